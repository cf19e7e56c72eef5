//! Automatic gain control (AGC): high enough that the noise is a few steps of the converter, and low
//! enough that it does not clip.
//!
//! Each change costs the burst that it falls in, and a new scan of the noise references. So the gain
//! moves in large steps, and only when it is plainly wrong.

use crate::dsp::sensing::{InputLevel, LevelMeter, decibels, power_ratio};
use crate::dsp::{Iq, SampleFormat};

const INTERVAL_SECONDS: f64 = 0.01;

// Noise is given as the rms of I or Q, in steps of the converter.

/// The noise that a raise aims at. The converter then adds about 0.1 dB to it.
const TARGET_STEPS: f64 = 3.0;
/// Under this the converter adds about 1 dB, and the gain is raised.
const LOW_STEPS: f64 = 1.2;
/// Under this the converter's own noise is as strong as the antenna's.
const STARVED_STEPS: f64 = 0.7;
/// A converter's own noise, with that of quantisation.
const CONVERTER_STEPS: f64 = 0.5;
/// A raise leaves the strongest recent input under this power (-12 dBFS).
const MAX_POWER: f64 = 0.063;
const MIN_RAISE_DB: f64 = 4.0;
const MAX_RAISE_DB: f64 = 20.0;
/// How long the strongest input is remembered.
const PEAK_HOLD_SECONDS: f64 = 60.0;
/// Low measurements in a row before a raise. A few do for the gain that the radio starts with. Once
/// a gain has worked, it takes 3 s, which an antenna that is unscrewed for a moment does not reach.
const FIRST_LOW_COUNT: u32 = 3;
const LOW_COUNT: u32 = 300;

/// A measurement is clipped with more than this share of its samples at full scale.
const CLIPPED_SHARE: f64 = 1e-3;
/// With this share, the input is several decibels over, and the step is doubled.
const HEAVY_SHARE: f64 = 0.1;
const LOWER_DB: f64 = 6.0;
/// Clipped measurements that lower the gain. One is forgotten each second.
const CLIPPED_COUNT: f64 = 2.5;
/// Only clipping for this share of the last second is worth a starved converter.
const FREQUENT_SHARE: f64 = 0.25;

pub(crate) struct GainControl {
    meter: LevelMeter,
    /// The converter's step, with full scale at 1.
    step: f64,
    next_seconds: f64,
    /// The noise in the last measurement that was not clipped, as it would be at the present gain.
    noise_steps: Option<f64>,
    has_worked: bool,
    low_count: u32,
    clipped_count: f64,
    /// The share of recent measurements that were clipped.
    clipped_time_share: f64,
    /// The strongest recent input at the present gain, and when it came.
    peak: (f64, f64),
    /// Why the last change was asked for, until it has been made.
    reason: Option<InputLevel>,
    warning: Option<String>,
    has_warned: bool,
}

impl GainControl {
    pub fn new(rate_hz: f64, format: SampleFormat) -> Self {
        Self {
            meter: LevelMeter::new(rate_hz),
            // Wider formats carry the 12 bits that such radios have.
            step: if format == SampleFormat::I8 { 1.0 / 128.0 } else { 1.0 / 2048.0 },
            next_seconds: f64::NEG_INFINITY,
            noise_steps: None,
            has_worked: false,
            low_count: 0,
            clipped_count: 0.0,
            clipped_time_share: 0.0,
            peak: (0.0, 0.0),
            reason: None,
            warning: None,
            has_warned: false,
        }
    }

    /// Takes samples that were received at the present gain. Returns the change that they call for.
    pub fn observe(&mut self, iq: Iq<'_>, seconds: f64) -> Option<f64> {
        if seconds < self.next_seconds {
            return None;
        }
        let level = self.meter.measure(iq.slice(0..iq.len().min(LevelMeter::SAMPLES)))?;
        self.next_seconds = seconds + INTERVAL_SECONDS;
        if level.total_power >= self.peak.0 || seconds - self.peak.1 > PEAK_HOLD_SECONDS {
            self.peak = (level.total_power, seconds);
        }
        let clipped = f64::from(level.clipped_share > CLIPPED_SHARE);
        self.clipped_count = (self.clipped_count - INTERVAL_SECONDS).max(0.0) + clipped;
        self.clipped_time_share += INTERVAL_SECONDS * (clipped - self.clipped_time_share);
        self.reason = Some(level);
        if clipped > 0.0 { self.lowering_db(level) } else { self.raise_db(level) }
    }

    fn lowering_db(&mut self, level: InputLevel) -> Option<f64> {
        self.low_count = 0;
        if self.clipped_count < CLIPPED_COUNT {
            return None;
        }
        self.clipped_count = 0.0;
        let is_frequent = self.clipped_time_share > FREQUENT_SHARE;
        let is_affordable = |db: &f64| {
            is_frequent
                || self.noise_steps.is_none_or(|steps| steps * amplitude(*db) >= STARVED_STEPS)
        };
        let steps_db = [-2.0 * LOWER_DB, -LOWER_DB].into_iter();
        steps_db.skip(usize::from(level.clipped_share < HEAVY_SHARE)).find(is_affordable)
    }

    fn raise_db(&mut self, level: InputLevel) -> Option<f64> {
        let steps = (level.noise_power / 2.0).sqrt() / self.step;
        self.noise_steps = Some(steps);
        self.has_worked |= steps >= LOW_STEPS;
        self.low_count = if steps < LOW_STEPS { self.low_count + 1 } else { 0 };
        if self.low_count < if self.has_worked { LOW_COUNT } else { FIRST_LOW_COUNT } {
            return None;
        }
        self.low_count = 0;
        let antenna_power = steps.powi(2) - CONVERTER_STEPS.powi(2);
        let wanted_db = decibels(TARGET_STEPS.powi(2)) - decibels(antenna_power);
        let db =
            wanted_db.min(MAX_RAISE_DB).min(decibels(MAX_POWER) - decibels(self.peak.0)).floor();
        if db < MIN_RAISE_DB {
            self.warn_if_no_gain_works("and a higher gain would clip");
            self.has_worked = true;
            return None;
        }
        Some(db)
    }

    /// Takes the change that the radio made, which is zero at the end of its range.
    pub fn record_change(&mut self, db: f64) {
        self.noise_steps = self.noise_steps.map(|steps| steps * amplitude(db));
        self.peak.0 *= power_ratio(db);
        if db == 0.0 {
            self.warn_if_no_gain_works("at the highest gain");
            self.has_worked = true;
        }
    }

    /// Takes the warning that no gain works. A run has one at most.
    pub fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }

    fn warn_if_no_gain_works(&mut self, limit: &str) {
        let Some(level) = self.reason.filter(|_| !self.has_warned) else { return };
        let (peak_dbfs, noise_dbfs) = (decibels(self.peak.0), decibels(level.noise_power));
        self.warning = match self.noise_steps {
            _ if level.clipped_share > CLIPPED_SHARE => Some(format!(
                "no gain works: at the lowest, the input is at {peak_dbfs:.0} dBFS and {:.1}% of \
                 the samples clip. Add a filter or an attenuator, or move the antenna",
                100.0 * level.clipped_share
            )),
            Some(steps) if steps < STARVED_STEPS => Some(format!(
                "no gain works well: the noise is {noise_dbfs:.0} dBFS, {steps:.1} of the \
                 converter's step, with the strongest input at {peak_dbfs:.0} dBFS, {limit}. Weak \
                 signals may be missed"
            )),
            _ => None,
        };
        self.has_warned = self.warning.is_some();
    }
}

fn amplitude(db: f64) -> f64 {
    power_ratio(db).sqrt()
}
