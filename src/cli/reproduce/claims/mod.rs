//! What the paper says, beside what was measured. No verdict is fixed in advance.

mod averages;
mod worst_cases;

use super::exact::Exact;
use super::means::Means;
use crate::cli::analyze::Table;

pub struct Claim {
    place: &'static str,
    stated: String,
    measured: String,
    pub agrees: bool,
}

/// A finding is the measured value in words, and whether it bears the statement out.
fn claim(place: &'static str, stated: impl Into<String>, finding: (String, bool)) -> Claim {
    Claim { place, stated: stated.into(), measured: finding.0, agrees: finding.1 }
}

/// The finding for a statement about many cases, each with its name and whether it holds.
fn tally(cases: impl IntoIterator<Item = (String, bool)>) -> (String, bool) {
    const MAX_NAMED: usize = 4;
    let cases = Vec::from_iter(cases);
    let failed = Vec::from_iter(cases.iter().filter(|case| !case.1).map(|case| case.0.as_str()));
    let named = failed[..failed.len().min(MAX_NAMED)].join("; ");
    let text = match failed.len() {
        0 => format!("holds in all {} cases", cases.len()),
        count @ ..=MAX_NAMED => format!("fails in {count} of {} cases: {named}", cases.len()),
        count => format!("fails in {count} of {} cases, such as {named}", cases.len()),
    };
    (text, failed.is_empty())
}

pub fn check(exact: &Exact, means: &Means) -> anyhow::Result<Vec<Claim>> {
    let mut claims = worst_cases::examples()?;
    claims.extend(worst_cases::theorems(exact));
    claims.extend(worst_cases::comparisons(exact));
    claims.extend(averages::check(means));
    Ok(claims)
}

pub fn table(claims: &[Claim]) -> Table {
    let mut table = Table::new(["Where", "The paper", "Measured", "Verdict"]);
    for Claim { place, stated, measured, agrees } in claims {
        table.push([*place, stated, measured, if *agrees { "agrees" } else { "**differs**" }]);
    }
    table
}
