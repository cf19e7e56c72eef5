//! One station's occupancy and signals, in the terms of ITU-R SM.1880 and SM.2256.
//!
//! *Channel occupancy* is the share of the watched time in which a channel was over the threshold.
//! *Band occupancy* is the share of all watched FFT bins and windows that held a signal, so it does
//! not depend on the channels' width. The *busy hour* is the 60 minutes with the most busy time.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Range;

use jiff::tz::TimeZone;

use super::emitters::{Emitter, EmitterGrouper};
use super::error::{Cause, HistoryError};
use super::reader::{HistoryReader, Run, is_of};
use super::schema::PERIOD_SECONDS;
use super::steps::{Steps, floor_local, part_of};
use super::tally::{BusyHour, BusyHourSearch, HOUR_SECONDS, Tally};
use crate::dsp::sensing::Signal;
use crate::serve::coverage::Coverage;

const MAX_LATEST_SIGNALS: usize = 1000;

/// What to report on.
#[derive(Clone, Debug)]
pub(crate) struct ReportScope {
    /// The periods that begin in this span of Unix time are counted.
    pub seconds: Range<f64>,
    pub zone: TimeZone,
    /// Whether to keep [`ChannelReport::hours`], which alone grows with both time and channels.
    pub has_channel_hours: bool,
}

impl ReportScope {
    /// Signals and runs must be taken from the same whole periods as the occupancy.
    pub(super) fn whole_periods(&self) -> Range<f64> {
        let round_up = |at: f64| (at / PERIOD_SECONDS as f64).ceil() * PERIOD_SECONDS as f64;
        round_up(self.seconds.start)..round_up(self.seconds.end)
    }
}

/// One channel over the whole report.
#[derive(Clone, Debug, Default)]
pub(crate) struct ChannelReport {
    pub hz: i64,
    pub width_hz: i64,
    pub tally: Tally,
    /// The time for which it was watched or was in a sweep.
    pub monitored_seconds: f64,
    /// Its totals in each hour in which it was watched, with the Unix time of the hour's start.
    pub hours: Vec<(i64, Tally)>,
    /// The same for each [step](OccupancyReport::step_seconds), with its span of Unix time.
    pub steps: Vec<(Range<f64>, Tally)>,
    /// It is `None` if the channel was never busy.
    pub busy_hour: Option<BusyHour>,
    /// The mean noise floor in its width.
    pub floor_dbfs: Option<f64>,
    /// The mean of the power at which it counted as busy.
    pub threshold_dbfs: Option<f64>,
    /// The mean time from one measurement to the next. Without a sweep, that is one window.
    pub revisit_seconds: Option<f64>,
    /// The signals whose centre was in it.
    pub signals: u64,
}

impl ChannelReport {
    pub fn occupancy(&self) -> f64 {
        self.tally.occupancy().unwrap_or(0.0)
    }

    pub fn band_hz(&self) -> Range<f64> {
        let (hz, half_width_hz) = (self.hz as f64, self.width_hz as f64 / 2.0);
        hz - half_width_hz..hz + half_width_hz
    }

    fn on_seconds(&self, signal_seconds: f64) -> f64 {
        let Self { revisit_seconds, monitored_seconds, .. } = *self;
        Coverage { watched_seconds: self.tally.watched, revisit_seconds, monitored_seconds }
            .on_seconds(signal_seconds)
    }
}

/// The whole band in one hour of the local clock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HourReport {
    pub band: Tally,
    /// The occupancy of all channels together.
    pub channels: Tally,
    /// The signals that ended in it.
    pub signals: u64,
}

impl HourReport {
    pub fn add(&mut self, other: &Self) {
        self.band.add(other.band);
        self.channels.add(other.channels);
        self.signals += other.signals;
    }
}

/// What one station saw in a span of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct OccupancyReport {
    pub runs: Vec<Run>,
    /// The channels, by frequency.
    pub channels: Vec<ChannelReport>,
    pub(super) max_width_hz: f64,
    /// The hours in which something was watched, by the Unix time of their start.
    pub hours: BTreeMap<i64, HourReport>,
    /// The whole band over the whole span.
    pub total: HourReport,
    /// The band's busy hour.
    pub busy_hour: Option<BusyHour>,
    /// The time from the first measurement to the last.
    pub seconds: Range<f64>,
    /// The runs' time, without their gaps.
    pub monitored_seconds: f64,
    /// A length of time that suits a chart of the whole span.
    pub step_seconds: i64,
    /// The band's totals in each step in which it was watched, with its span of Unix time.
    pub steps: Vec<(Range<f64>, Tally)>,
    /// By frequency.
    pub emitters: Vec<Emitter>,
    /// The signals that ended last, the last one first.
    pub latest_signals: Vec<Signal>,
}

