//! Reads a history, also while a monitor is writing it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use rusqlite::{Params, Row, params};

use super::connection;
use super::error::HistoryError;
use super::schema::PERIOD_SECONDS;
use crate::dsp::sensing::{FrequencyAxis, Signal};
use crate::serve::coverage::Coverage;
use crate::serve::waterfall::Raster;

/// Two readings of one recording begin within this time of each other.
const SAME_START_SECONDS: f64 = 1e-3;
/// A reading this much of another's length is as whole. They differ by a part of a window.
const SAME_LENGTH_SHARE: f64 = 0.99;

/// Reads a history, and counts each recording in it once. All times are Unix seconds.
///
/// It needs no write access, leaves no file behind, and holds the history open only during a call.
#[derive(Debug)]
pub(crate) struct HistoryReader {
    pub(super) path: PathBuf,
    station: Option<String>,
}

/// One run of a monitor.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(super) id: i64,
    pub station: String,
    /// The radio's or the recording's name.
    pub source: String,
    /// From its first sample to the last that was stored.
    pub seconds: Range<f64>,
    /// The band of its waterfall.
    pub axis: FrequencyAxis,
    pub channel_width_hz: f64,
    /// The time that each decision covered.
    pub window_seconds: f64,
    fingerprint: Option<String>,
}

impl Run {
    fn length_seconds(&self) -> f64 {
        self.seconds.end - self.seconds.start
    }

    /// Whether it has the station and the source of another run that began at the same time.
    fn has_source_of(&self, other: &Self) -> bool {
        let fingerprints = self.fingerprint.as_ref().zip(other.fingerprint.as_ref());
        self.station == other.station
            && fingerprints.map_or(self.source == other.source, |(own, other)| own == other)
    }
}

/// The SQL condition that a row is of one of `runs`. The plus keeps SQLite on the index of times.
pub(super) fn is_of(runs: &[Run]) -> String {
    format!("+run IN ({})", Vec::from_iter(runs.iter().map(|run| run.id.to_string())).join(","))
}

impl HistoryReader {
    /// Opens a history, and never changes it.
    pub fn open(path: &Path) -> Result<Self, HistoryError> {
        connection::read(path, |_| Ok(())).map_err(|cause| cause.of(path))?;
        Ok(Self { path: path.into(), station: None })
    }

    /// Leaves out the runs of all other stations.
    pub fn of_station(self, name: &str) -> Self {
        Self { station: Some(name.into()), ..self }
    }

    /// The stations that have a run in a span of time.
    pub fn stations(&self, seconds: &Range<f64>) -> Result<BTreeSet<String>, HistoryError> {
        Ok(self.runs(seconds)?.into_iter().map(|run| run.station).collect())
    }

