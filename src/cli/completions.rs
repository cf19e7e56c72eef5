//! `farch completions`: prints a completion script that clap generates.

use clap::Command;
use clap_complete::Shell;

use super::exit::{Exit, Result, failed};
use super::output;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:
  farch completions bash > ~/.local/share/bash-completion/completions/farch")]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(args: Args, mut root: Command) -> Result<Exit> {
    // The script is buffered because clap_complete panics if a write fails, as on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut root, "farch", &mut script);
    output::line(String::from_utf8(script).map_err(failed)?.trim_end())?;
    Ok(Exit::Done)
}
