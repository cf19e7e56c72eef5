//! `farch simulate`: runs an [`Experiment`] for every combination of the listed settings.

mod lists;
mod row;

use std::io::Write;
use std::path::PathBuf;

use crate::hopping::{Experiment, HoppingError, Pair, Scheme, Sequences, TtrStatistics};
use crate::input::units::{self, UnitError};

pub use self::lists::{List, channels as channel_list, decibels as decibel_list, keep_defined};
use self::lists::{MAX_POINTS, Primaries};
use self::row::Format;
pub use self::row::{csv_row, pair_name};
use super::exit::{Exit, Result, bad_input, failed};
use super::flag_names::with_flags;
use super::output;
use super::output_file::{LineFile, OutputFiles};
use super::progress::{advance, experiments_bar};
use super::sequence::OwnPairFlags;

const BURST_NOTE: &str = "--burst changes nothing for a scheme whose MCTTR is N², such as FARCH, \
    while one channel is free and there is no --loss: each run ends before the ends meet twice on \
    any channel, so it samples each primary user at most once";

/// Measure the average time to rendezvous among random primary users, slot by slot
#[derive(clap::Args)]
#[command(
    after_help = "A LIST is values and FIRST:LAST:STEP ranges with commas between. Every combination is run.\n\nExamples:\n  farch simulate -n 11 --primaries 5 --activity 0.4\n  farch simulate -n 10:50:5 --primaries 80% --activity 0.4,0.8 --scheme all --csv\n  farch simulate --file pair.json --channel-activity 0,0.9,0.5 --ttr-csv runs.csv"
)]
pub struct Args {
    /// The number of channels
    #[arg(short, value_name = "LIST", value_parser = lists::channels)]
    n: Option<List<usize>>,
    /// farch, tight, a-moch, ach, arch, d-qch, wfm, crseq, drds, t-ch and random (together: all),
    /// js, ejs, sym-ach, ortho-ch, s-qch, hh, or every
    #[arg(long, value_name = "LIST", default_value = "farch", value_parser = lists::schemes)]
    #[arg(conflicts_with_all = ["sender", "file"])]
    scheme: List<Scheme>,
    #[command(flatten)]
    own: OwnPairFlags,
    /// Channels with a primary user (X), as a count or a percentage of N
    #[arg(long, value_name = "LIST", default_value = "0", value_parser = lists::primaries)]
    primaries: List<Primaries>,
    /// The share of slots in which each primary user is on (p)
    #[arg(long, value_name = "LIST", default_value = "0.5", value_parser = lists::fractions)]
    activity: List<f64>,
    /// Each channel's own p, from channel 0, such as 0,0.9,0.5
    #[arg(long, value_name = "P,P,...", value_parser = lists::channel_activity)]
    #[arg(conflicts_with_all = ["primaries", "activity"])]
    channel_activity: Option<List<f64>>,
    /// The mean number of slots that a primary user stays on [default: slots are independent]
    #[arg(long, value_name = "LIST", value_parser = lists::slots)]
    burst: Option<List<f64>>,
    /// The chance that a meeting on a free channel fails
    #[arg(long, value_name = "LIST", default_value = "0", value_parser = lists::fractions)]
    loss: List<f64>,
    /// Runs for each combination
    #[arg(long, default_value = "10000", value_parser = run_count)]
    runs: u64,
    /// Fixes the results, on any number of cores
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write each run's time to rendezvous there, as CSV
    #[arg(long, value_name = "FILE")]
    ttr_csv: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "ttr_csv")]
    overwrite: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print one JSON object for each combination
    #[arg(long)]
    json: bool,
}

pub fn run_count(text: &str) -> Result<u64, UnitError> {
    units::count(text, 1..=1_000_000_000).map(|runs| runs as u64)
}

impl Args {
    /// The values of `-n`, or else the N that `--channel-activity` implies.
    fn counts(&self) -> Vec<usize> {
        self.n.clone().unwrap_or(Vec::from_iter(self.channel_activity.as_ref().map(Vec::len)))
    }

