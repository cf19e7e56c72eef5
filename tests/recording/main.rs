//! Reading and writing recordings.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod dates;
mod gaps;
mod interop;
mod metadata;
mod names;
mod portapack;
mod programs;
mod raw;
mod support;
mod unsupported;
mod wav;
