//! Exit codes, and the errors that choose them.

use std::fmt::Display;
use std::io::ErrorKind;
use std::process::ExitCode;

/// How a command ended, when it did not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    NoRendezvous = 3,
    Interrupted = 130,
}

/// Bad flags, settings or input: exit code 2. Any other error is a failure at run time.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadInput(String);

pub fn bad_input(cause: impl Display) -> anyhow::Error {
    BadInput(cause.to_string()).into()
}

/// Prints an error as one line and gives the exit code for it.
pub fn conclude(result: anyhow::Result<Exit>) -> ExitCode {
    let drained = super::output::drain();
    let error = match result.and_then(|exit| Ok(drained.map(|()| exit)?)) {
        Ok(exit) => return ExitCode::from(exit as u8),
        Err(error) => error,
    };
    // `farch ... | head` is not a failure.
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    if causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    super::output::note(format_args!("error: {error:#}"));
    let _ = super::output::drain();
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
