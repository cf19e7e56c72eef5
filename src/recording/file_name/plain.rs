//! Finds the plainly written figures in a name, such as `433.92M` and `250k`. These follow the
//! conventions of rtl_433, SatDump and Universal Radio Hacker.

/// Each unit and its power of ten. As in rtl_433, a bare `M` marks the centre and a bare `k` the
/// rate. A bare `G`, as in `5G`, marks neither.
pub(super) const CENTER_UNITS: [(&str, i32); 5] =
    [("hz", 0), ("khz", 3), ("m", 6), ("mhz", 6), ("ghz", 9)];
pub(super) const RATE_UNITS: [(&str, i32); 5] =
    [("sps", 0), ("k", 3), ("ksps", 3), ("msps", 6), ("gsps", 9)];

/// Universal Radio Hacker writes `-433_92MHz-2_5MSps`, with `_` for the decimal point.
pub(super) fn restore_decimal_points(name: &str) -> String {
    let restore = |field: &str| match field.split_once('_') {
        Some((_, rest)) if is_whole_rate(rest) => field.into(),
        Some((whole, _))
            if name.contains("sps") && whole.len() <= 3 && whole.parse::<u16>().is_ok() =>
        {
            field.replacen('_', ".", 1)
        }
        _ => field.into(),
    };
    match name.split_once('-') {
        Some((device, fields)) => {
            fields.split('-').fold(device.into(), |name, field| name + "-" + &restore(field))
        }
        None => name.into(),
    }
}

/// Whether `text` begins like SatDump's `2400000SPS`, which follows the seconds of a time.
pub(super) fn is_whole_rate(text: &str) -> bool {
    text.find(|c: char| !c.is_ascii_digit())
        .is_some_and(|end| end > 3 && text[end..].starts_with("sps"))
}

/// The distinct values in `name` that are written as a number followed by one of `units`.
pub(super) fn quantities(name: &str, units: &[(&str, i32)]) -> Vec<f64> {
    let mut found = Vec::new();
    // A decimal comma stays in its word, so that `433,92M` is not taken for 92 MHz.
    for mut rest in name.split(|c: char| !c.is_alphanumeric() && c != '.' && c != ',') {
        while !rest.is_empty() {
            let digits = rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len());
            let (number, tail) = rest.split_at(digits);
            let (unit, next) = tail.split_once('.').unwrap_or((tail, ""));
            let exponent = units.iter().find(|(name, _)| *name == unit).map(|(_, power)| power);
            let value = exponent.and_then(|power| format!("{number}e{power}").parse::<f64>().ok());
            found.extend(value.filter(|value| !found.contains(value)));
            // What follows a dot is a new word, unless the dot is inside a number, as in `v1.2M`.
            rest = if unit.ends_with(|c: char| c.is_ascii_digit()) { "" } else { next };
        }
    }
    found
}
