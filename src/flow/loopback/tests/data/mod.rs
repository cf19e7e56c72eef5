//! Links that carry data.

mod bonding;
mod datagrams;
mod levels;
mod limits;
mod neighbors;
mod packets;
mod pair;
mod paths;
mod service;
mod site;
mod soak;
mod stream;
