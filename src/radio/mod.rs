//! Radios: real ones through SoapySDR, and mock ones on a simulated medium.
//!
//! A [`Radio`] behaves as its hardware does: after a retune it still delivers samples from the old
//! channel, and it transmits whatever it is given. So farch uses every radio through a
//! `Transceiver`, which labels each sample with its tuning, and checks each burst against the
//! transmit [`Limits`].

mod air_time;
mod backend;
mod clock;
mod driver;
#[cfg(test)]
mod fault_injector;
mod folders;
mod gain_control;
mod guard;
mod hardware;
mod interlock;
mod limits;
pub mod mock;
mod permit;
mod playback;
mod profile;
pub(crate) mod remote;
mod sample_clock;
#[cfg(unix)]
mod signals;
#[cfg(feature = "soapy")]
mod soapy;
mod timed_source;
mod transceiver;
mod tuning;
mod tuning_history;
mod watchdog;

pub(crate) use backend::{list_devices, time_transmit_retune};
pub use clock::Clock;
pub(crate) use clock::VirtualTime;
pub(crate) use driver::Opener;
pub use driver::{Fault, Gap, Radio, Received};
#[cfg(test)]
pub(crate) use fault_injector::{FaultInjector, Faults};
pub(crate) use gain_control::GainControl;
pub use hardware::{Hardware, HardwareError};
pub(crate) use hardware::{PermitError, ProfileBuilder};
pub(crate) use interlock::Interlock;
pub use limits::{DutyCycle, Limits};
pub use permit::{Permit, Refusal};
pub(crate) use playback::PlaybackRadio;
pub use profile::{Delays, Device, Gain, Profile};
pub(crate) use transceiver::{BurstStart, Transceiver};
pub use transceiver::{RadioCounts, RadioError};
pub(crate) use tuning::{Tuning, lo_offset_hz};
pub(crate) use tuning_history::TunedInterval;
