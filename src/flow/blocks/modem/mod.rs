//! The modem blocks.

pub(super) mod channelizer;
mod copies;
pub(super) mod decoder;
pub(super) mod demodulator;
pub(super) mod down_converter;
mod filter;
mod modulator;
#[cfg(test)]
mod tests;

use crate::dsp::modem::Format;
use crate::flow::BlockType;
use crate::link::frame;

pub(super) const TYPES: &[BlockType] =
    &[filter::TYPE, channelizer::TYPE, demodulator::TYPE, decoder::TYPE, modulator::TYPE];

/// The format of the link's frames. It allows for crystal errors that put the two ends' carriers up
/// to 100 kHz apart, and their bit rates up to 200 ppm.
pub fn link_format() -> Format {
    Format {
        bit_rate_hz: frame::BIT_RATE_HZ,
        clock_error: 2e-4,
        deviation_hz: frame::DEVIATION_HZ,
        sync: frame::SYNC.to_vec(),
        bytes: frame::FRAME_BYTES,
        max_offset_hz: 100e3,
    }
}
