//! The blocks that read and write recordings.

mod duration;
mod excerpt;
pub(crate) mod file;
pub(super) mod recorder;
pub(super) mod signal_recorder;

pub(crate) use duration::DURATION;

use crate::flow::BlockType;

pub(super) const TYPES: &[BlockType] = &[file::TYPE, recorder::TYPE, signal_recorder::TYPE];
