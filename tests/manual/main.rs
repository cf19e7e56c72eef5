//! The manual is true: its commands print what it shows, and its links lead somewhere.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod links;
mod package;
mod page;
mod programs;
mod transcripts;

use std::process::Command;

/// Runs a command that must succeed, and returns its standard output.
fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
