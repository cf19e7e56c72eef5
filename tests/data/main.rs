//! Data over the link, in virtual time.

#[path = "../common/mod.rs"]
mod common;
mod datagrams;

mod levels;
mod limits;
mod neighbors;
mod packets;
mod pair;
mod paths;
mod site;
mod soak;
mod stream;
