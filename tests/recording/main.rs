//! Reading and writing recordings.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod metadata;
mod outside;
mod raw;
mod support;
mod wav;
mod writing;
