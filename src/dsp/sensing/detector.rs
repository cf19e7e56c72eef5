//! The continuous energy detector: cuts a stream into windows, and passes them to the detector bank
//! a batch at a time.
//!
//! A *run* is a sequence of samples at one tuning with no gap in it. Windows and batches are
//! counted in samples from the start of their run, so a replay gives the same result as the live
//! stream.

use super::bank::DetectorBank;
use super::signals::{SignalFilter, SignalTracker, SignalUpdate};
use super::spectrum::{Periodogram, min_floor};
use super::transform::Transform;
use super::welch::{SegmentQueue, WelchEstimator};
use super::window::Window;
use super::{Calibration, Detections, DetectorSettings, Occupancy, Resolution};
use crate::dsp::{Iq, SampleFormat};
use crate::input::Frequency;

/// The noise floor is updated once per batch of about this length. The value is a heuristic: a
/// longer batch is more likely to hold quiet windows, but results are delayed by its length.
const BATCH_SECONDS: f64 = 0.128;
/// Long windows still get a few others to be compared with, and short ones take bounded memory.
const MIN_BATCH_WINDOWS: usize = 4;
const MAX_BATCH_WINDOWS: usize = 128;

/// Finds the busy intervals in a stream. They depend on the samples, the gaps and the time at which
/// each gap ends, and never on how the stream is cut into buffers.
pub struct EnergyDetector {
    resolution: Resolution,
    welch: WelchEstimator,
    bank: DetectorBank,
    /// The windows that wait to be processed, all from one run, and the most that may wait.
    batch: Vec<Window>,
    batch_windows: usize,
    run_start_seconds: f64,
    /// The frames of the run that are in finished windows.
    run_frames: u64,
    run_samples: u64,
}

impl EnergyDetector {
    /// A detector with no samples yet. Give it the first with [`EnergyDetector::start`].
    pub fn new(settings: DetectorSettings) -> Self {
        let resolution = settings.resolution;
        let batch_windows = ((BATCH_SECONDS / resolution.window_seconds()).round() as usize)
            .clamp(MIN_BATCH_WINDOWS, MAX_BATCH_WINDOWS);
        let Resolution { rate_hz, bins, hop, frames } = resolution;
        Self {
            resolution,
            welch: WelchEstimator::new(bins, hop, frames, rate_hz),
            bank: DetectorBank::new(settings),
            batch: Vec::new(),
            batch_windows,
            run_start_seconds: 0.0,
            run_frames: 0,
            run_samples: 0,
        }
    }

    /// Makes the detector also find signals. A pause shorter than `gap` does not end one.
    pub(crate) fn with_signals(mut self, gap: std::time::Duration, filter: SignalFilter) -> Self {
        self.bank.signals =
            Some(SignalTracker::new(&self.bank.settings, gap.as_secs_f64(), filter));
        self
    }

    /// A transform for a [`SegmentQueue`] to use.
    pub(crate) fn new_transform(&self) -> Transform {
        Transform::new(self.resolution.bins, self.resolution.hop)
    }

    /// Leaves the FFTs to `queue`. The results are the same, but come later.
    pub(crate) fn set_queue(&mut self, queue: Box<dyn SegmentQueue>) {
        self.welch.queue = Some(queue);
    }

    /// Begins a run of contiguous samples with `iq`, which starts at the time `seconds` and has
    /// 0 Hz at `center_hz`. Call it again after every gap and every retune.
    pub fn start(&mut self, iq: Iq<'_>, seconds: f64, center_hz: f64) {
        self.flush();
        self.run_start_seconds = seconds;
        self.welch.center = Frequency::from_hz(center_hz);
        self.bank.tune(center_hz, min_floor(iq.format()));
        self.push(iq);
    }

    /// Adds samples that follow on from the last.
    pub fn push(&mut self, iq: Iq<'_>) {
        self.run_samples += iq.len() as u64;
        self.welch.push(iq);
        self.add_whole_windows();
    }

