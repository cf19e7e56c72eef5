//! `farch analyze`: prints the exact worst cases of a pair.

mod report;
mod wideband;

use std::path::PathBuf;

use crate::hopping::{Analysis, Pair, parse_channels};
use crate::input::names::quote;
use crate::input::units;
use crate::{ChannelPlan, Frequency};

use self::report::Report;
use self::wideband::WidebandReport;
use super::exit::{Exit, Result, bad_input};
use super::flags::{ChannelFlags, RadioFlags, values};
use super::output;
use super::sequence::{DrawFlags, busy_count};

/// The flags that select a scheme's pair, and so conflict with sequences that the user gives.
const SCHEME_FLAGS: [&str; 5] = ["scheme", "permutation", "hardest", "available", "key_file"];

/// Find the exact worst cases of a scheme, or of your own two sequences
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  farch analyze -n 11 --slot 300ms\n  farch analyze --channels ism915 --radio hackrf --key-file link.key\n  farch analyze -n 11 --scheme a-moch --hardest 0\n  farch analyze --sender 0,0,1,1 --receiver 0,0,0,0,1,1,1,1"
)]
pub struct Args {
    #[command(flatten)]
    draw: DrawFlags,
    /// One period of your own sender's sequence, such as 0,0,1,1
    #[arg(long, value_name = "LIST", requires = "receiver", conflicts_with_all = SCHEME_FLAGS)]
    sender: Option<String>,
    /// One period of your own receiver's sequence
    #[arg(long, value_name = "LIST", requires = "sender")]
    receiver: Option<String>,
    /// Your own two sequences: two lines, two named CSV columns, or the output of farch sequence
    #[arg(long, conflicts_with_all = SCHEME_FLAGS, conflicts_with_all = ["sender", "receiver"])]
    file: Option<PathBuf>,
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
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn slot_seconds(text: &str) -> Result<f64, String> {
    let seconds = units::seconds(text).map_err(|error| error.to_string())?;
    if seconds > 0.0 { Ok(seconds) } else { Err("it must be above zero".into()) }
}

impl Args {
    /// The pair from `--file`, from `--sender` and `--receiver`, or else from the scheme.
    fn pair(&self) -> Result<Pair> {
        if let Some(path) = &self.file {
            return Pair::read(path, self.draw.n).map_err(bad_input);
        }
        let Some((sender, receiver)) = self.sender.as_ref().zip(self.receiver.as_ref()) else {
            return self.draw.pair();
        };
        let parse = |flag: &str, list: &str| {
            parse_channels(list)
                .map_err(|cause| bad_input(format!("{flag} {}: {cause}", quote(list))))
        };
        let (sender, receiver) = (parse("--sender", sender)?, parse("--receiver", receiver)?);
        let highest = sender.iter().chain(&receiver).copied().fold(1, usize::max);
        let n = self.draw.n.unwrap_or(highest + 1);
        Pair::from_sequences(n, sender, receiver).map_err(bad_input)
    }
}

pub fn run(mut args: Args) -> Result<Exit> {
    let radio = RadioFlags::named(args.radio.take(), args.hardware.take());
    let plan = args.channels.plan(&radio)?;
    let count = plan.as_ref().map(ChannelPlan::centers_hz).map(<[f64]>::len);
    args.draw.n = args.draw.n.or(count);
    let pair = args.pair()?;
    let n = pair.channels();
    if let Some(count) = count.filter(|&count| count != n) {
        return Err(bad_input(format!("--channels names {count} channels, not {n}")));
    }
    if let Some(busy) = args.busy.filter(|&busy| busy >= n) {
        let max = n - 1;
        return Err(bad_input(format!("--busy {busy}: with {n} channels it must be 0 to {max}")));
    }
    // This is the longer of the two analyses, so its limit is met before any work is done.
    let wideband = match plan.filter(|_| radio.radio.is_some()) {
        Some(plan) => {
            Some(WidebandReport::new(&pair, &plan, radio.config(args.rate)?.profile()?, args.slot)?)
        }
        None => None,
    };
    if let Some(wideband) = wideband.as_ref().filter(|_| !args.json) {
        output::line(wideband.text(args.busy))?;
        return Ok(Exit::Done);
    }
    let analysis = Analysis::of(&pair).map_err(bad_input)?;
    let report = Report::new(&pair, &analysis, args.slot);
    if args.json {
        let mut object = report.json();
        wideband.inspect(|wideband| object["wideband"] = wideband.json());
        output::json(&object)?;
    } else {
        output::line(report.text(args.busy))?;
    }
    Ok(Exit::Done)
}
