//! Writes batches to the file, and deletes what is older than its retention, if it has one.

use std::time::{Duration, SystemTime};

use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};

use super::batch::Batch;
use super::schema::PERIOD_SECONDS;
use crate::input::units::rounded;
use crate::serve::station::{Station, unix_seconds};

pub(super) struct Store {
    connection: Connection,
    station: Station,
    /// The retention that this run was given, until it has been stored.
    new_retention: Option<Duration>,
    /// The run's row, once it has been written.
    run: Option<i64>,
    /// The time before which everything has been deleted.
    pruned_seconds: f64,
    /// The rows that this run has deleted, and the retention that asked for it.
    pub deleted: Option<(usize, f64)>,
}

impl Store {
    pub fn new(connection: Connection, station: Station, new_retention: Option<Duration>) -> Self {
        Self {
            connection,
            station,
            new_retention,
            run: None,
            pruned_seconds: f64::NEG_INFINITY,
            deleted: None,
        }
    }

    /// Moves the write-ahead log into the file, if it can. Nothing is lost if it cannot.
    pub fn empty_log(&self) {
        let _ = self.connection.pragma_update(None, "wal_checkpoint", "TRUNCATE");
    }

    /// Writes all of a batch or none of it.
    pub fn write(&mut self, batch: &Batch) -> rusqlite::Result<()> {
        let Some(seconds) = &batch.seconds else { return Ok(()) };
        if let Some(retention_seconds) = self.retention_seconds()? {
            self.prune(seconds.end, retention_seconds)?;
        }
        let Station { name, source, axis, fingerprint, .. } = &self.station;
        let transaction =
            self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let run = transaction.query_row(
            "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
                end = excluded.end,
                channel_width_hz = excluded.channel_width_hz,
                window_seconds = excluded.window_seconds
            RETURNING id",
            params![
                self.run,
                name,
                source,
                seconds.start,
                seconds.end,
                axis.low_hz,
                axis.high_hz,
                batch.channel_width_hz,
                batch.window_seconds,
                fingerprint
            ],
            |row| row.get(0),
        )?;
        insert_occupancy(&transaction, run, batch)?;
        insert_signals_and_lines(&transaction, run, batch)?;
        transaction.commit()?;
        self.run = Some(run);
        Ok(())
    }

    /// Stores this run's retention, and reads the history's. Another monitor may have changed it.
    fn retention_seconds(&mut self) -> rusqlite::Result<Option<f64>> {
        if let Some(retention) = self.new_retention {
            let seconds = (retention < Duration::MAX).then_some(retention.as_secs_f64());
            self.connection.execute("UPDATE settings SET retention_seconds = ?", [seconds])?;
            self.new_retention = None;
        }
        let query = "SELECT retention_seconds FROM settings WHERE retention_seconds > 0";
        self.connection.query_row(query, [], |row| row.get(0)).optional()
    }

    /// SQLite uses the freed pages again, so the file stops growing but does not shrink.
    fn prune(&mut self, run_end_seconds: f64, retention_seconds: f64) -> rusqlite::Result<()> {
        // A recording that is dated in the future must not make the present look old.
        let cutoff_seconds =
            run_end_seconds.min(unix_seconds(SystemTime::now())) - retention_seconds;
        let interval_seconds = (retention_seconds / 10.0).min(PERIOD_SECONDS as f64);
        if cutoff_seconds - self.pruned_seconds < interval_seconds {
            return Ok(());
        }
        let period_seconds = cutoff_seconds - PERIOD_SECONDS as f64;
        for (statement, seconds) in [
            ("DELETE FROM signals WHERE end < ?", cutoff_seconds),
            ("DELETE FROM waterfall WHERE end < ?", cutoff_seconds),
            ("DELETE FROM occupancy WHERE start < ?", period_seconds),
            ("DELETE FROM band WHERE start < ?", period_seconds),
            ("DELETE FROM runs WHERE end < ?", period_seconds),
        ] {
            if let rows @ 1.. = self.connection.execute(statement, [seconds])? {
                let earlier_rows = self.deleted.map_or(0, |(rows, _)| rows);
                self.deleted = Some((earlier_rows + rows, retention_seconds));
            }
        }
        self.pruned_seconds = cutoff_seconds;
        Ok(())
    }
}

fn insert_occupancy(transaction: &Connection, run: i64, batch: &Batch) -> rusqlite::Result<()> {
    // The levels are running means, weighted by the watched time.
    let mut occupancy = transaction.prepare_cached(
        "INSERT INTO occupancy VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT DO UPDATE SET
            watched_seconds = watched_seconds + ?4,
            busy_seconds = busy_seconds + ?5,
            floor_dbfs = coalesce(floor_dbfs + (?6 - floor_dbfs) * ?4 / (watched_seconds + ?4), ?6),
            threshold_dbfs =
                coalesce(threshold_dbfs + (?7 - threshold_dbfs) * ?4 / (watched_seconds + ?4), ?7),
            revisit_seconds = ?8",
    )?;
    for (&(start, hz), row) in &batch.occupancy {
        let [floor, threshold] = [0, 1].map(|at| row.floor_and_threshold_dbfs.map(|both| both[at]));
        let (watched, busy, revisit) = (row.watched_seconds, row.busy_seconds, row.revisit_seconds);
        occupancy.execute((start, run, hz, watched, busy, floor, threshold, revisit))?;
    }
    let mut band = transaction.prepare_cached(
        "INSERT INTO band VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET
            watched_hz_seconds = watched_hz_seconds + ?3,
            busy_hz_seconds = busy_hz_seconds + ?4",
    )?;
    for (start, [watched, busy]) in &batch.band {
        band.execute(params![start, run, watched, busy])?;
    }
    Ok(())
}

fn insert_signals_and_lines(
    transaction: &Connection,
    run: i64,
    batch: &Batch,
) -> rusqlite::Result<()> {
    for &number in &batch.withdrawn {
        transaction
            .execute("DELETE FROM signals WHERE run = ? AND number = ?", [run, number as i64])?;
    }
    let mut signals =
        transaction.prepare_cached("REPLACE INTO signals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (&number, (signal, has_ended)) in &batch.signals {
        signals.execute(params![
            run,
            number as i64,
            signal.seconds.start,
            signal.seconds.end,
            signal.center_hz.round(),
            signal.width_hz.round(),
            rounded(signal.snr_db, 1),
            rounded(signal.power_dbfs, 1),
            has_ended,
        ])?;
    }
    let mut waterfall = transaction.prepare_cached("INSERT INTO waterfall VALUES (?, ?, ?, ?)")?;
    for line in &batch.lines {
        waterfall.execute(params![run, line.seconds.start, line.seconds.end, line.levels])?;
    }
    Ok(())
}
