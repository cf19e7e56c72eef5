//! The 2-FSK modem.
//!
//! ```
//! use farch::dsp::modem::{Demodulator, Format, Modulator};
//! use farch::dsp::{IqBuffer, SampleFormat};
//!
//! let format = Format {
//!     bit_rate_hz: 50e3,
//!     deviation_hz: 25e3,
//!     clock_error: 1e-4,
//!     max_offset_hz: 10e3,
//!     sync: vec![0x93, 0x0B, 0x51, 0xDE],
//!     bytes: 5,
//! };
//! let (rate_hz, preamble) = (400e3, [0x55; 4]);
//! let mut burst = IqBuffer::default();
//! let mut modulator = Modulator::new(rate_hz / format.bit_rate_hz, SampleFormat::F32);
//! modulator.modulate(&[&preamble[..], &format.sync, b"hello"].concat(), &mut burst);
//!
//! let (mut demodulator, mut packets) = (Demodulator::new(&format, rate_hz)?, Vec::new());
//! demodulator.process(burst.as_iq(), &mut packets);
//! demodulator.flush(&mut packets);
//! assert_eq!(packets[0].bytes, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # The receive chain
//!
//! 1. **Down-conversion** ([`ChannelFilter`]). A numerically controlled oscillator (NCO) shifts one
//!    channel to 0 Hz, and a cascade of FIR filters decimates it to a few samples per bit. A
//!    [`Channelizer`] does the same for many channels at once.
//! 2. **DC removal** (`dc_canceller.rs`). If the radio's DC spike lies in the channel, it is
//!    estimated and subtracted.
//! 3. **Sync detection** (`sync_detector.rs`). A filter bank and a normalised correlator search
//!    time and carrier frequency for the sync word. Each peak is a candidate packet.
//! 4. **Fine synchronisation** (`packet_receiver.rs`). The known bits of the sync word refine the
//!    candidate's carrier and bit timing. A stricter test (`sync_word.rs`) then rejects false
//!    alarms.
//! 5. **Symbol decisions** (`tone_correlator.rs`, `timing_recovery.rs`). A non-coherent detector
//!    takes the stronger tone in each bit, while a Kalman filter tracks the bit timing.
//! 6. **Sequence estimation** (`viterbi.rs`). If any decision is unreliable, the packet is
//!    demodulated again, coherently, by the Viterbi algorithm with per-survivor processing.
//!
//! A [`Demodulator`] runs stages 3 to 6, for the packets that a [`Format`] describes.
//!
//! # The transmitter
//!
//! A [`Modulator`] turns bytes into a GFSK burst. A [`Synthesizer`] puts many narrow signals side by
//! side, as the carriers of a data burst are.

mod bank_design;
mod channelizer;
mod dc_canceller;
mod demodulator;
mod filter;
mod format;
mod kernels;
mod modulator;
mod packet_receiver;
mod pulse;
mod resampler;
mod sample_buffer;
mod sync_detector;
mod sync_word;
mod synthesizer;
#[cfg(test)]
pub(crate) mod tests;
mod timing_recovery;
mod tone_correlator;
mod viterbi;

pub use channelizer::Channelizer;
pub(crate) use dc_canceller::DcCanceller;
pub use demodulator::{DemodulatedPacket, Demodulator};
pub use filter::ChannelFilter;
pub use format::{Format, FormatError};
pub(super) use kernels::phasors;
pub use modulator::Modulator;
pub(crate) use resampler::Resampler;
pub use synthesizer::Synthesizer;
