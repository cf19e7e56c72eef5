//! Finds the figures in a name: numbers with a unit, such as `433.92M`, `2,4 MSps` or `2M4`.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use regex_lite::Regex;

use crate::input::units;

// A reading outside these ranges is dropped. That is how `433,920MHz` comes to have only one.
const PLAUSIBLE_CENTERS_HZ: RangeInclusive<f64> = 1e4..=1e11;
const PLAUSIBLE_RATES_HZ: RangeInclusive<f64> = 1e3..=1e9;

/// Digits, with marks between them and an exponent. A `p` may stand for the point.
const NUMBER: &str = r"\d+(?:[.,'p]\d+)*(?:e\+?\d+)?";

/// Each kind of figure, with `#` for a [`NUMBER`]. A prefix in place of the point, as in `2M4`, is
/// the RKM code of IEC 60062.
const FIGURES: [(&str, Role); 7] = [
    (r"(#)[ _]?([kmg]\d*)?hz", Role::Center),
    // A name cannot hold the slash of S/s.
    (r"(#)[ _]?([kmg]\d*)?s[-_p]s", Role::Rate),
    // As in rtl_433, a bare M marks the centre and a bare k the rate. A bare G, as in 5G, does not.
    (r"(#)(m)", Role::Center),
    (r"(#)(k)", Role::Rate),
    // 2k25 is more often a year than a rate.
    (r"(\d\d+)(k\d+)", Role::Rate),
    (r"(\d+)(m\d+)", Role::Either),
    (r"(\d+)(g\d+)", Role::Center),
];

/// The end of a text whose last figure may have begun at an earlier number, and so is not read.
const SPLIT_FIGURE: &str = r"(?x)
    (   # A date or a time is no part of the figure after it: 2025-03-14 433mhz
        (\d{4}|[^-\d]\d\d) ([-:.]\d\d){2} [\s_] \d+ ([.,]\d+)?
        # Digits in groups: 2 400 ksps, 433_920_000hz
      | (^|[^.,a-z\d]|[a-z][.,]) (?<groups> [1-9]\d{0,2} ([\s_]\d{3})* (\s\d{3}|_0\d\d) ([.,]\d+)? )
        # An underscore for the point: door-433_92mhz
      | - (?<point> \d{1,3}_\d+[kmg] )
    ) [\s_]? [a-z][-_a-z]* $";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Center,
    Rate,
    Either,
}

pub(super) struct Figure {
    pub text: String,
    pub role: Role,
    /// Each plausible value. There is none if its digits cannot be read.
    pub readings_hz: Vec<f64>,
}

/// The figures in `name`, which is in lower case.
pub(super) fn find(name: &str) -> Vec<Figure> {
    // A number with all the letters that touch it, so that no figure is taken from within a word.
    static WORD: LazyLock<Regex> = LazyLock::new(|| {
        let unit = r"[ _]?[kmg]?(?:hz|s[-_p]s)";
        Regex::new(&format!(r"[a-z]*{NUMBER}(?:{unit})?(?:[a-z]+(?:{NUMBER})?)*")).unwrap()
    });
    static SPLIT: LazyLock<Regex> = LazyLock::new(|| Regex::new(SPLIT_FIGURE).unwrap());
    let name = String::from_iter(name.chars().map(to_ascii));
    let figures = WORD.find_iter(&name).filter_map(|word| {
        let (role, number, prefix) = split_unit(word.as_str())?;
        let split = SPLIT.captures(&name[..word.end()]);
        if let Some(digits) = split.and_then(|it| it.name("groups").or(it.name("point"))) {
            let text = name[digits.start()..word.end()].into();
            return Some(Figure { text, role, readings_hz: Vec::new() });
        }
        let mut readings_hz = readings_hz(number, prefix);
        let is_number = !readings_hz.is_empty();
        let plausible = if role == Role::Rate { PLAUSIBLE_RATES_HZ } else { PLAUSIBLE_CENTERS_HZ };
        readings_hz.retain(|hz| plausible.contains(hz));
        // Radio software writes a decimal point in every locale, so a point is taken for one.
        if number.contains('.') {
            readings_hz.truncate(1);
        }
        // The likes of `50 Hz hum` say nothing of the recording.
        let is_figure = !is_number || !readings_hz.is_empty();
        is_figure.then(|| Figure { text: word.as_str().into(), role, readings_hz })
    });
    figures.collect()
}

/// The patterns know only ASCII. Another letter continues a word, and any other mark may lie
/// within a number.
fn to_ascii(character: char) -> char {
    match character {
        _ if character.is_ascii() => character,
        _ if character.is_lowercase() || character.is_numeric() => 'x',
        _ if character.is_alphabetic() => '#',
        _ if character.is_whitespace() => ' ',
        _ => '\'',
    }
}

/// If `word` is a figure: its role, its number and its SI prefix.
fn split_unit(word: &str) -> Option<(Role, &str, &str)> {
    static PATTERNS: LazyLock<[(Regex, Role); 7]> = LazyLock::new(|| {
        let whole = |pattern: &str| Regex::new(&format!("^{}$", pattern.replace('#', NUMBER)));
        FIGURES.map(|(pattern, role)| (whole(pattern).unwrap(), role))
    });
    let (parts, role) = PATTERNS.iter().find_map(|(it, role)| Some((it.captures(word)?, *role)))?;
    Some((role, parts.get(1)?.as_str(), parts.get(2).map_or("", |it| it.as_str())))
}

/// The value of `number` as a decimal, and then as digits in groups. Only one such as `1,296` has
/// both.
fn readings_hz(number: &str, prefix: &str) -> Vec<f64> {
    let spellings = match prefix.split_at_checked(1) {
        Some((prefix, fraction)) if !fraction.is_empty() => {
            [Some(format!("{number}.{fraction}{prefix}")), None]
        }
        _ => [Some(number.replace([',', 'p'], ".")), ungrouped(number)]
            .map(|digits| Some(digits? + prefix)),
    };
    spellings.iter().flatten().filter_map(|text| units::hertz(text).ok()).collect()
}

/// The digits of a whole number that is written in groups of three, such as `2,400,000`.
pub(in crate::recording) fn ungrouped(text: &str) -> Option<String> {
    static GROUPED: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^[1-9]\d{0,2}((\.\d{3})+|(,\d{3})+|('\d{3})+|( \d{3})+)$").unwrap()
    });
    GROUPED.is_match(text).then(|| text.replace(['.', ',', '\'', ' '], ""))
}
