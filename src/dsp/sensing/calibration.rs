//! A noise floor that was measured once and is used again.

use serde::{Deserialize, Serialize};

use super::spectrum::Grid;
use super::statistics::{mean, median};
use super::{decibels, power_ratio};
use crate::input::units::show_rate;

const VERSION: u32 = 1;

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
    tunings: Vec<Tuning>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tuning {
    center_hz: f64,
    looks: f32,
    floor_dbfs_per_hz: Vec<f64>,
}

impl Calibration {
    /// From each tuning's centre, floor and the looks behind each bin; `None` if there is no tuning.
    pub(super) fn new(rate_hz: f64, floors: Vec<(f64, Vec<f32>, f32)>) -> Option<Self> {
        let density_db =
            |&power: &f32| (100.0 * decibels(f64::from(power) / rate_hz)).round() / 100.0;
        let tunings = floors.into_iter().map(|(center_hz, floor, looks)| Tuning {
            center_hz,
            looks: looks.round().max(1.0),
            floor_dbfs_per_hz: floor.iter().map(density_db).collect(),
        });
        let tunings: Vec<Tuning> = tunings.collect();
        (!tunings.is_empty()).then_some(Self { version: VERSION, rate_hz, gain: None, tunings })
    }

    /// Notes the gain that it was measured with.
    pub fn with_gain(self, gain: Option<String>) -> Self {
        Self { gain, ..self }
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
                tuning.looks >= 1.0,
                format!("looks is {}; it must be at least 1", tuning.looks),
            )?;
            require(
                floor.len() >= 16 && floor.iter().all(|db| (-400.0..=200.0).contains(db)),
                "floor_dbfs_per_hz must hold at least 16 levels, each from -400 to 200",
            )?;
        }
        Ok(calibration)
    }

    /// Refuses another rate, and another gain where the gain in use is known.
    pub fn check(&self, rate_hz: f64, gain: Option<&str>) -> Result<(), CalibrationError> {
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

    /// The floor of the nearest tuning on `grid`, and the looks behind each of its bins.
    pub(super) fn floor(&self, center_hz: f64, grid: Grid) -> (Vec<f32>, f32) {
        let distance_hz = |tuning: &Tuning| (tuning.center_hz - center_hz).abs();
        let nearest = self.tunings.iter().min_by(|a, b| distance_hz(a).total_cmp(&distance_hz(b)));
        let nearest = nearest.expect("a calibration is never without a tuning");
        let powers = nearest.floor_dbfs_per_hz.iter().map(|&db| power_ratio(db) * self.rate_hz);
        let mut stored: Vec<f32> = powers.map(|power| power as f32).collect();
        let stored_grid = Grid { bins: stored.len(), rate_hz: self.rate_hz };
        if distance_hz(nearest) > stored_grid.bin_hz() {
            // The receiver's shape carries over to another tuning; its spurs do not.
            let around = |bin: usize| bin.saturating_sub(5)..(bin + 6).min(stored.len());
            stored = (0..stored.len()).map(|bin| median(&stored[around(bin)])).collect();
        }
        let floor = (0..grid.bins).map(|bin| {
            let offset_hz = (bin as f64 - (grid.bins / 2) as f64) * grid.bin_hz();
            mean(&stored[stored_grid.span(offset_hz, 0.999 * grid.bin_hz())])
        });
        (floor.collect(), nearest.looks * stored.len() as f32 / grid.bins as f32)
    }
}

fn require(holds: bool, fault: impl Into<String>) -> Result<(), CalibrationError> {
    if holds { Ok(()) } else { Err(CalibrationError(fault.into())) }
}
