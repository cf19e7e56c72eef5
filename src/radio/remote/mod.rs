//! Serves the mock air in real time over TCP, to radios in other processes on the same host.

mod client;
mod server;
pub(crate) mod wire;

pub(super) use client::Client;
pub use server::Server;

/// The port on 127.0.0.1 that is used when none is named.
pub const DEFAULT_PORT: u16 = 47_915;
