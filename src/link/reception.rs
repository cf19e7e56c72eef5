//! Received frames, with the time and the signal quality that the demodulator measured.

use super::Instant;
use super::frame::{FRAME_TIME, Frame};

/// The bytes that the demodulator found after a sync word, not yet checked.
#[derive(Clone, Copy, Debug)]
pub struct Reception<'a> {
    pub bytes: &'a [u8],
    /// The centre of the channel on which they were received.
    pub hz: f64,
    /// When the last bit ended.
    pub end: Instant,
    /// Their Eb/N0.
    pub snr_db: f64,
    /// Their carrier frequency offset from `hz`.
    pub offset_hz: f64,
}

/// A [`Reception`] that has passed the CRC. Its tag has not been checked.
pub(super) struct ReceivedFrame {
    pub frame: Frame,
    /// The channel's index in the plan.
    pub channel: usize,
    pub end: Instant,
    pub snr_db: f64,
    pub offset_hz: f64,
}

impl ReceivedFrame {
    /// When the train ends, according to the frame's countdown.
    pub fn train_end(&self) -> Instant {
        self.end + f64::from(self.frame.fields.countdown) * FRAME_TIME
    }
}