impl OccupancyReport {
    /// The indices of the channels that overlap a band. Runs may have had different channels, so
    /// these can overlap each other.
    pub(super) fn channels_in(&self, hz: Range<f64>) -> impl Iterator<Item = usize> {
        let reach_hz = self.max_width_hz / 2.0;
        let first = self.channels.partition_point(|it| it.hz as f64 <= hz.start - reach_hz);
        (self.channels.iter().enumerate().skip(first))
            .take_while(move |(_, it)| (it.hz as f64) < hz.end + reach_hz)
            .filter(move |(_, it)| it.band_hz().start < hz.end && hz.start < it.band_hz().end)
            .map(|(index, _)| index)
    }

    /// The indices of the channels that hold a frequency. On an edge, that is the upper one.
    fn channels_at(&self, hz: f64) -> impl Iterator<Item = usize> {
        self.channels_in(hz..hz + 0.1)
    }

    /// For how long a frequency was watched or was in a sweep.
    pub(super) fn monitored_seconds_at(&self, hz: f64) -> f64 {
        let each = self.channels_at(hz).map(|index| self.channels[index].monitored_seconds);
        each.reduce(|a, b| a + b).unwrap_or(self.monitored_seconds)
    }
}

#[derive(Default)]
struct ChannelTotals {
    report: ChannelReport,
    search: BusyHourSearch,
    /// The floor, the threshold and the revisit time, each as a weighted sum and its weight.
    means: [(f64, f64); 3],
}

impl ChannelTotals {
    fn finish(self, (hz, width_hz): (i64, i64)) -> ChannelReport {
        let [floor_dbfs, threshold_dbfs, revisit_seconds] =
            self.means.map(|(sum, weight)| (weight > 0.0).then(|| sum / weight));
        let busy_hour = self.search.best;
        ChannelReport {
            hz,
            width_hz,
            busy_hour,
            floor_dbfs,
            threshold_dbfs,
            revisit_seconds,
            ..self.report
        }
    }
}

#[derive(Clone, Default)]
struct SignalTotals {
    grouper: EmitterGrouper,
    in_hours: Vec<u64>,
    in_channels: Vec<u64>,
    /// The last to end are among these.
    latest: Vec<Signal>,
}

fn last_first(a: &Signal, b: &Signal) -> Ordering {
    b.seconds.end.total_cmp(&a.seconds.end)
}

impl HistoryReader {
    /// The runs in `scope` must be of [one station](HistoryReader::of_station).
    pub fn report(&self, scope: &ReportScope) -> Result<OccupancyReport, HistoryError> {
        let runs = self.runs(&scope.whole_periods())?;
        if runs.iter().any(|run| run.station != runs[0].station) {
            return Err(Cause::SeveralStations.of(&self.path));
        }
        let mut report = OccupancyReport { runs, ..Default::default() };
        let steps = self.add_band(&mut report, scope)?;
        self.add_channels(&mut report, scope, steps)?;
        self.add_signals(&mut report, scope)?;
        report.hours.values().for_each(|hour| report.total.add(hour));
        Ok(report)
    }

    /// Also chooses the steps.
    fn add_band(
        &self,
        report: &mut OccupancyReport,
        scope: &ReportScope,
    ) -> Result<Steps, HistoryError> {
        let runs = BTreeMap::from_iter(report.runs.iter().map(|run| (run.id, run)));
        let (mut search, mut periods) = (BusyHourSearch::default(), Vec::new());
        let (seconds, is_counted) = (scope.whole_periods(), is_of(&report.runs));
        let query = format!(
            "SELECT * FROM band WHERE start >= ? AND start < ? AND {is_counted} ORDER BY start"
        );
        self.each_row(&query, [seconds.start, seconds.end], |row| {
            let Some(run) = runs.get(&row.get(1)?) else { return Ok(()) };
            let (start, tally) = (row.get(0)?, Tally { watched: row.get(2)?, busy: row.get(3)? });
            report
                .hours
                .entry(floor_local(start, HOUR_SECONDS, &scope.zone))
                .or_default()
                .band
                .add(tally);
            search.add(start, part_of(start, run).start, tally);
            periods.push((start, *run, tally));
            Ok(())
        })?;
        report.busy_hour = search.best;
        let [first, last] = [periods.first(), periods.last()].map(|it| it.map_or(0, |it| it.0));
        let steps = Steps::new(first, last, &scope.zone);
        for (start, run, tally) in periods {
            tally.add_to(&mut report.steps, steps.holding(start, run));
        }
        report.step_seconds = steps.length_seconds;
        Ok(steps)
    }

