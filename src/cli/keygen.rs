//! `farch keygen`: writes a new key.

use std::io::ErrorKind;
use std::path::PathBuf;

use crate::flow::blocks::Secret;
use anyhow::Context;

use super::exit::{Exit, Result, bad_input};
use super::output;

/// Write a new random key, in a file that only you can read
#[derive(clap::Args)]
#[command(after_help = "Example:
  farch keygen link.key")]
pub struct Args {
    /// The file to make. One that exists is never replaced
    file: PathBuf,
}

pub fn run(args: Args) -> Result<Exit> {
    let path = args.file.display();
    let key = Secret::generate().context("cannot get random numbers")?;
    key.write(&args.file).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => bad_input(format!("{path} exists; remove it for a new key")),
        ErrorKind::NotFound => bad_input(format!("{path}: its folder does not exist")),
        _ => anyhow::Error::new(error).context(format!("cannot write {path}")).into(),
    })?;
    let text = format!("wrote {path}; copy it to the other host, and give both --key-file {path}");
    output::line(output::escape_controls(&text))?;
    Ok(Exit::Done)
}