    /// Runs a query, and passes each row to `read`.
    pub(super) fn each_row(
        &self,
        query: &str,
        parameters: impl Params,
        mut read: impl FnMut(&Row<'_>) -> rusqlite::Result<()>,
    ) -> Result<(), HistoryError> {
        let done = connection::read(&self.path, |connection| {
            let mut statement = connection.prepare(query)?;
            let mut rows = statement.query(parameters)?;
            while let Some(row) = rows.next()? {
                read(row)?;
            }
            Ok(())
        });
        done.map_err(|cause| cause.of(&self.path))
    }

    /// Runs a query, and makes a value of each row.
    fn rows<T>(
        &self,
        query: &str,
        parameters: impl Params,
        read: impl Fn(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, HistoryError> {
        let mut values = Vec::new();
        self.each_row(query, parameters, |row| read(row).map(|value| values.push(value)))?;
        Ok(values)
    }

    /// The runs that overlap a span of time, in the order in which they began. Of the runs that
    /// read the same channels of one recording, only the latest that is whole is given.
    pub fn runs(&self, seconds: &Range<f64>) -> Result<Vec<Run>, HistoryError> {
        let query = "SELECT * FROM runs WHERE end >= ? AND start <= ?
            AND station = coalesce(?, station) ORDER BY start";
        let mut runs =
            self.rows(query, params![seconds.start, seconds.end, self.station], |row| {
                Ok(Run {
                    id: row.get("id")?,
                    station: row.get("station")?,
                    source: row.get("source")?,
                    seconds: row.get("start")?..row.get("end")?,
                    axis: FrequencyAxis {
                        low_hz: row.get("low_hz")?,
                        high_hz: row.get("high_hz")?,
                    },
                    channel_width_hz: row.get("channel_width_hz")?,
                    window_seconds: row.get("window_seconds")?,
                    // Version 1 has no such column.
                    fingerprint: row.get("fingerprint").ok(),
                })
            })?;
        let mut counted = Vec::new();
        for group in
            runs.chunk_by_mut(|a, b| b.seconds.start - a.seconds.start < SAME_START_SECONDS)
        {
            group.sort_by_key(|run| run.id);
            counted.extend(self.without_repeats(group)?);
        }
        Ok(counted)
    }

    /// `runs` began at the same time, and are in the order in which they were stored.
    fn without_repeats(&self, runs: &[Run]) -> Result<Vec<Run>, HistoryError> {
        if runs.len() == 1 {
            return Ok(runs.into());
        }
        let mut kept: Vec<(&Run, Range<f64>)> = Vec::new();
        for run in runs {
            let band_hz = self.channel_band_hz(run)?;
            let is_repeated = |(earlier, hz): &(&Run, Range<f64>)| {
                run.has_source_of(earlier) && hz.start < band_hz.end && band_hz.start < hz.end
            };
            let mut lengths =
                kept.iter().filter(|it| is_repeated(it)).map(|it| it.0.length_seconds());
            if lengths.all(|seconds| run.length_seconds() >= SAME_LENGTH_SHARE * seconds) {
                kept.retain(|earlier| !is_repeated(earlier));
                kept.push((run, band_hz));
            }
        }
        Ok(kept.into_iter().map(|(run, _)| run.clone()).collect())
    }

    /// From the lower edge of a run's lowest channel to the upper edge of its highest.
    fn channel_band_hz(&self, run: &Run) -> Result<Range<f64>, HistoryError> {
        let query = "SELECT min(hz) - ?1 / 2, max(hz) + ?1 / 2 FROM occupancy
            WHERE start > ?2 AND start <= ?3 AND run = ?4 GROUP BY run";
        let from_seconds = run.seconds.start - PERIOD_SECONDS as f64;
        let parameters = params![run.channel_width_hz, from_seconds, run.seconds.end, run.id];
        let mut found = self.rows(query, parameters, |row| Ok(row.get(0)?..row.get(1)?))?;
        Ok(found.pop().unwrap_or(run.axis.low_hz..run.axis.high_hz))
    }

    /// Passes on each signal that reaches into a span of time and a band, in no order.
    pub fn each_signal(
        &self,
        seconds: &Range<f64>,
        band: FrequencyAxis,
        mut take: impl FnMut(Signal),
    ) -> Result<(), HistoryError> {
        let runs = self.runs(seconds)?;
        // SQLite finds no plan that uses a named index for a condition that is never true.
        if runs.is_empty() {
            return Ok(());
        }
        let is_counted = is_of(&runs);
        let columns = "number, hz, width_hz, start, end, snr_db, power_dbfs";
        let is_shown = format!(
            "start <= ?2 AND hz + width_hz / 2.0 > ?3 AND hz - width_hz / 2.0 < ?4 AND {is_counted}"
        );
        // Each half can use an index, so neither reads all that came after the span.
        let query = format!(
            "SELECT {columns} FROM signals INDEXED BY long_signals
            WHERE end - start > 10 AND end > ?2 + 10 AND {is_shown}
            UNION ALL SELECT {columns} FROM signals WHERE end BETWEEN ?1 AND ?2 + 10 AND {is_shown}"
        );
        self.each_row(&query, [seconds.start, seconds.end, band.low_hz, band.high_hz], |row| {
            take(Signal {
                number: row.get::<_, i64>(0)? as u64,
                center_hz: row.get(1)?,
                width_hz: row.get(2)?,
                seconds: row.get(3)?..row.get(4)?,
                snr_db: row.get(5)?,
                power_dbfs: row.get(6)?,
                recording: None,
            });
            Ok(())
        })
    }

    /// How long a run watched each channel, by its centre.
    pub fn coverage(&self, run: &Run) -> Result<BTreeMap<i64, Coverage>, HistoryError> {
        let query = "SELECT hz, total(watched_seconds), avg(revisit_seconds) FROM occupancy
            WHERE start > ? AND start <= ? AND run = ? GROUP BY hz";
        let from_seconds = run.seconds.start - PERIOD_SECONDS as f64;
        let channels = self.rows(query, params![from_seconds, run.seconds.end, run.id], |row| {
            Ok((row.get(0)?, Coverage::new(row.get(1)?, row.get(2)?, run.length_seconds())))
        })?;
        Ok(channels.into_iter().collect())
    }

    /// Each channel's centre and duty cycle, over the periods that overlap a span of time.
    pub fn duty_cycles(&self, seconds: &Range<f64>) -> Result<Vec<(f64, f64)>, HistoryError> {
        let seconds = seconds.start - PERIOD_SECONDS as f64..seconds.end;
        let is_counted = is_of(&self.runs(&seconds)?);
        let query = format!(
            "SELECT hz, total(busy_seconds) / total(watched_seconds) FROM occupancy
            WHERE start > ? AND start < ? AND {is_counted} GROUP BY hz"
        );
        self.rows(&query, [seconds.start, seconds.end], |row| row.try_into())
    }

    /// Draws the lines of the waterfall that fall in the picture and begin before `until_seconds`.
    pub fn draw(&self, raster: &mut Raster, until_seconds: f64) -> Result<(), HistoryError> {
        let span = raster.seconds.start..raster.seconds.end.min(until_seconds);
        let is_counted = is_of(&self.runs(&span)?);
        let query = format!(
            "SELECT waterfall.start, waterfall.end, low_hz, high_hz, levels
            FROM waterfall CROSS JOIN runs ON id = run
            WHERE waterfall.end > ? AND waterfall.start < ? AND {is_counted}"
        );
        self.each_row(&query, [span.start, span.end], |row| {
            let axis = FrequencyAxis { low_hz: row.get(2)?, high_hz: row.get(3)? };
            let seconds = row.get(0)?..until_seconds.min(row.get(1)?);
            raster.draw(&seconds, axis, row.get_ref(4)?.as_blob()?);
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests;
