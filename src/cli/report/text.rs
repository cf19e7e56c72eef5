//! The report for a terminal. What a user acts on comes last, where it stays in view.

use super::findings::Findings;
use super::tables::Listing;

const MAX_SIGNAL_ROWS: usize = 20;

/// Only with `has_details` does it list the channels and the signals.
pub fn report(findings: &Findings, has_details: bool) -> String {
    let mut paragraphs = Vec::new();
    for site in findings.site_tables() {
        let lines = site.summary().into_iter().map(|(name, value)| format!("{name:24}{value}"));
        paragraphs.push(Vec::from_iter(lines).join("\n"));
        if has_details {
            paragraphs.extend([site.channels(), site.signals(MAX_SIGNAL_ROWS)].map(paragraph));
        }
    }
    paragraphs.push(paragraph(findings.emitters()));
    if let Some((listing, flags)) = findings.recommended() {
        paragraphs.extend([paragraph(listing), flags]);
    }
    paragraphs.join("\n\n")
}

fn paragraph(Listing { note, table }: Listing) -> String {
    if table.0.len() == 1 {
        return note;
    }
    let rows = table.text_with(&table.widths());
    rows.lines().fold(note, |text, row| text + "\n  " + row.trim_end())
}
