//! Simulated radios. They share an [`Air`], a simulated medium that carries only samples.

mod air;
mod burst_spectrum;
mod impairments;
mod in_process;
mod model;
mod primary;
mod radio;
mod receive_chain;
mod replay;
pub(crate) mod settings;
mod site;
mod user;
mod waveforms;

pub use air::Air;
pub(crate) use air::RadiatedBurst;
pub use impairments::Impairments;
pub use model::RadioModel;
pub(crate) use primary::common;
pub use primary::{Activity, Primary};
pub(crate) use radio::MockRadio;
pub(super) use receive_chain::limit_gain_db;
pub(crate) use replay::Replay;
pub use site::Site;
pub(crate) use user::{User, UserTransmission};
