//! The report as CSV: for each hour, a row for the band and one for each channel.

use std::io::{self, Write};

use super::findings::Findings;
use super::tables::SiteTables;
use crate::cli::output::escape_controls;

const HEADER: &str =
    "hour,scope,hz,width_hz,occupancy,watched_seconds,busy_seconds,threshold_dbfs,revisit_seconds";

/// With several sites, a last column names each row's.
pub fn rows(findings: &Findings) -> io::Result<Vec<u8>> {
    let (mut out, has_sites) = (Vec::new(), findings.sites.len() > 1);
    writeln!(out, "{HEADER}{}", if has_sites { ",station" } else { "" })?;
    for site in findings.site_tables() {
        let ending = if has_sites { format!(",{}", text_cell(site.name)) } else { String::new() };
        write_site(&mut out, site, &ending)?;
    }
    Ok(out)
}

/// A spreadsheet would run text that begins like a formula.
fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", escape_controls(text).replace('"', "\"\""))
}

fn write_site(out: &mut Vec<u8>, site: SiteTables<'_>, ending: &str) -> io::Result<()> {
    let cell = |value: Option<f64>, decimals: usize| {
        value.map(|it| format!("{it:.decimals$}")).unwrap_or_default()
    };
    for (&start, totals) in &site.report.hours {
        let hour = site.clock.iso_8601(start as f64);
        writeln!(out, "{hour},band,,,{},,,,{ending}", cell(totals.band.occupancy(), 6))?;
        for channel in &site.report.channels {
            let Ok(index) = channel.hours.binary_search_by_key(&start, |it| it.0) else { continue };
            let tally = channel.hours[index].1;
            writeln!(
                out,
                "{hour},channel,{},{},{},{:.3},{:.3},{},{}{ending}",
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
    Ok(())
}
