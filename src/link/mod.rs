//! The link protocol.

pub mod frame;