    /// The Cartesian product of the lists. Combinations whose scheme is not defined for their N
    /// are left out with a warning.
    fn experiments<'a>(&'a self, own_pair: Option<&'a Pair>) -> Result<Vec<Experiment<'a>>> {
        let counts = own_pair.map_or_else(|| self.counts(), |pair| vec![pair.channels()]);
        if counts.is_empty() {
            return Err(bad_input("it needs -n, the number of channels"));
        }
        let mut all = vec![Experiment {
            channel_activity: self.channel_activity.as_deref(),
            runs: self.runs,
            seed: self.seed,
            ..Experiment::new(Scheme::default(), 0)
        }];
        vary(&mut all, &counts, |it, n| it.channels = n)?;
        vary(&mut all, &self.primaries, |it, primaries| {
            it.primaries = primaries.count(it.channels)
        })?;
        vary(&mut all, &self.activity, |it, activity| it.activity = activity)?;
        if let Some(bursts) = &self.burst {
            vary(&mut all, bursts, |it, slots| it.burst_slots = Some(slots))?;
        }
        vary(&mut all, &self.loss, |it, loss| it.loss = loss)?;
        vary(&mut all, &self.scheme, |it, scheme| {
            it.sequences = own_pair.map_or(Sequences::Scheme(scheme), Sequences::Own)
        })?;

        let mut defined = all.iter().filter(|experiment| experiment.check_scheme().is_ok());
        defined.try_for_each(Experiment::check).map_err(|error| match error {
            // It starts with the name of the setting, which is also the flag's name.
            HoppingError::Setting { .. } => bad_input(format!("--{error}")),
            _ => bad_input(with_flags(error)),
        })?;
        keep_defined(all, Experiment::check_scheme)
    }
}

/// Replaces each experiment by one copy for each of the values, which `set` applies.
fn vary<'a, T: Copy>(
    all: &mut Vec<Experiment<'a>>,
    values: &[T],
    set: impl Fn(&mut Experiment<'a>, T),
) -> Result<()> {
    if all.len().saturating_mul(values.len()) > MAX_POINTS {
        return Err(bad_input(format!("the lists must have at most {MAX_POINTS} combinations")));
    }
    let mut varied = Vec::new();
    for mut experiment in all.drain(..) {
        for &value in values {
            set(&mut experiment, value);
            varied.push(experiment);
        }
    }
    *all = varied;
    Ok(())
}

/// Runs an experiment, and writes each run's TTR to `file`.
fn run_and_write(
    experiment: &Experiment,
    progress: impl Fn(u64) + Sync,
    file: &mut LineFile,
) -> Result<TtrStatistics> {
    let mut statistics = TtrStatistics::default();
    for ttrs in experiment.each_ttr(progress).map_err(failed)? {
        file.write_all(row::run_rows(experiment, statistics.runs() + 1, &ttrs).as_bytes())?;
        statistics.extend(ttrs);
    }
    Ok(statistics)
}

pub fn run(args: Args) -> Result<Exit> {
    let format = match (args.json, args.csv) {
        (true, _) => Format::Json,
        (_, true) => Format::Csv,
        _ => Format::text(&args.scheme),
    };
    let mut heading = format.heading();
    let own_pair = args.own.pair(&args.counts())?;
    let mut files = OutputFiles::new(args.own.file.clone(), args.overwrite)?;
    let mut ttr_file = files.lines("--ttr-csv", args.ttr_csv.as_deref())?;
    let experiments = args.experiments(own_pair.as_ref())?;
    let progress = experiments_bar(&experiments)?;
    if args.burst.is_some() && experiments.iter().any(Experiment::ignores_burst) {
        output::note(BURST_NOTE);
    }
    ttr_file.iter_mut().try_for_each(|file| file.write_all(row::runs_heading().as_bytes()))?;
    for experiment in &experiments {
        let advance = |runs| advance(&progress, experiment, runs);
        let ttrs = match &mut ttr_file {
            Some(file) => run_and_write(experiment, advance, file)?,
            None => experiment.run_with(advance).map_err(failed)?,
        };
        progress.suspend(|| {
            heading.take().map_or(Ok(()), output::line)?;
            output::line(format.row(experiment, &ttrs))
        })?;
    }
    Ok(Exit::Done)
}
