//! Parses and prints quantities with units.
//!
//! Letter case, a space before the unit and `_` between digits make no difference: `915M`,
//! `915 mhz`, `915e6` and `915_000_000` are the same number, to the last bit. An error says what
//! is allowed; its caller names the setting and the value.

mod error;
mod number;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

pub use error::UnitError;
pub(crate) use error::refuse;
use number::Number;

/// This is above every radio's range, and low enough for an `f64` to hold each whole hertz exactly.
const MAX_HERTZ: f64 = 1e12;
/// Ten years. A duration this long can be added to the current time without overflow.
const MAX_SECONDS: f64 = 87_600.0 * 3600.0;

/// A signed frequency, rate, width or offset: `25k`, `-12kHz`, `2.4MS/s`, `1200`.
pub fn hertz(text: &str) -> Result<f64, UnitError> {
    parse_hertz(text, 0.0)
}

/// A radio frequency. A number between zero and a million needs a unit, since it is ambiguous.
pub(crate) fn radio_hertz(text: &str) -> Result<f64, UnitError> {
    match parse_hertz(text, 1e6)? {
        hz if hz < 0.0 => refuse("a frequency cannot be negative"),
        hz => Ok(hz),
    }
}

/// A width, a step or a sample rate: at least 1 Hz. A number under 1000 needs a unit.
pub(crate) fn width_hertz(text: &str) -> Result<f64, UnitError> {
    match parse_hertz(text, 1e3)? {
        hz if hz < 1.0 => refuse("it must be at least 1 Hz"),
        hz => Ok(hz),
    }
}

/// Parses a frequency. A positive number below `min_bare_hz` must have a unit or an exponent.
fn parse_hertz(text: &str, min_bare_hz: f64) -> Result<f64, UnitError> {
    const HINT: &str = "write a number with k, M or G, such as 25k or 433.92MHz";
    const UNITS: [&str; 10] = ["", "hz", "s/s", "sps", "sa/s", "bit/s", "b/s", "bps", "baud", "bd"];
    let number = Number::parse(text, HINT)?;
    let exponent = [("", 0), ("k", 3), ("m", 6), ("g", 9)].into_iter().find(|(prefix, _)| {
        number.unit.strip_prefix(prefix).is_some_and(|unit| UNITS.contains(&unit.trim_start()))
    });
    let Some((_, exponent)) = exponent else { return refuse(HINT) };
    let hz = number.times_ten_to(exponent);
    if hz.abs() > MAX_HERTZ {
        return refuse(format!("it must be at most {}", show_hertz(MAX_HERTZ)));
    }
    if number.is_bare() && hz > 0.0 && hz < min_bare_hz {
        return refuse(format!("it needs a unit: {hz}Hz, {hz}k or {hz}M"));
    }
    Ok(hz)
}

/// A duration: `150ms`, `2h`. Only zero may go without a unit.
pub fn seconds(text: &str) -> Result<f64, UnitError> {
    const HINT: &str = "write a number with us, ms, s, m or h, such as 150ms";
    let number = Number::parse(text, HINT)?;
    let value = number.times_ten_to(0);
    let seconds = match number.unit.as_str() {
        "" if value > 0.0 && value <= MAX_SECONDS => {
            return refuse(format!("it needs a unit: {value}ms, {value}s, {value}m or {value}h"));
        }
        "us" | "\u{b5}s" | "\u{3bc}s" => number.times_ten_to(-6),
        "ms" | "msec" => number.times_ten_to(-3),
        "" | "s" | "sec" | "secs" | "second" | "seconds" => value,
        "m" | "min" | "mins" | "minute" | "minutes" => value * 60.0,
        "h" | "hr" | "hour" | "hours" => value * 3600.0,
        "d" | "day" | "days" => value * 86_400.0,
        _ => return refuse(HINT),
    };
    if !(0.0..=MAX_SECONDS).contains(&seconds) {
        return refuse(format!("it must be from 0 to {}", show_seconds(MAX_SECONDS)));
    }
    Ok(seconds)
}

/// The same as [`seconds`], as a [`Duration`](std::time::Duration).
pub(crate) fn duration(text: &str) -> Result<std::time::Duration, UnitError> {
    seconds(text).map(std::time::Duration::from_secs_f64)
}

/// A gain or a level: `20`, `-3.5 dB`.
pub fn decibels(text: &str) -> Result<f64, UnitError> {
    parse_bounded(text, "db", 300.0, "write decibels from -300 to 300, such as 20 or 20dB")
}

