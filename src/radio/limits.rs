//! The limits on a transmitter: frequency, gain, duty cycle, longest burst and shortest pause.

use std::ops::RangeInclusive;

/// A limit on the fraction of any sliding window that is spent on the air.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DutyCycle {
    /// The fraction, from 0 to 1.
    pub share: f64,
    /// The window's length.
    pub window_seconds: f64,
}

impl DutyCycle {
    /// One hour, the period over which EN 300 220 limits air time.
    pub(super) const DEFAULT_WINDOW_SECONDS: f64 = 3600.0;

    /// The air time that one window may hold.
    pub(crate) fn budget_seconds(self) -> f64 {
        self.share * self.window_seconds
    }
}

/// Bounds on what is transmitted. Anything outside them is refused. A transmitter counts as on the
/// air even while it radiates only LO leakage.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// A channel must lie whole inside one of these. Empty allows all that the device tunes.
    pub ranges_hz: Vec<RangeInclusive<f64>>,
    /// The limit on the sum of the transmit gains.
    pub max_gain_db: Option<f64>,
    /// Duty cycles, which all apply.
    pub duty_cycles: Vec<DutyCycle>,
    /// The longest burst.
    pub max_burst_seconds: Option<f64>,
    /// The shortest pause after a burst, whichever channel the next is on.
    pub min_pause_seconds: Option<f64>,
}

impl Limits {
    /// The limits that allow only what both of these do. It is `None` if they have no frequency in
    /// common, because an empty list of ranges would allow them all.
    pub(super) fn intersection(&self, other: &Self) -> Option<Self> {
        let both = |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b);
        let mut duty_cycles = self.duty_cycles.clone();
        duty_cycles.extend(other.duty_cycles.iter().filter(|it| !self.duty_cycles.contains(it)));
        Some(Self {
            ranges_hz: common_ranges(&self.ranges_hz, &other.ranges_hz)?,
            max_gain_db: both(self.max_gain_db, other.max_gain_db).reduce(f64::min),
            duty_cycles,
            max_burst_seconds: both(self.max_burst_seconds, other.max_burst_seconds)
                .reduce(f64::min),
            min_pause_seconds: both(self.min_pause_seconds, other.min_pause_seconds)
                .reduce(f64::max),
        })
    }

    /// Whether enforcing these limits needs a log of earlier bursts.
    pub(super) fn need_log(&self) -> bool {
        !self.duty_cycles.is_empty() || self.min_pause_seconds.is_some()
    }

    /// How long bursts stay in the log. It is at least two windows, because the token bucket that
    /// paces the bursts depends on some that have left the window.
    pub(super) fn retention_seconds(&self) -> f64 {
        let windows = self.duty_cycles.iter().map(|cycle| 2.0 * cycle.window_seconds);
        windows.chain(self.min_pause_seconds).fold(DutyCycle::DEFAULT_WINDOW_SECONDS, f64::max)
    }
}

fn common_ranges(
    ours: &[RangeInclusive<f64>],
    theirs: &[RangeInclusive<f64>],
) -> Option<Vec<RangeInclusive<f64>>> {
    if ours.is_empty() || theirs.is_empty() {
        return Some([ours, theirs].concat());
    }
    let mut overlaps = Vec::new();
    for a in ours {
        overlaps.extend(theirs.iter().map(|b| a.start().max(*b.start())..=a.end().min(*b.end())));
    }
    overlaps.retain(|range| !range.is_empty());
    (!overlaps.is_empty()).then_some(overlaps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_intersection_has_the_stricter_of_each_limit() {
        let [hourly, short] =
            [3600.0, 1.0].map(|window_seconds| DutyCycle { share: 0.1, window_seconds });
        let ours = Limits {
            ranges_hz: vec![1.0..=4.0, 6.0..=9.0],
            max_gain_db: Some(10.0),
            duty_cycles: vec![hourly],
            max_burst_seconds: Some(2.0),
            min_pause_seconds: Some(0.1),
        };
        let theirs = Limits {
            ranges_hz: vec![3.0..=7.0],
            max_gain_db: Some(20.0),
            duty_cycles: vec![hourly, short],
            max_burst_seconds: Some(1.0),
            min_pause_seconds: Some(0.2),
        };
        let common = Limits {
            ranges_hz: vec![3.0..=4.0, 6.0..=7.0],
            max_gain_db: Some(10.0),
            ..theirs.clone()
        };
        assert_eq!(ours.intersection(&theirs), Some(common));
        assert_eq!(Limits::default().intersection(&ours).as_ref(), Some(&ours));
        assert_eq!(ours.intersection(&Limits { ranges_hz: vec![4.5..=5.5], ..theirs }), None);
    }
}
