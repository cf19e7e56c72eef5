//! Measures a detector's probabilities of detection and of false alarm, by running the detector
//! itself on seeded samples (Monte Carlo).
//!
//! The CCA gets spans of noise and spans with the signal, in turn. The monitor gets one unbroken
//! stream with bursts in it, from which it must also estimate its floor, and a window counts as busy
//! if a reported interval touches it.

mod source;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::cfar::Threshold;
use super::closed_form::exceedance;
use super::statistics::{f_quantile, inverse_q};
use super::{
    ClearChannelAssessor, ClosedForm, DetectorSettings, EnergyDetector, Resolution, SpanContext,
    power_ratio,
};
use crate::dsp::Iq;
use source::Source;
pub(crate) use tally::Tally;

/// The monitor's stream repeats after this many windows, which are the bits of a `u128`.
const CYCLE_WINDOWS: usize = 128;
/// The windows of each cycle that the signal fills. A higher duty cycle would take fewer samples,
/// but would put more of a weak signal into the floor.
const BURST: Range<usize> = 56..72;
/// The first and last are not counted, because a window's neighbours can decide whether it is busy.
const COUNTED_WINDOWS: usize = BURST.end - BURST.start - 2;
/// A calibration is made from as many windows as the monitor's floor remembers.
const CALIBRATION_WINDOWS: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Detector {
    Monitor,
    Cca { sensing_seconds: f64 },
}

/// One detector with its settings, and the channel on which it is measured.
#[derive(Clone, Debug)]
pub(crate) struct Experiment {
    pub detector: Detector,
    /// The CCA chooses its own FFT, and takes only the sample rate from the resolution.
    pub settings: DetectorSettings,
    /// From the LO to the channel's centre.
    pub offset_hz: f64,
    /// The number of windows with the signal, at each SNR.
    pub runs: usize,
    pub seed: u64,
}

/// The decisions at one SNR.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measurement {
    pub detection: Tally,
    /// From the windows of noise alone, between those with the signal.
    pub false_alarm: Tally,
}

impl Experiment {
    /// The time that one decision covers.
    pub fn window_seconds(&self) -> f64 {
        match self.detector {
            Detector::Monitor => self.settings.resolution.window_seconds(),
            Detector::Cca { sensing_seconds } => sensing_seconds,
        }
    }

    pub fn rate_hz(&self) -> f64 {
        self.settings.resolution.rate_hz
    }

    fn window_samples(&self) -> usize {
        (self.window_seconds() * self.rate_hz()).round() as usize
    }

    /// The number of samples that the measurement at one SNR takes.
    pub fn samples(&self) -> f64 {
        let windows = match self.detector {
            Detector::Monitor => self.runs.div_ceil(COUNTED_WINDOWS) * CYCLE_WINDOWS,
            Detector::Cca { .. } => 2 * self.runs,
        };
        windows as f64 * self.window_samples() as f64
    }

    pub fn calibration_samples(&self) -> usize {
        CALIBRATION_WINDOWS * self.settings.resolution.frames * self.settings.resolution.hop
    }

    /// Gives the detector the calibration that the monitor would save after watching the noise.
    pub fn calibrate(&mut self) {
        let mut monitor = self.monitor();
        self.source(f64::NEG_INFINITY).noise(self.calibration_samples(), |iq| monitor.push(iq));
        monitor.finish();
        self.settings.calibration = monitor.calibration();
    }

    /// It is `None` if the window is too short for the detector ever to call a channel free.
    pub fn closed_form(&self) -> Option<ClosedForm> {
        match self.detector {
            Detector::Monitor => ClosedForm::of_monitor(&self.settings, self.offset_hz),
            Detector::Cca { sensing_seconds } => {
                self.assessor().closed_form(self.offset_hz, sensing_seconds)
            }
        }
    }

    /// The detection rate of an ideal radiometer at the same false-alarm rate. It knows the noise
    /// power, and sums as many independent powers as the time-bandwidth product.
    pub fn radiometer(&self, snr_db: f64) -> f64 {
        let averages = self.window_seconds() * self.settings.width_hz;
        let sigmas = inverse_q(self.settings.false_alarm);
        let ratio = f_quantile(sigmas, averages as f32, f32::INFINITY).into();
        let threshold = Threshold { ratio, averages, floor_averages: f64::INFINITY };
        exceedance(&threshold, 1.0 + power_ratio(snr_db))
    }

    /// `progress` is told of each number of samples that has been processed.
    pub fn measure(&self, snr_db: f64, progress: impl Fn(usize)) -> Measurement {
        match self.detector {
            Detector::Monitor => self.measure_monitor(self.source(snr_db), progress),
            Detector::Cca { .. } => self.measure_cca(self.source(snr_db), progress),
        }
    }

