//! Occupancy statistics from a history, in the terms of ITU-R SM.1880 and SM.2256.
//!
//! *Channel occupancy* is the share of the watched time in which a channel was over the threshold.
//! *Band occupancy* is the share of all watched FFT bins and windows that held a signal, so it does
//! not depend on the channels' width. The *busy hour* is the 60 minutes with the most busy time.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::error::{Cause, HistoryError};
use super::reader::{HistoryReader, Run, is_of};
use super::schema::PERIOD_SECONDS;

const HOUR_SECONDS: i64 = 3600;

/// How much was watched, and how much of that was busy. Both are seconds for a channel, and hertz
/// times seconds for the band.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub watched: f64,
    pub busy: f64,
}

impl Tally {
    /// The occupancy, from 0 to 1. It is `None` if nothing was watched.
    pub fn occupancy(&self) -> Option<f64> {
        (self.watched > 0.0).then(|| (self.busy / self.watched).clamp(0.0, 1.0))
    }

    fn add(&mut self, other: Self) {
        (self.watched, self.busy) = (self.watched + other.watched, self.busy + other.busy);
    }
}

/// The 60 minutes with the most busy time, to the nearest period of the history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BusyHour {
    /// The Unix time at which it began.
    pub start_seconds: i64,
    pub tally: Tally,
}

/// One channel over the whole report.
#[derive(Clone, Debug, Default)]
pub(crate) struct ChannelReport {
    pub hz: i64,
    pub width_hz: i64,
    pub tally: Tally,
    /// Its totals in each hour in which it was watched, with the Unix time of the hour's start.
    pub hours: Vec<(i64, Tally)>,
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

/// The whole band in one hour of the local clock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HourReport {
    pub band: Tally,
    /// The occupancy of all channels together.
    pub channels: Tally,
    /// The signals that ended in it.
    pub signals: u64,
}

/// The occupancy of a span of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct OccupancyReport {
    pub runs: Vec<Run>,
    /// The channels, by frequency.
    pub channels: Vec<ChannelReport>,
    /// The hours in which something was watched, by the Unix time of their start.
    pub hours: BTreeMap<i64, HourReport>,
    /// The whole band over the whole span.
    pub total: HourReport,
    /// The band's busy hour.
    pub busy_hour: Option<BusyHour>,
    /// The time from the first measurement to the last.
    pub seconds: Range<f64>,
}

/// Finds the busy hour among periods that come in order.
#[derive(Default)]
struct BusyHourSearch {
    recent: VecDeque<(i64, Tally)>,
    best: Option<BusyHour>,
}

impl BusyHourSearch {
    fn add(&mut self, start_seconds: i64, tally: Tally) {
        self.recent.retain(|(earlier, _)| start_seconds.saturating_sub(*earlier) < HOUR_SECONDS);
        self.recent.push_back((start_seconds, tally));
        let mut hour = BusyHour { start_seconds: self.recent[0].0, tally: Tally::default() };
        self.recent.iter().for_each(|&(_, tally)| hour.tally.add(tally));
        // Of two hours with the same busy time, the one that was watched for longer is the fairer.
        let rank = |hour: &BusyHour| (hour.tally.busy, hour.tally.watched);
        if hour.tally.busy > 0.0 && self.best.is_none_or(|best| rank(&hour) > rank(&best)) {
            self.best = Some(hour);
        }
    }
}

#[derive(Default)]
struct ChannelTotals {
    report: ChannelReport,
    search: BusyHourSearch,
    /// The floor, the threshold and the revisit time, each as a weighted sum and its weight.
    means: [(f64, f64); 3],
}

