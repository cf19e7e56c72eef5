//! The report as one HTML page, with no script and nothing to load.

use crate::serve::history::HistoryReader;

use super::charts::Charts;
use super::tables::{CHANNEL_HEADINGS, HOUR_HEADINGS, Tables};
use crate::cli::markup::escape;

fn table(headings: &[&str], rows: &[Vec<String>]) -> String {
    let head = String::from_iter(headings.iter().map(|heading| format!("<th>{heading}")));
    let row = |row: &Vec<String>| {
        format!("<tr><td>{}\n", Vec::from_iter(row.iter().map(|cell| escape(cell))).join("<td>"))
    };
    format!(
        "<div class='wide'><table><thead><tr>{head}<tbody>\n{}</table></div>",
        String::from_iter(rows.iter().map(row))
    )
}

pub fn page(tables: &Tables<'_>, history: &HistoryReader) -> anyhow::Result<String> {
    let (charts, (channels, note)) = (Charts::new(tables), tables.channel_rows());
    let summary = tables
        .summary()
        .into_iter()
        .map(|(name, value)| format!("<dt>{name}<dd>{}\n", escape(&value)));
    Ok(format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        stations = escape(&tables.stations()),
        summary = String::from_iter(summary),
        band_chart = charts.band_occupancy()?,
        channel_chart = charts.channel_occupancy()?,
        waterfall = charts.waterfall(history)?,
        note = note.unwrap_or_default(),
        channels = table(&CHANNEL_HEADINGS, &channels),
        hours = table(&HOUR_HEADINGS, &tables.hour_rows()),
        version = env!("CARGO_PKG_VERSION"),
    ))
}
