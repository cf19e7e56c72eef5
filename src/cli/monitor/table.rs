//! Formats the monitor's summary as a table, with one row for each channel.

use crate::ChannelPlan;
use crate::cli::table::Table;
use crate::dsp::sensing::{FrequencyAxis, Occupancy};
use crate::flow::Summary;
use crate::input::units::{show_hertz, show_seconds};

/// With more channels than this, only those that were busy get a row.
const MAX_ROWS: usize = 500;
/// Each column's heading and width. Only a sweep has the last.
const COLUMNS: [(&str, usize); 8] = [
    ("channel", 15),
    ("duty", 6),
    ("intervals", 9),
    ("power dBFS", 10),
    ("floor dBFS", 10),
    ("longest gap", 11),
    ("watched", 7),
    ("revisit", 9),
];

pub fn render(summary: &Summary) -> String {
    let mut title = format!(
        "\n{} in windows of {}, FFT of {}; channels are {} wide",
        show_seconds(summary.seconds),
        show_seconds(summary.resolution.window_seconds()),
        summary.resolution.fft(),
        show_hertz(summary.width_hz)
    );
    let mut table = Table::new(COLUMNS[..7].iter().map(|(heading, _)| heading));
    if let Some(rate) = summary.sweep_hz_per_second() {
        let step_hz = 10f64.powf(rate.log10().floor() - 2.0);
        title += &format!("; swept at {}/s", show_hertz((rate / step_hz).round() * step_hz));
        table = Table::new(COLUMNS.map(|(heading, _)| heading));
    }
    let shows_all = summary.channels.len() <= MAX_ROWS;
    let shown = summary.channels.iter().filter(|channel| shows_all || channel.busy_intervals > 0);
    shown.for_each(|channel| table.push(row(summary, channel)));
    let hidden = summary.channels.len() + 1 - table.0.len();
    let note =
        (hidden > 0).then(|| format!("{hidden} other channels were never busy; --json lists all"));
    Vec::from_iter(
        [title, table.text_with(&COLUMNS.map(|(_, width)| width))].into_iter().chain(note),
    )
    .join("\n")
}

fn row(summary: &Summary, channel: &Occupancy) -> impl Iterator<Item = String> {
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let level = |db: Option<f64>| or_dash(db.map(|db| format!("{db:.1}")));
    let revisit = channel.revisit_seconds().map(|seconds| (seconds * 1e3).round() / 1e3);
    let cells = [
        show_hertz(channel.channel_hz),
        or_dash(channel.duty().map(percent)),
        channel.busy_intervals.to_string(),
        level(channel.power_dbfs()),
        level(channel.floor_dbfs()),
        or_dash(channel.duty().map(|_| show_seconds(channel.longest_gap_seconds))),
        percent(summary.watched(channel)),
    ];
    cells.into_iter().chain(revisit.map(show_seconds))
}

/// Says how much of the band between their edges the channels cover, unless that is all of it.
pub fn coverage_note(plan: &ChannelPlan) -> Option<String> {
    let band = FrequencyAxis::around(plan.centers_hz(), plan.width_hz() / 2.0);
    let share = plan.centers_hz().len() as f64 * plan.width_hz() / (band.high_hz - band.low_hz);
    let [low, high] = [band.low_hz, band.high_hz].map(show_hertz);
    let span = format!("{low}:{high}").replace(' ', "");
    (share < 0.99).then(|| {
        format!(
            "these channels cover only {:.0}% of {low} to {high}, and signals between them are \
             missed; --channels {span} covers it all",
            100.0 * share
        )
    })
}

pub fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}
