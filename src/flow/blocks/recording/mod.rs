//! The blocks that read and write recordings.

mod file;

pub use file::OpenRecording;

use crate::flow::Kind;

pub(super) const KINDS: &[Kind] = &[file::KIND];
