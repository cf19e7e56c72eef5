//! Estimates the level of white noise from the quiet bins of one spectrum.

use std::ops::RangeInclusive;

use super::envelope::{BLOCK_SAMPLES, Envelope};
use super::spectrum::Grid;
use super::statistics::{f_quantile, lowest_cluster, mean};

/// The bins are averaged in about this many blocks before signals are censored. The value is a
/// heuristic: fewer blocks have less variance, and more of them fit better between signals.
const BLOCKS: usize = 24;
/// Blocks up to this far (2 dB) over the mean count as noise. It is a heuristic allowance for a
/// receiver's ripple and tilt; a larger one lets weak signals into the estimate.
const RIPPLE_TOLERANCE: f32 = 1.6;
/// Gaps are sought at 1/32, 1/16 and 1/8 of the band. A narrow gap fits between more signals, and a
/// wide one gives a tighter bound.
const GAP_DIVISORS: [usize; 3] = [32, 16, 8];
/// The true level exceeds a bound of this many standard deviations once in 3.5 million times.
const BOUND_SIGMAS: f32 = 5.0;

/// An estimate of noise that has the same power in every bin.
#[derive(Clone, Copy, Debug)]
pub(super) struct NoiseLevel {
    pub power: f32,
    /// The effective averages of `power`.
    pub averages: f32,
}

impl NoiseLevel {
    /// The censored mean of `bins`: the mean of those blocks that hold only noise. The spectrum
    /// has `averages` effective averages per bin.
    pub fn estimate(
        power: &[f32],
        grid: Grid,
        bins: impl Iterator<Item = usize>,
        averages: f32,
    ) -> Option<Self> {
        let powers = usable_powers(power, grid, bins);
        let block_bins = (powers.len() / BLOCKS).max(1);
        let blocks: Vec<f32> = powers.chunks_exact(block_bins).map(mean).collect();
        let block_averages = averages * block_bins as f32;
        let noise = lowest_cluster(&blocks, block_averages, RIPPLE_TOLERANCE)?;
        Some(Self { power: noise.mean, averages: block_averages * noise.count as f32 })
    }

    /// The level in the deepest gap among `bins`, which is the minimum of a moving average. Gaps of
    /// different widths are ranked by their upper bounds, so a narrow one does not win by chance.
    pub fn of_deepest_gap(
        power: &[f32],
        grid: Grid,
        bins: RangeInclusive<usize>,
        averages: f32,
    ) -> Option<Self> {
        let powers = usable_powers(power, grid, bins);
        let mut prefix_sums = vec![0.0];
        prefix_sums.extend(powers.iter().scan(0.0, |sum, &power| {
            *sum += f64::from(power);
            Some(*sum)
        }));
        let gaps = GAP_DIVISORS.into_iter().filter_map(|divisor| {
            let gap_bins = (powers.len() / divisor).max(1);
            let totals = prefix_sums.windows(gap_bins + 1).map(|sums| sums[gap_bins] - sums[0]);
            let power = (totals.reduce(f64::min)? / gap_bins as f64) as f32;
            Some(Self { power, averages: averages * gap_bins as f32 })
        });
        gaps.min_by(|a, b| a.upper_bound().total_cmp(&b.upper_bound()))
    }

    /// The level in the pauses of a signal that fills the band. `level` is the one that the mean
    /// spectrum `power` gives, and it is confirmed if there are no pauses.
    pub fn of_pauses(envelopes: &[Envelope], power: &[f32], level: f32) -> Option<Self> {
        // If `level` is noise, every block has this share of it or more. Noise in under half of the
        // band varies too much from block to block.
        let share = mean(&Vec::from_iter(power.iter().map(|power| (power / level).min(1.0))));
        let averages = (share >= 0.5).then_some(share * BLOCK_SAMPLES as f32)?;
        let powers = Vec::from_iter(envelopes.iter().flat_map(|it| it.block_powers));
        let quiet =
            lowest_cluster(&powers, averages, RIPPLE_TOLERANCE).filter(|it| it.mean > 0.0)?;
        Some(Self { power: quiet.mean / share, averages: averages * quiet.count as f32 })
    }

    /// The upper confidence bound of the true level. It is infinite with too few averages.
    pub fn upper_bound(self) -> f32 {
        match f_quantile(-BOUND_SIGMAS, self.averages, f32::INFINITY) {
            ratio if ratio > 0.0 => self.power / ratio,
            _ => f32::INFINITY,
        }
    }

    /// This estimate, raised to `min_power` if it is lower.
    pub fn at_least(self, min_power: f32) -> Self {
        Self { power: self.power.max(min_power), ..self }
    }
}

/// The power in each of `bins`, without those of the DC spike.
fn usable_powers(power: &[f32], grid: Grid, bins: impl Iterator<Item = usize>) -> Vec<f32> {
    bins.filter(|&bin| grid.is_usable(bin)).map(|bin| power[bin]).collect()
}
