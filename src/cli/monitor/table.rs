//! Formats the monitor's summary as a table, with one row for each channel.

use crate::dsp::sensing::Occupancy;
use crate::flow::Summary;
use crate::input::units::{show_hertz, show_seconds};

/// With more channels than this, only those that were busy get a row.
const MAX_ROWS: usize = 500;

pub fn render(summary: &Summary) -> String {
    let mut title = format!(
        "\n{} in windows of {}, FFT of {}; channels are {} wide",
        show_seconds(summary.seconds),
        show_seconds(summary.resolution.window_seconds()),
        summary.resolution.fft(),
        show_hertz(summary.width_hz)
    );
    let names = ["channel", "duty", "bursts", "power dBFS", "floor dBFS", "longest gap", "watched"];
    let mut heading = line(names.map(String::from));
    if let Some(rate) = summary.sweep_hz_per_second() {
        let step_hz = 10f64.powf(rate.log10().floor() - 2.0);
        title += &format!("; swept at {}/s", show_hertz((rate / step_hz).round() * step_hz));
        heading += &format!("{:>11}", "revisit");
    }
    let shows_all = summary.channels.len() <= MAX_ROWS;
    let shown = summary.channels.iter().filter(|channel| shows_all || channel.busy_intervals > 0);
    let rows = Vec::from_iter(shown.map(|channel| {
        let revisit =
            channel.revisit_seconds().map(|seconds| show_seconds((seconds * 1e3).round() / 1e3));
        row(summary, channel) + &revisit.map(|text| format!("{text:>11}")).unwrap_or_default()
    }));
    let hidden = summary.channels.len() - rows.len();
    let note =
        (hidden > 0).then(|| format!("{hidden} other channels were never busy; --json lists all"));
    Vec::from_iter([title, heading].into_iter().chain(rows).chain(note)).join("\n")
}

fn row(summary: &Summary, channel: &Occupancy) -> String {
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let level = |db: Option<f64>| or_dash(db.map(|db| format!("{db:.1}")));
    line([
        show_hertz(channel.channel_hz),
        or_dash(channel.duty().map(percent)),
        channel.busy_intervals.to_string(),
        level(channel.power_dbfs()),
        level(channel.floor_dbfs()),
        or_dash(channel.duty().map(|_| show_seconds(channel.longest_gap_seconds))),
        percent(summary.watched(channel)),
    ])
}

pub fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}

fn line([channel, duty, bursts, power, floor, gap, watched]: [String; 7]) -> String {
    format!("{channel:>15}{duty:>8}{bursts:>8}{power:>12}{floor:>12}{gap:>13}{watched:>9}")
}
