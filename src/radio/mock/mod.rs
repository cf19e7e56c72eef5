//! Radios without hardware. They share an [`Air`] that carries nothing but samples.

mod air;
mod impairments;
mod like;
mod primary;
mod radio;
mod waves;

pub use air::{Air, Radiated};
pub use impairments::Impairments;
pub use like::Like;
pub use primary::{Activity, Primary};
pub use radio::{MockRadio, Site};
