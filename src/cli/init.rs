//! `farch init`: writes copies of the built-in settings and flowgraphs.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::files::{WriteMode, write_whole};
use crate::flow::blocks::FLOWGRAPHS;
use crate::input::{document, text};
use crate::radio::Hardware;
use anyhow::Context;

use super::exit::{Exit, Result, bad_input};
use super::output;

/// Write editable copies of hardware.toml and the flowgraphs
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch init
  farch init --user")]
pub struct Args {
    /// Where to write them [default: the working folder]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
    /// Write only hardware.toml, to your configuration folder, so that it applies in every folder
    #[arg(long, conflicts_with = "folder")]
    user: bool,
    /// Replace files that are already there
    #[arg(long)]
    overwrite: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    let (folder, flowgraphs) = match args.user {
        true => (Hardware::user_folder().context("there is no home folder")?, &[][..]),
        false => (args.folder.unwrap_or_default(), FLOWGRAPHS),
    };
    let settings_path = folder.join(Hardware::FILE_NAME);
    // A copy here hides the user's own file, so it must begin with the same settings.
    let own_path = Hardware::user_folder().map(|folder| folder.join(Hardware::FILE_NAME));
    let settings = match own_path.filter(|path| !args.user && path.exists()) {
        Some(path) => {
            output::note(format_args!("the settings to copy are yours, in {}", path.display()));
            text::read(&path, document::MAX_BYTES).map_err(bad_input)?
        }
        None => Hardware::BUILT_IN.into(),
    };
    // Nothing is printed until every file is written, so that a closed pipe cannot stop the writing
    // halfway.
    let mut lines = Vec::new();
    let flowgraphs =
        flowgraphs.iter().map(|&(name, text)| (folder.join("flowgraphs").join(name), text));
    for (path, text) in [(settings_path, &*settings)].into_iter().chain(flowgraphs) {
        let name = output::escape_controls(&path.display().to_string());
        let is_written =
            write(&path, text, args.overwrite).with_context(|| format!("cannot write {name}"))?;
        lines.push(match is_written {
            true => format!("wrote {name}"),
            false => format!("kept  {name}, which was there; --overwrite replaces it"),
        });
    }
    output::line(lines.join("\n"))?;
    Ok(Exit::Done)
}

/// Returns `false` if the file exists and was kept.
fn write(path: &Path, text: &str, overwrite: bool) -> io::Result<bool> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mode = if overwrite { WriteMode::Replace } else { WriteMode::New };
    match write_whole(path, text.as_bytes(), mode) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        written => written.map(|()| true),
    }
}
