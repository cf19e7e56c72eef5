//! `farch manual`: generates man pages from the help texts.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::files::{WriteMode, write_whole};
use crate::input::names::{advise, quote};
use anyhow::Context;
use clap::Command;
use clap_mangen::Man;

use super::exit::{Exit, Result, bad_input};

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

pub fn run(args: Args, root: Command) -> Result<Exit> {
    let mut root = root.disable_help_subcommand(true);
    root.build();
    if let Some(folder) = &args.folder {
        let mut commands = root.get_subcommands().chain([&root]);
        fs::create_dir_all(folder)
            .and_then(|()| commands.try_for_each(|command| write(&page(command), folder)))
            .with_context(|| format!("cannot write the pages to {}", folder.display()))?;
        return Ok(Exit::Done);
    }
    let command = match &args.command {
        None => &root,
        Some(name) => root.find_subcommand(name).ok_or_else(|| {
            let advice = advise(name, root.get_subcommands().map(Command::get_name));
            bad_input(format!("there is no command {}; {advice}", quote(name)))
        })?,
    };
    page(command).render(&mut io::stdout().lock())?;
    Ok(Exit::Done)
}

fn write(page: &Man, folder: &Path) -> io::Result<()> {
    let mut text = Vec::new();
    page.render(&mut text)?;
    write_whole(&folder.join(page.get_filename()), &text, WriteMode::Replace)
}

fn page(command: &Command) -> Man {
    Man::new(command.clone()).source(concat!("farch ", env!("CARGO_PKG_VERSION")))
}
