//! Radios: real ones through SoapySDR, and mock ones on a simulated medium.
//!
//! A [`Radio`] behaves as its hardware does: after a retune it still delivers samples from the old
//! channel, and it transmits whatever it is given. A [`Transceiver`] wraps any radio. It labels
//! each sample with its tuning, and checks each burst against the transmit limits.

mod air_time;
mod backend;
mod clock;
mod driver;
mod fault_injector;
mod guard;
mod hardware;
mod interlock;
pub mod mock;
mod playback;
mod profile;
pub mod remote;
mod sample_clock;
#[cfg(unix)]
mod signals;
#[cfg(feature = "soapy")]
mod soapy;
mod transceiver;
mod tuning;
mod tuning_history;

pub use air_time::{DutyCycle, TimeLimits};
pub use backend::{list_devices, open, time_transmit_retune};
pub use clock::{Clock, VirtualTime};
pub use driver::{Fault, Gap, Radio, Received};
pub use fault_injector::{FaultInjector, Faults};
pub use guard::{Permit, Refusal};
pub use hardware::{Hardware, HardwareError};
pub(crate) use hardware::{PermitError, ProfileBuilder};
pub use interlock::Interlock;
pub(crate) use playback::PlaybackRadio;
pub use profile::{Delays, Device, Gain, Limits, Profile};
pub use transceiver::{Opener, RadioCounts, RadioError, Transceiver};
pub use tuning::Tuning;
pub(crate) use tuning::lo_offset_hz;
pub use tuning_history::TunedInterval;
