//! Computes the data behind the paper's table and figures.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::settings::{self, Point};
use super::table_1::schemes_for;
use crate::hopping::{Analysis, Experiment, HoppingError, Scheme, TtrStatistics};

/// The values of N for which the worst cases are computed. The range includes the paper's 11 and
/// 12. The upper end is arbitrary, but the work for each N grows as N⁴.
pub(super) const ANALYZED_CHANNELS: RangeInclusive<usize> = 2..=32;

/// The exact worst cases and the simulated TTRs of the schemes in the paper.
///
/// Every worst case comes from an [`Analysis`] of the scheme's [hardest
/// pair](Scheme::hardest_pair). None is taken from a formula.
#[derive(Clone, Debug)]
pub struct Results {
    /// MTTR_h for each h, keyed by N and the scheme's name.
    worst_cases: BTreeMap<(usize, &'static str), Vec<u64>>,
    simulations: Vec<(Experiment<'static>, TtrStatistics)>,
}

impl Results {
    /// Runs the paper's experiments with `runs` runs each, and analyses the
    /// worst cases for N from 2 to 32. The same `seed` gives the same results.
    pub fn measure(runs: u64, seed: u64) -> Result<Self, HoppingError> {
        Self::measure_with(runs, seed, |_, _| ())
    }

    /// Like [`measure`](Self::measure), and calls `progress` after each finished batch of runs,
    /// with the experiment and the number of runs in the batch.
    pub(crate) fn measure_with(
        runs: u64,
        seed: u64,
        progress: impl Fn(&Experiment, u64) + Sync,
    ) -> Result<Self, HoppingError> {
        let mut simulations = Vec::new();
        for experiment in settings::experiments(runs, seed) {
            let ttrs = experiment.run_with(|batch_runs| progress(&experiment, batch_runs))?;
            simulations.push((experiment, ttrs));
        }
        let mut worst_cases = BTreeMap::new();
        for n in ANALYZED_CHANNELS {
            for scheme in schemes_for(n) {
                let mttr_h = (0..n).map(|busy| analyze_hardest_pair(scheme, n, busy));
                worst_cases.insert((n, scheme.name()), mttr_h.collect::<Result<_, _>>()?);
            }
        }
        Ok(Self { worst_cases, simulations })
    }

    /// A scheme's MTTR_h over `n` channels, for h from 0 to N - 1. The slice is empty if the scheme
    /// is not in the paper, is not defined for `n`, or was not analysed for `n`.
    pub fn mttr_h(&self, scheme: Scheme, n: usize) -> &[u64] {
        self.worst_cases.get(&(n, scheme.name())).map_or(&[], Vec::as_slice)
    }

    /// Each N for which a scheme was analysed, in ascending order, with its
    /// [`mttr_h`](Self::mttr_h).
    pub(crate) fn mttr_h_by_channels(
        &self,
        scheme: Scheme,
    ) -> impl Iterator<Item = (usize, &[u64])> {
        let all = ANALYZED_CHANNELS.map(move |n| (n, self.mttr_h(scheme, n)));
        all.filter(|(_, mttr_h)| !mttr_h.is_empty())
    }

    /// Section VI-A: each activity p, with a scheme's TTRs at it. The list is empty unless `n` is
    /// 11 or 12, `primaries` is one of [`PRIMARIES`](super::PRIMARIES), and the scheme was
    /// simulated for `n` channels.
    pub(crate) fn ttrs_by_activity(
        &self,
        scheme: Scheme,
        n: usize,
        primaries: usize,
    ) -> Vec<(f64, &TtrStatistics)> {
        let sweep = settings::activity_sweep(n, primaries).into_iter();
        let points = sweep.map(|setting| Some((setting.activity, self.ttrs(scheme, setting)?)));
        points.collect::<Option<_>>().unwrap_or_default()
    }

    /// Section VI-B: each N for which a scheme was simulated with X = 0.8N, with its TTRs there.
    /// The list is empty unless `activity` is one of [`ACTIVITIES`](super::ACTIVITIES).
    pub(crate) fn ttrs_by_channels(
        &self,
        scheme: Scheme,
        activity: f64,
    ) -> Vec<(usize, &TtrStatistics)> {
        let sweep = settings::channel_sweep(activity).into_iter();
        sweep.filter_map(|setting| Some((setting.channels, self.ttrs(scheme, setting)?))).collect()
    }

    /// The TTRs of a scheme at one setting, if that was simulated.
    pub(super) fn ttrs(&self, scheme: Scheme, setting: Point) -> Option<&TtrStatistics> {
        self.simulations.iter().find_map(|(experiment, ttrs)| {
            (experiment.sequences.scheme() == Some(scheme) && Point::of(experiment) == setting)
                .then_some(ttrs)
        })
    }
}

/// A scheme's MTTR_h for h = `busy`.
fn analyze_hardest_pair(scheme: Scheme, n: usize, busy: usize) -> Result<u64, HoppingError> {
    let analysis = Analysis::of(&scheme.hardest_pair(n, busy)?)?;
    analysis.worst[busy]
        .slots
        .ok_or_else(|| HoppingError::Scheme(format!("{scheme} fails to meet")))
}
