//! `farch analyze`: prints the exact worst cases of a pair.

mod report;
mod wideband;

use std::path::PathBuf;

use crate::hopping::{Analysis, Pair, Role, Seed};
use crate::input::units;
use crate::{ChannelPlan, Frequency};

use self::report::{CSV_HEADING, Report};
use self::wideband::WidebandReport;
use super::exit::{Exit, Result, bad_input};
use super::flags::{ChannelFlags, RadioFlags, values};
use super::output;
use super::sequence::{DrawFlags, OwnPairFlags, busy_count};
use super::simulate::{List, channel_list, keep_defined};

/// The limit on the work for a list of N. It allows FARCH at every N.
const MAX_TOTAL_STEPS: f64 = 10.0 * Analysis::MAX_STEPS;
/// The flags that select a scheme's pair, and so conflict with sequences that the user gives.
const SCHEME_FLAGS: [&str; 5] = ["scheme", "permutation", "hardest", "available", "key_file"];

/// Find the exact worst cases of a scheme, or of your own two sequences
#[derive(clap::Args)]
#[command(
    mut_arg("sender", |arg| arg.conflicts_with_all(SCHEME_FLAGS)),
    mut_arg("file", |arg| arg.conflicts_with_all(SCHEME_FLAGS)),
    after_help = "Examples:\n  farch analyze -n 11 --slot 300ms\n  farch analyze --channels ism915 --radio hackrf --key-file link.key\n  farch analyze -n 11 --scheme a-moch --hardest 0\n  farch analyze -n 5:17:2 --scheme tight --csv\n  farch analyze --sender 0,0,1,1 --receiver 0,0,0,0,1,1,1,1"
)]
pub struct Args {
    /// The numbers of channels: values and FIRST:LAST:STEP ranges with commas between
    #[arg(short, value_name = "LIST", value_parser = channel_list)]
    n: Option<List<usize>>,
    #[command(flatten)]
    draw: DrawFlags,
    #[command(flatten)]
    own: OwnPairFlags,
    /// Show only the case with H channels busy, and name them all
    #[arg(long, value_name = "H", value_parser = busy_count, conflicts_with = "json")]
    busy: Option<usize>,
    /// The length of a slot, to give the waits as times too
    #[arg(long, value_name = "TIME", value_parser = slot_seconds)]
    slot: Option<f64>,
    #[command(flatten)]
    channels: ChannelFlags,
    /// Give the waits of a receiver on this radio, which hears all of --channels that it captures
    #[arg(long, value_name = "NAME|ARGS", requires = "channels")]
    radio: Option<String>,
    /// That radio's sample rate [default: its profile's]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate, requires = "radio")]
    rate: Option<Frequency>,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE", requires = "channels")]
    hardware: Option<PathBuf>,
    /// Print CSV, with a row for each number of channels and of busy channels
    #[arg(long, conflicts_with_all = ["json", "radio"])]
    csv: bool,
    /// Print one JSON object for each number of channels
    #[arg(long)]
    json: bool,
}

fn slot_seconds(text: &str) -> Result<f64, String> {
    let seconds = units::seconds(text).map_err(|error| error.to_string())?;
    if seconds > 0.0 { Ok(seconds) } else { Err("it must be above zero".into()) }
}

impl Args {
    /// The scheme's pair for each of `counts`, or for the N that `--permutation` implies. They are
    /// drawn one at a time, because a pair can take megabytes.
    fn drawn_pairs(&self, counts: &[usize], seed: &Seed) -> impl Iterator<Item = Result<Pair>> {
        let counts = counts.iter().copied().map(Some).chain(counts.is_empty().then_some(None));
        counts.map(|n| self.draw.pair(n, seed))
    }

    /// Refuses, before anything is printed, a list with a pair that cannot be given or that would
    /// take too long.
    fn check_list(&self, counts: &[usize], seed: &Seed) -> Result<()> {
        let mut steps = 0.0;
        for pair in self.drawn_pairs(counts, seed) {
            let pair = pair?;
            self.check_busy(pair.channels())?;
            let period = pair.period(Role::Sender).unwrap_or_default() as f64;
            steps += period * period / pair.channels() as f64;
            if steps > MAX_TOTAL_STEPS {
                let cause = format!("in all that is over the limit of {MAX_TOTAL_STEPS:e} steps");
                return Err(bad_input(format!("-n: {cause}")));
            }
        }
        Ok(())
    }

    fn check_busy(&self, n: usize) -> Result<()> {
        let Some(busy) = self.busy.filter(|&busy| busy >= n) else { return Ok(()) };
        Err(bad_input(format!("--busy {busy}: with {n} channels it must be 0 to {}", n - 1)))
    }

    /// Prints one pair's results. `plan` is that of `--channels`.
    fn print(
        &self,
        pair: &Pair,
        plan: Option<&ChannelPlan>,
        radio: &RadioFlags,
        is_first: bool,
    ) -> Result<()> {
        self.check_busy(pair.channels())?;
        // This is the longer of the two analyses, so its limit is met before any work is done.
        let wideband = match plan.filter(|_| radio.radio.is_some()) {
            Some(plan) => Some(WidebandReport::new(
                pair,
                plan,
                radio.config(self.rate)?.profile()?,
                self.slot,
            )?),
            None => None,
        };
        if let Some(wideband) = wideband.as_ref().filter(|_| !self.json) {
            return Ok(output::line(wideband.text(self.busy))?);
        }
        let analysis = Analysis::of(pair).map_err(bad_input)?;
        let report = Report::new(pair, &analysis, self.slot);
        if self.json {
            let mut object = report.json();
            wideband.inspect(|wideband| object["wideband"] = wideband.json());
            output::json(&object)?;
        } else if self.csv {
            let heading = is_first.then(|| CSV_HEADING.into());
            heading.into_iter().chain(report.csv_rows(self.busy)).try_for_each(output::line)?;
        } else {
            let gap = if is_first { "" } else { "\n" };
            output::line(format_args!("{gap}{}", report.text(self.busy)))?;
        }
        Ok(())
    }
}

pub fn run(mut args: Args) -> Result<Exit> {
    let radio = RadioFlags::named(args.radio.take(), args.hardware.take());
    let plan = args.channels.plan(&radio)?;
    let count = plan.as_ref().map(ChannelPlan::centers_hz).map(<[f64]>::len);
    let mut counts = args.n.take().unwrap_or(Vec::from_iter(count));
    if let Some((count, n)) = count.and_then(|it| Some((it, counts.iter().find(|&&n| n != it)?))) {
        return Err(bad_input(format!("--channels names {count} channels, not {n}")));
    }
    if let Some(pair) = args.own.pair(&counts)? {
        args.print(&pair, plan.as_ref(), &radio, true)?;
        return Ok(Exit::Done);
    }
    let seed = args.draw.seed()?;
    if counts.len() > 1 {
        counts = keep_defined(counts, |&n| args.draw.scheme.check(n))?;
        args.check_list(&counts, &seed)?;
    }
    for (index, pair) in args.drawn_pairs(&counts, &seed).enumerate() {
        args.print(&pair?, plan.as_ref(), &radio, index == 0)?;
    }
    Ok(Exit::Done)
}
