//! Exit codes, and the wording of errors for the command line.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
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

/// Why a command failed. It is not a [`std::error::Error`], so that `?` cannot wrap one in an
/// [`anyhow::Error`] and lose its exit code.
#[derive(Debug)]
pub enum Failure {
    /// Bad flags, settings or input: exit code 2.
    BadInput(String),
    /// Exit code 1.
    Runtime(anyhow::Error),
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

pub fn bad_input(cause: impl Display) -> Failure {
    Failure::BadInput(cause.to_string())
}

pub fn failed(cause: impl Into<anyhow::Error>) -> Failure {
    Failure::Runtime(cause.into())
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadInput(cause) => f.write_str(cause),
            Self::Runtime(error) => write!(f, "{error:#}"),
        }
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        failed(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        failed(error)
    }
}

/// The last error among the results of a run's outputs. Any others are printed, so that the user
/// learns of each loss.
pub fn last_error<E: Display>(results: impl IntoIterator<Item = Result<(), E>>) -> Result<(), E> {
    let errors = results.into_iter().filter_map(Result::err);
    let last = errors.reduce(|earlier, later| {
        super::output::note(with_flags(format_args!("error: {earlier:#}")));
        later
    });
    last.map_or(Ok(()), Err)
}

impl From<LoopbackError> for Failure {
    fn from(error: LoopbackError) -> Self {
        match error {
            LoopbackError::Run(error) => Error::from(error).into(),
            LoopbackError::Blueprint(error) => Error::from(error).into(),
            other => bad_input(other),
        }
    }
}

/// Rewords a library error so that it names the flag at fault. A setting's flag is its key with
/// hyphens for underscores.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match &error {
            Error::Setting(bad) if bad.key == "path" => bad_input(&bad.cause),
            Error::Setting(bad) => {
                let flag = bad.key.replace('_', "-");
                bad_input(format!("--{flag} {}: {}", quote(&bad.value), bad.cause))
            }
            Error::Channels(cause) => bad_input(format!("--channels: {cause}")),
            Error::NoChannels => bad_input(
                "--channels is needed with --radio: a list (903M,908M), a range (903M:923M:5M), \
                 a span (88M:108M) or a band",
            ),
            Error::NoConsent => bad_input(
                "a peer or a sender radiates, so it needs --transmit, and --channels that you may \
                 use",
            ),
            Error::Destination(WriteError::Exists(path)) => {
                bad_input(format!("{} exists; --overwrite replaces it", path.display()))
            }
            Error::Refused { refusal: Refusal::GainUnknown, .. } => {
                bad_input(format!("{error}; set one with --tx-gain"))
            }
            Error::Radio(RadioError {
                fault: Fault::Refused(Refusal::StageGainUnknown(_)),
                ..
            }) => bad_input(format!("{error}; add it to --tx-gain")),
            Error::Radio(RadioError { fault: Fault::Rate { .. }, .. }) => {
                bad_input(format!("{error}; see --rate"))
            }
            _ if error.is_bad_input() => bad_input(error),
            _ => failed(error),
        }
    }
}

/// Flushes the output, prints any error as one line, and returns the exit code.
pub fn finish(result: Result<Exit>) -> ExitCode {
    let drained = super::output::drain();
    let failure = match result.and_then(|exit| Ok(drained.map(|()| exit)?)) {
        Ok(exit) => return ExitCode::from(exit as u8),
        Err(failure) => failure,
    };
    let code = match &failure {
        Failure::BadInput(_) => 2,
        Failure::Runtime(error) if is_closed_pipe(error) => return ExitCode::SUCCESS,
        Failure::Runtime(_) => 1,
    };
    super::output::note(with_flags(format_args!("error: {failure}")));
    let _ = super::output::drain();
    ExitCode::from(code)
}

/// A closed standard output, as in `farch ... | head`, is not a failure, but any other closed
/// pipe is. A block's error is boxed, so only a search of the causes finds it.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe) && super::output::is_stdout_closed()
}
