//! Groups the power in time and frequency into signals, one for each transmission.
//!
//! 1. `band`, `lobes`: find each window's lobes, the runs of bins that stand over the floor.
//! 2. `track`: join the lobes of successive windows that agree in frequency and level.
//! 3. `association`: decide which tracks are only the other tone, the splatter or the distortion
//!    products of a stronger one.
//! 4. `tracker`: run these, and report each remaining track that passes the `filter`.

mod association;
mod band;
mod filter;
mod lobes;
mod signal;
mod track;
mod tracker;

pub(super) use band::Observation;
pub(crate) use filter::SignalFilter;
pub use signal::{Signal, SignalUpdate};
pub(super) use tracker::SignalTracker;
