//! One statement of the paper, and the outcome of checking it.

use crate::hopping::Scheme;

/// A statement from the paper, with what was measured.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claim {
    /// Where the paper makes the statement: a section, theorem, table or figure.
    pub location: &'static str,
    /// The statement in brief. If the paper gives no number, this includes the tolerance used.
    pub stated: String,
    /// What was measured, in words.
    pub measured: String,
    /// Whether the measurement supports the statement.
    pub agrees: bool,
}

/// What was measured, in words, and whether it supports the statement.
pub(super) type Verdict = (String, bool);

impl Claim {
    pub(super) fn new(
        location: &'static str,
        stated: impl Into<String>,
        (measured, agrees): Verdict,
    ) -> Self {
        Self { location, stated: stated.into(), measured, agrees }
    }
}

/// Combines the outcomes of many cases. The statement holds only if it holds in every case, and
/// the text names the first few that fail.
pub(super) fn all_hold(cases: impl IntoIterator<Item = Verdict>) -> Verdict {
    const MAX_NAMED: usize = 4;
    let cases = Vec::from_iter(cases);
    let failed = cases.iter().filter(|(_, holds)| !holds).map(|(name, _)| name.as_str());
    let failed = Vec::from_iter(failed);
    let named = failed[..failed.len().min(MAX_NAMED)].join("; ");
    let text = match failed.len() {
        0 => format!("holds in all {} cases", cases.len()),
        count @ ..=MAX_NAMED => format!("fails in {count} of {} cases: {named}", cases.len()),
        count => format!("fails in {count} of {} cases, such as {named}", cases.len()),
    };
    (text, failed.is_empty())
}

/// A scheme's name as the paper writes it.
pub(super) fn label(scheme: Scheme) -> String {
    scheme.name().to_uppercase()
}
