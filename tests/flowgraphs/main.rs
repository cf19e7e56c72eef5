//! Flowgraphs and settings as their users meet them.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod endings;
mod examples;
mod folder;
mod shipped;
mod slow_readers;
