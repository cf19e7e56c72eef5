//! Flags for reading and writing recordings.

mod input;
mod record;

pub use input::InputFlags;
pub use record::{RecordFlags, Taps, record};
