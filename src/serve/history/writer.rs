//! Keeps a history while a monitor runs. The disk is used only by a thread of its own.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded, select};
use rusqlite::ErrorCode;

use super::batch::{Batch, BatchBuilder};
use super::connection::open_to_write;
use super::error::{Cause, HistoryError};
use super::store::Store;
use crate::flow::Event;
use crate::input::units::{rounded, show_seconds};
use crate::serve::Health;
use crate::serve::station::Station;
use crate::serve::warnings::Warnings;

/// A crash loses at most about this much. A shorter interval would wear a memory card faster.
const COMMIT_INTERVAL: Duration = Duration::from_secs(2);
/// A recording is read fast, so its batches are limited by size.
const MAX_BATCH_ROWS: usize = 20_000;
/// The batches that may wait for the disk: two minutes of a live radio, or a few of a recording.
const LIVE_QUEUE_BATCHES: usize = 60;
const RECORDING_QUEUE_BATCHES: usize = 2;
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// Adds a monitor's events to a history file.
///
/// If the disk is full or slow, rows wait in a bounded queue, and the rest are dropped and counted.
/// A recording waits for a slow disk instead.
#[derive(Debug)]
pub struct HistoryWriter {
    path: PathBuf,
    builder: BatchBuilder,
    last_commit: Instant,
    is_live: bool,
    queue: Sender<Batch>,
    /// Ends a wait for room when a write fails.
    failures: Receiver<()>,
    health: Arc<Health>,
    is_finishing: Arc<AtomicBool>,
    thread: JoinHandle<Option<String>>,
}

impl HistoryWriter {
    /// Opens a history, or makes a new one.
    ///
    /// Rows that become older than `retention` are deleted. The history remembers it for runs that
    /// give none, and `Duration::MAX` lifts it. A history that was never given one keeps all.
    /// `warn` is told when rows are deleted, when writing fails, and when it works again.
    pub fn open(
        path: &Path,
        station: &Station,
        retention: impl Into<Option<Duration>>,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Self, HistoryError> {
        let connection = open_to_write(path).map_err(|cause| cause.of(path))?;
        let store = Store::new(connection, station.clone(), retention.into());
        let is_live = station.recorded.is_none();
        let (queue, batches) =
            bounded(if is_live { LIVE_QUEUE_BATCHES } else { RECORDING_QUEUE_BATCHES });
        let (failed, failures) = bounded(1);
        let (health, is_finishing) = (Arc::<Health>::default(), Arc::<AtomicBool>::default());
        health.set_up(true);
        let worker = Worker {
            path: path.into(),
            store,
            failed,
            health: health.clone(),
            is_finishing: Arc::clone(&is_finishing),
            warnings: Warnings::new(warn),
            told_deleted: 0,
        };
        let thread =
            thread::Builder::new().name("history".into()).spawn(move || worker.run(&batches));
        Ok(Self {
            path: path.into(),
            builder: BatchBuilder::new(station),
            last_commit: Instant::now(),
            is_live,
            queue,
            failures,
            health,
            is_finishing,
            thread: thread.map_err(|cause| Cause::Io(cause).of(path))?,
        })
    }

    /// Whether the last write succeeded, and how many rows have been dropped.
    pub(crate) fn health(&self) -> Arc<Health> {
        self.health.clone()
    }

    /// Takes the monitor's next event.
    pub fn add(&mut self, event: &Event) {
        self.builder.add(event);
        if self.last_commit.elapsed() >= COMMIT_INTERVAL || self.builder.rows() >= MAX_BATCH_ROWS {
            self.last_commit = Instant::now();
            let batch = self.builder.take();
            self.enqueue(batch, !self.is_live);
        }
    }

    /// With `may_wait`, it waits for room for as long as the disk works.
    fn enqueue(&self, batch: Batch, may_wait: bool) {
        let rows = batch.rows();
        let is_queued = loop {
            if !may_wait || !self.health.is_up() {
                break self.queue.try_send(batch).is_ok();
            }
            select! {
                send(self.queue, batch) -> sent => break sent.is_ok(),
                recv(self.failures) -> _ => {}
            }
        };
        if !is_queued {
            self.health.count_dropped(rows);
        }
    }

    /// Writes what is left and closes the file. It is an error if any row of the run was lost.
    pub fn finish(mut self) -> Result<(), HistoryError> {
        self.is_finishing.store(true, Ordering::Relaxed);
        let batch = self.builder.finish();
        self.enqueue(batch, true);
        drop(self.queue);
        let why = match self.thread.join() {
            Ok(_) if self.health.dropped() == 0 => return Ok(()),
            Ok(cause) => cause.unwrap_or("the disk was too slow".into()),
            Err(_) => "its thread panicked".into(),
        };
        Err(Cause::Lost { rows: self.health.dropped(), why }.of(&self.path))
    }
}

struct Worker {
    path: PathBuf,
    store: Store,
    failed: Sender<()>,
    health: Arc<Health>,
    is_finishing: Arc<AtomicBool>,
    warnings: Warnings,
    /// How many deleted rows the user has been told of.
    told_deleted: usize,
}

impl Worker {
    /// Returns the last error.
    fn run(mut self, batches: &Receiver<Batch>) -> Option<String> {
        let last_error = self.write_all(batches);
        self.tell_of_deleted("all deleted");
        // Closing does this too, but not while a report is reading.
        self.store.empty_log();
        last_error
    }

