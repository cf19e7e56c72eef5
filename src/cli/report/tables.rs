//! The report's figures as rows of text, which the terminal and the page share.

use std::collections::BTreeSet;

use crate::input::units::{show_hertz, show_seconds};
use crate::serve::history::{BusyHour, ChannelReport, OccupancyReport, Tally};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::cli::output::escape_controls;
use crate::cli::table::Table;

/// With more channels than this, the table has only the busiest.
const MAX_CHANNEL_ROWS: usize = 500;
pub const MINUTE: &str = "%Y-%m-%d %H:%M";
pub const ISO_8601: &str = "%Y-%m-%dT%H:%M:%S%:z";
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

pub struct Tables<'a> {
    pub report: &'a OccupancyReport,
    pub zone: TimeZone,
}

fn percent(tally: Tally) -> String {
    tally.occupancy().map_or("-".into(), |share| format!("{:.2}%", 100.0 * share))
}

/// The lowest and the highest of `values`, or only one if they read the same.
fn extent(values: impl Iterator<Item = f64> + Clone, show: impl Fn(f64) -> String) -> String {
    match [values.clone().reduce(f64::min), values.reduce(f64::max)].map(|it| it.map(&show)) {
        [Some(low), Some(high)] if low != high => format!("{low} to {high}"),
        [low, _] => low.unwrap_or("-".into()),
    }
}

impl Tables<'_> {
    pub fn local_time(&self, unix_seconds: i64, format: &str) -> String {
        let time = Timestamp::from_second(unix_seconds).unwrap_or_default();
        time.to_zoned_datetime(self.zone.clone()).strftime(format).to_string()
    }

    pub fn stations(&self) -> String {
        let names =
            BTreeSet::from_iter(self.report.runs.iter().map(|run| escape_controls(&run.station)));
        Vec::from_iter(names).join(", ")
    }

    /// The results and the conditions, each with its name.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let OccupancyReport { runs, channels, total, busy_hour, seconds, .. } = self.report;
        let sources = BTreeSet::from_iter(runs.iter().map(|run| escape_controls(&run.source)));
        let watched_seconds: f64 = runs
            .iter()
            .map(|run| run.seconds.end.min(seconds.end) - run.seconds.start.max(seconds.start))
            .sum();
        let [from, to] =
            [seconds.start, seconds.end].map(|at| self.local_time(at as i64, "%Y-%m-%d %H:%M %Z"));
        let busy_hour = busy_hour.map_or("none".into(), |hour| {
            let start = self.local_time(hour.start_seconds, MINUTE);
            format!("from {start}, with a band occupancy of {}", percent(hour.tally))
        });
        let each = |value: fn(&ChannelReport) -> Option<f64>| channels.iter().filter_map(value);
        let threshold = extent(each(|it| it.threshold_dbfs), |db| format!("{db:.1} dBFS"));
        let margin = extent(each(|it| Some(it.threshold_dbfs? - it.floor_dbfs?)), |db| {
            format!("{db:.1} dB")
        });
        let widths = extent(each(|it| Some(it.width_hz as f64)), show_hertz);
        let centers = extent(each(|it| Some(it.hz as f64)), show_hertz);
        let watched = show_seconds(watched_seconds.max(0.0));
        let plural = if runs.len() == 1 { "" } else { "s" };
        let threshold = format!("{threshold} in a channel, which is {margin} over its noise floor");
        vec![
            ("Station", format!("{}, on {}", self.stations(), Vec::from_iter(sources).join(", "))),
            ("Period", format!("{from} to {to}")),
            ("Monitored", format!("{watched} in {} run{plural}", runs.len())),
            ("Channels", format!("{}, at {centers}, each {widths} wide", channels.len())),
            ("Band occupancy", percent(total.band)),
            ("Mean channel occupancy", percent(total.channels)),
            ("Busy hour", busy_hour),
            ("Signals", total.signals.to_string()),
            ("Threshold", threshold),
            ("Revisit time", extent(each(|it| it.revisit_seconds), show_seconds)),
            ("Measurement time", extent(runs.iter().map(|run| run.window_seconds), show_seconds)),
        ]
    }

    /// The table of the channels, and a note if some are left out.
    pub fn channels(&self) -> (Table, Option<String>) {
        let mut channels = Vec::from_iter(&self.report.channels);
        let occupancy = |channel: &ChannelReport| channel.tally.occupancy().unwrap_or(0.0);
        channels.sort_by(|a, b| occupancy(b).total_cmp(&occupancy(a)));
        let note = (channels.len() > MAX_CHANNEL_ROWS).then(|| {
            format!(
                "These are the {MAX_CHANNEL_ROWS} busiest of {} channels; --csv has all.",
                channels.len()
            )
        });
        channels.truncate(MAX_CHANNEL_ROWS);
        channels.sort_by_key(|channel| channel.hz);
        let or_dash = |text: Option<String>| text.unwrap_or("-".into());
        let mut table = Table::new(CHANNEL_HEADINGS);
        for channel in channels {
            table.push([
                show_hertz(channel.hz as f64),
                show_hertz(channel.width_hz as f64),
                percent(channel.tally),
                or_dash(channel.busy_hour.map(|hour| self.local_time(hour.start_seconds, MINUTE))),
                or_dash(channel.busy_hour.map(|hour| percent(hour.tally))),
                channel.signals.to_string(),
                or_dash(channel.floor_dbfs.map(|db| format!("{db:.1}"))),
                or_dash(channel.threshold_dbfs.map(|db| format!("{db:.1}"))),
                or_dash(channel.revisit_seconds.map(show_seconds)),
            ]);
        }
        (table, note)
    }

    pub fn hours(&self) -> Table {
        let mut table = Table::new(["Hour", "Band occupancy", "Mean channel occupancy", "Signals"]);
        for (&start, hour) in &self.report.hours {
            let time = self.local_time(start, MINUTE);
            table.push([
                time,
                percent(hour.band),
                percent(hour.channels),
                hour.signals.to_string(),
            ]);
        }
        table
    }

    pub fn text(&self, has_channels: bool) -> String {
        let mut lines =
            Vec::from_iter(self.summary().iter().map(|(name, value)| format!("{name:24}{value}")));
        if has_channels {
            let (table, note) = self.channels();
            lines.push(String::new());
            lines.extend(table.text_with(&table.widths()).lines().map(|line| format!("  {line}")));
            lines.extend(note);
        }
        lines.join("\n")
    }

    pub fn json(&self) -> Value {
        let busy_hour = |hour: Option<BusyHour>| {
            let BusyHour { start_seconds, tally } = hour?;
            let start = self.local_time(start_seconds, ISO_8601);
            Some(json!({"start": start, "occupancy": tally.occupancy()}))
        };
        let channels = self.report.channels.iter().map(|channel| {
            json!({
                "hz": channel.hz,
                "width_hz": channel.width_hz,
                "occupancy": channel.tally.occupancy(),
                "watched_seconds": channel.tally.watched,
                "busy_hour": busy_hour(channel.busy_hour),
                "signals": channel.signals,
                "floor_dbfs": channel.floor_dbfs,
                "threshold_dbfs": channel.threshold_dbfs,
                "revisit_seconds": channel.revisit_seconds,
            })
        });
        json!({
            "start": self.local_time(self.report.seconds.start as i64, ISO_8601),
            "end": self.local_time(self.report.seconds.end as i64, ISO_8601),
            "band_occupancy": self.report.total.band.occupancy(),
            "busy_hour": busy_hour(self.report.busy_hour),
            "signals": self.report.total.signals,
            "channels": Value::from_iter(channels),
        })
    }
}
