//! Shows the warnings and errors that radio drivers log.

use std::io;
use std::sync::OnceLock;

use log::{Level, LevelFilter, Log, Metadata, Record};
use parking_lot::{Mutex, MutexGuard};

use super::background::BackgroundWriter;
use super::escape::escape_controls;

/// A failing driver can log in every slot, so each distinct line is shown once, and only this many
/// are shown.
const MAX_LINES: usize = 100;

/// Drivers log from the radio's thread, which must never block. So these lines have a background
/// writer even on a terminal.
static STDERR: OnceLock<Option<BackgroundWriter>> = OnceLock::new();
static LOG: DriverLog =
    DriverLog(Mutex::new(Lines { all: Vec::new(), shown: 0, is_paused: false }));

struct DriverLog(Mutex<Lines>);

struct Lines {
    all: Vec<String>,
    /// How many of `all` have been passed to the writer.
    shown: usize,
    is_paused: bool,
}

pub fn install() {
    if log::set_logger(&LOG).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// Pauses the log while a view has the whole terminal. The lines are printed when it resumes.
pub fn set_paused(is_paused: bool) {
    LOG.lines().is_paused = is_paused;
    LOG.flush();
}

pub(super) fn drain() {
    STDERR.get().into_iter().flatten().for_each(|writer| drop(writer.drain()));
}

impl DriverLog {
    fn lines(&self) -> MutexGuard<'_, Lines> {
        self.0.lock()
    }
}

impl Log for DriverLog {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn
    }

    fn log(&self, record: &Record<'_>) {
        let line =
            format!("warning: driver: {}\n", escape_controls(record.args().to_string().trim()));
        let mut lines = self.lines();
        if lines.all.len() < MAX_LINES && !lines.all.contains(&line) {
            lines.all.push(line);
        }
        drop(lines);
        self.flush();
    }

    fn flush(&self) {
        let mut lines = self.lines();
        while !lines.is_paused && lines.shown < lines.all.len() {
            let writer = STDERR.get_or_init(|| BackgroundWriter::new(io::stderr(), true).ok());
            writer.iter().for_each(|writer| drop(writer.push(lines.all[lines.shown].clone())));
            lines.shown += 1;
        }
    }
}
