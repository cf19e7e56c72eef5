//! Shows the log on standard error: the warnings of radio drivers, and with `-v` or `RUST_LOG` why
//! the link did what it did.

use std::io;
use std::sync::OnceLock;

use env_filter::Filter;
use log::{Level, LevelFilter, Log, Metadata, Record};
use parking_lot::Mutex;

use super::background::BackgroundWriter;
use super::escape::escape_controls;

/// A failing driver can log in every slot, so each distinct warning is shown once, and only this
/// many are shown.
const MAX_WARNINGS: usize = 100;

/// The radio's thread logs, and must never block. So these lines have a background writer even on a
/// terminal.
static STDERR: OnceLock<Option<BackgroundWriter>> = OnceLock::new();
static WARNINGS: Mutex<Warnings> =
    Mutex::new(Warnings { all: Vec::new(), shown: 0, is_paused: false });

struct Logger(Filter);

struct Warnings {
    all: Vec<String>,
    /// How many of `all` have been passed to the writer.
    shown: usize,
    is_paused: bool,
}

/// Fails if `RUST_LOG` cannot be read.
pub fn install(is_verbose: bool) -> Result<(), env_filter::ParseError> {
    let mut filter = env_filter::Builder::new();
    filter.filter_level(LevelFilter::Warn);
    if is_verbose {
        filter.filter_module("farch", LevelFilter::Debug);
    }
    let parsed = filter.try_parse(&std::env::var("RUST_LOG").unwrap_or_default()).map(drop);
    let filter = filter.build();
    log::set_max_level(filter.filter().max(LevelFilter::Warn));
    let _ = log::set_logger(Box::leak(Box::new(Logger(filter))));
    parsed
}

/// Whether there is more to show than warnings, so that no view may take over the terminal.
pub fn is_verbose() -> bool {
    log::max_level() > LevelFilter::Warn
}

/// Holds the warnings back while a view has the whole terminal.
pub fn set_paused(is_paused: bool) {
    WARNINGS.lock().is_paused = is_paused;
    log::logger().flush();
}

/// The drivers' warnings so far, each as a whole line.
pub fn warnings() -> Vec<String> {
    WARNINGS.lock().all.clone()
}

pub(super) fn drain() {
    STDERR.get().into_iter().flatten().for_each(|writer| drop(writer.drain()));
}

fn write(line: String) {
    if let Some(writer) = STDERR.get_or_init(|| BackgroundWriter::new(io::stderr(), true).ok()) {
        let _ = writer.push(line);
    }
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn || self.0.enabled(metadata)
    }

    fn log(&self, record: &Record<'_>) {
        let text = || escape_controls(record.args().to_string().trim());
        if record.level() <= Level::Warn {
            let (line, mut warnings) = (format!("warning: driver: {}\n", text()), WARNINGS.lock());
            if warnings.all.len() < MAX_WARNINGS && !warnings.all.contains(&line) {
                warnings.all.push(line);
            }
            drop(warnings);
            self.flush();
        } else if self.0.matches(record) {
            write(format!("log: {}\n", text()));
        }
    }

    fn flush(&self) {
        let mut warnings = WARNINGS.lock();
        if !warnings.is_paused {
            warnings.all[warnings.shown..].iter().cloned().for_each(write);
            warnings.shown = warnings.all.len();
        }
    }
}
