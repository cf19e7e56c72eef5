//! Labels received samples with the tuning on which they were taken.
//!
//! No driver flushes its queue on a retune, so samples are matched to tunings by their timestamps.
//! Samples taken during a retune or during the radio's own burst are blanked: they belong to no
//! tuned interval.

use std::collections::VecDeque;
use std::ops::Range;

use super::Tuning;

/// A run of samples in a buffer that were all taken on one tuning, with the LO settled.
#[derive(Clone, Debug, PartialEq)]
pub struct TunedInterval {
    /// The samples' indices in the buffer.
    pub range: Range<usize>,
    /// The time of the first sample.
    pub start_seconds: f64,
    pub tuning: Tuning,
    /// Whether samples are missing between the previous interval and this one.
    pub after_gap: bool,
    /// How far the receive gain was above the profile's.
    pub gain_db: f64,
}

/// A period in which the LO was settled and the radio was not transmitting.
#[derive(Debug)]
struct SettledPeriod {
    seconds: Range<f64>,
    tuning: Tuning,
    gain_db: f64,
    /// Whether this period's last interval reached the end of its buffer, so that the next buffer
    /// continues it.
    is_contiguous: bool,
}

#[derive(Debug, Default)]
pub(super) struct TuningHistory {
    /// The settled periods whose samples may still be in the driver's queue, oldest first.
    periods: VecDeque<SettledPeriod>,
    /// The receive gain for the periods that follow.
    pub gain_db: f64,
}

impl TuningHistory {
    pub fn clear(&mut self) {
        self.periods.clear();
    }

    /// Blanks the samples in `blanked_seconds`, and records that those after it are on `tuning`.
    pub fn blank(&mut self, blanked_seconds: Range<f64>, tuning: Tuning) {
        let mut from_seconds = blanked_seconds.end;
        for period in &mut self.periods {
            period.seconds.end = period.seconds.end.min(blanked_seconds.start);
            from_seconds = from_seconds.max(period.seconds.start);
        }
        self.periods.retain(|period| !period.seconds.is_empty());
        self.periods.push_back(SettledPeriod {
            seconds: from_seconds..f64::INFINITY,
            tuning,
            gain_db: self.gain_db,
            is_contiguous: false,
        });
    }

    pub fn mark_gap(&mut self) {
        self.periods.iter_mut().for_each(|period| period.is_contiguous = false);
    }

    /// Appends to `intervals` the tuned intervals of a buffer of `len` samples.
    pub fn label(
        &mut self,
        start_seconds: f64,
        len: usize,
        rate_hz: f64,
        intervals: &mut Vec<TunedInterval>,
    ) {
        self.periods.retain(|period| period.seconds.end > start_seconds);
        for period in &mut self.periods {
            // The cast saturates, so times before the buffer give 0.
            let index =
                |seconds: f64| (((seconds - start_seconds) * rate_hz).ceil() as usize).min(len);
            let range = index(period.seconds.start)..index(period.seconds.end);
            let after_gap = !period.is_contiguous || range.start > 0;
            period.is_contiguous = !range.is_empty() && range.end == len;
            if !range.is_empty() {
                let start_seconds = start_seconds + range.start as f64 / rate_hz;
                intervals.push(TunedInterval {
                    range,
                    start_seconds,
                    tuning: period.tuning,
                    after_gap,
                    gain_db: period.gain_db,
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queued_samples_keep_their_old_tuning_and_blanked_ones_are_dropped() {
        let (mut history, mut intervals) = (TuningHistory::default(), Vec::new());
        history.blank(0.0..0.0, Tuning::Center { hz: 1.0 });
        history.blank(14.0..17.0, Tuning::Center { hz: 2.0 });
        history.blank(24.0..33.0, Tuning::Center { hz: 9.0 });
        history.blank(25.0..32.0, Tuning::Center { hz: 3.0 });
        for start in [0.0, 10.0, 20.0, 30.0] {
            history.label(start, 10, 1.0, &mut intervals);
        }
        let got: Vec<_> = intervals
            .into_iter()
            .map(|s| (s.start_seconds, s.range, s.tuning.center_hz(), s.after_gap))
            .collect();
        let want = [
            (0.0, 0..10, 1.0, true),
            (10.0, 0..4, 1.0, false),
            (17.0, 7..10, 2.0, true),
            (20.0, 0..4, 2.0, false),
            (33.0, 3..10, 3.0, true),
        ];
        assert_eq!(got, want);
    }
}
