//! `farch loopback`: simulates a whole rendezvous between two mock radios, once or as many trials.

mod report;
mod statistics;
mod transfer;

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::flow::blocks::{RendezvousSettings, add_recorder, radio_timing};
use crate::flow::loopback::{LoopbackError, Node, Scenario, Traffic};
use crate::flow::{Resources, Stop};
use crate::hopping::{Role, Scheme};
use crate::input::units;
use crate::link::{self, SlotLayout};
use crate::radio::Refusal;
use crate::radio::mock::RadioModel;
use crate::recording::Destination;
use crate::{Consent, Error, Frequency, Hearing};
use indicatif::ProgressBar;
use rayon::prelude::*;

use self::statistics::Statistics;
use super::exit::{Exit, Result, bad_input};
use super::flags::{ChannelFlags, RadioFlags, SensingFlags, values};
use super::signals::Signals;

/// A bound on bad input. It must stay below 2³², where the seeds of the trials would repeat.
const MAX_TRIALS: usize = 100_000_000;
/// With `--channels`, the receiver captures as much as a HackRF does.
const WIDEBAND_RATE: Frequency = Frequency::from_mhz(20.0);
const RATES: RangeInclusive<Frequency> = Frequency::from_mhz(2.0)..=Frequency::from_mhz(61.44);

/// Simulate a sender and a receiver finding each other, with no hardware
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch loopback
  farch loopback --send README.md
  farch loopback --peers
  farch loopback --channels 909M:921M:1M --busy 9
  farch loopback -n 11 --busy 10 --trials 1000 --json")]
pub struct Args {
    /// The number of channels
    #[arg(short, default_value = "7", conflicts_with_all = ["channels", "width"], value_parser = |text: &str| units::count(text, 2..=1024))]
    n: usize,
    #[command(flatten)]
    channels: ChannelFlags,
    /// Whether the receiver searches all the channels in its capture, or one at a time
    #[arg(long, value_name = "all|one", default_value = "all")]
    hear: Hearing,
    /// Make both ends peers, which take both roles in turn
    #[arg(long)]
    peers: bool,
    /// The receiver's sample rate [default: your profile's, 20M to hear all of --channels, or 2M]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate)]
    rate: Option<Frequency>,
    /// How many channels a primary user occupies [default: just under half]
    #[arg(long, value_name = "H", value_parser = |text: &str| units::count(text, 0..=1023))]
    busy: Option<usize>,
    /// The random seed for the key, the start times, the crystal errors and the primary users
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Run this many trials, on all cores; with more than one, print only the totals
    #[arg(
        long,
        default_value = "1",
        value_parser = |text: &str| units::count(text, 1..=MAX_TRIALS)
    )]
    trials: usize,
    /// The radio to simulate at both ends, with its profile and limits from hardware.toml
    #[arg(
        long = "like",
        value_name = "lime|hackrf",
        default_value = "lime",
        value_parser = parse_radio_model
    )]
    model: RadioModel,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE")]
    hardware: Option<PathBuf>,
    /// The time on each channel [default: 20ms, or 300ms with --like hackrf]
    #[arg(long, value_name = "TIME", value_parser = units::seconds)]
    slot: Option<f64>,
    /// The hopping scheme
    #[arg(long, default_value = "farch")]
    scheme: Scheme,
    #[command(flatten)]
    sensing: SensingFlags,
    /// The Eb/N0 at which frames arrive
    #[arg(
        long,
        value_name = "DB",
        default_value = "25",
        value_parser = units::decibels,
        allow_hyphen_values = true
    )]
    snr: f64,
    /// Send this file over the link. A primary user takes the channel halfway through
    #[arg(long, value_name = "FILE", conflicts_with = "trials")]
    send: Option<PathBuf>,
    /// Authenticate the file but do not encrypt it, so that `farch decode --data` can show it
    #[arg(long, requires = "send")]
    cleartext: bool,
    /// Write what each end receives to DIR/sender and DIR/receiver, or DIR/peer-a and DIR/peer-b
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// Replace recordings that exist
    #[arg(long, requires = "record")]
    overwrite: bool,
    /// Print one JSON object for each event
    #[arg(long)]
    json: bool,
}

fn parse_radio_model(text: &str) -> Result<RadioModel, &'static str> {
    text.parse()
        .ok()
        .filter(|model| *model != RadioModel::RtlSdr)
        .ok_or("it must be lime or hackrf")
}

