//! The calibration file: a receiver's noise floor, measured once and stored as JSON.
//!
//! The floor is stored as a power spectral density, so it can be used with any FFT size.

use serde::{Deserialize, Serialize};

use super::spectrum::Grid;
use super::statistics::{mean, median};
use super::{decibels, power_ratio};
use crate::input::units::{show_hertz, show_rate};

const VERSION: u32 = 1;
/// The median filter that removes spurs takes this many bins on each side. A spur fills at most
/// four bins, the Hann taper's main lobe, which is under half of the filter's 11.
const MEDIAN_HALF_WIDTH_BINS: usize = 5;
/// A floor serves for channels up to this fraction of their frequency beyond the band that was
/// measured, which is 18 MHz at 915 MHz. Further off, a receiver's gain can differ by decibels.
const MAX_RELATIVE_DISTANCE: f64 = 0.02;

/// Why a calibration cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CalibrationError(String);

/// A receiver's own noise at one rate and gain, at one or more tunings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    version: u32,
    rate_hz: f64,
    gain: Option<String>,
    tunings: Vec<CalibratedFloor>,
}

/// The noise floor of one tuning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CalibratedFloor {
    center_hz: f64,
    /// The effective averages of each level.
    #[serde(rename = "looks")]
    averages: f32,
    floor_dbfs_per_hz: Vec<f64>,
}

impl Calibration {
    /// Takes each tuning's centre, its floor and the effective averages per bin. Returns `None` if
    /// there is no tuning.
    pub(super) fn new(rate_hz: f64, floors: Vec<(f64, Vec<f32>, f32)>) -> Option<Self> {
        let density_db =
            |&power: &f32| (100.0 * decibels(f64::from(power) / rate_hz)).round() / 100.0;
        let tunings = floors.into_iter().map(|(center_hz, floor, averages)| CalibratedFloor {
            center_hz,
            averages: averages.round().max(1.0),
            floor_dbfs_per_hz: floor.iter().map(density_db).collect(),
        });
        let tunings: Vec<CalibratedFloor> = tunings.collect();
        (!tunings.is_empty()).then_some(Self { version: VERSION, rate_hz, gain: None, tunings })
    }

    /// Records the receive gain with which the floor was measured.
    pub(crate) fn with_gain(self, gain: Option<String>) -> Self {
        Self { gain, ..self }
    }

    /// The receive gain with which the floor was measured, if that is known.
    pub(crate) fn gain(&self) -> Option<&str> {
        self.gain.as_deref()
    }

    /// Reads the JSON form.
    pub fn parse(text: &str) -> Result<Self, CalibrationError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let malformed = |cause| CalibrationError(format!("not a calibration: {cause}"));
        let Versioned { version } = serde_json::from_str(text).map_err(malformed)?;
        require(version == VERSION, format!("version {version} is unknown; it must be {VERSION}"))?;
        let calibration: Self = serde_json::from_str(text).map_err(malformed)?;
        require(calibration.rate_hz > 0.0, "rate_hz must be above 0")?;
        require(!calibration.tunings.is_empty(), "tunings must not be empty")?;
        for tuning in &calibration.tunings {
            let floor = &tuning.floor_dbfs_per_hz;
            require(
                tuning.averages >= 1.0,
                format!("looks is {}; it must be at least 1", tuning.averages),
            )?;
            require(
                floor.len() >= 16 && floor.iter().all(|db| (-400.0..=200.0).contains(db)),
                "floor_dbfs_per_hz must hold at least 16 levels, each from -400 to 200",
            )?;
        }
        Ok(calibration)
    }

    /// Checks that the calibration was made at this sample rate, and with this gain if one is
    /// given.
    pub(crate) fn check(&self, rate_hz: f64, gain: Option<&str>) -> Result<(), CalibrationError> {
        let differs = |what, stored: &str, used: &str| {
            format!(
                "it was made with {what} {stored}, not {used}; use that {what} or calibrate again"
            )
        };
        require(
            (rate_hz / self.rate_hz - 1.0).abs() < 1e-6,
            differs("rate", &show_rate(self.rate_hz), &show_rate(rate_hz)),
        )?;
        let stored = self.gain.as_deref().unwrap_or("unknown");
        gain.map_or(Ok(()), |gain| require(gain == stored, differs("gain", stored, gain)))
    }

    /// Checks that the calibration was made on or near each of these channels.
    pub(crate) fn check_channels(&self, channels_hz: &[f64]) -> Result<(), CalibrationError> {
        let mut centers_hz = Vec::from_iter(self.tunings.iter().map(|tuning| tuning.center_hz));
        centers_hz.sort_by(f64::total_cmp);
        let is_covered = |hz: f64| {
            let reach_hz = self.rate_hz / 2.0 + MAX_RELATIVE_DISTANCE * hz.abs();
            let first = centers_hz.partition_point(|&center_hz| center_hz < hz - reach_hz);
            centers_hz.get(first).is_some_and(|&center_hz| center_hz <= hz + reach_hz)
        };
        let Some(&hz) = channels_hz.iter().find(|&&hz| !is_covered(hz)) else { return Ok(()) };
        Err(CalibrationError(format!(
            "it was made too far from {}; calibrate on the channels that you use",
            show_hertz(hz)
        )))
    }

    /// The floor of the tuning nearest to `center_hz`, resampled to `grid`, and its effective
    /// averages per bin.
    pub(super) fn floor(&self, center_hz: f64, grid: Grid) -> (Vec<f32>, f32) {
        let distance_hz = |tuning: &CalibratedFloor| (tuning.center_hz - center_hz).abs();
        let nearest = self.tunings.iter().min_by(|a, b| distance_hz(a).total_cmp(&distance_hz(b)));
        let nearest = nearest.expect("a calibration is never without a tuning");
        let powers = nearest.floor_dbfs_per_hz.iter().map(|&db| power_ratio(db) * self.rate_hz);
        let mut stored: Vec<f32> = powers.map(|power| power as f32).collect();
        let stored_grid = Grid { bins: stored.len(), rate_hz: self.rate_hz };
        if distance_hz(nearest) > stored_grid.bin_hz() {
            // The receiver's frequency response carries over to another tuning, but its spurs do
            // not, so a median filter removes them.
            let around = |bin: usize| {
                bin.saturating_sub(MEDIAN_HALF_WIDTH_BINS)
                    ..(bin + MEDIAN_HALF_WIDTH_BINS + 1).min(stored.len())
            };
            stored = (0..stored.len()).map(|bin| median(&stored[around(bin)])).collect();
        }
        let floor = (0..grid.bins).map(|bin| {
            let offset_hz = grid.offset_hz(bin);
            // Just under one bin wide, so that on equal grids a bin does not touch its neighbours.
            mean(&stored[stored_grid.bin_range(offset_hz, 0.999 * grid.bin_hz())])
        });
        (floor.collect(), nearest.averages * stored.len() as f32 / grid.bins as f32)
    }
}

fn require(condition: bool, message: impl Into<String>) -> Result<(), CalibrationError> {
    if condition { Ok(()) } else { Err(CalibrationError(message.into())) }
}
