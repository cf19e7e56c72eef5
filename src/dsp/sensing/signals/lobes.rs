//! Finds the lobes of one spectrum.
//!
//! Page's cumulative sum (CUSUM) test runs along the bins, and finds each *region* that is better
//! explained by a signal than by noise. It needs no width to be chosen: a strong bin passes it
//! alone, and weak bins pass it together. A region is then cut into *lobes* at its deep valleys.

use std::ops::Range;

use crate::dsp::sensing::spectrum::Grid;
use crate::dsp::sensing::statistics::{f_quantile, max, mean, sum};

/// The test is that for a signal as strong as the noise. For a bin at r times the floor, the
/// log-likelihood ratio of each average is then r / 2 - ln 2.
const SLOPE: f32 = 0.5;
const OFFSET: f32 = std::f32::consts::LN_2;
/// A region must reach this log-likelihood ratio. Noise does so at under e^-16 = 1e-7 of the bins.
const REGION_NATS: f32 = 16.0;
/// A region ends when the sum has fallen this far. In 1 ms of noise that takes about 27 kHz. It is
/// a heuristic: with less, a weak signal breaks up, and with more, neighbours share a region.
const END_NATS: f32 = 5.0;
/// A valley parts two lobes if it is this far (8 dB) under both. The value is a heuristic.
const MIN_VALLEY_RATIO: f32 = 6.3;
/// It must also be too deep for the fluctuation of a noise-like signal, by this many standard
/// deviations, unless it reaches down to within `NOISE_RATIO` (3 dB) of the floor.
const VALLEY_SIGMAS: f32 = 5.5;
const NOISE_RATIO: f32 = 2.0;
/// Valleys are sought in a moving average of this many bins.
const SMOOTHING_BINS: usize = 3;
/// A lobe with a lower SNR (-6 dB) is mostly noise, and has no centre or width to measure.
const MIN_SNR: f64 = 0.25;

/// A run of bins that stands over the floor in one window.
#[derive(Clone, Debug)]
pub(super) struct Lobe {
    pub bins: Range<usize>,
    /// The first bin of its cluster of regions. Lobes of one cluster are said to touch.
    pub cluster: usize,
    /// Its power over the floor, with full scale at 1.
    pub power: f64,
    /// The same in its strongest bin.
    pub peak: f64,
    /// The floor summed over its bins, on the scale of `power`.
    pub noise: f64,
    /// The centroid of its power, from the tuning's centre, and the standard deviation about that.
    pub offset_hz: f64,
    pub spread_hz: f64,
}

/// One window's power, relative to the floor.
#[derive(Default)]
pub(super) struct Excess {
    /// Each bin's power over its floor, as a ratio and as a difference.
    ratios: Vec<f32>,
    pub powers: Vec<f32>,
}

impl Excess {
    pub fn measure(power: &[f32], floor: &[f32], grid: Grid) -> Self {
        let bins = || power.iter().zip(floor);
        Self {
            ratios: grid.interpolate_dc(bins().map(|(power, floor)| power / floor).collect()),
            powers: grid.interpolate_dc(bins().map(|(power, floor)| power - floor).collect()),
        }
    }

    /// The regions among `bins`, each of which has `averages` effective averages.
    pub fn regions(&self, bins: Range<usize>, averages: f32) -> Vec<Range<usize>> {
        let mut regions = Vec::new();
        // The log-likelihood ratio is summed anew from each region's best bin, so that a very
        // strong signal does not hide the small terms in rounding error.
        let (mut region, mut best, mut since_best) = (bins.start..bins.start, 0.0, 0.0);
        for bin in bins {
            since_best += averages * (SLOPE * self.ratios[bin] - OFFSET);
            if since_best > 0.0 {
                (region.end, best, since_best) = (bin + 1, best + since_best, 0.0);
            } else if since_best <= -END_NATS.min(best) {
                regions.extend((best >= REGION_NATS).then_some(region));
                (region, best, since_best) = (bin + 1..bin + 1, 0.0, 0.0);
            }
        }
        regions.extend((best >= REGION_NATS).then_some(region));
        regions
    }

    /// Cuts a region at each valley that is far under the peaks on both sides of it.
    pub fn split(&self, region: Range<usize>, averages: f32) -> Vec<Range<usize>> {
        let averages = averages * SMOOTHING_BINS as f32;
        let significant_ratio = f_quantile(VALLEY_SIGMAS, averages, averages).max(MIN_VALLEY_RATIO);
        let parts = |valley: f32, peak: f32| {
            let ratio = if valley <= NOISE_RATIO { MIN_VALLEY_RATIO } else { significant_ratio };
            peak >= ratio * valley.max(1.0)
        };
        let mut lobes = Vec::new();
        let (mut start, mut peak, mut valley) = (region.start, 0.0, (region.start, f32::INFINITY));
        for bin in region.clone() {
            let around = bin.saturating_sub(1)..(bin + SMOOTHING_BINS - 1).min(self.ratios.len());
            let level = mean(&self.ratios[around]);
            if parts(valley.1, level.min(peak)) {
                lobes.push(std::mem::replace(&mut start, valley.0)..valley.0);
                peak = 0.0;
            }
            if level > peak {
                (peak, valley) = (level, (bin, f32::INFINITY));
            } else if level < valley.1 {
                valley = (bin, level);
            }
        }
        lobes.push(start..region.end);
        lobes
    }

    /// Measures the lobe in `bins`. It is `None` if they hold hardly more than the floor.
    pub fn lobe(
        &self,
        bins: Range<usize>,
        cluster: usize,
        floor: &[f32],
        grid: Grid,
    ) -> Option<Lobe> {
        let (mut total, mut first_moment, mut second_moment) = (0.0, 0.0, 0.0);
        for (index, &power) in self.powers[bins.clone()].iter().enumerate() {
            let (power, index) = (f64::from(power.max(0.0)), index as f64);
            total += power;
            first_moment += power * index;
            second_moment += power * index * index;
        }
        let (center, mean_square) = (first_moment / total, second_moment / total);
        let power = f64::from(sum(&self.powers[bins.clone()])) / grid.bins as f64;
        let noise = f64::from(sum(&floor[bins.clone()])) / grid.bins as f64;
        (power > MIN_SNR * noise && power.is_finite()).then(|| Lobe {
            cluster,
            power,
            peak: f64::from(max(&self.powers[bins.clone()])) / grid.bins as f64,
            noise,
            offset_hz: grid.offset_hz(bins.start) + center * grid.bin_hz(),
            spread_hz: (mean_square - center * center).max(0.0).sqrt() * grid.bin_hz(),
            bins,
        })
    }
}
