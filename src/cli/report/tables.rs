//! One site's figures as rows of text, which the terminal and the page share.

use std::collections::{BTreeMap, BTreeSet};

use super::dates::{Clock, MINUTE, SECOND};
use crate::cli::output::escape_controls;
use crate::cli::table::Table;
use crate::input::units::{rounded, show_hertz, show_seconds};
use crate::serve::history::{ChannelReport, HourReport, OccupancyReport, Tally};

/// With more channels than this, the table has only the busiest.
const MAX_CHANNEL_ROWS: usize = 500;
/// With more hours than a month has, the table has days.
const MAX_HOUR_ROWS: usize = 31 * 24 + 1;
const CHANNEL_HEADINGS: [&str; 9] = [
    "Channel",
    "Width",
    "Occupancy",
    "Busy hour",
    "In that hour",
    "Signals",
    "Floor dBFS",
    "Threshold dBFS",
    "Revisit",
];

/// A table, and a sentence that says what it lists.
pub struct Listing {
    pub note: String,
    pub table: Table,
}

#[derive(Clone, Copy)]
pub struct SiteTables<'a> {
    pub name: &'a str,
    pub report: &'a OccupancyReport,
    pub clock: &'a Clock,
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

fn occupancy(tally: Tally) -> String {
    tally.occupancy().map_or("-".into(), percent)
}

pub fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A measured centre, without the digits that are under a tenth of the signal's width.
pub fn show_center(hz: f64, width_hz: f64) -> String {
    show_hertz(rounded(hz, 1 - width_hz.clamp(1.0, 1e6).log10() as i32))
}

/// A measured width, to two digits.
pub fn show_width(width_hz: f64) -> String {
    show_center(width_hz, width_hz)
}

/// The lowest and the highest of `values`, or only one if they read the same.
fn extent(values: impl Iterator<Item = f64> + Clone, show: impl Fn(f64) -> String) -> String {
    match [values.clone().reduce(f64::min), values.reduce(f64::max)].map(|it| it.map(&show)) {
        [Some(low), Some(high)] if low != high => format!("{low} to {high}"),
        [low, _] => low.unwrap_or("-".into()),
    }
}

