//! Prints what a scenario's run measured beside what was expected, for `loopback` and for `air`.

use std::io;
use std::path::Path;

use anyhow::anyhow;
use serde_json::{Value, json};

use super::settings::Settings;
use crate::cli::exit::{Exit, Result, bad_input, failed};
use crate::cli::output;
use crate::cli::table::Table;
use crate::flow::loopback::{Interference, Measure, Results, Script, Unit};
use crate::input::units::{rounded, show_hertz, show_seconds};

pub fn read_script(path: &Path) -> Result<Script> {
    let script = Script::read(path, Settings::KEYS).map_err(bad_input)?;
    script.warnings.iter().for_each(output::warn);
    Ok(script)
}

pub struct Verdict<'a> {
    pub results: &'a Results,
    pub expectations: &'a [(Measure, f64)],
    /// What each user suffered, and by when.
    pub users: Option<(&'a Interference, f64)>,
}

impl Verdict<'_> {
    /// Prints tables, or else `summary` with the measures, the users and the failed expectations.
    pub fn print(&self, mut summary: Value, json: bool) -> io::Result<()> {
        if !json {
            return self.print_tables();
        }
        for &(measure, value) in &self.results.0 {
            summary[measure.field] = match measure.unit {
                Unit::Seconds => rounded(value, 6).into(),
                Unit::Count | Unit::Bytes => (value as u64).into(),
            };
        }
        if let Some((interference, seconds)) = self.users {
            let users = interference.by_user(seconds).map(|(hz, transmissions, harm)| {
                json!({
                    "hz": hz, "transmissions": transmissions, "hits": harm.hits,
                    "overlap_seconds": rounded(harm.overlap_seconds, 6),
                    "collisions": harm.collisions, "vacate_seconds": rounded(harm.vacate_seconds, 6),
                })
            });
            summary["primaries"] = users.collect();
        }
        summary["failed"] = self.results.failed(self.expectations).into();
        output::json(&summary)
    }

    fn print_tables(&self) -> io::Result<()> {
        if let Some((interference, seconds)) = self.users.filter(|it| !it.0.users.is_empty()) {
            let mut table = Table::new([
                "User",
                "Centre",
                "Transmissions",
                "Hits",
                "Overlap",
                "Collisions",
                "Vacated in",
            ]);
            for (number, (hz, transmissions, harm)) in (1u64..).zip(interference.by_user(seconds)) {
                let [number, transmissions, hits, collisions] =
                    [number, transmissions, harm.hits, harm.collisions].map(|it| it.to_string());
                let [overlap, vacate] =
                    [harm.overlap_seconds, harm.vacate_seconds].map(show_seconds);
                table.push([
                    number,
                    show_hertz(hz),
                    transmissions,
                    hits,
                    overlap,
                    collisions,
                    vacate,
                ]);
            }
            output::line(format_args!("\n{}", table.text_with(&table.widths())))?;
        }
        let failed = self.results.failed(self.expectations);
        let mut table = Table::new(["Measure", "Result", "Expected"]);
        for &(measure, value) in &self.results.0 {
            let show = |value: f64| match measure.unit {
                Unit::Seconds => show_seconds(value),
                Unit::Count | Unit::Bytes => value.to_string(),
            };
            let limit = self.expectations.iter().find(|it| it.0 == measure).map(|&(_, limit)| {
                let side = if measure.is_minimum { "least" } else { "most" };
                let verdict = if failed.contains(&measure.key) { "FAILED" } else { "met" };
                format!("at {side} {}: {verdict}", show(limit))
            });
            table.push([measure.key.into(), show(value), limit.unwrap_or("-".into())]);
        }
        output::line(format_args!("\n{}", table.text()))
    }

    /// An error that names the failed expectations, if there are any.
    pub fn exit(&self) -> Result<Exit> {
        match &self.results.failed(self.expectations)[..] {
            [] => Ok(Exit::Done),
            names => Err(failed(anyhow!("expectations failed: {}", names.join(", ")))),
        }
    }
}
