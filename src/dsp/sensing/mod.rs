//! Spectrum sensing by energy detection.
//!
//! A channel is busy when it, or a part of it, holds more power than noise alone would give at the
//! chosen false-alarm rate. There are two detectors. Each stage below names its source file.
//!
//! ```
//! use farch::dsp::Iq;
//! use farch::dsp::sensing::{DetectorSettings, EnergyDetector, Resolution};
//! use num_complex::Complex32;
//! use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
//!
//! // A tenth of a second of noise at 1 MS/s, with a tone at 200 kHz in its second half.
//! let mut rng = ChaCha8Rng::seed_from_u64(1);
//! let mut noise = || rng.random_range(-0.01..0.01);
//! let mut samples = Vec::from_iter((0..100_000).map(|_| Complex32::new(noise(), noise())));
//! for (n, sample) in samples[50_000..].iter_mut().enumerate() {
//!     *sample += Complex32::from_polar(0.1, std::f32::consts::TAU * (n % 5) as f32 / 5.0);
//! }
//!
//! let mut detector = EnergyDetector::new(DetectorSettings {
//!     centers_hz: Some(vec![868.2e6]),
//!     width_hz: 100e3,
//!     resolution: Resolution::new(1e6, 100e3, None, None, 0.5)?,
//!     false_alarm: 1e-6,
//!     margin_db: 1.0,
//!     calibration: None,
//!     wants_spectra: false,
//! });
//! detector.start(Iq::F32(&samples), 0.0, 868e6);
//! detector.finish();
//! let busy = &detector.take_detections().busy_intervals[0];
//! assert!((busy.seconds.start - 0.05).abs() < 0.002);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Clear-channel assessment (CCA)
//!
//! [`ClearChannelAssessor`] decides whether one channel is free, from the few milliseconds of
//! samples before a transmission.
//!
//! 1. `welch`: average the samples into one power spectrum, by Welch's method, less the mirror
//!    image that `iq_imbalance` has estimated, and divide it by the capture's `shape`.
//! 2. `noise_level`: estimate the noise from the quiet bins around the channel.
//! 3. `noise_reference`: compare that estimate with the lowest levels seen so far, on this tuning
//!    and on others. If it is far higher, a wide signal covers the channel, which is then busy.
//! 4. `leakage`: subtract the partner's local oscillator (LO) leakage, if it may still be on.
//! 5. `cfar`: test the channel against the noise floor, at a constant false-alarm rate (CFAR).
//! 6. `cca`: report busy or free, or nothing if the samples cannot show that the channel is free.
//!
//! A [`Calibration`] adds a second test, against its floor with the `drift` since.
//!
//! # Continuous energy detection
//!
//! [`EnergyDetector`] finds the busy intervals of many channels in a stream or a sweep.
//!
//! 1. `welch`, `detector`: average the stream into one power spectrum for each window of about
//!    1 ms, and collect the windows into batches. `bank` runs the other stages on each batch.
//! 2. `gain_dip`, `background`: average each bin over the windows in which no burst is on, and the
//!    receiver's gain is as usual.
//! 3. `noise_level`, `noise_reference`: estimate the noise level of the whole band, and check it
//!    for a wide signal as the CCA does, and against the pauses in its `envelope`.
//! 4. `baseline`, `tuning`: find the continuous signals in the background. The noise floor is the
//!    background, with the band's noise level in place of those signals.
//! 5. `cfar`, `channel`: test each channel in each window against the floor.
//! 6. `occupancy`: join the busy windows into [`BusyInterval`]s, and total them as [`Occupancy`].
//! 7. `waterfall`: average the windows into [`Spectra`] for display.
//! 8. `signals`: group the power in the busy channels into [`Signal`]s.
//!
//! A [`Calibration`] supplies the floor in place of stage 4.
//!
//! # Terms
//!
//! - A *frame* is the input of one FFT. Its *taper* is the Hann window function.
//! - A *window* is the time for which one decision is made. It is a whole number of frames.
//! - A *tuning* is one setting of the LO.
//! - The *effective averages* of an estimate, `averages` in the code, are the number of independent
//!   powers whose mean would have the same variance.
//!
//! Inside this module a spectrum runs from the lowest frequency to the highest. It is scaled so
//! that white noise of power P reads P in each bin, with full scale at 1.

mod axis;
mod background;
mod bank;
mod baseline;
mod calibration;
mod cca;
mod cfar;
mod channel;
mod clipping;
mod closed_form;
mod detector;
mod drift;
mod envelope;
mod floor_shape;
mod gain_dip;
mod iq_imbalance;
mod leakage;
mod level_meter;
mod noise_level;
mod noise_model;
mod noise_reference;
mod occupancy;
mod power_fft;
mod resolution;
pub(crate) mod roc;
mod settings;
mod shape;
mod signals;
mod spectrum;
mod statistics;
#[cfg(test)]
pub(crate) mod tests;
mod transform;
mod tuning;
mod waterfall;
mod welch;
mod window;

pub(crate) use axis::FrequencyAxis;
#[cfg(feature = "history")]
pub(crate) use axis::cells_between;
pub use bank::Detections;
pub use calibration::{Calibration, CalibrationError};
pub(crate) use cca::Span;
pub use cca::{Assessment, BusyCause, ClearChannelAssessor, SpanContext};
pub(crate) use clipping::clipped_share;
pub(crate) use closed_form::{ClosedForm, MIN_STATED_RATE};
pub use detector::EnergyDetector;
pub(crate) use floor_shape::FloorShape;
pub(crate) use leakage::LoLeakage;
pub(crate) use level_meter::{InputLevel, LevelMeter};
pub(crate) use noise_reference::reference_tunings_hz;
pub use occupancy::{BusyInterval, Occupancy};
pub use resolution::{Resolution, ResolutionError};
pub use settings::DetectorSettings;
pub(crate) use signals::SignalFilter;
pub use signals::{Signal, SignalUpdate};
pub(crate) use transform::{Segment, Transform};
pub use waterfall::{Spectra, WaterfallRow};
pub(crate) use welch::SegmentQueue;

/// The share of the sample rate over which a receiver's response is taken to be flat. Outside it,
/// the anti-aliasing filter rolls off.
pub(crate) const FLAT_SHARE: f64 = 0.75;

/// A power ratio in decibels. It is clamped to ±300 dB, so it is finite even for a ratio of zero.
pub(crate) fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.clamp(1e-30, 1e30).log10()
}

/// The inverse of [`decibels`].
pub(crate) fn power_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}
