//! Estimates the baseline: the highest power that a receiver's own noise plausibly has in each bin.
//! Where the background is above the baseline, it holds a continuous signal or a spur.
//!
//! The baseline is the median of the background in each block of bins, limited in height and in
//! slope, so that it follows a filter's droop but not the edge of a signal. The limits are
//! heuristics. Looser ones take weak continuous signals for noise, and tighter ones take a
//! receiver's own response for a signal.

use std::ops::RangeInclusive;

use super::noise_level::NoiseLevel;
use super::spectrum::Grid;
use super::statistics::{median, order_statistic};
use super::{FLAT_SHARE, power_ratio};

/// The spectrum is smoothed by taking the median of each of about this many blocks.
const BLOCKS: usize = 64;
const MIN_BLOCK_BINS: usize = 8;
/// The baseline's steepest slope, in dB over a width equal to the sample rate.
const MAX_SLOPE_DB: f64 = 12.0;
/// The furthest that the baseline rises over the band's noise level.
const MAX_RISE_DB: f64 = 4.0;
/// Band edges this far under the middle are a filter's stop band, and not the noise floor. With
/// less, the noise on both sides of a wide, centred signal would more often pass for a stop band.
const STOP_BAND_DB: f64 = 35.0;
/// The skirt of a DC spike reaches at most this share of the sample rate to each side.
const MAX_SKIRT_SHARE: f64 = 0.02;
/// The skirt starts at least this ratio (10 dB) under the spike. A modulated signal at 0 Hz has no
/// such step down from its middle, so it is not taken for a skirt.
const MIN_SPIKE_TO_SKIRT: f32 = 10.0;
/// A part of the spectrum stands out if it is this far (3 dB) over the noise.
const RAISED_RATIO: f32 = 2.0;
/// A stream of up to this rate was cut from a wider one, so its noise has the shape of a channel
/// filter. No radio in `hardware.toml` samples so slowly by default.
const MAX_NARROW_RATE_HZ: f64 = 200e3;
/// That filter's pass band fills at least this share of the stream.
const MIN_PASS_SHARE: f64 = 0.25;
/// A lower hump (2 dB) is ripple, which the baseline follows anyway.
const HUMP_RATIO: f32 = 1.6;

/// The noise level in the receiver's pass band.
pub(super) fn band_level(power: &[f32], grid: Grid, averages: f32) -> Option<NoiseLevel> {
    NoiseLevel::estimate(power, grid, pass_band(power, grid), averages)
}

/// The noise level in the deepest gap of the receiver's pass band.
pub(super) fn gap_level(power: &[f32], grid: Grid, averages: f32) -> Option<NoiseLevel> {
    NoiseLevel::of_deepest_gap(power, grid, pass_band(power, grid), averages)
}

/// The flat part of the band. It is narrower than usual if both edges of the spectrum show a stop
/// band of about the same width, as in a recording that was filtered.
fn pass_band(power: &[f32], grid: Grid) -> RangeInclusive<usize> {
    let flat = grid.bin_range(0.0, FLAT_SHARE * grid.rate_hz);
    let blocks = power.chunks(grid.bins.div_ceil(BLOCKS));
    let flat_level = median(&power[flat.clone()]);
    let is_stopped = |block: &&[f32]| flat_level > median(block) * power_ratio(STOP_BAND_DB) as f32;
    let lower_stop = blocks.clone().take_while(is_stopped).count();
    let upper_stop = blocks.clone().rev().take_while(is_stopped).count();
    let is_symmetric = lower_stop.abs_diff(upper_stop) <= blocks.len() / 16;
    if lower_stop.min(upper_stop) == 0 || !is_symmetric {
        return flat;
    }
    let pass_share = 1.0 - (lower_stop + upper_stop) as f64 / blocks.len() as f64;
    grid.bin_range(0.0, FLAT_SHARE * pass_share * grid.rate_hz)
}

/// The highest that the noise may be in a narrow stream, if it has a hump in the middle that stands
/// over `noise_level`. It comes from the hump's quietest eighth, which signals in it leave alone.
pub(super) fn hump_level(background: &[f32], grid: Grid, noise_level: f32) -> Option<f32> {
    let mut middle = background[grid.bin_range(0.0, MIN_PASS_SHARE * grid.rate_hz)].to_vec();
    let eighth = middle.len() / 8;
    let level = order_statistic(&mut middle, eighth);
    (grid.rate_hz <= MAX_NARROW_RATE_HZ && level > HUMP_RATIO * noise_level)
        .then_some(RAISED_RATIO * level)
}

/// The baseline in each bin. It starts at `noise_level`, and follows `background` where that rises
/// gently and over the skirt of the DC spike, whose height is `dc_power`.
///
/// Under a wide signal the background has that signal's shape, so only the skirt is followed.
pub(super) fn baseline(
    background: &[f32],
    grid: Grid,
    noise_level: f32,
    dc_power: f32,
    has_wide_signal: bool,
) -> Vec<f32> {
    let rise_db = if has_wide_signal { 0.0 } else { MAX_RISE_DB };
    let block_bins = grid.bins.div_ceil(BLOCKS).max(MIN_BLOCK_BINS);
    let pass_band = pass_band(background, grid);
    let max_level = noise_level * power_ratio(rise_db) as f32;
    let height = |(index, block)| {
        let is_in_pass_band = pass_band.contains(&(index * block_bins + block_bins / 2));
        if is_in_pass_band { median(block).clamp(noise_level, max_level) } else { max_level }
    };
    let mut blocks: Vec<f32> = background.chunks(block_bins).enumerate().map(height).collect();

    // Limit the slope in one direction, and then in the other.
    let max_step = power_ratio(MAX_SLOPE_DB * block_bins as f64 / grid.bins as f64) as f32;
    for _ in 0..2 {
        (1..blocks.len())
            .for_each(|index| blocks[index] = blocks[index].min(blocks[index - 1] * max_step));
        blocks.reverse();
    }
    let mut baseline: Vec<f32> = (0..grid.bins).map(|bin| blocks[bin / block_bins]).collect();

    // The skirt extends outwards from the DC spike for as long as the background keeps falling.
    let [below, above] = grid.sides_of_dc();
    let skirt_bins = (MAX_SKIRT_SHARE * grid.bins as f64).ceil() as usize;
    let sides = [Vec::from_iter(below.rev()), Vec::from_iter(above)];
    // If the band is raised well beyond it on both sides, a signal lies across the spike.
    let is_raised = |side: &Vec<usize>| {
        let beyond = side.iter().skip(skirt_bins).take(2 * skirt_bins);
        beyond.map(|&bin| background[bin] / baseline[bin]).all(|ratio| ratio > RAISED_RATIO)
    };
    if sides.iter().all(is_raised) {
        return baseline;
    }
    for side in sides {
        let mut previous = dc_power / MIN_SPIKE_TO_SKIRT;
        for bin in side.into_iter().take(skirt_bins) {
            if background[bin] > previous {
                break;
            }
            previous = background[bin];
            baseline[bin] = baseline[bin].max(previous);
        }
    }
    baseline
}
