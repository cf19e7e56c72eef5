//! Writes to standard output and standard error. Unlike `println!`, these functions do not panic on
//! a closed pipe.

mod background;
mod escape;
pub mod logger;
mod stdout;

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Once, OnceLock};

use super::flag_names::with_flags;
use crate::flow::Stop;
use serde::Serialize;

pub use self::background::BackgroundWriter;
pub use self::escape::escape_controls;
use self::stdout::Stdout;
pub use self::stdout::{is_stdout_a_file, is_stdout_closed, ordinary_file};

static STDOUT: OnceLock<BackgroundWriter> = OnceLock::new();
static STDERR: OnceLock<BackgroundWriter> = OnceLock::new();
static IS_STDOUT_TAKEN: AtomicBool = AtomicBool::new(false);
static STOP_ON_FAILURE: OnceLock<Stop> = OnceLock::new();

/// Leaves standard output to the user's data. Results go to standard error from now on.
pub fn divert_results() {
    IS_STDOUT_TAKEN.store(true, Ordering::Relaxed);
}

pub fn are_results_diverted() -> bool {
    IS_STDOUT_TAKEN.load(Ordering::Relaxed)
}

/// Moves later writes to background threads, so that a full pipe or a slow disk does not block the
/// run. Terminals are still written directly.
///
/// A live radio cannot wait, so with `is_live` a line is dropped and counted if the queue is full.
/// With a recording, the caller waits for room until [`make_lossy`] is called. Standard error never
/// waits.
///
/// A failure of standard output in the background, as under `| head`, is no error in printing, so
/// that the run can complete its other outputs. It requests `stop` instead, or with none lets the
/// run go on. [`drain`] reports the failure.
pub fn write_in_background(is_live: bool, stop: Option<&Stop>) -> io::Result<()> {
    if let Some(stop) = stop {
        let _ = STOP_ON_FAILURE.set(stop.clone());
    }
    if !io::stdout().is_terminal() && !are_results_diverted() {
        let _ = STDOUT.set(BackgroundWriter::new(Stdout, is_live)?);
    }
    if !io::stderr().is_terminal() {
        let _ = STDERR.set(BackgroundWriter::new(io::stderr(), true)?);
    }
    Ok(())
}

fn handle_failure(error: io::Error) {
    static NOTED: Once = Once::new();
    match STOP_ON_FAILURE.get() {
        Some(stop) => stop.request(),
        None => NOTED.call_once(|| note(format_args!("{error}; the other outputs go on"))),
    }
}

/// Makes standard output drop lines instead of waiting for room, so that a run can obey a signal.
pub fn make_lossy() {
    STDOUT.get().inspect(|writer| writer.make_lossy());
}

pub fn dropped_lines() -> u64 {
    STDOUT.get().map_or(0, BackgroundWriter::dropped)
}

/// Prints a line that must not be dropped, even if the queue is full.
pub fn summary_line(text: impl Display) -> io::Result<()> {
    let Some(writer) = STDOUT.get() else { return line(text) };
    writer.push_unbounded(format!("{text}\n")).unwrap_or_else(handle_failure);
    Ok(())
}

/// Waits until all that was printed has been written. A closed pipe is not a failure.
pub fn drain() -> io::Result<()> {
    logger::drain();
    let _ = STDERR.get().map(BackgroundWriter::drain);
    match STDOUT.get().map_or(Ok(()), BackgroundWriter::drain) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        drained => drained,
    }
}

/// Prints a result to standard output, and flushes it.
pub fn line(text: impl Display) -> io::Result<()> {
    if are_results_diverted() {
        note(text);
    } else if let Some(writer) = STDOUT.get() {
        writer.push(format!("{text}\n")).unwrap_or_else(handle_failure);
    } else {
        Stdout.write_all(format!("{text}\n").as_bytes())?;
    }
    Ok(())
}

/// Prints one JSON object on a line of its own.
pub fn json(value: &impl Serialize) -> io::Result<()> {
    line(serde_json::to_string(value)?)
}

/// Prints one line to standard error. A failure is ignored, because there is nowhere to report it.
pub fn note(text: impl Display) {
    let line = escape_controls(&text.to_string()) + "\n";
    let _ = match STDERR.get() {
        Some(writer) => writer.push(line),
        None => io::stderr().write_all(line.as_bytes()),
    };
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {}", with_flags(text)));
}
