//! What the signal tracker reports.

use std::ops::Range;

/// One transmission.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// No other signal of the run has this number. Some numbers are skipped.
    pub number: u64,
    /// The centroid of its power.
    pub center_hz: f64,
    /// Its occupied bandwidth, which holds 99% of its power.
    pub width_hz: f64,
    /// Its start and its end.
    pub seconds: Range<f64>,
    /// Its mean power while it is on, over the noise in as much of `width_hz` as it fills at a time.
    pub snr_db: f64,
    /// Its mean power while it is on.
    pub power_dbfs: f64,
    /// The name of its recording's files, without the folder or the extension, if it is recorded.
    pub recording: Option<String>,
}

impl Signal {
    pub(crate) fn duration_seconds(&self) -> f64 {
        self.seconds.end - self.seconds.start
    }
}

/// The state of the search for signals, and what it has found since the last update.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalUpdate {
    /// The end of the last window that has been searched.
    pub seconds: f64,
    /// The signals that have come to be a second long since the last update, as measured so far.
    /// Each will be reported as ended, with the same number.
    pub started: Vec<Signal>,
    /// The signals that have ended since the last update.
    pub ended: Vec<Signal>,
    /// The longer signals that have not been reported as ended, as measured so far. One that has
    /// not been in `started` may yet turn out to be part of another, and is then never reported.
    pub ongoing: Vec<Signal>,
    /// A signal that no update has listed yet will start at this time or later.
    pub undecided_seconds: f64,
    /// The bandwidth times the time that has been watched since the last update.
    pub watched_hz_seconds: f64,
    /// The part of that which held a signal.
    pub busy_hz_seconds: f64,
    /// How many times samples have been lost since the last update.
    pub gaps: u64,
    /// The width of every channel.
    pub channel_width_hz: f64,
    /// The length of a window.
    pub window_seconds: f64,
}
