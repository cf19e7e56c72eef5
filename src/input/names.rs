//! Compares the names that a user types, and suggests a correction for an unknown one.

/// The most characters of the user's text that a message quotes.
const MAX_QUOTED_CHARS: usize = 60;
/// The most names that a message lists.
const MAX_LISTED_NAMES: usize = 24;
/// The similarity, from 0 to 1, that a name needs to be suggested. It allows one edit in three
/// characters. A lower value would suggest unrelated names.
const MIN_SIMILARITY: f64 = 0.65;
/// The similarity given when one name begins with the other. It is just enough for a suggestion, so
/// that a close misspelling ranks higher.
const PREFIX_SIMILARITY: f64 = 0.7;
/// A shorter prefix would match too many names.
const MIN_PREFIX_LEN: usize = 3;

/// The form in which names are compared: letter case, and `-` against `_`, make no difference.
pub fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace('-', "_")
}

/// Whether two names are the same once [folded](fold).
pub fn same(one: &str, other: &str) -> bool {
    fold(one) == fold(other)
}

/// Prepares the user's text for a message: quoted, escaped, and truncated if it is long.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Advice for a name that is not among `known`. It suggests the nearest one by Damerau-Levenshtein
/// distance, or lists them if none is near.
pub fn advise<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known = Vec::from_iter(known);
    let given: String = fold(given).chars().take(MAX_QUOTED_CHARS).collect();
    let similarity = |name: &str| {
        let name = fold(name);
        let shorter = given.len().min(name.len());
        let is_prefix =
            shorter >= MIN_PREFIX_LEN && (name.starts_with(&given) || given.starts_with(&name));
        let floor = if is_prefix { PREFIX_SIMILARITY } else { 0.0 };
        strsim::normalized_damerau_levenshtein(&given, &name).max(floor)
    };
    // `max_by` returns the last of equals, so reversing lets the first known name win a tie.
    let scored = known.iter().rev().map(|name| (similarity(name), name));
    match scored.max_by(|one, other| one.0.total_cmp(&other.0)) {
        None => "there are none".into(),
        Some((score, name)) if score >= MIN_SIMILARITY => format!("did you mean {}?", quote(name)),
        Some(_) if known.len() > MAX_LISTED_NAMES => {
            format!("use one of {}, ...", known[..MAX_LISTED_NAMES].join(", "))
        }
        Some(_) if known.len() == 1 => format!("use {}", known[0]),
        Some(_) => format!("use one of {}", known.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_is_the_likely_name_or_the_list() {
        let known = ["rate", "range", "antenna"];
        assert_eq!(advise("Antena", known), "did you mean \"antenna\"?");
        assert_eq!(advise("rate_hz", known), "did you mean \"rate\"?");
        assert_eq!(advise("colour", known), "use one of rate, range, antenna");
        assert_eq!(advise("colour", []), "there are none");
    }

    #[test]
    fn quoted_text_is_short_and_plain() {
        assert_eq!(quote("a\u{1b}[2J"), r#""a\u{1b}[2J""#);
        assert_eq!(quote(&"é".repeat(1000)), format!("\"{}\"...", "é".repeat(MAX_QUOTED_CHARS)));
    }
}
