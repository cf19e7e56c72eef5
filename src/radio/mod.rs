//! Radios.

pub mod recording;
