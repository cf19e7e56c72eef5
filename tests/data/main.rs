//! Data over the link, in virtual time.

#[path = "../common/mod.rs"]
mod common;
mod datagrams;
mod field;
mod limits;
mod pair;
mod soak;
mod stream;
