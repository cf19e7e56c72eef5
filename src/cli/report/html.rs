//! The report as one HTML page, with no script and nothing to load.

use super::charts;
use super::tables::Tables;
use crate::cli::plot::escape;
use crate::serve::history::HistoryReader;

pub fn page(tables: &Tables<'_>, history: &HistoryReader) -> anyhow::Result<String> {
    let (channels, note) = tables.channels();
    let entry = |(name, value): (&str, String)| format!("<dt>{name}<dd>{}\n", escape(&value));
    Ok(format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        stations = escape(&tables.stations()),
        summary = String::from_iter(tables.summary().into_iter().map(entry)),
        band_chart = charts::band_occupancy(tables).html()?,
        channel_chart = charts::channel_occupancy(tables).html()?,
        waterfall = charts::waterfall(tables, history)?.html()?,
        note = note.unwrap_or_default(),
        channels = channels.html(),
        hours = tables.hours().html(),
        version = env!("CARGO_PKG_VERSION"),
    ))
}
