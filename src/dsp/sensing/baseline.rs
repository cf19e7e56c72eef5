//! How high a receiver's own noise can plausibly be in each bin. What stays above that is a signal.

use std::ops::RangeInclusive;

use super::level::Level;
use super::spectrum::Grid;
use super::statistics::median;
use super::{FLAT_SHARE, power_ratio};

const PIECES: usize = 64;
/// A receiver's floor may rise this steeply, over a width equal to the sample rate, and this far.
const SLOPE_DB: f64 = 12.0;
const MOST_RISE_DB: f64 = 4.0;
/// Band edges this far under the middle are a filter's stop band, and not the floor.
const STOP_BAND_DB: f64 = 35.0;
/// The skirt of a DC spike reaches at most this share of the sample rate to each side.
const SKIRT_SHARE: f64 = 0.02;

/// The noise level of a whole band, from the part of it that the receiver passes.
pub(super) fn band_level(power: &[f32], grid: Grid, looks: f32) -> Option<Level> {
    Level::of(power, grid, pass_band(power, grid), looks)
}

/// The level in the deepest gap of that same part.
pub(super) fn gap_level(power: &[f32], grid: Grid, looks: f32) -> Option<Level> {
    Level::of_deepest_gap(power, grid, pass_band(power, grid), looks)
}

fn pass_band(power: &[f32], grid: Grid) -> RangeInclusive<usize> {
    let flat = grid.span(0.0, FLAT_SHARE * grid.rate_hz);
    let stopped = median(&power[flat.clone()]) / power_ratio(STOP_BAND_DB) as f32;
    let pieces: Vec<f32> = power.chunks(grid.bins.div_ceil(PIECES)).map(median).collect();
    let below = pieces.iter().take_while(|&&piece| piece < stopped).count();
    let above = pieces.iter().rev().take_while(|&&piece| piece < stopped).count();
    if below.min(above) == 0 || below.abs_diff(above) > pieces.len() / 16 {
        return flat;
    }
    let passed = 1.0 - (below + above) as f64 / pieces.len() as f64;
    grid.span(0.0, FLAT_SHARE * passed * grid.rate_hz)
}

/// Follows `background` up from `level` as far as it rises gently, and over the DC spike's skirt.
/// `dc_power` is the spike's height. Under a wide signal there is no rise to follow.
pub(super) fn baseline(
    background: &[f32],
    grid: Grid,
    level: f32,
    dc_power: f32,
    is_covered: bool,
) -> Vec<f32> {
    let rise_db = if is_covered { 0.0 } else { MOST_RISE_DB };
    let length = grid.bins.div_ceil(PIECES).max(8);
    let (passed, most) = (pass_band(background, grid), level * power_ratio(rise_db) as f32);
    let height = |(index, piece)| {
        let is_passed = passed.contains(&(index * length + length / 2));
        if is_passed { median(piece).clamp(level, most) } else { most }
    };
    let mut pieces: Vec<f32> = background.chunks(length).enumerate().map(height).collect();
    let step = power_ratio(SLOPE_DB * length as f64 / grid.bins as f64) as f32;
    for _ in 0..2 {
        (1..pieces.len())
            .for_each(|index| pieces[index] = pieces[index].min(pieces[index - 1] * step));
        pieces.reverse();
    }
    let mut baseline: Vec<f32> = (0..grid.bins).map(|bin| pieces[bin / length]).collect();

    let [below, above] = grid.sides();
    let reach = (SKIRT_SHARE * grid.bins as f64).ceil() as usize;
    for side in [Vec::from_iter(below.rev().take(reach)), Vec::from_iter(above.take(reach))] {
        // A modulated signal at 0 Hz has no such step down from its middle.
        let mut inner = dc_power / 10.0;
        for bin in side {
            if background[bin] > inner {
                break;
            }
            inner = background[bin];
            baseline[bin] = baseline[bin].max(inner);
        }
    }
    baseline
}
