//! The energy detector's settings.

use std::ops::RangeInclusive;

use super::{Calibration, Resolution};

/// Which channels an [`EnergyDetector`](super::EnergyDetector) monitors, and how.
#[derive(Clone, Debug)]
pub struct DetectorSettings {
    /// The channels' centres. `None` fills the band with adjacent channels, one at its centre.
    pub centers_hz: Option<Vec<f64>>,
    /// The width of each channel.
    pub width_hz: f64,
    /// The sample rate, the FFT size and the length of a window.
    pub resolution: Resolution,
    /// The highest probability that a window of noise alone is called busy, in each channel.
    pub false_alarm: f64,
    /// How far a channel's power must rise over its noise floor. It allows for a floor that drifts.
    pub margin_db: f64,
    /// A stored noise floor, used in place of an estimate.
    pub calibration: Option<Calibration>,
    /// Whether to fill [`Detections::spectra`](super::Detections::spectra).
    pub wants_spectra: bool,
}

impl DetectorSettings {
    pub(crate) const FALSE_ALARMS: RangeInclusive<f64> = 1e-15..=0.1;
    pub(crate) const MARGINS_DB: RangeInclusive<f64> = 0.0..=60.0;

    /// An estimated floor needs an allowance for drift, and a calibrated one follows the drift.
    pub(crate) fn default_margin_db(is_calibrated: bool) -> f64 {
        if is_calibrated { 0.0 } else { 1.0 }
    }

    /// A width of 1, 2 or 5 times a power of ten that divides a band into 7 to 19 channels.
    pub(crate) fn fitting_width_hz(rate_hz: f64) -> f64 {
        let decade = 10f64.powf((rate_hz / 8.0).log10().floor());
        decade * [5.0, 2.0].into_iter().find(|step| 8.0 * step * decade <= rate_hz).unwrap_or(1.0)
    }
}