/// A crystal's error: `-12`, `1.5ppm`.
pub(crate) fn ppm(text: &str) -> Result<f64, UnitError> {
    parse_bounded(text, "ppm", 1000.0, "write parts per million from -1000 to 1000, such as -12")
}

/// Parses a number within ±`limit`, with an optional `unit`. `hint` is the error message.
fn parse_bounded(text: &str, unit: &str, limit: f64, hint: &str) -> Result<f64, UnitError> {
    let number = Number::parse(text, hint)?;
    let value = number.times_ten_to(0);
    let is_valid = (number.unit.is_empty() || number.unit == unit) && value.abs() <= limit;
    if is_valid { Ok(value) } else { refuse(hint) }
}

/// A fraction, from 0 to 1: `0.01`, `1%`.
pub(crate) fn share(text: &str) -> Result<f64, UnitError> {
    const HINT: &str = "write a share from 0 to 1 or a percentage, such as 0.01 or 1%";
    let number = Number::parse(text, HINT)?;
    let fraction = match number.unit.as_str() {
        "" => number.times_ten_to(0),
        "%" => number.times_ten_to(-2),
        _ => return refuse(HINT),
    };
    if (0.0..=1.0).contains(&fraction) { Ok(fraction) } else { refuse(HINT) }
}

/// A whole number within `allowed`: `4096`, `131_072`, `1e6`.
pub(crate) fn count(text: &str, allowed: RangeInclusive<usize>) -> Result<usize, UnitError> {
    let hint = format!("write a whole number from {} to {}", allowed.start(), allowed.end());
    let number = Number::parse(text, &hint)?;
    let value = number.times_ten_to(0);
    let is_whole = number.unit.is_empty() && value >= 0.0 && value.fract() == 0.0;
    if is_whole && allowed.contains(&(value as usize)) { Ok(value as usize) } else { refuse(hint) }
}

/// An amount of data: `500M`, `2 GB`, `1GiB`. A number under a million needs a unit.
pub(crate) fn bytes(text: &str) -> Result<u64, UnitError> {
    const HINT: &str = "write a number with M, G or T, such as 500M or 2GB";
    let number = Number::parse(text, HINT)?;
    let prefix = number.unit.strip_suffix('b').unwrap_or(&number.unit);
    let (prefix, base) = prefix.strip_suffix('i').map_or((prefix, 1e3), |prefix| (prefix, 1024f64));
    let Some(power) = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix) else {
        return refuse(HINT);
    };
    match number.times_ten_to(0) * base.powi(power as i32) {
        bytes @ 0.0..=1e18 if bytes >= 1e6 || !number.is_bare() => Ok(bytes.round() as u64),
        _ => refuse(HINT),
    }
}

/// A boolean: `true`, `yes` or `on`, or their opposites.
pub(crate) fn switch(text: &str) -> Result<bool, UnitError> {
    match text.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => refuse("write true or false"),
    }
}

/// `LOW:HIGH`, with each end read by `end`.
pub(crate) fn range(
    text: &str,
    end: impl Fn(&str) -> Result<f64, UnitError>,
) -> Result<RangeInclusive<f64>, UnitError> {
    let Some((low, high)) = text.split_once(':') else { return refuse("write LOW:HIGH") };
    let (low, high) = (end(low)?, end(high)?);
    if low <= high { Ok(low..=high) } else { refuse("the lower end comes first") }
}

/// Formats a frequency, to the hertz: `433.92 MHz`.
pub fn show_hertz(hz: f64) -> String {
    match hz.abs().round() {
        1e9.. => format!("{} GHz", rounded(hz / 1e9, 9)),
        1e6.. => format!("{} MHz", rounded(hz / 1e6, 6)),
        1e3.. => format!("{} kHz", rounded(hz / 1e3, 3)),
        _ => format!("{} Hz", rounded(hz, 2)),
    }
}

/// Formats a sample rate: `2.4 MS/s`.
pub(crate) fn show_rate(rate_hz: f64) -> String {
    show_hertz(rate_hz).replace("Hz", "S/s")
}

/// Formats a duration: `150 ms`.
pub(crate) fn show_seconds(seconds: f64) -> String {
    match seconds.abs() {
        3600.0.. => format!("{} h", rounded(seconds / 3600.0, 2)),
        120.0.. => format!("{} min", rounded(seconds / 60.0, 2)),
        0.0 | 0.999_995.. => format!("{} s", rounded(seconds, 3)),
        0.000_999_95.. => format!("{} ms", rounded(seconds * 1e3, 2)),
        _ => format!("{} us", rounded(seconds * 1e6, 1)),
    }
}

/// Rounds to `decimals` decimal places. The result is never -0.
pub(crate) fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}