impl Args {
    fn scenario(&self) -> Result<Scenario> {
        let radio = RadioFlags::named(Some(self.model.to_string()), self.hardware.clone());
        let plan = self.channels.plan(&radio)?;
        if plan.is_none() && self.channels.width.is_some() {
            return Err(bad_input("--width needs --channels"));
        }
        let n = plan.as_ref().map_or(self.n, |plan| plan.centers_hz().len());
        let busy = self.busy.unwrap_or((n - 1) / 2);
        if busy >= n {
            let count = if plan.is_some() { format!("{n} channels") } else { format!("-n {n}") };
            return Err(bad_input(format!(
                "--busy {busy}: with {count} it must be from 0 to {}",
                n - 1
            )));
        }
        if let Some(rate) = self.rate.filter(|rate| !RATES.contains(rate)) {
            let (min, max) = RATES.into_inner();
            return Err(bad_input(format!("--rate {rate}: it must be from {min} to {max}")));
        }
        if self.record.is_some() && self.trials > 1 {
            return Err(bad_input(format!("--trials {}: --record takes one trial", self.trials)));
        }
        let slot_seconds =
            self.slot.unwrap_or(if self.model == RadioModel::Lime { 0.02 } else { 0.3 });
        let is_wideband = plan.is_some() && self.hear == Hearing::All;
        let mut scenario = Scenario {
            scheme: self.scheme,
            model: self.model,
            slot_seconds,
            traffic: Traffic::Steady { busy },
            snr_db: self.snr,
            plan,
            hearing: self.hear,
            has_peers: self.peers,
            cca: self.sensing.settings(),
            ..Scenario::new(n)
        };
        self.apply_settings(&radio, &mut scenario)?;
        let profile = scenario.profile();
        let has_own_timing = profile.receive.delays != self.model.profile().receive.delays;
        scenario.receive_rate =
            self.rate.or((is_wideband && !has_own_timing).then_some(WIDEBAND_RATE));
        SlotLayout::new(link::Duration::from_seconds(slot_seconds), &radio_timing(&profile, true))
            .map_err(|error| {
                bad_input(format!("--slot {}: {error}", units::show_seconds(slot_seconds)))
            })?;
        Ok(scenario)
    }

    /// Makes the checks that the real radio would have to pass before it transmits, and gives the
    /// scenario that radio's profile and limits. No radio is opened.
    fn apply_settings(&self, radio: &RadioFlags, scenario: &mut Scenario) -> Result<()> {
        // Without a settings file, either model takes any rate.
        if radio.hardware()?.path().is_some() {
            radio.config(self.rate)?.profile()?;
        }
        let mut resources = Resources::default();
        resources.channels = Some(scenario.channel_plan()?);
        radio.config(None)?.attach(&mut resources, Consent::Given)?;
        let Some((profile, _)) = resources.radio.as_ref().zip(resources.permit()) else {
            return Err(bad_input(format!("{}: {}", self.model, Refusal::NoTransmitter)));
        };
        Ok(scenario.imitate(profile)?)
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let (scenario, signals) = (args.scenario()?, Signals::catch()?);
    if let Some(path) = &args.send {
        let record = recorder(&args)?;
        let settings = RendezvousSettings { cleartext: Some(args.cleartext), ..Default::default() };
        let adjust = |role, node: &mut Node| {
            settings.apply(&mut node.blueprint, "rendezvous")?;
            record(role, node)
        };
        return transfer::run(path, &scenario, args.seed, args.json, &signals.stop, adjust);
    }
    let statistics = if args.trials == 1 {
        run_one(&args, &scenario, &signals.stop)?
    } else {
        run_many(&args, &scenario, &signals.stop)?
    };
    if args.json || args.trials > 1 {
        statistics.print(&scenario, args.json)?;
    }
    Ok(if statistics.linked == statistics.trials { Exit::Done } else { Exit::NoRendezvous })
}

/// Checks where `--record` will write, and returns a function that makes a node record there.
fn recorder(args: &Args) -> Result<impl Fn(Role, &mut Node) -> Result<(), LoopbackError>> {
    if let Some(folder) = &args.record {
        std::fs::create_dir_all(folder)
            .map_err(|error| bad_input(format!("--record {}: {error}", folder.display())))?;
    }
    let path_of =
        |role: Role| Some(args.record.as_ref()?.join(report::end_name(args.peers, role as usize)));
    for path in Role::BOTH.into_iter().filter_map(path_of) {
        Destination::new(&path, args.overwrite).map_err(Error::from)?;
    }
    Ok(move |role: Role, node: &mut Node| {
        let Some(path) = path_of(role) else { return Ok(()) };
        Ok(add_recorder(&mut node.blueprint, &path, args.overwrite)?)
    })
}

fn run_one(args: &Args, scenario: &Scenario, stop: &Stop) -> Result<Statistics> {
    let trial = scenario.run_with(args.seed, stop, recorder(args)?)?;
    match args.json {
        true => trial.observed.iter().try_for_each(|it| report::print_event(scenario, it))?,
        false => report::print_text(scenario, args.seed, &trial)?,
    }
    Ok(Statistics::of_trial(args.seed, &trial, stop))
}

fn run_many(args: &Args, scenario: &Scenario, stop: &Stop) -> Result<Statistics> {
    let progress = ProgressBar::new(args.trials as u64);
    // Each trial has a seed of its own, so that it can be repeated alone with `--seed`. The seeds
    // are 2³² apart, so that runs with nearby values of `--seed` have no trial in common.
    let seeds =
        (0..args.trials as u64).into_par_iter().map(|index| args.seed.wrapping_add(index << 32));
    let per_trial = seeds.take_any_while(|_| !stop.is_requested()).map(|seed| {
        let trial = scenario.run_with(seed, stop, |_, _| Ok(()))?;
        if seed == args.seed && scenario.cca != Default::default() {
            progress.suspend(|| report::print_warnings(&trial));
        }
        progress.inc(1);
        Ok(Statistics::of_trial(seed, &trial, stop))
    });
    let statistics =
        per_trial.try_reduce(Statistics::default, |first, second| Ok(first.merge(second)));
    progress.finish_and_clear();
    statistics
}
