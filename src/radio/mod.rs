//! Radios: real ones through SoapySDR, the mock and its air, and recordings.

mod clock;
mod profile;
pub mod recording;

pub use clock::{Clock, VirtualTime};
pub use profile::{Delays, Device, Gain, Limits, Profile};
