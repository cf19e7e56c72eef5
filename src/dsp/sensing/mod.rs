//! The energy detector.
//!
//! Samples become averaged spectra. A channel is busy when it, or a part of it, holds more power
//! than its noise floor would give at the false-alarm rate asked for. A [`Spot`] judges one short
//! span for the link.
//!
//! Every spectrum here runs from the lowest frequency to the highest, scaled so that white noise
//! of power P reads P in each bin, with full scale at 1.

mod calibration;
mod channel;
mod kernels;
mod level;
mod spectrum;
mod spot;
mod statistics;

pub use calibration::{Calibration, CalibrationError};
pub use kernels::clipped_share;
pub use spot::{Finding, Spot};

/// A ratio of powers in decibels, finite even for silence.
pub fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.clamp(1e-30, 1e30).log10()
}

/// The inverse of [`decibels`].
pub fn power_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}
