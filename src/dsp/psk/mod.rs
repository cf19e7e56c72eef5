//! The data modem: LDPC-coded π/2-BPSK or QPSK, with root-raised-cosine pulses.
//!
//! ```text
//! │ sync word │ header │ block │ block │ … │
//! ```
//!
//! The header and each block are one codeword, with a pilot symbol before every 32 others.
//! docs/reference/protocol.md is the specification.
//!
//! # The receive chain
//!
//! 1. **Acquisition** (`acquisition.rs`). FFT correlation searches time and carrier frequency for
//!    the sync word.
//! 2. **Tracking** (`tracker.rs`). A matched filter takes one sample for each symbol. Pilots and
//!    soft decisions give the channel's gain, and Kalman filters follow the timing and the carrier.
//! 3. **Decoding** (`coding.rs`). The min-sum algorithm decodes each codeword from its soft bits.
//! 4. **Resynchronisation** (`pilot_search.rs`). After a block that fails, the pilots show where
//!    the next one is, in case samples were lost.
//! 5. **Interference** (`interference.rs`). Power that the burst does not explain shows when
//!    another transmitter was on.

mod acquisition;
mod burst_receiver;
mod coding;
mod demodulator;
mod format;
mod interference;
mod modulator;
mod pilot_search;
mod pulse;
mod segment;
mod symbols;
#[cfg(test)]
mod tests;
mod tracker;

pub use burst_receiver::ReceivedBurst;
pub use demodulator::Demodulator;
pub use format::{BlockSize, BurstFormat, HEADER_BYTES, Mcs, symbol_rate_hz};
pub use modulator::Modulator;
pub(crate) use pulse::{OCCUPIED_SYMBOL_RATES, PULSE_DELAY_SYMBOLS};
