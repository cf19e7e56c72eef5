//! Measures what a converter is given, so that the receive gain can be chosen.

use super::noise_level::NoiseLevel;
use super::spectrum::{FrameCorrelation, Grid};
use super::statistics::mean;
use super::welch::WelchEstimator;
use super::{FLAT_SHARE, clipped_share};
use crate::dsp::Iq;

/// Enough to find the noise between signals.
const BINS: usize = 128;
const GRID: Grid = Grid { bins: BINS, rate_hz: 1.0 };

/// The powers are linear, with full scale at 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InputLevel {
    pub total_power: f64,
    /// The power that the capture would have with no signal in it.
    pub noise_power: f64,
    pub clipped_share: f64,
}

pub(crate) struct LevelMeter {
    welch: WelchEstimator,
    correlation: FrameCorrelation,
}

impl LevelMeter {
    /// The samples for one measurement. They give the noise to about 0.2 dB.
    pub const SAMPLES: usize = 16 * BINS;

    pub fn new(rate_hz: f64) -> Self {
        Self {
            welch: WelchEstimator::new(BINS, BINS / 2, usize::MAX, rate_hz),
            correlation: FrameCorrelation::new(BINS, BINS / 2),
        }
    }

    /// Returns `None` if the samples are too few, or are not numbers.
    pub fn measure(&mut self, iq: Iq<'_>) -> Option<InputLevel> {
        self.welch.push(iq);
        self.welch.flush();
        let periodogram = self.welch.take_periodogram();
        if periodogram.frames < 2 || periodogram.invalid_frames > 0 {
            return None;
        }
        let averages = self.correlation.effective_averages(periodogram.frames);
        let flat = GRID.bin_range(0.0, FLAT_SHARE);
        let noise = NoiseLevel::estimate(&periodogram.power, GRID, flat, averages);
        Some(InputLevel {
            total_power: mean(&periodogram.power).into(),
            noise_power: noise.map_or(0.0, |noise| noise.power.into()),
            clipped_share: clipped_share(iq),
        })
    }
}
