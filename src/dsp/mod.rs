//! Signal processing: slices in, values out. No threads, files or clocks.

mod iq;
mod kalman;
pub mod modem;
pub(crate) mod psk;
pub mod sensing;

pub use iq::{Iq, IqBuffer, SampleFormat};
pub use psk::Mcs;
