//! Finds the date and time at which a recording began in its file's name.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::DateTime;
use regex_lite::Regex;

use crate::recording::date;

/// Each form's pattern, with `-` for any separator, and the order of its digits. The last is
/// SDR++'s. Other forms with the day or the month first could be read in two ways.
const FORMS: [(&str, &str); 2] = [
    (r"(^|\D)(?<time>(\d{8}|\d{4}-\d\d-\d\d)-(\d{6}|\d\d-\d\d-\d\d)|\d{14})", "%Y%m%d%H%M%S"),
    (r"hz-(?<time>\d\d-\d\d-\d\d-\d\d-\d\d-\d{4})", "%H%M%S%d%m%Y"),
];
/// What follows a time. Digits that go on, or have a unit, are part of some other number.
const END: &str = r"((?<utc>z|[-_ ]*utc)|[^a-z\d]|$)";
/// The names of Gqrx and SatDump, which write UTC. Other programs, and people, write local time.
const IN_UTC: &str = r"gqrx_|^[-_\d]+_\d{4,}sps";

/// `name` is in lower case.
pub(super) fn find(name: &str) -> Option<Timestamp> {
    static PATTERNS: LazyLock<[(Regex, &str); 2]> = LazyLock::new(|| {
        FORMS.map(|(form, order)| {
            (Regex::new(&(form.replace('-', "[-_:. t]") + END)).unwrap(), order)
        })
    });
    static UTC_NAME: LazyLock<Regex> = LazyLock::new(|| Regex::new(IN_UTC).unwrap());
    PATTERNS.iter().find_map(|(regex, order)| {
        regex.captures_iter(name).find_map(|found| {
            let digits = found["time"].replace(|c: char| !c.is_ascii_digit(), "");
            let time = DateTime::strptime(order, digits).ok()?;
            let is_utc = found.name("utc").is_some() || UTC_NAME.is_match(name);
            if is_utc { date::from_utc(time) } else { date::from_local(time) }
        })
    })
}
