//! Statistics of times to rendezvous.

use std::collections::BTreeMap;

/// The 97.5th percentile of the standard normal distribution, for a two-sided 95% interval.
const Z_95: f64 = 1.959_963_984_540_054;

/// The TTR of ends that never meet. It compares as larger than any other.
pub const NEVER: u64 = u64::MAX;

/// A histogram of TTRs in slots. The counts are integers, so no statistic depends on the order in
/// which the runs were added.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TtrStatistics(BTreeMap<u64, u64>);

impl TtrStatistics {
    pub fn runs(&self) -> u64 {
        self.0.values().sum()
    }

    /// The number of runs in which the ends never met.
    pub fn never_met(&self) -> u64 {
        self.0.get(&NEVER).copied().unwrap_or(0)
    }

    /// The mean TTR. It is infinite if some run never met, and NaN if there are no runs.
    pub fn mean(&self) -> f64 {
        if self.never_met() > 0 { f64::INFINITY } else { self.sum(|it| it) / self.runs() as f64 }
    }

    /// The half-width of the mean's 95% confidence interval, by the normal approximation. It is
    /// `None` with fewer than two runs, or an infinite mean.
    pub fn margin(&self) -> Option<f64> {
        let (mean, runs) = (self.mean(), self.runs() as f64);
        let variance = self.sum(|slots| (slots - mean) * (slots - mean)) / (runs - 1.0);
        (runs >= 2.0 && mean.is_finite()).then(|| Z_95 * (variance / runs).sqrt())
    }

    /// The nearest-rank percentile: the smallest TTR that `percent` of the runs did not exceed.
    /// It is 0 if there are no runs.
    pub fn percentile(&self, percent: u8) -> u64 {
        let (rank, mut runs) = ((self.runs() * u64::from(percent.min(100))).div_ceil(100), 0);
        let reached = self.0.iter().find(|&(_, count)| {
            runs += count;
            runs >= rank
        });
        reached.map_or(0, |(&slots, _)| slots)
    }

    /// The largest TTR, or 0 if there are no runs.
    pub fn max(&self) -> u64 {
        self.percentile(100)
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|(slots, count)| self.add(slots, count));
        self
    }

    fn add(&mut self, slots: u64, count: u64) {
        *self.0.entry(slots).or_default() += count;
    }

    /// The sum of `term(ttr)` over all runs.
    fn sum(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().map(|(&slots, &count)| term(slots as f64) * count as f64).sum()
    }
}

impl Extend<u64> for TtrStatistics {
    fn extend<I: IntoIterator<Item = u64>>(&mut self, ttrs: I) {
        ttrs.into_iter().for_each(|slots| self.add(slots, 1));
    }
}

impl FromIterator<u64> for TtrStatistics {
    fn from_iter<I: IntoIterator<Item = u64>>(ttrs: I) -> Self {
        let mut statistics = Self::default();
        statistics.extend(ttrs);
        statistics
    }
}
