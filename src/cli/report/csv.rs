//! The report as CSV: for each hour, a row for the band and one for each channel.

use std::io::{self, Write};

use super::tables::{ISO_8601, Tables};

const HEADER: &str =
    "hour,scope,hz,width_hz,occupancy,watched_seconds,busy_seconds,threshold_dbfs,revisit_seconds";

pub fn rows(tables: &Tables<'_>) -> io::Result<Vec<u8>> {
    let cell = |value: Option<f64>, decimals: usize| {
        value.map(|it| format!("{it:.decimals$}")).unwrap_or_default()
    };
    let mut out = Vec::new();
    writeln!(out, "{HEADER}")?;
    for (&start, totals) in &tables.report.hours {
        let hour = tables.local_time(start, ISO_8601);
        writeln!(out, "{hour},band,,,{},,,,", cell(totals.band.occupancy(), 6))?;
        for channel in &tables.report.channels {
            let Ok(index) = channel.hours.binary_search_by_key(&start, |it| it.0) else { continue };
            let tally = channel.hours[index].1;
            writeln!(
                out,
                "{hour},channel,{},{},{},{:.3},{:.3},{},{}",
                channel.hz,
                channel.width_hz,
                cell(tally.occupancy(), 6),
                tally.watched,
                tally.busy,
                cell(channel.threshold_dbfs, 1),
                cell(channel.revisit_seconds, 6),
            )?;
        }
    }
    Ok(out)
}
