//! The blocks of the data modem.

pub(super) mod decoder;
pub(super) mod demodulator;
mod modulator;

use crate::flow::BlockType;

pub(super) const TYPES: &[BlockType] = &[demodulator::TYPE, decoder::TYPE, modulator::TYPE];