    /// Writes each batch. After an error that may pass, it tries again until the run ends.
    fn write_all(&mut self, batches: &Receiver<Batch>) -> Option<String> {
        let (path, mut last_error) = (self.path.display().to_string(), None);
        for batch in batches {
            while let Err(error) = self.store.write(&batch) {
                // On a full disk, emptying the log may free enough for the next attempt.
                self.store.empty_log();
                self.health.set_up(false);
                let _ = self.failed.try_send(());
                let cause = describe(&error);
                if !may_pass(&error) {
                    let text = format!("cannot write {path}: {cause}; nothing more is stored");
                    self.warnings.warn("permanent failure", &text);
                } else if !self.is_finishing.load(Ordering::Relaxed) {
                    let text = format!("cannot write {path}: {cause}; trying again");
                    self.warnings.warn("failure", &text);
                    last_error = Some(cause);
                    thread::sleep(RETRY_INTERVAL);
                    continue;
                }
                let lost = [batch].into_iter().chain(batches);
                lost.for_each(|batch| self.health.count_dropped(batch.rows()));
                return Some(cause);
            }
            if !self.health.set_up(true) {
                let lost = self.health.dropped();
                let text = format!("{path} is being written again; {lost} rows were lost");
                self.warnings.warn("recovery", &text);
            }
            // A full history deletes every few minutes, so only the first and the total are told.
            if self.told_deleted == 0 {
                self.tell_of_deleted("first deleted");
            }
        }
        last_error
    }

    fn tell_of_deleted(&mut self, kind: &'static str) {
        let untold = self.store.deleted.filter(|&(rows, _)| rows > self.told_deleted);
        let Some((rows, retention_seconds)) = untold else { return };
        self.told_deleted = rows;
        let retention = match retention_seconds / 86_400.0 {
            days @ 2.0.. => format!("{} days", rounded(days, 2)),
            _ => show_seconds(retention_seconds),
        };
        let path = self.path.display();
        let text =
            format!("rows in {path} are deleted after its retention of {retention}: {rows} so far");
        self.warnings.warn(kind, &text);
    }
}

/// Whether the cause is a lock, or a lack of space or memory.
fn may_pass(error: &rusqlite::Error) -> bool {
    use ErrorCode::*;
    let passing = [DatabaseBusy, FileLockingProtocolFailed, DiskFull, SystemIoFailure, OutOfMemory];
    error.sqlite_error_code().is_some_and(|code| passing.contains(&code))
}

/// SQLite reports some writes to a full disk only as an I/O error.
fn describe(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(ErrorCode::SystemIoFailure) => format!("{error}, as on a full disk"),
        _ => error.to_string(),
    }
}
