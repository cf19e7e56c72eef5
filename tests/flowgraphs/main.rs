//! Flowgraphs and settings, tested through the commands and the public API.

mod channel_filter;
mod commands;
#[path = "../common/mod.rs"]
mod common;
mod examples;
mod files;
mod folder;
mod loopback;
mod scenarios;
mod shipped;
mod sources;
mod streams;
mod wiring;
