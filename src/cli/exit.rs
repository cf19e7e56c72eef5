//! Exit codes, and the wording of errors for the command line.

use std::fmt::Display;
use std::io::ErrorKind;
use std::process::ExitCode;

use super::flag_names::with_flags;
use crate::Error;
use crate::flow::loopback::LoopbackError;
use crate::input::names::quote;
use crate::radio::{Fault, RadioError, Refusal};
use crate::recording::WriteError;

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

/// The last error among the results of a run's outputs. Any others are printed, so that the user
/// learns of each loss.
pub fn last_error(results: impl IntoIterator<Item = anyhow::Result<()>>) -> anyhow::Result<()> {
    let errors = results.into_iter().filter_map(Result::err);
    let last = errors.reduce(|earlier, later| {
        super::output::note(format_args!("error: {earlier:#}"));
        later
    });
    last.map_or(Ok(()), Err)
}

pub fn from_loopback(error: LoopbackError) -> anyhow::Error {
    match error {
        LoopbackError::Run(error) => Error::from(error).into(),
        LoopbackError::Blueprint(error) => Error::from(error).into(),
        other => bad_input(other),
    }
}

/// Rewords a library error so that it names the flag at fault, and marks it as [`BadInput`] if it
/// is that. A setting's flag is its key with hyphens for underscores.
pub fn in_terms_of_flags(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Error::Setting(bad)) if bad.key == "path" => bad_input(&bad.cause),
        Some(Error::Setting(bad)) => {
            let flag = bad.key.replace('_', "-");
            bad_input(format!("--{flag} {}: {}", quote(&bad.value), bad.cause))
        }
        Some(Error::Channels(cause)) => bad_input(format!("--channels: {cause}")),
        Some(Error::NoChannels) => bad_input(
            "--channels is needed with --radio: a list (903M,908M), a range (903M:923M:5M), \
             a span (88M:108M) or a band",
        ),
        Some(Error::NoConsent) => bad_input(
            "a peer or a sender radiates, so it needs --transmit, and --channels that you may use",
        ),
        Some(Error::Destination(WriteError::Exists(path))) => {
            bad_input(format!("{} exists; --overwrite replaces it", path.display()))
        }
        Some(cause @ Error::Refused { refusal: Refusal::GainUnknown, .. }) => {
            bad_input(format!("{cause}; set one with --tx-gain"))
        }
        Some(
            cause @ Error::Radio(RadioError {
                fault: Fault::Refused(Refusal::StageGainUnknown(_)),
                ..
            }),
        ) => bad_input(format!("{cause}; add it to --tx-gain")),
        Some(cause @ Error::Radio(RadioError { fault: Fault::Rate { .. }, .. })) => {
            bad_input(format!("{cause}; see --rate"))
        }
        Some(cause) if cause.is_bad_input() => bad_input(cause),
        _ => error,
    }
}

/// Flushes the output, prints any error as one line, and returns the exit code.
pub fn finish(result: anyhow::Result<Exit>) -> ExitCode {
    let drained = super::output::drain();
    let error = match result.and_then(|exit| Ok(drained.map(|()| exit)?)) {
        Ok(exit) => return ExitCode::from(exit as u8),
        Err(error) => in_terms_of_flags(error),
    };
    // A closed standard output, as in `farch ... | head`, is not a failure.
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    if causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    super::output::note(with_flags(format_args!("error: {error:#}")));
    let _ = super::output::drain();
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
