//! Gives each capture of a recording its time, from what the metadata says of gaps.
//!
//! A capture begins where the one before it ends, plus the samples by which SigMF's
//! `core:global_index` has jumped. If its `core:datetime` is later still, it begins then. Neither
//! can make time run backwards, because everything that reads the samples expects them in order.

use jiff::Timestamp;

use super::error::{ReadErrorKind, invalid};

/// The latest start of a capture, which is nearly 32 years.
const MAX_START_SECONDS: f64 = 1e9;
/// A date that is later than expected by no more than this is no gap, since many are written in
/// whole milliseconds.
const DATE_ROUNDING_SECONDS: f64 = 1e-3;
/// How far a date may be off where better evidence contradicts it: a count of the samples, or that
/// captures cannot overlap. Dates come from the host's clock, and some are in whole seconds.
const DATE_ERROR_SECONDS: f64 = 1.0;

/// A SigMF capture segment: consecutive samples from one tuning.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Capture {
    pub first_sample: u64,
    /// Bytes that lie before its first sample and are not samples.
    pub header_bytes: u64,
    pub center_hz: Option<f64>,
    pub channel_hz: Option<f64>,
    /// The index of its first sample among all that the radio took, recorded or not.
    pub global_index: Option<u64>,
    /// When its first sample was taken.
    pub date: Option<Timestamp>,
    /// The same, from the start of the recording. A [`Timeline`] finds it if the file has none.
    pub start_seconds: Option<f64>,
    /// Whether it is known that no samples are missing before it.
    pub continues: bool,
}

impl Capture {
    pub fn seconds_at(&self, sample: u64, rate_hz: f64) -> f64 {
        match self.start_seconds {
            Some(start) => start + sample.saturating_sub(self.first_sample) as f64 / rate_hz,
            None => sample as f64 / rate_hz,
        }
    }
}

/// A recording's captures in order, each read from the metadata when it is needed.
pub(super) trait Captures: Iterator<Item = Result<Capture, ReadErrorKind>> + Send {
    /// Goes back to the first.
    fn rewind(&mut self) -> std::io::Result<()>;
}

pub(super) struct Timeline {
    rate_hz: f64,
    previous: Option<Capture>,
    /// By how much the last global index exceeded its capture's first sample.
    index_lead: i128,
    /// A date, and its time in the recording.
    reference: Option<(Timestamp, f64)>,
    /// The time of the first capture that is said to begin before the previous one has ended.
    pub first_overlap_seconds: Option<f64>,
}

impl Timeline {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            previous: None,
            index_lead: 0,
            reference: None,
            first_overlap_seconds: None,
        }
    }

    /// Fills in the time of the next capture, and whether it continues the previous one.
    pub fn place(&mut self, mut capture: Capture) -> Result<Capture, ReadErrorKind> {
        let previous = self.previous.unwrap_or_default();
        let lost_samples = self.count_lost_samples(&capture);
        let seconds = match capture.start_seconds {
            Some(seconds) => seconds,
            None => {
                let end_seconds = previous.seconds_at(capture.first_sample, self.rate_hz);
                let (seconds, is_seamless) = self.infer(&capture, end_seconds, lost_samples);
                capture.continues |= is_seamless && capture.center_hz == previous.center_hz;
                seconds
            }
        };
        if seconds > MAX_START_SECONDS {
            return invalid(format!(
                "the capture at sample {} begins {seconds:.3e} s in, and the limit is 1e9 s",
                capture.first_sample
            ));
        }
        self.reference = self.reference.or(capture.date.zip(Some(seconds)));
        capture.start_seconds = Some(seconds);
        self.previous = Some(capture);
        Ok(capture)
    }

    /// The jump in the global index, if the capture has one and is not the first.
    fn count_lost_samples(&mut self, capture: &Capture) -> Option<i128> {
        let lead = i128::from(capture.global_index?) - i128::from(capture.first_sample);
        let lost_samples = lead - std::mem::replace(&mut self.index_lead, lead);
        self.previous.map(|_| lost_samples)
    }

    /// The capture's time, and whether the metadata shows that nothing is missing before it.
    fn infer(&mut self, capture: &Capture, end_seconds: f64, lost: Option<i128>) -> (f64, bool) {
        let counted_seconds = end_seconds + lost.unwrap_or(0).max(0) as f64 / self.rate_hz;
        let dated_seconds = (capture.date.zip(self.reference))
            .map(|(date, (reference, at))| at + date.duration_since(reference).as_secs_f64());
        let tolerance = if lost.is_some() { DATE_ERROR_SECONDS } else { DATE_ROUNDING_SECONDS };
        match dated_seconds {
            Some(seconds) if seconds > counted_seconds + tolerance => (seconds, false),
            Some(seconds) if seconds < counted_seconds - DATE_ERROR_SECONDS => {
                // The clock may have been set back, so later dates count from this one.
                self.reference = None;
                self.first_overlap_seconds.get_or_insert(counted_seconds);
                (counted_seconds, false)
            }
            _ => (counted_seconds, lost.map_or(dated_seconds.is_some(), |count| count == 0)),
        }
    }
}
