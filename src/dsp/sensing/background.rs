//! Estimates the background: the power in each bin when no burst is on. It consists of noise, spurs
//! and continuous signals.
//!
//! The band is cut into sub-bands. In each of them, the windows that hold a burst are censored, and
//! the rest are averaged. The estimates of successive batches are merged by a recursive average
//! that follows a fall at once and a rise only slowly.

use std::ops::Range;

use super::power_ratio;
use super::spectrum::{Grid, split_evenly};
use super::statistics::{f_quantile, lowest_cluster, mean, order_statistic};

/// How fast the background follows a sub-band that has risen, as it must for a new spur. A
/// continuous signal enters the background too, but is still detected, because the noise floor does
/// not rise with it. The value is a heuristic: a faster rise absorbs long bursts, and a slower one
/// reports a new spur for longer.
const RISE_DB_PER_SECOND: f64 = 1.0 / 60.0;
/// The length of the recursive average, about 2 s of default windows. The value is a heuristic: a
/// longer average has less variance, and lags further behind a drift.
const MEMORY_WINDOWS: f32 = 2048.0;
/// Two estimates are of the same floor if they are within this ratio (0.8 dB). The value is a
/// heuristic: a larger one lets weak traffic into the floor, and a smaller one rejects drift.
const SAME_FLOOR_RATIO: f32 = 1.2;
/// They are also of the same floor if they are within this many standard deviations, which noise
/// exceeds once in 3.5 million times.
const SAME_FLOOR_SIGMAS: f32 = 5.0;
/// The first pass of censoring drops windows this far (4.8 dB) over the quiet ones, so that a
/// strong burst does not take its whole group out with it in the second. The value is a heuristic.
const STRONG_BURST_RATIO: f32 = 3.0;
/// The second pass averages groups of up to this many windows, but keeps at least `MIN_GROUPS`
/// groups to compare. Both are heuristics: longer groups reveal weaker bursts, but need longer
/// pauses between them.
const MAX_GROUP_WINDOWS: usize = 8;
const MIN_GROUPS: usize = 12;

/// Neighbouring bins, which are taken to be quiet at the same times.
#[derive(Clone, Debug)]
struct Subband {
    bins: Range<usize>,
    /// The number of windows that were averaged in each of its bins.
    windows: f32,
}

/// The background of one tuning.
#[derive(Clone, Debug)]
pub(super) struct Background {
    pub power: Vec<f32>,
    subbands: Vec<Subband>,
    /// The effective averages of one bin in one window.
    window_averages: f32,
}

impl Background {
    /// Averages each sub-band over those of `windows` in which it is quietest. No bin reads under
    /// `min_floor`. Returns `None` if there is nothing to average.
    pub fn estimate(
        windows: &[&[f32]],
        window_averages: f32,
        grid: Grid,
        subband_bins: usize,
        min_floor: f32,
    ) -> Option<Self> {
        let mut power = vec![0.0; grid.bins];
        let mut subbands = Vec::new();
        let group_windows = (windows.len() / MIN_GROUPS).clamp(1, MAX_GROUP_WINDOWS);
        // Censor strong bursts first, then weak ones, which show only in the mean of a group, and
        // last the weak ones that are too short to raise a group.
        let passes =
            [(1, STRONG_BURST_RATIO), (group_windows, SAME_FLOOR_RATIO), (1, SAME_FLOOR_RATIO)];
        for bins in subband_ranges(grid, subband_bins) {
            let windows = Vec::from_iter(windows.iter().map(|window| &window[bins.clone()]));
            let levels = windows.iter().map(|window| mean(window).max(min_floor)).collect();
            let mut quiet = QuietWindows { windows, levels };
            let averages = window_averages * bins.len() as f32;
            for (group_windows, tolerance) in passes {
                quiet.censor_bursts(group_windows, averages, tolerance)?;
            }
            quiet.average_into(&mut power[bins.clone()]);
            subbands.push(Subband { bins, windows: quiet.windows.len() as f32 });
        }
        power.iter_mut().for_each(|power| *power = power.max(min_floor));
        Some(Self { power: grid.interpolate_dc(power), subbands, window_averages })
    }

