//! Flags for reading and writing recordings.

mod input;
mod record;

use farch::flow::RunError;
use farch::radio::recording::ReadError;
pub use input::InputFlags;
pub use record::{RecordFlags, Taps, record};

use super::exit::bad_input;
use super::runner;

/// A block's failure as the command's error. A fault in a recording is bad input, however late
/// it is found.
pub fn failure(error: RunError) -> anyhow::Error {
    if error.cause.is::<ReadError>() { bad_input(error.cause) } else { runner::failure(error) }
}
