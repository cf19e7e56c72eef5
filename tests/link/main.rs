//! The link from end to end, between processes on `farch air`.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod doctor;
mod limits;
mod peers;
mod sensing;
