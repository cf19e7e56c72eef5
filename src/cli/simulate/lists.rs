//! Parsers for flags that take lists and ranges: `5,10`, `10:50:5`, `0:1:0.1`.

use crate::hopping::{CHANNELS, HoppingError, Scheme};
use crate::input::names;
use crate::input::units::{self, UnitError};

use crate::cli::exit::{self, bad_input};
use crate::cli::output;
use crate::cli::sequence::{busy_count, channel_count};

/// The limit on the combinations in one command, and so on the values in one list. It stops a
/// mistyped range from filling the memory.
pub const MAX_POINTS: usize = 100_000;
/// Added before rounding down, so that floating-point error does not lose a whole unit. For
/// example, 0.58 × 50 is computed as just under 29.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// The values of one flag. An alias, because clap treats a `Vec` as a repeated flag.
pub type List<T> = Vec<T>;

/// A number of primary users, given directly or as a fraction of N.
#[derive(Clone, Copy)]
pub enum Primaries {
    Count(usize),
    FractionOfChannels(f64),
}

impl Primaries {
    /// The number of primary users on `channels` channels. A fraction is rounded down.
    pub fn count(self, channels: usize) -> usize {
        match self {
            Self::Count(count) => count,
            Self::FractionOfChannels(fraction) => {
                (fraction * channels as f64 + ROUNDING_TOLERANCE) as usize
            }
        }
    }
}

pub fn schemes(text: &str) -> Result<List<Scheme>, String> {
    if names::same(text, "all") {
        let every = Scheme::EVERY.iter().copied();
        return Ok(every.filter(|scheme| !scheme.has_upper_bound_only()).collect());
    }
    if names::same(text, "every") {
        return Ok(Scheme::EVERY.to_vec());
    }
    let schemes = text.split(',').map(str::parse).collect::<Result<_, _>>();
    schemes.map_err(|error| format!("{error}, a list of them, all or every"))
}

pub fn channels(text: &str) -> Result<List<usize>, String> {
    counts(text, channel_count)
}

pub fn primaries(text: &str) -> Result<List<Primaries>, String> {
    if !text.contains('%') {
        return Ok(counts(text, busy_count)?.into_iter().map(Primaries::Count).collect());
    }
    if text.split([',', ':']).any(|number| !number.contains('%')) {
        return Err("write counts or percentages, not both".into());
    }
    Ok(fractions(text)?.into_iter().map(Primaries::FractionOfChannels).collect())
}

pub fn fractions(text: &str) -> Result<List<f64>, String> {
    numbers(text, &units::share, &units::share, None)
}

pub fn channel_activity(text: &str) -> Result<List<f64>, String> {
    let list = fractions(text)?;
    let (min, max) = CHANNELS.into_inner();
    let hint = format!("write a value for each of {min} to {max} channels, with commas between");
    if CHANNELS.contains(&list.len()) { Ok(list) } else { Err(hint) }
}

pub fn decibels(text: &str) -> Result<List<f64>, String> {
    numbers(text, &units::decibels, &units::decibels, Some(1.0))
}

pub fn slots(text: &str) -> Result<List<f64>, String> {
    const FORMAT_HINT: &str = "write a number of slots from 1 to 1e9";
    let read = |text: &str| {
        text.trim().parse().ok().filter(|it| (0.0..=1e9).contains(it)).ok_or(FORMAT_HINT)
    };
    numbers(text, &read, &read, Some(1.0))
}

fn counts(text: &str, read: fn(&str) -> Result<usize, UnitError>) -> Result<Vec<usize>, String> {
    let end = |text: &str| read(text).map(|count| count as f64);
    // A step is at most the largest N less one, which is also the limit on a busy count.
    let step = |text: &str| busy_count(text).map(|count| count as f64);
    Ok(numbers(text, &end, &step, Some(1.0))?.into_iter().map(|count| count as usize).collect())
}

/// Expands a list of values and `FIRST:LAST:STEP` ranges. `end` parses a value or the end of a
/// range, and `step` parses a step. Without a `default_step`, every range must give its step.
fn numbers<E: ToString>(
    text: &str,
    end: &dyn Fn(&str) -> Result<f64, E>,
    step: &dyn Fn(&str) -> Result<f64, E>,
    default_step: Option<f64>,
) -> Result<Vec<f64>, String> {
    let end = |text| end(text).map_err(|error| error.to_string());
    let step = |text| step(text).map_err(|error| error.to_string());
    let mut values = Vec::new();
    for item in text.split(',') {
        let (first, last, step) = match (&Vec::from_iter(item.split(':'))[..], default_step) {
            ([only], _) => (end(only)?, end(only)?, 1.0),
            ([first, last], Some(step)) => (end(first)?, end(last)?, step),
            ([first, last, by], _) => (end(first)?, end(last)?, step(by)?),
            _ => return Err("write a range as FIRST:LAST:STEP".into()),
        };
        if last < first || step <= 0.0 {
            return Err("a range must rise, by a step above zero".into());
        }
        let steps = ((last - first) / step + ROUNDING_TOLERANCE).floor();
        if values.len() as f64 + steps >= MAX_POINTS as f64 {
            return Err(format!("it must have at most {MAX_POINTS} values"));
        }
        // Values are rounded to 12 decimals, so that three steps of 0.1 give the same float as 0.3.
        let value = |index| ((first + f64::from(index) * step) * 1e12).round() / 1e12;
        values.extend((0..=steps as u32).map(value));
    }
    Ok(values)
}

/// Leaves out, with a warning, the combinations whose scheme is not defined for their N. It is an
/// error if none is left.
pub fn keep_defined<T>(
    mut all: Vec<T>,
    check: impl Fn(&T) -> Result<(), HoppingError>,
) -> exit::Result<Vec<T>> {
    let Some(cause) = all.iter().find_map(|it| check(it).err()) else { return Ok(all) };
    all.retain(|it| check(it).is_ok());
    if all.is_empty() {
        return Err(bad_input(format!("-n: {cause}")));
    }
    output::warn(format_args!("{cause}; such combinations are left out"));
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends() {
        assert_eq!(channels("2:4,10:21:5").unwrap(), [2, 3, 4, 10, 15, 20]);
        assert_eq!(fractions("0:0.3:0.1,100%").unwrap(), [0.0, 0.1, 0.2, 0.3, 1.0]);
        assert_eq!(primaries("58%").unwrap()[0].count(50), 29);
    }

    #[test]
    fn a_malformed_or_oversized_list_is_refused() {
        for text in ["", "0:1", "1:0:0.1", "0:1:0", "0:1:1e-9", "nan", "0.1,,0.2"] {
            assert!(fractions(text).is_err(), "{text}");
        }
        assert!(primaries("1,50%").is_err());
    }
}
