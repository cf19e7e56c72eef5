//! Text files, quantities and channel lists.

use std::time::Duration;

use super::accepted;
use crate::input::{ChannelPlan, text, units};

pub fn run(bytes: &[u8]) {
    let Some((text, _)) = accepted(text::decode("file", bytes)) else { return };
    for parse in [units::hertz, units::radio_hertz, units::width_hertz] {
        if let Some(hz) = accepted(parse(&text)) {
            let read_back_hz = units::hertz(&units::show_hertz(hz)).unwrap();
            assert!((read_back_hz - hz).abs() <= 0.51);
        }
    }
    if let Some(seconds) = accepted(units::seconds(&text)) {
        Duration::try_from_secs_f64(seconds).unwrap();
        units::seconds(&units::show_seconds(seconds)).unwrap();
    }
    for parse in [units::decibels, units::ppm, units::share] {
        assert!(accepted(parse(&text)).is_none_or(f64::is_finite));
    }
    assert!(accepted(units::count(&text, 2..=9)).is_none_or(|count| (2..=9).contains(&count)));
    assert!(accepted(units::range(&text, units::hertz)).is_none_or(|range| !range.is_empty()));
    if let Some(plan) = accepted(ChannelPlan::parse(&text, 12.5e3)) {
        assert!((1..=ChannelPlan::MAX_CHANNELS).contains(&plan.centers_hz().len()));
    }
}
