//! The unit of time for which the energy detector makes one decision in each channel.

use std::ops::Range;

use super::spectrum::Periodogram;

/// An averaged spectrum and the time that it covers.
pub(super) struct Window {
    pub seconds: Range<f64>,
    pub periodogram: Periodogram,
}
