//! The settings of the simulations in Section VI of the paper.

use super::table_1::schemes_for;
use crate::hopping::Experiment;

/// The numbers of primary users, X, for which Section VI-A sweeps their activity.
pub const PRIMARIES: [usize; 2] = [5, 10];
/// The activities, p, for which Section VI-B sweeps the number of channels.
pub const ACTIVITIES: [f64; 2] = [0.4, 0.8];

/// One point of a sweep: N, X and p.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Point {
    pub channels: usize,
    pub primaries: usize,
    pub activity: f64,
}

impl Point {
    pub fn of(&Experiment { channels, primaries, activity, .. }: &Experiment) -> Self {
        Self { channels, primaries, activity }
    }
}

/// Section VI-A: p from 0 to 1 in steps of 0.1.
pub(super) fn activity_sweep(channels: usize, primaries: usize) -> Vec<Point> {
    let setting = |tenths| Point { channels, primaries, activity: f64::from(tenths) / 10.0 };
    (0..=10).map(setting).collect()
}

/// The activity sweep for each of [`PRIMARIES`] in turn.
pub(super) fn activity_sweeps(channels: usize) -> Vec<Point> {
    PRIMARIES.map(|primaries| activity_sweep(channels, primaries)).concat()
}

/// Section VI-B: N from 10 to 50 in steps of 5, with X = 0.8N.
pub(super) fn channel_sweep(activity: f64) -> Vec<Point> {
    (10..=50).step_by(5).map(|n| Point { channels: n, primaries: n * 4 / 5, activity }).collect()
}

/// Every simulation of Section VI: the activity sweeps at N = 11 and 12 and the channel sweeps,
/// for each scheme that is defined there. The paper uses 10,000 `runs`.
pub fn experiments(runs: u64, seed: u64) -> Vec<Experiment<'static>> {
    let sweeps = [[11, 12].map(activity_sweeps), ACTIVITIES.map(channel_sweep)].concat();
    let for_each_scheme = |Point { channels, primaries, activity }| {
        schemes_for(channels).map(move |scheme| Experiment {
            primaries,
            activity,
            runs,
            seed,
            ..Experiment::new(scheme, channels)
        })
    };
    sweeps.into_iter().flatten().flat_map(for_each_scheme).collect()
}