    /// Ends the run: processes the samples that are waiting, and ends the open busy intervals.
    pub fn flush(&mut self) {
        self.welch.flush();
        self.add_whole_windows();
        let rest = self.welch.take_periodogram();
        if rest.frames > 0 {
            self.add_window(rest);
        }
        let end_seconds = self.seconds_at(self.run_samples as f64);
        if let Some(last) = self.batch.last_mut() {
            last.seconds.end = end_seconds;
        }
        self.bank.process(&std::mem::take(&mut self.batch));
        (self.run_frames, self.run_samples) = (0, 0);
        self.bank.interrupt();
    }

    fn add_whole_windows(&mut self) {
        for periodogram in std::mem::take(&mut self.welch.windows) {
            self.add_window(periodogram);
        }
    }

    fn add_window(&mut self, periodogram: Periodogram) {
        // A full batch is held until another window follows it, because the last window of a run
        // is extended to the run's last sample.
        if self.batch.len() == self.batch_windows {
            self.bank.process(&std::mem::take(&mut self.batch));
        }
        let start_seconds = self.boundary_seconds();
        self.run_frames += periodogram.frames as u64;
        self.batch.push(Window { seconds: start_seconds..self.boundary_seconds(), periodogram });
    }

    /// The time at which the next window starts. Frames overlap, so each one stands for the hop
    /// at its middle. The first frame of a run also stands for the samples before that.
    fn boundary_seconds(&self) -> f64 {
        let Resolution { bins, hop, .. } = self.resolution;
        let lead_samples = if self.run_frames == 0 { 0 } else { (bins - hop) / 2 };
        self.seconds_at(self.run_frames as f64 * hop as f64 + lead_samples as f64)
    }

    /// The time that lies `samples` into the run.
    fn seconds_at(&self, samples: f64) -> f64 {
        self.run_start_seconds + samples / self.resolution.rate_hz
    }

    /// Returns what has been detected since the last call.
    pub fn take_detections(&mut self) -> Detections {
        std::mem::take(&mut self.bank.detections)
    }

    /// Ends the stream: does as [`EnergyDetector::flush`], and ends every signal too.
    pub fn finish(&mut self) {
        self.flush();
        self.bank.signals.iter_mut().for_each(SignalTracker::finish);
    }

    /// Returns the signals that have been found since the last call. It is `None` unless the
    /// detector was made [`with_signals`](EnergyDetector::with_signals).
    pub(crate) fn take_signals(&mut self) -> Option<SignalUpdate> {
        self.bank.signals.as_mut().map(SignalTracker::take_update)
    }

    /// The end of the last window that has been searched for signals.
    pub(crate) fn signals_seconds(&self) -> Option<f64> {
        self.bank.signals.as_ref().map(SignalTracker::seconds)
    }

    /// Each channel's totals so far.
    pub fn occupancy(&self) -> Vec<Occupancy> {
        self.bank.occupancy()
    }

    /// The start of the first window that had a channel in its band.
    pub(crate) fn start_seconds(&self) -> Option<f64> {
        self.bank.start_seconds
    }

    /// Ends the run, and allows for a change of `db` in the receiver's gain.
    pub(crate) fn change_gain(&mut self, db: f64, format: SampleFormat) {
        self.flush();
        self.bank.change_gain(db, min_floor(format));
    }

    /// Returns whether the noise references should be measured at once.
    pub(crate) fn take_need_for_references(&mut self) -> bool {
        self.bank.noise.take_need_for_references()
    }

    /// Whether some tuning's noise level is higher than is usual.
    pub(crate) fn is_raised(&self) -> bool {
        self.bank.is_raised()
    }

    /// Whether the latest samples were too weak to move the converter.
    pub(crate) fn is_starved(&self) -> bool {
        self.bank.is_starved
    }

    /// While a wide signal covers a tuning, the tuning whose noise reference shows that.
    pub(crate) fn wide_signal_reference_hz(&self) -> Option<f64> {
        self.bank.wide_signal_reference_hz()
    }

    /// A calibration made from each tuning's background, which is its power when no burst is on.
    /// `None` if no background has been estimated.
    pub fn calibration(&self) -> Option<Calibration> {
        self.bank.calibration()
    }
}
