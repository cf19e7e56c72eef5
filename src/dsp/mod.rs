//! Signal processing: slices in, values out. No threads, files or clocks.

mod iq;
mod kalman;
pub mod modem;
pub(crate) mod psk;
pub mod sensing;

pub use iq::{Iq, IqBuffer, SampleFormat, SampleSource};
pub use psk::Mcs;