impl HistoryReader {
    /// The occupancy of the periods that begin in a span of Unix time, by the hours of `zone`.
    /// They must be of [one station](HistoryReader::of_station).
    pub fn report(
        &self,
        seconds: &Range<f64>,
        zone: &TimeZone,
    ) -> Result<OccupancyReport, HistoryError> {
        // Signals and runs must be taken from the same whole periods as the occupancy.
        let round_up = |at: f64| (at / PERIOD_SECONDS as f64).ceil() * PERIOD_SECONDS as f64;
        let seconds = &(round_up(seconds.start)..round_up(seconds.end));
        let hour_of = |seconds: i64| {
            let offset =
                Timestamp::from_second(seconds).map_or(0, |at| zone.to_offset(at).seconds());
            seconds.saturating_sub(seconds.saturating_add(offset.into()).rem_euclid(HOUR_SECONDS))
        };
        let mut report = OccupancyReport { runs: self.runs(seconds)?, ..Default::default() };
        if report.runs.iter().any(|run| run.station != report.runs[0].station) {
            return Err(Cause::SeveralStations.of(&self.path));
        }
        let mut search = BusyHourSearch::default();
        let is_counted = is_of(&report.runs);
        let query = format!(
            "SELECT start, total(watched_hz_seconds), total(busy_hz_seconds) FROM band
            WHERE start >= ? AND start < ? AND {is_counted} GROUP BY start ORDER BY start"
        );
        self.each_row(&query, [seconds.start, seconds.end], |row| {
            let (start, tally) = (row.get(0)?, Tally { watched: row.get(1)?, busy: row.get(2)? });
            report.hours.entry(hour_of(start)).or_default().band.add(tally);
            search.add(start, tally);
            Ok(())
        })?;
        report.busy_hour = search.best;
        self.add_channels(&mut report, seconds, &hour_of)?;
        self.count_signals(&mut report, seconds)?;
        for hour in report.hours.values() {
            report.total.band.add(hour.band);
            report.total.channels.add(hour.channels);
        }
        Ok(report)
    }

    fn add_channels(
        &self,
        report: &mut OccupancyReport,
        seconds: &Range<f64>,
        hour_of: &dyn Fn(i64) -> i64,
    ) -> Result<(), HistoryError> {
        let runs = BTreeMap::from_iter(report.runs.iter().map(|run| (run.id, run)));
        let mut channels: BTreeMap<(i64, i64), ChannelTotals> = BTreeMap::new();
        let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
        let query = "SELECT * FROM occupancy WHERE start >= ? AND start < ? ORDER BY start";
        self.each_row(query, [seconds.start, seconds.end], |row| {
            let Some(run) = runs.get(&row.get(1)?) else { return Ok(()) };
            let (start, tally) = (row.get(0)?, Tally { watched: row.get(3)?, busy: row.get(4)? });
            let hour = hour_of(start);
            first = first.min(run.seconds.start.max(start as f64));
            last = last.max(run.seconds.end.min(start as f64 + PERIOD_SECONDS as f64));
            report.hours.entry(hour).or_default().channels.add(tally);
            let channel =
                channels.entry((row.get(2)?, run.channel_width_hz.round() as i64)).or_default();
            channel.report.tally.add(tally);
            match channel.report.hours.last_mut() {
                Some((start, totals)) if *start == hour => totals.add(tally),
                _ => channel.report.hours.push((hour, tally)),
            }
            channel.search.add(start, tally);
            let revisit_seconds = row.get::<_, Option<f64>>(7)?.or(Some(run.window_seconds));
            for (mean, value) in
                channel.means.iter_mut().zip([row.get(5)?, row.get(6)?, revisit_seconds])
            {
                if let Some(value) = value {
                    *mean = (mean.0 + value * tally.watched, mean.1 + tally.watched);
                }
            }
            Ok(())
        })?;
        report.seconds = first..last;
        report.channels.extend(channels.into_iter().map(|((hz, width_hz), totals)| {
            let [floor_dbfs, threshold_dbfs, revisit_seconds] =
                totals.means.map(|(sum, weight)| (weight > 0.0).then(|| sum / weight));
            let busy_hour = totals.search.best;
            ChannelReport {
                hz,
                width_hz,
                busy_hour,
                floor_dbfs,
                threshold_dbfs,
                revisit_seconds,
                ..totals.report
            }
        }));
        Ok(())
    }

    fn count_signals(
        &self,
        report: &mut OccupancyReport,
        seconds: &Range<f64>,
    ) -> Result<(), HistoryError> {
        let is_counted = is_of(&report.runs);
        // The plus keeps SQLite from going through the index, which is slower for so many rows.
        let query =
            format!("SELECT end, hz FROM signals WHERE +end >= ? AND +end < ? AND {is_counted}");
        self.each_row(&query, [seconds.start, seconds.end], |row| {
            let (end_seconds, hz): (f64, i64) = (row.get(0)?, row.get(1)?);
            report.total.signals += 1;
            if let Some((_, hour)) = report.hours.range_mut(..=end_seconds as i64).next_back() {
                hour.signals += 1;
            }
            let above = report.channels.partition_point(|channel| channel.hz < hz);
            let near = report.channels.iter_mut().skip(above.saturating_sub(1)).take(2);
            let inside = near.filter(|it| it.hz.abs_diff(hz) <= it.width_hz.unsigned_abs() / 2);
            if let Some(channel) = inside.min_by_key(|channel| channel.hz.abs_diff(hz)) {
                channel.signals += 1;
            }
            Ok(())
        })
    }
}
