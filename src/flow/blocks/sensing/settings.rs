//! The settings that the sensing blocks share.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::dsp::sensing::Calibration;
use crate::flow::{BlockError, Setting, Setup};
use crate::input::text;
use crate::input::units::{self, UnitError};
use crate::radio::Profile;

const MOST_CALIBRATION_BYTES: u64 = 256 << 20;

pub(super) const CALIBRATION: Setting = Setting {
    name: "calibration",
    default: None,
    about: "A noise floor saved by `farch monitor --save-calibration`, used in place of an estimate",
};

/// Reads a value with `parse`, and refuses one outside `range`.
pub(super) fn within(
    parse: fn(&str) -> Result<f64, UnitError>,
    range: RangeInclusive<f64>,
) -> impl Fn(&str) -> Result<f64, BlockError> {
    move |text| {
        let value = Some(parse(text)?).filter(|value| range.contains(value));
        Ok(value
            .ok_or_else(|| format!("it must be from {:?} to {:?}", range.start(), range.end()))?)
    }
}

pub(super) fn false_alarm(setup: &Setup<'_>) -> Result<f64, BlockError> {
    setup.setting("false_alarm", within(units::share, 1e-15..=0.1))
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
