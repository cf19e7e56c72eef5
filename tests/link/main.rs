//! The link from end to end: in virtual time, and between processes on `farch air`.

mod bound;
mod commands;
#[path = "../common/mod.rs"]
mod common;
mod duty;
mod floor;
mod leakage;
mod limits;
mod peers;
mod radios;
mod safety;
mod soak;
mod wide;
mod wideband;
