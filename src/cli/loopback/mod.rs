//! `farch loopback`: simulates two mock radios through a rendezvous, a transfer or a scenario.

mod plot;
mod record;
mod report;
mod scenario;
mod seeds;
pub(super) mod settings;
mod statistics;
mod transfer;
mod trials;
pub(super) mod verdict;

use std::path::PathBuf;

use crate::flow::blocks::RendezvousSettings;
use crate::flow::loopback::Node;
use crate::input::units;

use self::record::Recorder;
use self::settings::Settings;
use super::exit::{Exit, Result, bad_input};
use super::output_file::OutputFiles;
use super::signals::Signals;

/// Simulate a sender and a receiver finding each other, with no hardware
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch loopback
  farch loopback --send README.md
  farch loopback --send big.bin --bond all -n 13 --busy 2
  farch loopback --peers
  farch loopback --channels 909M:921M:1M --busy 9
  farch loopback -n 11 --busy 10 --trials 1000 --json
  farch loopback --scenario scenarios/restart.toml --plot run.png")]
#[command(group(clap::ArgGroup::new("files").multiple(true).args(["record", "plot", "ttr_csv"])))]
pub struct Args {
    /// Run the script in this file, and exit with 1 if its expectations are not met. Flags override
    /// its settings
    #[arg(long, value_name = "FILE", conflicts_with_all = ["n", "busy", "send", "ttr_csv"])]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    /// Run this many trials, on all cores; with more than one, print only the totals
    #[arg(long, default_value = "1", value_parser = |text: &str| units::count(text, 1..=seeds::MAX_TRIALS))]
    trials: usize,
    /// Send this file over the link. A primary user takes the channel halfway through
    #[arg(long, value_name = "FILE", conflicts_with_all = ["trials", "plot", "ttr_csv"])]
    send: Option<PathBuf>,
    /// Authenticate the file but do not encrypt it, so that `farch decode --data` can show it
    #[arg(long, requires = "send")]
    cleartext: bool,
    /// Write what each end receives to DIR/sender and DIR/receiver, or DIR/peer-a and DIR/peer-b
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// Draw the channels against time, with the users, the bursts and the links, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write each trial's time to rendezvous to this CSV file
    #[arg(long, value_name = "FILE")]
    ttr_csv: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long, requires = "files")]
    overwrite: bool,
    /// Print one JSON object for each event
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    let single = [("--record", &args.record), ("--plot", &args.plot)];
    if let Some((flag, _)) = single.iter().find(|(_, path)| path.is_some() && args.trials > 1) {
        return Err(bad_input(format!("--trials {}: {flag} takes one trial", args.trials)));
    }
    if args.settings.bond.is_some() && args.send.is_none() && args.scenario.is_none() {
        return Err(bad_input("--bond is for data, so it needs --send or --scenario"));
    }
    let Args { trials, json, overwrite, .. } = args;
    let script = args.scenario.as_deref().map(verdict::read_script).transpose()?;
    let build = |settings: &Settings| {
        let (scenario, seed) = (settings.scenario()?, settings.seed());
        script.as_ref().map(|script| script.set_up(&scenario, seed, |_, _| Ok(()))).transpose()?;
        Ok((scenario, seed, settings.inputs()))
    };
    let (scenario, seed, mut inputs) = match &script {
        Some(script) => args.settings.with_script(script, build)?,
        None => build(&args.settings)?,
    };
    inputs.extend(script.iter().flat_map(|script| &script.files).chain(&args.send).cloned());
    let mut files = OutputFiles::new(inputs, overwrite)?;
    let restarts = script.as_ref().map_or(&[][..], |script| &script.restarts);
    let recorder = Recorder { folder: args.record, has_peers: scenario.has_peers, overwrite };
    recorder.check(restarts.iter().map(|(site, _)| *site), &mut files)?;
    let plot = files.plot(args.plot.as_deref())?;
    let csv = files.lines("--ttr-csv", args.ttr_csv.as_deref())?;
    let signals = Signals::catch()?;
    let stop = &signals.stop;

    if let Some(path) = &args.send {
        let settings = RendezvousSettings { cleartext: Some(args.cleartext), ..Default::default() };
        let adjust = |_, node: &mut Node| {
            settings.apply(&mut node.blueprint, "rendezvous")?;
            recorder.add_to(node, 0)
        };
        return transfer::run(path, &scenario, seed, json, stop, adjust);
    }
    match (&script, trials) {
        (Some(script), 1) => {
            scenario::run_one(script, &scenario, seed, &recorder, plot, json, stop)
        }
        (Some(script), _) => scenario::run_many(script, &scenario, (seed, trials), json, stop),
        (None, 1) => trials::run_one(&scenario, seed, &recorder, (plot, csv), json, stop),
        (None, _) => trials::run_many(&scenario, (seed, trials), csv, json, stop),
    }
}
