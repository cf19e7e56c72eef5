//! Why a link or a monitor did not start, or did not end well.

use std::io;
use std::path::PathBuf;

use crate::flow::{BadSetting, BlockError, FlowgraphError, RunError};
use crate::link::data::TransferCounts;
use crate::radio::{Fault, HardwareError, RadioError, Refusal};
use crate::recording::{ReadError, WriteError};

/// Why a [`Link`](crate::Link) or a [`Monitor`](crate::Monitor) did not start, or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The builder was given no radio, mock air or recording.
    #[error("it needs a radio, the mock air or a recording")]
    NoSource,
    /// A monitor on a radio was given no channels.
    #[error("it needs the channels to watch")]
    NoChannels,
    /// A sender on a real radio was not allowed to transmit.
    #[error("a sender radiates, so it needs consent to transmit, and channels that you may use")]
    NoConsent,
    /// The radio or its limits do not allow transmitting as asked.
    #[error("{radio}: {refusal}{}", limited_by(files))]
    #[non_exhaustive]
    Refused {
        /// The radio's profile.
        radio: String,
        /// The reason.
        refusal: Refusal,
        /// The settings files whose limits apply.
        files: Vec<PathBuf>,
    },
    /// The channels lie outside the radio's range or the recording's band.
    #[error("{0}")]
    Channels(String),
    /// One setting has a value that cannot be used.
    #[error(transparent)]
    Setting(#[from] BadSetting),
    /// The settings do not go together, such as a channel that is too wide for the sample rate.
    #[error("{0}")]
    Config(String),
    /// `hardware.toml` cannot be read.
    #[error(transparent)]
    Hardware(#[from] HardwareError),
    /// The radio could not be opened, or failed.
    #[error(transparent)]
    Radio(#[from] RadioError),
    /// The recording cannot be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// A recording cannot be made at the path that was given.
    #[error(transparent)]
    Destination(#[from] WriteError),
    /// The partner restarted or left before both streams were known to be complete.
    #[error("{}: {}", .0.cause_of_cut(), .0.delivery())]
    StreamCut(TransferCounts),
    /// Another block failed while it ran, as a recorder does on a full disk.
    #[error(transparent)]
    Block(RunError),
    /// The system refused a thread or a signal handler, or the network interface has gone.
    #[error(transparent)]
    System(#[from] io::Error),
}

fn limited_by(files: &[PathBuf]) -> String {
    let names = Vec::from_iter(files.iter().map(|path| path.display().to_string()));
    match names.is_empty() {
        true => String::new(),
        false => format!(" (the limits in {} apply)", names.join(" and ")),
    }
}

impl Error {
    /// Whether the cause lies in the settings or the input, so that trying again cannot help.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Radio(error) => !matches!(error.fault, Fault::Device(_)),
            Self::StreamCut(_) | Self::Block(_) | Self::System(_) => false,
            _ => true,
        }
    }
}

/// For a built-in flowgraph. Its file and line would mean nothing to the user, and are left out.
impl From<FlowgraphError> for Error {
    fn from(error: FlowgraphError) -> Self {
        let message = error.to_string();
        match error.block_error.map(|cause| *cause) {
            Some(BlockError::Setting(setting)) => Self::Setting(setting),
            Some(cause) => Self::Config(cause.to_string()),
            None => Self::Config(message),
        }
    }
}

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        match error.cause {
            BlockError::Radio(cause) => Self::Radio(cause),
            BlockError::Read(cause) => Self::Read(cause),
            _ => Self::Block(error),
        }
    }
}
