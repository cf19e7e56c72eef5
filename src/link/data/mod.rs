//! The data session, which sits above the rendezvous and outlives each channel.
//! docs/reference/protocol.md is the specification.
//!
//! It carries one byte stream each way by selective-repeat ARQ, with one burst in flight. A Noise
//! handshake gives each session fresh keys. Like the rest of the link, it has no I/O and no clock.

mod buffers;
mod carrier_set;
mod config;
mod counts;
mod datagram;
mod datagram_queue;
mod fq_codel;
mod header;
mod key_exchange;
mod keys;
mod rate_control;
mod segment;
mod session;
mod transport;

pub use carrier_set::CarrierSet;
pub(crate) use config::{DataConfig, SharedKey};
pub use counts::TransferCounts;
pub(crate) use datagram::{Datagram, MAX_DATAGRAM_BYTES, MAX_STALL_TIME};
pub(crate) use datagram_queue::DatagramQueue;
pub use header::{BackupOffer, Departure, Header};
pub(crate) use keys::ExchangeContext;
pub use segment::Segment;
pub(crate) use session::{ComposedBurst, DataSession, Room, SessionMismatch};
pub(crate) use transport::Transport;
