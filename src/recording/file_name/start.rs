//! Finds the date and time at which a recording began in its file's name.

use jiff::Timestamp;
use jiff::civil::DateTime;

use super::plain::is_whole_rate;
use crate::recording::date;

/// Each form's shape, with `0` for a digit and `-` for a separator, and its format. The last is
/// SDR++'s. Other forms with the day or the month first could be read in two ways.
const FORMS: [(&str, &str); 6] = [
    ("0000-00-00-00-00-00", "%Y-%m-%d-%H-%M-%S"),
    ("0000-00-00-000000", "%Y-%m-%d-%H%M%S"),
    ("00000000-00-00-00", "%Y%m%d-%H-%M-%S"),
    ("00000000-000000", "%Y%m%d-%H%M%S"),
    ("00000000000000", "%Y%m%d%H%M%S"),
    ("hz-00-00-00-00-00-0000", "hz-%H-%M-%S-%d-%m-%Y"),
];

/// `name` is in lower case. Its time is UTC if it says so, or if Gqrx or SatDump chose the name.
/// Other programs, and people, write the local time.
pub(super) fn find(name: &str) -> Option<Timestamp> {
    let text = name.replace(['_', ':', '.', ' ', 't'], "-");
    let shape = text.replace(|c: char| c.is_ascii_digit(), "0");
    FORMS.iter().find_map(|(form, format)| {
        shape.match_indices(form).find_map(|(start, _)| {
            let end = start + form.len();
            let after = &name[end..];
            let is_utc = after.starts_with('z')
                || after.trim_start_matches(['_', '-', ' ']).starts_with("utc");
            // Digits that go on, or have a unit, are part of some other number.
            let is_joined = form.starts_with('0') && shape[..start].ends_with('0')
                || after.starts_with(char::is_alphanumeric) && !is_utc;
            let time = DateTime::strptime(format, &text[start..end]).ok().filter(|_| !is_joined)?;
            let is_satdump = start == 0 && after.split('_').any(is_whole_rate);
            if is_utc || is_satdump || name.contains("gqrx_") {
                date::from_utc(time)
            } else {
                date::from_local(time)
            }
        })
    })
}
