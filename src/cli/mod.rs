//! The command line. Each command has a file or a folder, which parses its flags, calls the library
//! and prints the results.
//!
//! The commands share `flags`, `usage` and `exit` for input and errors; `output`, `events`,
//! `summaries`, `table`, `channel_rows`, `progress` and `plot` for printing; `output_file`,
//! `event_file` and `services` for what goes elsewhere; and `signals` for Ctrl-C.

mod air;
mod analyze;
mod channel_rows;
mod compare;
mod completions;
mod decode;
mod demo;
mod devices;
mod doctor;
mod event_file;
mod events;
mod exit;
mod flag_names;
mod flags;
mod init;
mod keygen;
mod link;
mod loopback;
mod manual;
mod monitor;
mod output;
mod output_file;
mod plot;
mod progress;
mod report;
mod reproduce;
mod roc;
mod run;
mod sequence;
mod services;
mod signals;
mod simulate;
mod source;
mod summaries;
mod table;
mod usage;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Two radios with no shared clock and no control channel find each other on a free channel.
#[derive(Parser)]
#[command(name = "farch", version, after_help = "Example:\n  farch loopback")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say on standard error why the link does what it does; RUST_LOG can select modules
    #[arg(short, long, global = true, display_order = 1000)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Loopback(loopback::Args),
    #[command(flatten)]
    Link(link::End),
    Keygen(keygen::Args),
    Air(air::Args),
    Monitor(monitor::Args),
    Report(report::Args),
    Decode(decode::Args),
    Sequence(sequence::Args),
    Analyze(analyze::Args),
    Simulate(simulate::Args),
    Compare(compare::Args),
    Reproduce(reproduce::Args),
    Roc(roc::Args),
    Run(run::Args),
    Devices(devices::Args),
    Doctor(doctor::Args),
    Init(init::Args),
    Completions(completions::Args),
    Manual(manual::Args),
}

/// Runs the `farch` command.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage::report(error),
    };
    if let Err(error) = output::logger::install(cli.verbose) {
        output::warn(format_args!("RUST_LOG is ignored: {error}"));
    }
    exit::finish(match cli.command {
        Command::Loopback(args) => loopback::run(args),
        Command::Link(end) => link::run(end),
        Command::Keygen(args) => keygen::run(args),
        Command::Air(args) => air::run(args),
        Command::Monitor(args) => monitor::run(args),
        Command::Report(args) => report::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Sequence(args) => sequence::run(args),
        Command::Analyze(args) => analyze::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Reproduce(args) => reproduce::run(args),
        Command::Roc(args) => roc::run(args),
        Command::Run(args) => run::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Init(args) => init::run(args),
        Command::Completions(args) => completions::run(args, Cli::command()),
        Command::Manual(args) => manual::run(args, Cli::command()),
    })
}
