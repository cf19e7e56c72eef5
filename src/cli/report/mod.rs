//! `farch report`: the occupancy in a history, as text, an HTML page or a CSV file.

mod charts;
mod csv;
mod html;
mod tables;

use std::ops::Range;
use std::path::PathBuf;

use crate::input::names::quote;
use crate::serve::history::{self, HistoryReader};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use self::tables::Tables;
use super::exit::{Exit, Result, bad_input};
use super::output;
use super::output_file::OutputFiles;

/// Make an occupancy report from a monitor's history
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch report roof.db --output roof.html
  farch report roof.db --from 2026-03-01 --to 2026-03-08 --csv week.csv")]
pub struct Args {
    /// The file that `farch monitor --history` writes; it may still be running
    file: PathBuf,
    /// Write the report as one HTML page
    #[arg(long, value_name = "FILE.html")]
    output: Option<PathBuf>,
    /// Write each channel's and the band's occupancy in each hour
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Leave out what came before this local time, such as 2026-03-01 or 2026-03-01T18:00
    #[arg(long, value_name = "DATE", value_parser = unix_seconds)]
    from: Option<f64>,
    /// Leave out what came from this local time on
    #[arg(long, value_name = "DATE", value_parser = unix_seconds)]
    to: Option<f64>,
    /// The station to report on, if the history holds several
    #[arg(long)]
    name: Option<String>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

fn unix_seconds(text: &str) -> Result<f64, &'static str> {
    let local = || TimeZone::system().to_timestamp(text.parse::<DateTime>().ok()?).ok();
    let time = text.parse::<Timestamp>().ok().or_else(local);
    Ok(time.ok_or("write a date such as 2026-03-01 or 2026-03-01T18:00")?.as_second() as f64)
}

pub fn run(args: Args) -> Result<Exit> {
    let history = HistoryReader::open(&args.file).map_err(bad_input)?;
    let mut files = OutputFiles::new(history::paths(&args.file), args.overwrite)?;
    let html_file = files.whole("--output", args.output.as_deref())?;
    let csv_file = files.whole("--csv", args.csv.as_deref())?;
    let (seconds, zone) =
        (args.from.unwrap_or(f64::MIN)..args.to.unwrap_or(f64::MAX), TimeZone::system());
    let history = of_one_station(history, &args, &seconds)?;
    let report = history.report(&seconds, &zone).map_err(bad_input)?;
    if report.channels.is_empty() {
        let when = if args.from.or(args.to).is_some() { "between --from and --to" } else { "yet" };
        return Err(bad_input(format!("{}: it holds no measurement {when}", args.file.display())));
    }
    let tables = Tables { report: &report, zone };
    let has_files = html_file.is_some() || csv_file.is_some();
    if let Some(file) = html_file {
        file.write(html::page(&tables, &history)?.as_bytes())?;
    }
    if let Some(file) = csv_file {
        file.write(&csv::rows(&tables)?)?;
    }
    match args.json {
        true => output::json(&tables.json())?,
        false => output::line(tables.text(!has_files))?,
    }
    Ok(Exit::Done)
}

/// Stations hear different air, so a duty cycle over several would be true of none.
fn of_one_station(
    history: HistoryReader,
    args: &Args,
    seconds: &Range<f64>,
) -> Result<HistoryReader> {
    let stations = history.stations(seconds).map_err(bad_input)?;
    let advice = match &args.name {
        Some(name) if stations.is_empty() || stations.contains(name) => {
            return Ok(history.of_station(name));
        }
        Some(name) => format!("not of {}", quote(name)),
        None if stations.len() > 1 => "so choose one with --name".into(),
        None => return Ok(history),
    };
    let names = Vec::from_iter(stations.iter().map(|name| quote(name))).join(", ");
    Err(bad_input(format!("{}: it holds measurements of {names}, {advice}", args.file.display())))
}