    /// The fewest effective averages that any of `bins` has.
    pub fn averages(&self, bins: Range<usize>) -> f32 {
        let overlapping = self
            .subbands
            .iter()
            .filter(|subband| subband.bins.start < bins.end && bins.start < subband.bins.end);
        let windows = overlapping.map(|subband| subband.windows).fold(MEMORY_WINDOWS, f32::min);
        windows * self.window_averages
    }

    /// Merges in a newer estimate.
    ///
    /// A sub-band that has fallen takes the new value at once. One that has risen probably holds a
    /// signal, so it follows slowly. If `gain_may_rise`, a rise that seven eighths of the sub-bands
    /// share is taken for a change in the receiver's gain, and is applied at once.
    pub fn update(&mut self, latest: &Self, elapsed_seconds: f64, gain_may_rise: bool) {
        let rise_over = |old: &[f32], bins: &Range<usize>| {
            mean(&latest.power[bins.clone()]) / mean(&old[bins.clone()])
        };
        if gain_may_rise {
            let mut rises: Vec<f32> =
                self.subbands.iter().map(|subband| rise_over(&self.power, &subband.bins)).collect();
            let eighth = rises.len() / 8;
            let gain = order_statistic(&mut rises, eighth).max(1.0);
            self.power.iter_mut().for_each(|power| *power *= gain);
        }
        let max_rise = power_ratio(RISE_DB_PER_SECOND * elapsed_seconds.abs()) as f32;
        for (old, new) in self.subbands.iter_mut().zip(&latest.subbands) {
            let rise = rise_over(&self.power, &old.bins);
            let new_windows = new.windows * latest.window_averages / self.window_averages;
            let averages = |windows: f32| windows * self.window_averages * old.bins.len() as f32;
            // The largest ratio between two estimates of one floor, given the windows in each.
            let max_ratio = |upper: f32, lower: f32| {
                f_quantile(SAME_FLOOR_SIGMAS, averages(upper), averages(lower))
                    .max(SAME_FLOOR_RATIO)
            };
            let weight = if rise > max_ratio(new_windows, old.windows) {
                ((max_rise - 1.0) / (rise - 1.0)).min(1.0)
            } else {
                let has_fallen = rise.recip() > max_ratio(old.windows, new_windows);
                let kept_windows = if has_fallen { 0.0 } else { old.windows.min(MEMORY_WINDOWS) };
                old.windows = kept_windows + new_windows;
                new_windows / old.windows
            };
            let bins = self.power[old.bins.clone()].iter_mut().zip(&latest.power[old.bins.clone()]);
            bins.for_each(|(old, new)| *old = (1.0 - weight) * *old + weight * new);
        }
    }
}

/// Cuts each side of the DC spike into sub-bands of at least `subband_bins`, where it has as many.
fn subband_ranges(grid: Grid, subband_bins: usize) -> impl Iterator<Item = Range<usize>> {
    grid.sides_of_dc().into_iter().flat_map(move |side| {
        let count = (side.len() / subband_bins).max(1);
        split_evenly(side, count)
    })
}

/// The windows that have not been censored in one sub-band.
struct QuietWindows<'a> {
    /// Each window's bins in the sub-band.
    windows: Vec<&'a [f32]>,
    /// The mean of each.
    levels: Vec<f32>,
}

impl QuietWindows<'_> {
    /// Cuts the windows into groups of `group_windows`, and keeps the groups whose mean level is in
    /// the lowest cluster. One window's level has `averages` effective averages.
    fn censor_bursts(&mut self, group_windows: usize, averages: f32, tolerance: f32) -> Option<()> {
        let levels: &[f32] = match group_windows {
            1 => &self.levels,
            _ => &Vec::from_iter(self.levels.chunks(group_windows).map(mean)),
        };
        let cluster = lowest_cluster(levels, averages * group_windows as f32, tolerance)?;
        if cluster.count < levels.len() {
            let quiet =
                (0..self.windows.len()).filter(|at| levels[at / group_windows] <= cluster.limit);
            (self.windows, self.levels) =
                quiet.map(|at| (self.windows[at], self.levels[at])).unzip();
        }
        Some(())
    }

    /// Writes the windows' mean in each bin to `means`, which must be zero.
    fn average_into(&self, means: &mut [f32]) {
        for &window in &self.windows {
            means.iter_mut().zip(window).for_each(|(sum, power)| *sum += power);
        }
        means.iter_mut().for_each(|sum| *sum /= self.windows.len() as f32);
    }
}
