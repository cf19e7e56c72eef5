//! The report as one HTML page, with no script and nothing to load.

use super::charts::Charts;
use super::findings::Findings;
use super::tables::Listing;
use crate::cli::output::escape_controls;
use crate::cli::plot::escape;
use crate::input::units::show_seconds;

const MAX_SIGNAL_ROWS: usize = 100;

pub fn page(findings: &Findings) -> anyhow::Result<String> {
    let entry = |(name, value): (&str, String)| format!("<dt>{name}<dd>{}\n", escape(&value));
    let (mut summaries, mut details) = (String::new(), String::new());
    for (tables, site) in findings.site_tables().zip(&findings.sites) {
        let entries = String::from_iter(tables.summary().into_iter().map(entry));
        summaries += &format!("<dl>{entries}</dl>\n");
        let charts = Charts::new(tables, &site.history)?;
        let of_site = format!(" at {}", escape(&escape_controls(tables.name)));
        details += &format!(
            include_str!("site.html"),
            of_site = if findings.sites.len() > 1 { &of_site } else { "" },
            step = show_seconds(site.report.step_seconds as f64),
            band_chart = charts.band_occupancy(),
            channel_charts = charts.channel_occupancy()?,
            waterfalls = charts.waterfalls()?,
            channels = listing(tables.channels()),
            signals = listing(tables.signals(MAX_SIGNAL_ROWS)),
            hours = listing(tables.hours()),
        );
    }
    let recommended = findings.recommended().map(|(channels, flags)| {
        format!("<h2>Recommended channels</h2>\n{}<p><code>{flags}</code></p>", listing(channels))
    });
    Ok(format!(
        include_str!("page.html"),
        style = include_str!("style.css"),
        stations = escape(&escape_controls(&findings.names.join(", "))),
        summaries = summaries,
        recommended = recommended.unwrap_or_default(),
        emitters = listing(findings.emitters()),
        details = details,
        version = env!("CARGO_PKG_VERSION"),
    ))
}

fn listing(Listing { note, mut table }: Listing) -> String {
    if table.0.len() == 1 {
        return format!("<p>{}</p>\n", escape(&note));
    }
    let new_column = table.0[0].iter().position(|heading| heading == "New");
    for row in &mut table.0[1..] {
        row.iter_mut().for_each(|cell| *cell = escape(cell));
        // On a phone the last column is out of view, so the first is marked too.
        if new_column.is_some_and(|column| !row[column].is_empty()) {
            row[0] = format!("<mark>{}</mark>", row[0]);
        }
    }
    format!("<p>{}</p>\n<div class=\"wide\">{}</div>\n", escape(&note), table.html())
}