    fn add_channels(
        &self,
        report: &mut OccupancyReport,
        scope: &ReportScope,
        steps: Steps,
    ) -> Result<(), HistoryError> {
        let runs = BTreeMap::from_iter(report.runs.iter().map(|run| (run.id, run)));
        let mut channels: BTreeMap<(i64, i64), ChannelTotals> = BTreeMap::new();
        let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
        // The rows of one run in one period come together. This is the longest that any monitored.
        let (mut group, mut hour, mut longest_seconds) = (None, 0, 0.0);
        let seconds = scope.whole_periods();
        let query = "SELECT * FROM occupancy WHERE start >= ? AND start < ? ORDER BY start, run";
        self.each_row(query, [seconds.start, seconds.end], |row| {
            let Some(run) = runs.get(&row.get(1)?) else { return Ok(()) };
            let (start, tally) = (row.get(0)?, Tally { watched: row.get(3)?, busy: row.get(4)? });
            let (part, sweep_seconds) = (part_of(start, run), row.get::<_, Option<f64>>(7)?);
            if group.replace((start, run.id)) != Some((start, run.id)) {
                (first, last) = (first.min(part.start), last.max(part.end));
                (hour, longest_seconds) = (floor_local(start, HOUR_SECONDS, &scope.zone), 0.0);
            }
            let monitored_seconds =
                sweep_seconds.map_or(tally.watched, |_| tally.watched.max(part.end - part.start));
            report.monitored_seconds += (monitored_seconds - longest_seconds).max(0.0);
            longest_seconds = monitored_seconds.max(longest_seconds);
            report.hours.entry(hour).or_default().channels.add(tally);

            let channel =
                channels.entry((row.get(2)?, run.channel_width_hz.round() as i64)).or_default();
            channel.report.tally.add(tally);
            channel.report.monitored_seconds += monitored_seconds;
            tally.add_to(&mut channel.report.steps, steps.holding(start, run));
            if scope.has_channel_hours {
                tally.add_to(&mut channel.report.hours, hour);
            }
            channel.search.add(start, part.start, tally);
            let values = [row.get(5)?, row.get(6)?, sweep_seconds.or(Some(run.window_seconds))];
            for (mean, value) in channel.means.iter_mut().zip(values) {
                if let Some(value) = value {
                    *mean = (mean.0 + value * tally.watched, mean.1 + tally.watched);
                }
            }
            Ok(())
        })?;
        report.seconds = first..last;
        report.max_width_hz = channels.keys().map(|key| key.1).max().unwrap_or(0) as f64;
        report.channels.extend(channels.into_iter().map(|(key, totals)| totals.finish(key)));
        Ok(())
    }

    fn add_signals(
        &self,
        report: &mut OccupancyReport,
        scope: &ReportScope,
    ) -> Result<(), HistoryError> {
        let hours = Vec::from_iter(report.hours.keys().map(|&start| start as f64));
        let empty = SignalTotals {
            in_hours: vec![0; hours.len()],
            in_channels: vec![0; report.channels.len()],
            ..Default::default()
        };
        let add = |totals: &mut SignalTotals, signal: Signal| {
            let hour = hours.partition_point(|&start| start <= signal.seconds.end);
            if let Some(count) = totals.in_hours.get_mut(hour.saturating_sub(1)) {
                *count += 1;
            }
            let seconds = signal.seconds.end - signal.seconds.start;
            let mut on_seconds = seconds;
            for index in report.channels_at(signal.center_hz) {
                totals.in_channels[index] += 1;
                on_seconds = report.channels[index].on_seconds(seconds);
            }
            totals.grouper.add_lasting(&signal, on_seconds);
            totals.latest.push(signal);
            if totals.latest.len() == 4 * MAX_LATEST_SIGNALS {
                totals.latest.select_nth_unstable_by(MAX_LATEST_SIGNALS, last_first);
                totals.latest.truncate(MAX_LATEST_SIGNALS);
            }
        };
        let mut grouper = EmitterGrouper::default();
        for part in self.fold_signals(&report.runs, &scope.whole_periods(), &empty, add)? {
            grouper.merge(part.grouper);
            report.hours.values_mut().zip(part.in_hours).for_each(|(it, n)| it.signals += n);
            report.channels.iter_mut().zip(part.in_channels).for_each(|(it, n)| it.signals += n);
            report.latest_signals.extend(part.latest);
        }
        report.latest_signals.sort_by(last_first);
        report.latest_signals.truncate(MAX_LATEST_SIGNALS);
        report.emitters = grouper.emitters(|hz| report.monitored_seconds_at(hz));
        Ok(())
    }
}
