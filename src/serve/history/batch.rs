//! Turns a monitor's events into the rows of one transaction.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::SystemTime;

use super::schema::PERIOD_SECONDS;
use crate::dsp::sensing::{Occupancy, Signal, SignalUpdate};
use crate::flow::{Event, EventKind};
use crate::serve::station::{Station, WallClock, unix_seconds};
use crate::serve::waterfall::{Line, LineBuilder};

/// Two lines of this many columns fit in one of SQLite's pages. At one line in 10 s, a week of them
/// takes 124 MB.
const WATERFALL_COLUMNS: usize = 1920;
pub(crate) const LINE_SECONDS: f64 = 10.0;
/// A signal that has lasted this long is stored before it ends, so that a crash does not lose it.
const MIN_ONGOING_SECONDS: f64 = 5.0;

/// What has happened since the last batch. Times are Unix seconds.
#[derive(Debug, Default)]
pub(super) struct Batch {
    pub seconds: Option<Range<f64>>,
    pub channel_width_hz: f64,
    pub window_seconds: f64,
    /// By their numbers, and with whether they have ended.
    pub signals: BTreeMap<u64, (Signal, bool)>,
    /// The signals that were stored while on, and have since ended or proved to be part of another.
    pub withdrawn: Vec<u64>,
    /// What is to be added to each channel's period, by the period's start and the channel.
    pub occupancy: BTreeMap<(i64, i64), OccupancyRow>,
    /// The watched and the busy bandwidth times time that are to be added to each period.
    pub band: BTreeMap<i64, [f64; 2]>,
    pub lines: Vec<Line>,
}

#[derive(Debug, Default)]
pub(super) struct OccupancyRow {
    pub watched_seconds: f64,
    pub busy_seconds: f64,
    pub floor_and_threshold_dbfs: Option<[f64; 2]>,
    pub revisit_seconds: Option<f64>,
}

impl Batch {
    pub fn rows(&self) -> usize {
        self.signals.len() + self.occupancy.len() + self.band.len() + self.lines.len()
    }
}

#[derive(Debug)]
pub(super) struct BatchBuilder {
    batch: Batch,
    clock: WallClock,
    lines: LineBuilder,
    /// The watched and the busy seconds of each channel that are already in some batch.
    counted: BTreeMap<i64, [f64; 2]>,
    /// The numbers of the signals that are in some batch, but have not ended.
    ongoing: BTreeSet<u64>,
}

impl BatchBuilder {
    pub fn new(station: &Station) -> Self {
        Self {
            batch: Batch::default(),
            clock: WallClock::new(station),
            lines: LineBuilder::new(station.axis, WATERFALL_COLUMNS, LINE_SECONDS),
            counted: BTreeMap::new(),
            ongoing: BTreeSet::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.batch.rows()
    }

    pub fn take(&mut self) -> Batch {
        let Batch { channel_width_hz, window_seconds, .. } = self.batch;
        std::mem::replace(
            &mut self.batch,
            Batch { channel_width_hz, window_seconds, ..Batch::default() },
        )
    }

    /// The last batch, with the waterfall's unfinished line.
    pub fn finish(&mut self) -> Batch {
        self.batch.lines.extend(self.lines.line.take());
        self.take()
    }

    pub fn add(&mut self, event: &Event) {
        let run_seconds = event.time.as_secs_f64();
        self.clock.observe(run_seconds, unix_seconds(SystemTime::now()));
        let offset_seconds = self.clock.offset_seconds();
        let seconds = run_seconds + offset_seconds;
        let period = (seconds as i64).div_euclid(PERIOD_SECONDS) * PERIOD_SECONDS;
        match &event.kind {
            EventKind::Spectra(spectra) => {
                let start = spectra.rows.first().map_or(run_seconds, |row| row.seconds.start);
                self.batch.seconds.get_or_insert(start + offset_seconds..seconds);
                self.batch.lines.extend(self.lines.add(spectra, offset_seconds));
                self.add_occupancy(&spectra.channels, period);
            }
            EventKind::SignalUpdate(update) => self.add_signals(update, period),
            EventKind::MonitorSummary(summary) => self.add_occupancy(&summary.channels, period),
            _ => return,
        }
        self.batch.seconds.get_or_insert(seconds..seconds).end = seconds;
    }

    fn add_occupancy(&mut self, channels: &[Occupancy], period: i64) {
        for channel in channels {
            let hz = channel.channel_hz.round() as i64;
            let counted = self.counted.entry(hz).or_default();
            let watched_seconds = channel.watched_seconds - counted[0];
            if watched_seconds <= 0.0 {
                continue;
            }
            // The busy time can fall a little when an open interval's ends are interpolated.
            let busy_seconds = (channel.busy_seconds - counted[1]).clamp(0.0, watched_seconds);
            *counted = [channel.watched_seconds, counted[1] + busy_seconds];
            let row = self.batch.occupancy.entry((period, hz)).or_default();
            row.watched_seconds += watched_seconds;
            row.busy_seconds += busy_seconds;
            row.floor_and_threshold_dbfs = channel.latest_floor_and_threshold_dbfs();
            row.revisit_seconds = channel.revisit_seconds();
        }
    }

    fn add_signals(&mut self, update: &SignalUpdate, period: i64) {
        let batch = &mut self.batch;
        (batch.channel_width_hz, batch.window_seconds) =
            (update.channel_width_hz, update.window_seconds);
        let band = batch.band.entry(period).or_default();
        *band = [band[0] + update.watched_hz_seconds, band[1] + update.busy_hz_seconds];
        let long = update
            .ongoing
            .iter()
            .filter(|it| it.seconds.end - it.seconds.start >= MIN_ONGOING_SECONDS);
        let ongoing = BTreeSet::from_iter(long.clone().map(|signal| signal.number));
        // Those that have ended are put back below.
        for number in self.ongoing.difference(&ongoing) {
            batch.signals.remove(number);
            batch.withdrawn.push(*number);
        }
        self.ongoing = ongoing;
        for (signal, has_ended) in
            long.map(|it| (it, false)).chain(update.ended.iter().map(|it| (it, true)))
        {
            batch.signals.insert(signal.number, (self.clock.date(signal), has_ended));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::sensing::FrequencyAxis;

    #[test]
    fn a_long_signal_is_stored_while_on_and_withdrawn_if_it_never_ends_as_a_signal() {
        let axis = FrequencyAxis { low_hz: 0.0, high_hz: 1.0 };
        let mut builder = BatchBuilder::new(&Station::monitor("", "", axis));
        let [kept, absorbed] =
            [1, 2].map(|number| Signal { number, seconds: 0.0..6.0, ..Signal::default() });
        builder.add_signals(
            &SignalUpdate { ongoing: vec![kept.clone(), absorbed], ..Default::default() },
            0,
        );
        assert!(builder.take().signals.keys().eq(&[1, 2]));
        builder.add_signals(&SignalUpdate { ended: vec![kept], ..Default::default() }, 0);
        let batch = builder.take();
        assert!(
            batch.withdrawn.contains(&2) && batch.signals.keys().eq(&[1]) && batch.signals[&1].1
        );
    }
}
