//! `farch manual`.

use std::fs;
use std::io;
use std::path::PathBuf;

use anyhow::Context;
use clap::CommandFactory;
use clap_mangen::Man;
use farch::input::names::{advise, quote};

use super::Cli;
use super::exit::{Exit, bad_input};

/// Print a manual page, or write them all to a folder
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch manual sender | man -l -
  farch manual --folder ~/.local/share/man/man1")]
pub struct Args {
    /// The command whose page to print [default: the overview]
    command: Option<String>,
    /// Write farch.1 and a page for each command here
    #[arg(long, value_name = "DIR", conflicts_with = "command")]
    folder: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<Exit> {
    let mut root = Cli::command().disable_help_subcommand(true);
    if let Some(folder) = &args.folder {
        fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(root, folder))
            .with_context(|| format!("cannot write the pages to {}", folder.display()))?;
        return Ok(Exit::Done);
    }
    root.build();
    let command = match &args.command {
        None => &root,
        Some(name) => root.find_subcommand(name).ok_or_else(|| {
            let advice = advise(name, root.get_subcommands().map(clap::Command::get_name));
            bad_input(format!("there is no command {}; {advice}", quote(name)))
        })?,
    };
    let source = format!("farch {}", env!("CARGO_PKG_VERSION"));
    Man::new(command.clone()).source(source).render(&mut io::stdout().lock())?;
    Ok(Exit::Done)
}
