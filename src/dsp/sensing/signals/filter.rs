//! Which signals the user wants to be told of.

use super::signal::Signal;
use crate::input::FrequencyList;

/// A carrier's centre is known to about this many bins.
const TOLERANCE_BINS: f64 = 2.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct SignalFilter {
    pub ignored: FrequencyList,
    pub min_snr_db: Option<f64>,
    pub min_seconds: f64,
}

impl SignalFilter {
    /// A single frequency must lie in the signal's band, and within half a channel of its centre.
    /// So one that names a spur does not hide a wide signal that covers the spur.
    pub(super) fn passes(&self, signal: &Signal, channel_width_hz: f64, bin_hz: f64) -> bool {
        let reach_hz = (signal.width_hz.min(channel_width_hz) / 2.0).max(TOLERANCE_BINS * bin_hz);
        let is_ignored = self.ignored.ranges().any(|range| {
            let (low_hz, high_hz) = (range.start().hz(), range.end().hz());
            let margin_hz = if low_hz == high_hz { reach_hz } else { 0.0 };
            (low_hz - margin_hz..=high_hz + margin_hz).contains(&signal.center_hz)
        });
        !is_ignored
            && self.min_snr_db.is_none_or(|min_db| signal.snr_db >= min_db)
            && signal.duration_seconds() >= self.min_seconds
    }
}
