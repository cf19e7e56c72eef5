//! The 2-FSK modem.
//!
//! # The receive chain
//!
//! 1. **Down-conversion** ([`ChannelFilter`]). A numerically controlled oscillator (NCO) shifts one
//!    channel to 0 Hz, and a cascade of FIR filters decimates it to a few samples per bit. A
//!    [`Channelizer`] does the same for many channels at once.
//! 2. **DC removal** ([`DcCanceller`]). If the radio's DC spike lies in the channel, it is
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
//! A [`Modulator`] turns bytes into a GFSK burst.

mod channelizer;
mod dc_canceller;
mod demodulator;
mod filter;
mod format;
mod kernels;
mod modulator;
mod packet_receiver;
mod pulse;
mod sample_buffer;
mod sync_detector;
mod sync_word;
mod timing_recovery;
mod tone_correlator;
mod viterbi;

pub use channelizer::Channelizer;
pub use dc_canceller::DcCanceller;
pub use demodulator::{DemodulatedPacket, Demodulator};
pub use filter::ChannelFilter;
pub use format::{Format, FormatError};
pub(super) use kernels::phasors;
pub use modulator::Modulator;
