//! The settings that the sensing blocks share.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::dsp::sensing::Calibration;
use crate::flow::{BlockError, Setting, Setup};
use crate::input::{text, units};
use crate::radio::Profile;

const MOST_CALIBRATION_BYTES: u64 = 256 << 20;

pub(super) const CALIBRATION: Setting = Setting {
    name: "calibration",
    default: None,
    about: "A noise floor saved by `farch monitor --save-calibration`, used in place of an estimate",
};

pub(super) const DURATION: Setting =
    Setting { name: "duration", default: None, about: "The time at which it ends; never if unset" };

pub(super) fn number_within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> {
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!("it must be a number from {:?} to {:?}", range.start(), range.end())
        })
    }
}

pub(super) fn positive_seconds(text: &str) -> Result<f64, BlockError> {
    Some(units::seconds(text)?).filter(|&seconds| seconds > 0.0).ok_or("it must be above 0".into())
}

pub(super) fn false_alarm(setup: &Setup<'_>) -> Result<f64, BlockError> {
    setup.setting("false_alarm", number_within(1e-15..=0.1))
}

pub(super) fn duration_seconds(setup: &Setup<'_>) -> Result<f64, BlockError> {
    Ok(setup.optional(DURATION.name, positive_seconds)?.unwrap_or(f64::INFINITY))
}

/// The radio's receive gains as a calibration names them, if the samples come from a radio.
pub(super) fn gain(setup: &Setup<'_>) -> Option<String> {
    let gains = setup.resource::<Profile>()?.receive.gains.iter().map(|gain| match &gain.stage {
        Some(stage) => format!("{stage}={}", gain.db),
        None => gain.db.to_string(),
    });
    let mut gains: Vec<String> = gains.collect();
    gains.sort();
    Some(if gains.is_empty() { "default".into() } else { gains.join(",") })
}

/// The calibration that the block was given, if it suits the samples.
pub(super) fn calibration(
    setup: &Setup<'_>,
    rate_hz: f64,
) -> Result<Option<Calibration>, BlockError> {
    setup.optional(CALIBRATION.name, |path| -> Result<_, BlockError> {
        let calibration =
            Calibration::parse(&text::read(Path::new(path), MOST_CALIBRATION_BYTES)?)?;
        calibration.check(rate_hz, gain(setup).as_deref())?;
        Ok(calibration)
    })
}
