//! What each bin holds when no burst is on: noise, spurs, and any signal that never stops.

use std::ops::Range;

use super::power_ratio;
use super::spectrum::Grid;
use super::statistics::{lowest_cluster, mean, quantile};

/// How fast a bin that has risen joins the background, as a new spur should. A signal that stays
/// joins it too, but the noise floor does not rise with it, so it still shows as steady.
const RISE_DB_PER_SECOND: f64 = 1.0 / 60.0;
/// Older windows than about this many fade from the average.
const MEMORY_WINDOWS: f32 = 2048.0;
/// Two estimates are of the same floor when they are within this ratio, or within chance.
const SAME_RATIO: f32 = 1.2;
const SAME_SIGMAS: f32 = 5.0;
const STRONG_RATIO: f32 = 3.0;
const GROUP_WINDOWS: usize = 8;

/// Neighbouring bins, which are taken to be quiet at the same times.
#[derive(Clone, Debug)]
struct Segment {
    bins: Range<usize>,
    /// How many windows its bins are the mean of.
    windows: f32,
}

#[derive(Clone, Debug)]
pub(super) struct Background {
    pub power: Vec<f32>,
    segments: Vec<Segment>,
    window_looks: f32,
}

impl Background {
    /// Averages each part of the band over those of `windows` in which it is quietest. No bin
    /// reads under `least`.
    pub fn measure(
        windows: &[&[f32]],
        window_looks: f32,
        grid: Grid,
        segment_bins: usize,
        least: f32,
    ) -> Option<Self> {
        let mut power = vec![0.0; grid.bins];
        let mut segments = Vec::new();
        let (mut quiet, group) = (Vec::new(), (windows.len() / 12).clamp(1, GROUP_WINDOWS));
        for side in grid.sides() {
            let count = (side.len() / segment_bins).max(1);
            let edge = |index: usize| side.start + index * side.len() / count;
            for bins in (0..count).map(|index| edge(index)..edge(index + 1)) {
                quiet.clear();
                quiet.extend(
                    windows.iter().map(|window| {
                        (&window[bins.clone()], mean(&window[bins.clone()]).max(least))
                    }),
                );
                // Out go strong bursts, then weak ones, which show only in groups, then what is short.
                for (length, tolerance) in [(1, STRONG_RATIO), (group, SAME_RATIO), (1, SAME_RATIO)]
                {
                    keep_quiet(&mut quiet, length, window_looks * bins.len() as f32, tolerance)?;
                }
                let (means, weight) = (&mut power[bins.clone()], (quiet.len() as f32).recip());
                for (window, _) in &quiet {
                    means.iter_mut().zip(*window).for_each(|(mean, bin)| *mean += bin * weight);
                }
                segments.push(Segment { bins, windows: quiet.len() as f32 });
            }
        }
        power.iter_mut().for_each(|power| *power = power.max(least));
        Some(Self { power: grid.bridge_dc(power), segments, window_looks })
    }

    /// The looks behind each bin of `span`, where they are fewest.
    pub fn looks(&self, span: Range<usize>) -> f32 {
        let within = self
            .segments
            .iter()
            .filter(|segment| segment.bins.start < span.end && span.start < segment.bins.end);
        within.map(|segment| segment.windows).fold(MEMORY_WINDOWS, f32::min) * self.window_looks
    }

    /// Takes in a newer measurement. A part that has fallen is believed at once. A part that has
    /// risen holds a signal, and is believed only slowly, unless `gain_may_rise` and nearly the
    /// whole band has risen with it.
    pub fn update(&mut self, fresh: &Self, elapsed_seconds: f64, gain_may_rise: bool) {
        let ratio = |old: &[f32], bins: &Range<usize>| {
            mean(&fresh.power[bins.clone()]) / mean(&old[bins.clone()])
        };
        if gain_may_rise {
            let mut ratios: Vec<f32> =
                self.segments.iter().map(|segment| ratio(&self.power, &segment.bins)).collect();
            let eighth = ratios.len() / 8;
            let gain = ratios.select_nth_unstable_by(eighth, f32::total_cmp).1.max(1.0);
            self.power.iter_mut().for_each(|power| *power *= gain);
        }
        let most_rise = power_ratio(RISE_DB_PER_SECOND * elapsed_seconds.abs()) as f32;
        for (old, new) in self.segments.iter_mut().zip(&fresh.segments) {
            let ratio = ratio(&self.power, &old.bins);
            let new_windows = new.windows * fresh.window_looks / self.window_looks;
            let looks = |windows: f32| windows * self.window_looks * old.bins.len() as f32;
            let chance = |a: f32, b: f32| quantile(SAME_SIGMAS, looks(a), looks(b)).max(SAME_RATIO);
            let share = if ratio > chance(new_windows, old.windows) {
                ((most_rise - 1.0) / (ratio - 1.0)).min(1.0)
            } else {
                let has_fallen = ratio.recip() > chance(old.windows, new_windows);
                let kept = if has_fallen { 0.0 } else { old.windows.min(MEMORY_WINDOWS) };
                old.windows = kept + new_windows;
                new_windows / old.windows
            };
            let bins = self.power[old.bins.clone()].iter_mut().zip(&fresh.power[old.bins.clone()]);
            bins.for_each(|(old, new)| *old = (1.0 - share) * *old + share * new);
        }
    }
}

/// Keeps those groups of `length` windows, each given with its level, that are in the lowest cluster.
fn keep_quiet(
    windows: &mut Vec<(&[f32], f32)>,
    length: usize,
    looks: f32,
    tolerance: f32,
) -> Option<()> {
    let level =
        |group: &[(_, f32)]| group.iter().map(|(_, level)| level).sum::<f32>() / group.len() as f32;
    let levels: Vec<f32> = windows.chunks(length).map(level).collect();
    let limit = lowest_cluster(&mut levels.clone(), looks * length as f32, tolerance)?.limit;
    let mut verdicts = levels.iter().flat_map(|&level| std::iter::repeat_n(level <= limit, length));
    windows.retain(|_| verdicts.next() == Some(true));
    Some(())
}
