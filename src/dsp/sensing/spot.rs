//! One short look at one channel, before transmitting on it.

use super::channel::{Certainty, ChannelTest, Criterion};
use super::level::{Level, LevelMemory};
use super::spectrum::{Analyzer, Grid, Likeness, least_floor};
use super::{Calibration, FLAT_SHARE, decibels};
use crate::dsp::{Iq, SampleFormat};

/// A floor that is taken from beside the channel may be this much too low in it (1.8 dB), for
/// ripple and spurs.
const LEAST_EXCESS: f32 = 0.5;
/// A calibrated floor may have drifted by this much (1 dB).
const LEAST_EXCESS_CALIBRATED: f32 = 0.26;
/// The floor is taken from a band of this many channel widths.
const SURROUNDING_WIDTHS: f64 = 6.0;

/// What a [`Spot`] found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    /// Whether the channel held more than noise.
    pub is_busy: bool,
    /// The channel's power over its floor.
    pub level_db: f64,
}

/// Judges short spans of samples, each by itself but against the noise levels of all before it.
pub struct Spot {
    grid: Grid,
    width_hz: f64,
    analyzer: Analyzer,
    likeness: Likeness,
    criterion: Criterion,
    calibration: Option<Calibration>,
    memory: LevelMemory,
    format: SampleFormat,
}

impl Spot {
    /// For channels of `width_hz`, calling a free one busy at no more than the rate `false_alarm`.
    pub fn new(
        rate_hz: f64,
        width_hz: f64,
        false_alarm: f64,
        calibration: Option<Calibration>,
    ) -> Self {
        // Thirty-two bins a channel, unless a span of half a millisecond would hold too few frames.
        let wanted = (32.0 * rate_hz / width_hz).min(125e-6 * rate_hz);
        let bins = 32 * ((wanted / 32.0).round() as usize).clamp(1, 512);
        let least_excess =
            if calibration.is_some() { LEAST_EXCESS_CALIBRATED } else { LEAST_EXCESS };
        Self {
            grid: Grid { bins, rate_hz },
            width_hz,
            analyzer: Analyzer::new(bins, bins / 2),
            likeness: Likeness::new(bins, bins / 2),
            criterion: Criterion::new(false_alarm, least_excess),
            calibration,
            memory: LevelMemory::default(),
            format: SampleFormat::F32,
        }
    }

    /// Adds samples to the span.
    pub fn push(&mut self, iq: Iq<'_>, after_gap: bool) {
        if after_gap {
            self.analyzer.interrupt();
        }
        self.format = iq.format();
        self.analyzer.push(iq, |_| {});
    }

    /// Judges the span, taken at `seconds` with the oscillator at `center_hz`, and starts a new one.
    /// `None` means that its samples say nothing about the channel.
    pub fn judge(&mut self, channel_hz: f64, center_hz: f64, seconds: f64) -> Option<Finding> {
        self.analyzer.sum.average();
        let finding = self.find(channel_hz - center_hz, center_hz, seconds);
        self.analyzer.sum.reset(self.grid.bins);
        self.analyzer.interrupt();
        finding
    }

    fn find(&mut self, offset_hz: f64, center_hz: f64, seconds: f64) -> Option<Finding> {
        let (grid, sum) = (self.grid, &self.analyzer.sum);
        let is_captured = offset_hz.abs() + self.width_hz / 2.0 <= grid.rate_hz / 2.0;
        if !is_captured || sum.frames < 2 || !sum.is_sound() {
            return None;
        }
        let looks = self.likeness.looks(sum.frames);
        let flat = grid.span(0.0, FLAT_SHARE * grid.rate_hz);
        let near = grid.span(offset_hz, SURROUNDING_WIDTHS * self.width_hz);
        let surroundings = *flat.start().max(near.start())..=*flat.end().min(near.end());
        let mut level = Level::of(&sum.power, grid, surroundings, looks)?;
        let least = least_floor(self.format);
        // A converter that is stuck hears nothing, not even noise.
        if level.power < least / 1000.0 {
            return None;
        }
        level.power = level.power.max(least);
        let (floor, certainty) = if let Some(calibration) = &self.calibration {
            let (floor, looks) = calibration.floor(center_hz, grid);
            (floor, Certainty::EachBin(looks))
        } else {
            let level = self.memory.overrule(center_hz, level, seconds).unwrap_or(level);
            (vec![level.power; grid.bins], Certainty::Shared(level.looks))
        };
        let mut test = ChannelTest::new(grid, offset_hz, self.width_hz)?;
        test.arm(&floor, certainty, looks, self.criterion);
        let reading = test.read(&sum.power, true);
        let level_db = decibels((reading.power / test.floor()).into());
        reading.power.is_finite().then_some(Finding { is_busy: reading.is_busy, level_db })
    }
}
