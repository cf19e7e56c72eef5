//! The data modem: LDPC-coded π/2-BPSK or QPSK, with root-raised-cosine pulses.
//!
//! ```text
//! │ sync word │ header │ block │ block │ … │
//! ```
//!
//! That is one carrier, and a burst has from 1 to 32 side by side. The header is up to four
//! codewords and each block is one, with a pilot symbol before every 32 others.
//! docs/reference/protocol.md is the specification.
//!
//! # The receive chain
//!
//! A filter bank (`demodulator_bank.rs`) separates the carriers. Each then goes through:
//!
//! 1. **Acquisition** (`acquisition.rs`). FFT correlation searches time and carrier frequency for
//!    the sync word.
//! 2. **Tracking** (`tracker.rs`). A matched filter takes one sample for each symbol. Pilots and
//!    soft decisions give the channel's gain, and Kalman filters follow the timing and the carrier.
//! 3. **Decoding** (`ldpc.rs`). Layered belief propagation decodes each codeword from its soft bits.
//! 4. **Resynchronisation** (`pilot_search.rs`). After a block that fails, the pilots show where
//!    the next one is, in case samples were lost.
//! 5. **Interference** (`interference.rs`). Power that the burst does not explain shows when
//!    another transmitter was on.

mod acquisition;
mod burst_receiver;
mod carriers;
mod coding;
mod demodulator;
mod demodulator_bank;
mod format;
mod interference;
mod ldpc;
mod modulator;
mod pilot_search;
mod pulse;
mod segment;
mod symbols;
#[cfg(test)]
mod tests;
mod tracker;

pub use burst_receiver::ReceivedBurst;
pub use carriers::{MAX_CARRIERS, carrier_offsets_hz, carrier_width_hz, symbol_rate_hz};
pub use demodulator_bank::DemodulatorBank;
pub use format::{BlockSize, BurstFormat, HEADER_BYTES, Mcs};
pub use modulator::{Modulator, Waveform};
pub(crate) use pulse::PULSE_DELAY_SYMBOLS;