impl SiteTables<'_> {
    /// It is `None` if no channel was ever busy.
    pub fn busiest_channel(&self) -> Option<&ChannelReport> {
        let busy = self.report.channels.iter().filter(|it| it.occupancy() > 0.0);
        busy.max_by(|a, b| {
            a.occupancy().total_cmp(&b.occupancy()).then(a.tally.busy.total_cmp(&b.tally.busy))
        })
    }

    /// The results and the conditions, each with its name.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let OccupancyReport { runs, channels, total, busy_hour, seconds, .. } = self.report;
        let sources = Vec::from_iter(BTreeSet::from_iter(runs.iter().map(|run| &*run.source)));
        let station = escape_controls(&format!("{}, on {}", self.name, sources.join(", ")));
        let [from, to] =
            [seconds.start, seconds.end].map(|at| self.clock.show_with_zone(at, MINUTE));
        let busy_hour = busy_hour.map_or("none".into(), |hour| {
            let start = self.clock.show(hour.start_seconds, MINUTE);
            format!("from {start}, with a band occupancy of {}", occupancy(hour.tally))
        });
        let busiest = self.busiest_channel().map_or("none".into(), |it| {
            format!("{}, with an occupancy of {}", show_hertz(it.hz as f64), occupancy(it.tally))
        });
        let each = |value: fn(&ChannelReport) -> Option<f64>| channels.iter().filter_map(value);
        let threshold = extent(each(|it| it.threshold_dbfs), |db| format!("{db:.1} dBFS"));
        let margin = extent(each(|it| Some(it.threshold_dbfs? - it.floor_dbfs?)), |db| {
            format!("{db:.1} dB")
        });
        let widths = extent(each(|it| Some(it.width_hz as f64)), show_hertz);
        let centers = extent(each(|it| Some(it.hz as f64)), show_hertz);
        let monitored = show_seconds(self.report.monitored_seconds);
        let threshold = format!("{threshold} in a channel, which is {margin} over its noise floor");
        vec![
            ("Station", station),
            ("Period", format!("{from} to {to}")),
            ("Monitored", format!("{monitored} in {}", plural(runs.len(), "run"))),
            ("Channels", format!("{}, at {centers}, each {widths} wide", channels.len())),
            ("Band occupancy", occupancy(total.band)),
            ("Mean channel occupancy", occupancy(total.channels)),
            ("Busiest channel", busiest),
            ("Busy hour", busy_hour),
            ("Signals", total.signals.to_string()),
            ("Threshold", threshold),
            ("Revisit time", extent(each(|it| it.revisit_seconds), show_seconds)),
            ("Measurement time", extent(runs.iter().map(|run| run.window_seconds), show_seconds)),
        ]
    }

    pub fn channels(&self) -> Listing {
        let mut channels = Vec::from_iter(&self.report.channels);
        channels.sort_by(|a, b| b.occupancy().total_cmp(&a.occupancy()));
        let note = match plural(channels.len(), "channel") {
            all if channels.len() <= MAX_CHANNEL_ROWS => all + ".",
            all => format!("The {MAX_CHANNEL_ROWS} busiest of {all}; --csv has all."),
        };
        channels.truncate(MAX_CHANNEL_ROWS);
        channels.sort_by_key(|channel| channel.hz);
        let or_dash = |text: Option<String>| text.unwrap_or("-".into());
        let mut table = Table::new(CHANNEL_HEADINGS);
        for channel in channels {
            table.push([
                show_hertz(channel.hz as f64),
                show_hertz(channel.width_hz as f64),
                occupancy(channel.tally),
                or_dash(channel.busy_hour.map(|hour| self.clock.show(hour.start_seconds, MINUTE))),
                or_dash(channel.busy_hour.map(|hour| occupancy(hour.tally))),
                channel.signals.to_string(),
                or_dash(channel.floor_dbfs.map(|db| format!("{db:.1}"))),
                or_dash(channel.threshold_dbfs.map(|db| format!("{db:.1}"))),
                or_dash(channel.revisit_seconds.map(show_seconds)),
            ]);
        }
        Listing { note, table }
    }

    /// The last `max_rows` to end, in the order in which they began.
    pub fn signals(&self, max_rows: usize) -> Listing {
        let mut signals = Vec::from_iter(self.report.latest_signals.iter().take(max_rows));
        signals.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        let note = match plural(self.report.total.signals as usize, "signal") {
            all if signals.len() as u64 >= self.report.total.signals => all + ".",
            all => format!("The last {max_rows} of {all}; --from and --to choose others."),
        };
        let mut table =
            Table::new(["Signal", "Width", "Start", "Duration", "SNR dB", "Power dBFS"]);
        for signal in signals {
            table.push([
                show_center(signal.center_hz, signal.width_hz),
                show_width(signal.width_hz),
                self.clock.show(signal.seconds.start, SECOND),
                show_seconds(signal.seconds.end - signal.seconds.start),
                format!("{:.1}", signal.snr_db),
                format!("{:.1}", signal.power_dbfs),
            ]);
        }
        Listing { note, table }
    }

    pub fn hours(&self) -> Listing {
        let is_daily = self.report.hours.len() > MAX_HOUR_ROWS;
        let mut rows: BTreeMap<i64, HourReport> = BTreeMap::new();
        for (&start, hour) in &self.report.hours {
            let day =
                is_daily.then(|| self.clock.zoned(start as f64).start_of_day().ok()).flatten();
            rows.entry(day.map_or(start, |it| it.timestamp().as_second())).or_default().add(hour);
        }
        let (heading, format, note) = match is_daily {
            true => ("Day", "%Y-%m-%d", "Each day that was watched; --csv has the hours."),
            false => ("Hour", MINUTE, "Each hour that was watched."),
        };
        let mut table =
            Table::new([heading, "Band occupancy", "Mean channel occupancy", "Signals"]);
        for (start, row) in rows {
            let time = self.clock.show(start as f64, format);
            table.push([
                time,
                occupancy(row.band),
                occupancy(row.channels),
                row.signals.to_string(),
            ]);
        }
        Listing { note: note.into(), table }
    }
}
