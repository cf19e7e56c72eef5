//! Shows the warnings and errors that radio drivers log.

use std::io;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

use super::plain;
use super::spool::Spool;

/// A failing driver can log at every slot. Each line is shown once, up to this many.
const MAX_LINES: usize = 100;

/// Drivers log on the radio's thread, which must not wait even for a terminal.
static STDERR: OnceLock<Option<Spool>> = OnceLock::new();
static LOG: DriverLog = DriverLog(Mutex::new(Lines { all: Vec::new(), shown: 0, is_held: false }));

struct DriverLog(Mutex<Lines>);

struct Lines {
    all: Vec<String>,
    shown: usize,
    is_held: bool,
}

pub fn install() {
    if log::set_logger(&LOG).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// Keeps lines back while a view has the whole terminal.
pub fn hold(is_held: bool) {
    LOG.lines().is_held = is_held;
    LOG.flush();
}

pub(super) fn drain() {
    STDERR.get().into_iter().flatten().for_each(|spool| drop(spool.drain()));
}

impl DriverLog {
    fn lines(&self) -> MutexGuard<'_, Lines> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Log for DriverLog {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn
    }

    fn log(&self, record: &Record<'_>) {
        let line = format!("warning: driver: {}\n", plain(record.args().to_string().trim()));
        let mut lines = self.lines();
        if lines.all.len() < MAX_LINES && !lines.all.contains(&line) {
            lines.all.push(line);
        }
        drop(lines);
        self.flush();
    }

    fn flush(&self) {
        let mut lines = self.lines();
        while !lines.is_held && lines.shown < lines.all.len() {
            let spool = STDERR.get_or_init(|| Spool::new(io::stderr(), true).ok());
            spool.iter().for_each(|spool| drop(spool.push(lines.all[lines.shown].clone())));
            lines.shown += 1;
        }
    }
}
