//! Sequences, their analysis and their simulation, through the library and the commands.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod research;
mod sequences;