    fn source(&self, snr_db: f64) -> Source {
        Source::new(self.rate_hz(), self.offset_hz, self.settings.width_hz, snr_db, self.seed)
    }

    /// A monitor whose clock is set so that window n begins at n times the window's length.
    fn monitor(&self) -> EnergyDetector {
        let Resolution { rate_hz, bins, hop, .. } = self.settings.resolution;
        let centers_hz = Some(vec![self.offset_hz]);
        let mut monitor =
            EnergyDetector::new(DetectorSettings { centers_hz, ..self.settings.clone() });
        monitor.start(Iq::F32(&[]), -(((bins - hop) / 2) as f64) / rate_hz, 0.0);
        monitor
    }

    fn assessor(&self) -> ClearChannelAssessor {
        let DetectorSettings { width_hz, false_alarm, margin_db, .. } = self.settings;
        let calibration = self.settings.calibration.clone();
        ClearChannelAssessor::new(self.rate_hz(), width_hz, false_alarm, calibration)
            .with_margin_db(margin_db)
    }

    fn measure_cca(&self, mut source: Source, progress: impl Fn(usize)) -> Measurement {
        let (mut assessor, mut measurement) = (self.assessor(), Measurement::default());
        let samples = self.window_samples();
        for run in 0..self.runs {
            let seconds = 2.0 * run as f64 * self.window_seconds();
            let context = SpanContext { seconds, ..SpanContext::new(self.offset_hz, 0.0) };
            // No decision forbids transmitting, as a busy channel does.
            let is_busy = |assessor: &mut ClearChannelAssessor| {
                assessor.assess(context).is_none_or(|assessment| assessment.busy.is_some())
            };
            source.noise(samples, |iq| assessor.push(iq, false));
            measurement.false_alarm.add_group(is_busy(&mut assessor).into(), 1);
            source.signal(samples, |iq| assessor.push(iq, false));
            measurement.detection.add_group(is_busy(&mut assessor).into(), 1);
            progress(2 * samples);
        }
        measurement
    }

    fn measure_monitor(&self, mut source: Source, progress: impl Fn(usize)) -> Measurement {
        let Resolution { bins, hop, .. } = self.settings.resolution;
        // A window's last frame reaches `overhang` samples into the windows that follow.
        let (samples, overhang) = (self.window_samples(), bins - hop);
        let (mut monitor, mut cycles) = (self.monitor(), Vec::new());
        for _ in 0..self.runs.div_ceil(COUNTED_WINDOWS) {
            source.noise(BURST.start * samples, |iq| monitor.push(iq));
            source.signal(BURST.len() * samples + overhang, |iq| monitor.push(iq));
            source.noise((CYCLE_WINDOWS - BURST.end) * samples - overhang, |iq| monitor.push(iq));
            cycles.push(0);
            self.mark_busy_windows(&mut monitor, &mut cycles);
            progress(CYCLE_WINDOWS * samples);
        }
        source.noise(overhang, |iq| monitor.push(iq));
        monitor.finish();
        self.mark_busy_windows(&mut monitor, &mut cycles);

        let mask = |windows: Range<usize>| ((1u128 << windows.len()) - 1) << windows.start;
        // The windows that hold some of the signal, and their neighbours, are not noise alone.
        let guard = overhang.div_ceil(samples) + 1;
        let noise = !mask(BURST.start - guard..BURST.end + guard);
        let mut measurement = Measurement::default();
        for (index, busy) in cycles.into_iter().enumerate() {
            let counted = COUNTED_WINDOWS.min(self.runs - index * COUNTED_WINDOWS);
            let signal = mask(BURST.start + 1..BURST.start + 1 + counted);
            measurement.detection.add_group((busy & signal).count_ones(), signal.count_ones());
            measurement.false_alarm.add_group((busy & noise).count_ones(), noise.count_ones());
        }
        measurement
    }

    /// Sets the bit of each window that the monitor's latest busy intervals touch.
    fn mark_busy_windows(&self, monitor: &mut EnergyDetector, cycles: &mut [u128]) {
        /// In windows. It is far more than the rounding error of a boundary.
        const TOLERANCE: f64 = 1e-4;
        for interval in monitor.take_detections().busy_intervals {
            let first = (interval.seconds.start / self.window_seconds() + TOLERANCE) as usize;
            let end = (interval.seconds.end / self.window_seconds() - TOLERANCE).ceil() as usize;
            for window in first..end.min(cycles.len() * CYCLE_WINDOWS) {
                cycles[window / CYCLE_WINDOWS] |= 1 << (window % CYCLE_WINDOWS);
            }
        }
    }
}
