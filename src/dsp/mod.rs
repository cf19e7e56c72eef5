//! Signal processing: slices in, values out. No threads, files or clocks.

mod iq;
pub mod modem;
pub mod sensing;

pub use iq::{Iq, IqBuffer, SampleFormat};
