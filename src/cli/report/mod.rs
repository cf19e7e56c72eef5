//! `farch report`: the occupancy and the emitters in histories, and the best channels for a link.

mod charts;
mod csv;
mod dates;
mod figure;
mod findings;
mod html;
mod json;
mod tables;
mod text;

use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;

use self::dates::{Clock, unix_seconds};
use self::findings::Findings;
use self::tables::{percent, plural};
use super::exit::{Exit, Result, bad_input};
use super::output;
use super::output_file::OutputFiles;
use crate::input::names::quote;
use crate::input::units::{self, show_hertz};
use crate::serve::history::{
    self, HistoryReader, MIN_LINK_WIDTH_HZ, Recommendation, ReportScope, Site,
};

const MAX_RECOMMENDED: usize = 1000;
/// A recommended channel with this occupancy draws a warning.
const MOSTLY_BUSY: f64 = 0.5;

/// Report the occupancy and the emitters in a monitor's history, and recommend channels
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch report roof.db --output roof.html
  farch report roof.db --new-since yesterday
  farch report roof.db mast.db --recommend 5
  farch report roof.db --from 2026-03-01 --to 2026-03-08 --csv week.csv")]
pub struct Args {
    /// The files that `farch monitor --history` writes; they may still be running
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Mark the emitters that were not heard before this local time, or this long ago, such as
    /// 2026-03-01 or 2h; last-run marks those that only the latest run heard
    #[arg(long, value_name = "TIME", value_parser = parse_since)]
    new_since: Option<Since>,
    /// Print the N channels that are best for a link at all the sites, as flags to paste
    #[arg(long, value_name = "N", value_parser = |text: &str| units::count(text, 1..=MAX_RECOMMENDED))]
    recommend: Option<usize>,
    /// The width of the recommended channels [default: 400k, or less if only that finds quiet ones]
    #[arg(long, value_name = "HZ", value_parser = units::width_hertz, requires = "recommend")]
    width: Option<f64>,
    /// Write the report as one HTML page
    #[arg(long, value_name = "FILE.html")]
    output: Option<PathBuf>,
    /// Write each channel's and the band's occupancy in each hour
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Leave out what came before this local time, such as 2026-03-01, 2026-03-01T18:00 or 7d
    #[arg(long, value_name = "TIME", value_parser = unix_seconds)]
    from: Option<f64>,
    /// Leave out what came from this local time on
    #[arg(long, value_name = "TIME", value_parser = unix_seconds)]
    to: Option<f64>,
    /// The station to report on, if a history holds several; may be repeated
    #[arg(long)]
    name: Vec<String>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

#[derive(Clone, Copy)]
enum Since {
    UnixSeconds(f64),
    LastRun,
}

fn parse_since(text: &str) -> Result<Since, &'static str> {
    match text.trim().to_lowercase().replace([' ', '_'], "-").as_str() {
        "last-run" => Ok(Since::LastRun),
        _ => unix_seconds(text).map(Since::UnixSeconds),
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let scope = ReportScope {
        seconds: args.from.unwrap_or(f64::MIN)..args.to.unwrap_or(f64::MAX),
        zone: TimeZone::system(),
        has_channel_hours: args.csv.is_some(),
    };
    let stations = args.stations(&scope)?;
    let inputs = args.files.iter().flat_map(|path| history::paths(path));
    let mut files = OutputFiles::new(inputs, args.overwrite)?;
    let html_file = files.whole("--output", args.output.as_deref())?;
    let csv_file = files.whole("--csv", args.csv.as_deref())?;
    let findings = args.findings(&stations, &scope)?;
    let has_files = html_file.is_some() || csv_file.is_some();
    if let Some(file) = html_file {
        file.write(html::page(&findings)?.as_bytes())?;
    }
    if let Some(file) = csv_file {
        file.write(&csv::rows(&findings)?)?;
    }
    match args.json {
        true => output::json(&json::report(&findings))?,
        false => output::line(text::report(&findings, !has_files))?,
    }
    Ok(Exit::Done)
}

impl Args {
    /// Each site's history and station. Stations hear different air, so those in one history must
    /// be asked for by name.
    fn stations(&self, scope: &ReportScope) -> Result<Vec<(&Path, String)>> {
        let (mut sites, mut all_names) = (Vec::new(), Vec::new());
        for (index, path) in self.files.iter().enumerate() {
            let refuse = |cause: String| Err(bad_input(format!("{}: {cause}", path.display())));
            let history = HistoryReader::open(path).map_err(bad_input)?;
            if self.files[..index]
                .iter()
                .any(|it| same_file::is_same_file(it, path).unwrap_or(false))
            {
                return refuse("it is named twice".into());
            }
            let names = Vec::from_iter(history.stations(&scope.seconds).map_err(bad_input)?);
            let is_chosen = |name: &&String| self.name.is_empty() || self.name.contains(name);
            let chosen = Vec::from_iter(names.iter().filter(is_chosen));
            let holds = format!("it holds measurements of {}", quote_all(&names));
            match (names.len(), chosen.len()) {
                (0, _) => return refuse(self.no_measurement()),
                (_, 0) => return refuse(format!("{holds}, not of {}", quote_all(&self.name))),
                (2.., _) if self.name.is_empty() => {
                    return refuse(format!("{holds}, so choose one with --name, or repeat that"));
                }
                _ => sites.extend(chosen.into_iter().map(|name| (path.as_path(), name.clone()))),
            }
            all_names.extend(names);
        }
        match self.name.iter().find(|name| !all_names.contains(name)) {
            Some(name) => Err(bad_input(format!(
                "there are measurements of {}, not of {}",
                quote_all(&all_names),
                quote(name)
            ))),
            None => Ok(sites),
        }
    }

