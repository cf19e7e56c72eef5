//! Noise levels from the quiet parts of one spectrum.

use std::ops::RangeInclusive;

use super::spectrum::Grid;
use super::statistics::{lowest_cluster, mean, quantile};

/// A noise level that is the same in every bin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub power: f32,
    /// How many independent powers it is the mean of.
    pub looks: f32,
}

impl Level {
    /// The level of the quietest part of `span`, in a spectrum with `looks` a bin.
    pub fn of(
        power: &[f32],
        grid: Grid,
        span: impl Iterator<Item = usize>,
        looks: f32,
    ) -> Option<Self> {
        const PIECES: usize = 24;
        /// Ripple and tilt of up to 2 dB are part of the floor.
        const TOLERANCE: f32 = 1.6;
        let bins = clear_bins(power, grid, span);
        let length = (bins.len() / PIECES).max(1);
        let mut pieces: Vec<f32> = bins.chunks_exact(length).map(mean).collect();
        let looks = looks * length as f32;
        let quiet = lowest_cluster(&mut pieces, looks, TOLERANCE)?;
        Some(Self { power: quiet.mean, looks: looks * quiet.count as f32 })
    }

    /// The level in the deepest gap of `span`, which may be as narrow as 1/32 of it. Gaps are
    /// ranked by their upper bound, so a narrow one does not win by chance.
    pub fn of_deepest_gap(
        power: &[f32],
        grid: Grid,
        span: RangeInclusive<usize>,
        looks: f32,
    ) -> Option<Self> {
        let bins = clear_bins(power, grid, span);
        let mut sums = vec![0.0];
        sums.extend(bins.iter().scan(0.0, |sum, &bin| {
            *sum += f64::from(bin);
            Some(*sum)
        }));
        let gaps = [32, 16, 8].into_iter().filter_map(|parts| {
            let length = (bins.len() / parts).max(1);
            let totals = sums.windows(length + 1).map(|ends| ends[length] - ends[0]);
            let power = (totals.reduce(f64::min)? / length as f64) as f32;
            Some(Self { power, looks: looks * length as f32 })
        });
        gaps.min_by(|a, b| a.upper_bound().total_cmp(&b.upper_bound()))
    }

    /// A power that the true level is under, but for one chance in three million (five sigma).
    pub fn upper_bound(self) -> f32 {
        match quantile(-5.0, self.looks, f32::INFINITY) {
            ratio if ratio > 0.0 => self.power / ratio,
            _ => f32::INFINITY,
        }
    }

    /// The same, raised to `least` if it is lower.
    pub fn at_least(self, least: f32) -> Self {
        Self { power: self.power.max(least), ..self }
    }
}

fn clear_bins(power: &[f32], grid: Grid, span: impl Iterator<Item = usize>) -> Vec<f32> {
    span.filter(|&bin| grid.is_clear(bin)).map(|bin| power[bin]).collect()
}
