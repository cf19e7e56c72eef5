//! The settings that the sensing blocks share.

use std::path::PathBuf;

use crate::dsp::sensing::Calibration;
use crate::flow::{BlockError, Setup, TypedSetting};
use crate::input::text;
use crate::radio::Gain;

/// This is enough for the noise floors of a sweep over a HackRF's whole range.
const MAX_CALIBRATION_BYTES: u64 = 256 << 20;

pub(crate) const CALIBRATION: TypedSetting<PathBuf> =
    TypedSetting::parsed("calibration", "A noise floor saved by `save_calibration`");

/// Receive gains, as a calibration file names them.
pub(super) fn gain_label(gains: &[Gain]) -> String {
    let mut gains = Vec::from_iter(gains.iter().map(ToString::to_string));
    gains.sort();
    if gains.is_empty() { "default".into() } else { gains.join(",") }
}

/// Reads the block's calibration, and refuses one that was made at another rate or gain, or at
/// distant frequencies. A radio with automatic gain is fixed at the calibration's.
pub(super) fn calibration(
    setup: &Setup<'_>,
    rate_hz: f64,
) -> Result<Option<Calibration>, BlockError> {
    let read = |path: PathBuf| -> Result<Calibration, BlockError> {
        let mut calibration = Calibration::parse(&text::read(&path, MAX_CALIBRATION_BYTES)?)?;
        let mut used_label = None;
        if let Some(device) = setup.resources().radio.as_ref().map(|radio| &radio.receive) {
            let stored = calibration.gain().and_then(|label| Gain::parse_list(label).ok());
            let stored = stored.map(|gains| device.calibrated_gains(gains));
            if let Some(gains) = &stored {
                calibration = calibration.with_gain(Some(gain_label(gains)));
            }
            let gains =
                stored.filter(|_| device.has_automatic_gain).unwrap_or(device.gains.clone());
            used_label = Some(gain_label(setup.wiring.calibrated_gains.get_or_init(|| gains)));
        }
        calibration.check(rate_hz, used_label.as_deref())?;
        let plan = setup.resources().channels.as_ref();
        calibration.check_channels(plan.map_or(&[], |plan| plan.centers_hz()))?;
        Ok(calibration)
    };
    let calibration = setup.value(&CALIBRATION)?.map(read).transpose();
    calibration.map_err(|cause| setup.setting_error(&CALIBRATION, cause))
}