    fn no_measurement(&self) -> String {
        let when = if self.from.or(self.to).is_some() { "between --from and --to" } else { "yet" };
        format!("it holds no measurement {when}")
    }

    fn findings(&self, stations: &[(&Path, String)], scope: &ReportScope) -> Result<Findings> {
        let (mut sites, mut names) = (Vec::new(), Vec::new());
        for (path, name) in stations {
            let history = HistoryReader::open(path).map_err(bad_input)?.of_station(name);
            let report = history.report(scope).map_err(bad_input)?;
            if report.channels.is_empty() {
                return Err(bad_input(format!("{}: {}", path.display(), self.no_measurement())));
            }
            sites.push(Site { history, report });
            let is_shared = stations.iter().filter(|it| it.1 == *name).count() > 1;
            names.push(if is_shared {
                format!("{name} in {}", path.display())
            } else {
                name.clone()
            });
        }
        let new_since_seconds = self.new_since.map(|since| match since {
            Since::UnixSeconds(seconds) => seconds,
            Since::LastRun => history::before_last_runs_seconds(&sites),
        });
        let mut emitters = history::join_emitters(&sites);
        if let Some(seconds) = new_since_seconds {
            history::mark_new(&mut emitters, seconds, &sites, scope).map_err(bad_input)?;
        }
        let recommendation =
            self.recommend.map(|count| self.recommended(&sites, count)).transpose()?;
        let clock = Clock(scope.zone.clone());
        Ok(Findings { sites, names, clock, emitters, new_since_seconds, recommendation })
    }

    fn recommended(&self, sites: &[Site], count: usize) -> Result<Recommendation> {
        let reports = Vec::from_iter(sites.iter().map(|site| &site.report));
        let recommendation = history::recommend(&reports, count, self.width);
        let Recommendation { width_hz, channels } = &recommendation;
        let (width, place) =
            (show_hertz(*width_hz), if sites.len() > 1 { " at every site" } else { "" });
        if channels.is_empty() {
            return Err(bad_input(format!(
                "--recommend: no channel of {width} was watched{place}"
            )));
        }
        if channels.len() < count {
            let found = plural(channels.len(), "channel");
            output::warn(format_args!("what was watched{place} gives only {found} of {width}"));
        }
        if *width_hz < MIN_LINK_WIDTH_HZ {
            let min_width = show_hertz(MIN_LINK_WIDTH_HZ);
            output::warn(format_args!("a farch link needs channels of {min_width}, not {width}"));
        }
        if let Some(busy) = channels.iter().find(|it| it.occupancy >= MOSTLY_BUSY) {
            let (center, share) = (show_hertz(busy.hz as f64), percent(busy.occupancy));
            output::warn(format_args!("{center} is {share} busy; ask for fewer, or survey more"));
        }
        Ok(recommendation)
    }
}

fn quote_all(names: &[String]) -> String {
    Vec::from_iter(names.iter().map(|name| quote(name))).join(", ")
}
