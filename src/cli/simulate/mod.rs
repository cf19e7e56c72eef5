//! `farch simulate`: runs an [`Experiment`] for every combination of the listed settings.

mod lists;
mod row;

use crate::hopping::{Experiment, Scheme};
use crate::input::units::{self, UnitError};

pub use self::lists::{List, channels as channel_list, decibels as decibel_list};
use self::lists::{MAX_POINTS, Primaries};
use self::row::Format;
use super::exit::{Exit, Result, bad_input, failed};
use super::output;
use super::progress::{advance, experiments_bar};

/// Measure the average time to rendezvous among random primary users, slot by slot
#[derive(clap::Args)]
#[command(
    after_help = "A LIST is values and FIRST:LAST:STEP ranges with commas between. Every combination is run.\n\nExamples:\n  farch simulate -n 11 --primaries 5 --activity 0.4\n  farch simulate -n 10:50:5 --primaries 80% --activity 0.4,0.8 --scheme all --csv"
)]
pub struct Args {
    /// The number of channels
    #[arg(short, value_name = "LIST", value_parser = lists::channels)]
    n: List<usize>,
    /// farch, a-moch, ach, arch, d-qch, wfm, crseq, drds and random (together: all), js, ejs,
    /// sym-ach, ortho-ch, or every
    #[arg(long, value_name = "LIST", default_value = "farch", value_parser = lists::schemes)]
    scheme: List<Scheme>,
    /// Channels with a primary user (X), as a count or a percentage of N
    #[arg(long, value_name = "LIST", default_value = "0", value_parser = lists::primaries)]
    primaries: List<Primaries>,
    /// The share of slots in which each primary user is on (p)
    #[arg(long, value_name = "LIST", default_value = "0.5", value_parser = lists::fractions)]
    activity: List<f64>,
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
    /// The Cartesian product of the lists. Combinations whose scheme is not defined for their N
    /// are left out with a warning.
    fn experiments(&self) -> Result<Vec<Experiment>> {
        let mut all = vec![Experiment {
            runs: self.runs,
            seed: self.seed,
            ..Experiment::new(Scheme::default(), 0)
        }];
        vary(&mut all, &self.n, |it, n| it.channels = n)?;
        vary(&mut all, &self.primaries, |it, primaries| {
            it.primaries = primaries.count(it.channels)
        })?;
        vary(&mut all, &self.activity, |it, activity| it.activity = activity)?;
        if let Some(bursts) = &self.burst {
            vary(&mut all, bursts, |it, slots| it.burst_slots = Some(slots))?;
        }
        vary(&mut all, &self.loss, |it, loss| it.loss = loss)?;
        vary(&mut all, &self.scheme, |it, scheme| it.scheme = scheme)?;

        let check_scheme = |experiment: &Experiment| experiment.scheme.check(experiment.channels);
        let (defined, undefined): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|experiment| check_scheme(experiment).is_ok());
        // Each of these errors starts with the name of the setting, which is also the flag's name.
        defined
            .iter()
            .try_for_each(Experiment::check)
            .map_err(|error| bad_input(format!("--{error}")))?;
        if let Some(Err(cause)) = undefined.first().map(check_scheme) {
            if defined.is_empty() {
                return Err(bad_input(format!("-n: {cause}")));
            }
            output::warn(format_args!("{cause}; such combinations are left out"));
        }
        Ok(defined)
    }
}

/// Replaces each experiment by one copy for each of the values, which `set` applies.
fn vary<T: Copy>(
    all: &mut Vec<Experiment>,
    values: &[T],
    set: impl Fn(&mut Experiment, T),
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

pub fn run(args: Args) -> Result<Exit> {
    let format = match (args.json, args.csv) {
        (true, _) => Format::Json,
        (_, true) => Format::Csv,
        _ => Format::text(&args.scheme),
    };
    let mut heading = format.heading();
    let experiments = args.experiments()?;
    let progress = experiments_bar(&experiments)?;
    for experiment in &experiments {
        let ttrs =
            experiment.run_with(|runs| advance(&progress, experiment, runs)).map_err(failed)?;
        progress.suspend(|| {
            heading.take().map_or(Ok(()), output::line)?;
            output::line(format.row(experiment, &ttrs))
        })?;
    }
    Ok(Exit::Done)
}
