//! The interface between a scheduler and a block.

use std::error::Error;
use std::fmt;
use std::ops::Deref;

use crate::radio::{Clock, RadioError};
use crate::recording::ReadError;

/// Why a block failed. The error ends the graph. Any error or text converts into
/// [`BlockError::Other`], so `?` works on them all.
#[derive(Debug)]
#[non_exhaustive]
pub enum BlockError {
    /// One of the block's settings has a value that it cannot use.
    Setting(BadSetting),
    /// The radio could not be opened, or failed.
    Radio(RadioError),
    /// The recording cannot be read.
    Read(ReadError),
    /// Anything else.
    Other(Box<dyn Error + Send + Sync>),
}

impl<E: Into<Box<dyn Error + Send + Sync>>> From<E> for BlockError {
    fn from(cause: E) -> Self {
        Self::Other(cause.into())
    }
}

/// It cannot be an [`Error`] itself, because it would then convert from itself in two ways.
impl Deref for BlockError {
    type Target = dyn Error + Send + Sync;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Setting(cause) => cause,
            Self::Radio(cause) => cause,
            Self::Read(cause) => cause,
            Self::Other(cause) => &**cause,
        }
    }
}

/// The error and each of its sources.
impl fmt::Display for BlockError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", &**self)?;
        std::iter::successors(self.source(), |&it| it.source())
            .try_for_each(|it| write!(f, ": {it}"))
    }
}

/// A setting whose value was refused.
#[derive(Debug, thiserror::Error)]
#[error("{key} = {value:?}: {cause}")]
#[non_exhaustive]
pub struct BadSetting {
    /// The setting.
    pub key: String,
    /// Its value, as text.
    pub value: String,
    /// What is wrong with that.
    pub cause: String,
}

impl BadSetting {
    pub(crate) fn new(key: &str, value: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self { key: key.into(), value: value.to_string(), cause: cause.to_string() }
    }
}

/// Why [`Block::work`] returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// The block made progress, and may have more to do.
    Again,
    /// The block has emptied every input. It waits for more, or for room at an output.
    WaitForInput,
    /// The block has emptied every input. It waits for more, or until this time on the graph's
    /// clock.
    WaitUntil(f64),
    /// The block has finished.
    Done,
}

/// One stage of a flowgraph.
///
/// A block ends when it returns [`Step::Done`], or when it waits although all its forward inputs
/// have ended. A source, which has no forward inputs, also ends when the graph is told to stop.
pub trait Block: Send {
    /// Opens the devices and files that the block needs. This is separate from building the block,
    /// so that a graph can be checked without side effects.
    fn start(&mut self, _clock: &Clock) -> Result<(), BlockError> {
        Ok(())
    }

    /// Does a bounded amount of work. The scheduler does not call this while an output's queue
    /// is over its length. The exception is downstream of a radio, where a reader that falls far
    /// behind loses messages instead.
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError>;

    /// Tells the block that the graph is stopping, before each further call of `work`.
    fn stop(&mut self) {}

    /// Sends or writes whatever the block still holds. The scheduler calls this once. It skips the
    /// call if this block failed, or if the graph failed before every block had started.
    fn finish(&mut self, _now_seconds: f64) -> Result<(), BlockError> {
        Ok(())
    }
}
