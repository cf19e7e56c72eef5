//! What an endpoint asks its caller to do.

use super::Event;
use super::frame::Frame;
use crate::input::Frequency;

/// The channel and the time interval of one clear-channel assessment (CCA).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// The channel's centre.
    pub hz: f64,
    /// The start of the interval.
    pub start_seconds: f64,
    /// The end of the interval.
    pub end_seconds: f64,
}

impl Span {
    /// Whether both spans name the same CCA. The caller hands a request's times back unchanged, so
    /// they are compared exactly.
    pub(super) fn matches(self, other: Self) -> bool {
        Frequency::from_hz(self.hz) == Frequency::from_hz(other.hz)
            && self.start_seconds == other.start_seconds
            && self.end_seconds == other.end_seconds
    }
}

/// A request from an endpoint, which the caller should act on immediately.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Retune.
    Tune {
        /// The channel's centre.
        hz: f64,
    },
    /// Run a CCA, and pass the result to [`handle_sensing`](super::Endpoint::handle_sensing).
    Sense(Span),
    /// Send frames back to back. A burst that cannot start on time must be dropped.
    Transmit {
        /// The channel's centre.
        hz: f64,
        /// When the first bit is due at the antenna.
        start_seconds: f64,
        /// The frames.
        frames: Vec<Frame>,
    },
    /// Calibrate the transmitter, which radiates.
    Calibrate {
        /// The channel's centre.
        hz: f64,
        /// The calibration must be dropped if it cannot start by then, because its CCA would be too
        /// old.
        latest_seconds: f64,
    },
    /// Report an event to the user.
    Report(Event),
}
