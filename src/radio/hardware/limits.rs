//! Parses the `[limits]` tables.

use std::error::Error;

use super::ranges::{parse_frequency_range, parse_ranges};
use crate::input::document::{DocumentError, Entry};
use crate::input::names::fold;
use crate::input::units;
use crate::radio::{DutyCycle, Limits};

const KEYS: [&str; 6] = ["ranges", "max_gain", "max_duty", "duty_window", "max_burst", "min_pause"];

#[derive(Clone, Debug, Default)]
pub struct LimitTable {
    pub limits: Limits,
    /// One table may give the window, and a later one the duty cycle.
    duty_window_seconds: Option<f64>,
}

impl LimitTable {
    /// Replaces the keys that `table` sets.
    pub fn apply(&mut self, table: &Entry) -> Result<(), DocumentError> {
        let Self { limits, duty_window_seconds } = self;
        let mut max_duty = limits.duty_cycles.first().map(|cycle| cycle.share);
        for entry in table.table()? {
            match fold(entry.key()).as_str() {
                "ranges" => limits.ranges_hz = parse_ranges(entry, parse_frequency_range)?,
                "max_gain" => limits.max_gain_db = Some(entry.parse(units::decibels)?),
                "max_duty" => max_duty = Some(entry.parse(parse_duty_cycle)?),
                "duty_window" => *duty_window_seconds = Some(entry.parse(parse_positive_seconds)?),
                "max_burst" => {
                    limits.max_burst_seconds = Some(entry.parse(parse_positive_seconds)?)
                }
                "min_pause" => limits.min_pause_seconds = Some(entry.parse(units::seconds)?),
                _ => return Err(entry.unknown(KEYS)),
            }
        }
        let window_seconds = duty_window_seconds.unwrap_or(DutyCycle::DEFAULT_WINDOW_SECONDS);
        limits.duty_cycles =
            Vec::from_iter(max_duty.map(|share| DutyCycle { share, window_seconds }));
        Ok(())
    }
}

/// Requires a percent sign. A user who writes 1 probably means 1%, but as a fraction it is 100%.
fn parse_duty_cycle(text: &str) -> Result<f64, Box<dyn Error>> {
    if !text.contains('%') {
        return Err("write a percentage, such as \"1%\"".into());
    }
    Ok(units::share(text)?)
}

fn parse_positive_seconds(text: &str) -> Result<f64, Box<dyn Error>> {
    let seconds = units::seconds(text)?;
    if seconds > 0.0 { Ok(seconds) } else { Err("it must be above zero".into()) }
}
