//! Flowgraphs and settings, tested through the commands and the public API.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod endings;
mod examples;
mod files;
mod folder;
mod shipped;
mod slow_readers;
