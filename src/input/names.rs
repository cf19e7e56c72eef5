//! Names as people type them, and what to say about one that is wrong.

/// The most characters of someone's text that a message repeats.
const MAX_QUOTED: usize = 60;
/// The most names that a message lists.
const MAX_LISTED: usize = 24;

/// The form in which names are compared: letter case, and `-` against `_`, make no difference.
pub fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace('-', "_")
}

/// Whether two names are the same once [folded](fold).
pub fn same(one: &str, other: &str) -> bool {
    fold(one) == fold(other)
}

/// Someone's text for a message: quoted, escaped, and cut short if it is long.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Advice for a name that is not among `known`: the likely one, or else all of them.
pub fn advise<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known = Vec::from_iter(known);
    let given: String = fold(given).chars().take(MAX_QUOTED).collect();
    let likeness = |name: &str| {
        let name = fold(name);
        let shorter = given.len().min(name.len());
        let is_part = shorter >= 3 && (name.starts_with(&given) || given.starts_with(&name));
        strsim::normalized_damerau_levenshtein(&given, &name).max(if is_part { 0.7 } else { 0.0 })
    };
    let scored = known.iter().rev().map(|name| (likeness(name), name));
    match scored.max_by(|one, other| one.0.total_cmp(&other.0)) {
        None => "there are none".into(),
        Some((score, name)) if score >= 0.65 => format!("did you mean {}?", quote(name)),
        Some(_) if known.len() > MAX_LISTED => {
            format!("use one of {}, ...", known[..MAX_LISTED].join(", "))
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
        assert_eq!(quote(&"é".repeat(1000)), format!("\"{}\"...", "é".repeat(MAX_QUOTED)));
    }
}
