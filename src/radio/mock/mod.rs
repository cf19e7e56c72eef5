//! Simulated radios. They share an [`Air`], a simulated medium that carries only samples.

mod air;
mod impairments;
mod in_process;
mod model;
mod primary;
mod radio;
mod receive_chain;
mod site;
mod waveforms;

pub use air::Air;
pub(crate) use air::RadiatedBurst;
pub use impairments::Impairments;
pub use model::RadioModel;
pub use primary::{Activity, Primary};
pub(crate) use radio::MockRadio;
pub(super) use receive_chain::limit_gain_db;
pub use site::Site;
