//! The emitters that a history holds from before this run.

use std::collections::BTreeMap;

use crate::dsp::sensing::FrequencyAxis;
use crate::serve::coverage::{Coverage, nearest};
use crate::serve::history::{EmitterGrouper, HistoryError, HistoryReader, Run};

/// The history dates this run's start to within this.
pub(super) const SAME_START_SECONDS: f64 = 0.5;
const WHOLE_BAND: FrequencyAxis = FrequencyAxis { low_hz: f64::MIN, high_hz: f64::MAX };

#[derive(Default)]
pub(super) struct Earlier {
    pub grouper: EmitterGrouper,
    /// Oldest first, each with its channels.
    runs: Vec<(Run, BTreeMap<i64, Coverage>)>,
}

impl Earlier {
    pub fn read(history: &HistoryReader, start_seconds: f64) -> Result<Self, HistoryError> {
        let seconds = 0.0..start_seconds - SAME_START_SECONDS;
        let mut runs = Vec::new();
        for run in history.runs(&seconds)? {
            let channels = history.coverage(&run)?;
            runs.push((run, channels));
        }
        let mut grouper = EmitterGrouper::default();
        let until_seconds = runs.iter().map(|(run, _)| run.seconds.end).fold(0.0, f64::max);
        history.each_signal(&(0.0..until_seconds.min(start_seconds)), WHOLE_BAND, |signal| {
            let begun = runs.partition_point(|(run, _)| run.seconds.start < signal.seconds.end);
            let length = signal.seconds.end - signal.seconds.start;
            match runs[..begun].last().and_then(|run| nearest(&run.1, signal.center_hz)) {
                Some(channel) => grouper.add_lasting(&signal, channel.on_seconds(length)),
                None => grouper.add(&signal),
            }
        })?;
        Ok(Self { grouper, runs })
    }

    /// For how long a frequency was watched or was in a sweep.
    pub fn monitored_seconds(&self, hz: f64) -> f64 {
        let runs = self.runs.iter().filter(|(run, _)| (0.0..=1.0).contains(&run.axis.position(hz)));
        runs.filter_map(|(_, channels)| nearest(channels, hz)).map(|it| it.monitored_seconds).sum()
    }
}
