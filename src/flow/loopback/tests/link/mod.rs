//! Links that are only held.

mod bound;
mod duty;
mod floor;
mod leakage;
mod radios;
mod safety;
mod sensing;
mod soak;
mod wide;
mod wideband;
