//! The request for a clear-channel assessment (CCA), and its result.

use super::Instant;
use crate::input::Frequency;

/// A request for a CCA of one channel over a span of time. The span may already have begun, or have
/// just ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SenseRequest {
    pub channel_hz: f64,
    /// The channel that the radio is tuned to. It is another only among bonded channels.
    pub tuned_hz: f64,
    pub start: Instant,
    pub end: Instant,
}

impl SenseRequest {
    pub fn channel(&self) -> Frequency {
        Frequency::from_hz(self.channel_hz)
    }
}

/// The answer to a [`SenseRequest`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sensing {
    /// The request, unchanged.
    pub request: SenseRequest,
    pub verdict: ChannelState,
    /// The channel's power over its noise floor, or zero if there is no decision.
    pub level_db: f64,
    /// The noise in the channel's width, if there is a decision.
    pub noise_dbfs: Option<f64>,
    /// Whether the noise references outside the plan should be measured again.
    pub needs_references: bool,
}

/// Whether a channel was in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChannelState {
    Free,
    Busy,
    /// The samples were missing, or allowed no decision.
    Unknown,
}
