//! A list of frequencies and of ranges of them.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::Frequency;
use super::channels::{is_dashed_range, items};
use super::names::quote;
use super::units::{self, UnitError};

/// Each signal is compared with every item.
const MAX_ITEMS: usize = 10_000;

/// Frequencies and ranges, with commas between. A negative one is an offset in a recording that
/// has no centre.
///
/// ```
/// let list: farch::input::FrequencyList = "433.92M,868M:868.6M".parse()?;
/// assert_eq!(list.to_string(), "433.92MHz,868MHz:868.6MHz");
/// # Ok::<(), farch::input::units::UnitError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FrequencyList(Vec<RangeInclusive<Frequency>>);

impl FrequencyList {
    /// A single frequency is a range that ends where it starts.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = &RangeInclusive<Frequency>> {
        self.0.iter()
    }
}

impl FromStr for FrequencyList {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        match items(text).count() {
            0 => units::refuse("it names no frequency"),
            1..=MAX_ITEMS => items(text).map(parse_item).collect::<Result<_, _>>().map(Self),
            count => units::refuse(format!("that is {count} items, and the limit is {MAX_ITEMS}")),
        }
    }
}

fn parse_item(item: &str) -> Result<RangeInclusive<Frequency>, UnitError> {
    let hertz = |text: &str| match units::hertz(text)? {
        hz if hz < 0.0 => Ok(hz),
        _ => units::radio_hertz(text),
    };
    let range_hz = match item.matches(':').count() {
        0 if !item.contains("..") && !is_dashed_range(item) => hertz(item).map(|hz| hz..=hz),
        1 => units::range(item, hertz),
        _ => units::refuse("write a range as LOW:HIGH, such as 868M:868.6M"),
    };
    let range_hz = range_hz.or_else(|cause| units::refuse(format!("{}: {cause}", quote(item))))?;
    Ok(Frequency::from_hz(*range_hz.start())..=Frequency::from_hz(*range_hz.end()))
}

impl fmt::Display for FrequencyList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let items = self.0.iter().map(|range| match (range.start(), range.end()) {
            (low, high) if low == high => low.to_string(),
            (low, high) => format!("{low}:{high}"),
        });
        Vec::from_iter(items).join(",").replace(' ', "").fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_read_as_people_type_it_or_refused_with_the_cause() {
        let read = |text: &str| text.parse::<FrequencyList>().map(|list| list.to_string());
        let typed = " 433.92 mhz; -5k : 5k,\n8.68e8:868.6M,";
        assert_eq!(read(typed).unwrap(), "433.92MHz,-5kHz:5kHz,868MHz:868.6MHz");
        for (text, cause) in [
            (" , ", "no frequency"),
            ("433,92M", "needs a unit"),
            ("869M:868M", "lower end comes first"),
            ("868M-869M", "LOW:HIGH"),
            ("903M:923M:5M", "LOW:HIGH"),
            (&"1M,".repeat(10_001), "limit is 10000"),
        ] {
            assert!(read(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
