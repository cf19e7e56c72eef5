//! A burst outside the handshake and the turns: a call sign, or the answer to a beacon with other
//! settings. Like any burst, it is sent only after a clear-channel assessment (CCA) of its own.

use super::frame::{FRAME_TIME, Frame};
use super::state::{Announcement, CommonState};
use super::{ChannelState, Duration, Instant, Sensing};

/// The radio is left alone for this long after the burst is due to end. A retune or a close could
/// otherwise cut off samples that are still on their way to the antenna.
const MAX_TAIL_TIME: Duration = Duration::from_seconds(0.03);
/// A radio that is fast enough for a short slot needs less.
const TAIL_SLOTS: f64 = 0.1;

impl CommonState {
    /// Plans `frames` for `start`, if the radio and the limits allow that. The channel's partner, if
    /// there is one, is silent from `quiet_from` on.
    pub fn announce(
        &mut self,
        channel: usize,
        quiet_from: Instant,
        start: Instant,
        frames: Vec<Frame>,
    ) {
        let length = frames.len() as f64 * FRAME_TIME;
        let is_allowed = self.timing.lead_time.is_some()
            && self.announcement.is_none()
            && start >= self.earliest_announcement();
        if is_allowed {
            let tail = (TAIL_SLOTS * self.config.layout.slot_time()).min(MAX_TAIL_TIME);
            self.tune(channel);
            let burst = self.plan_burst(channel, quiet_from, start);
            self.announcement = Some(Announcement { burst, frames, end: start + length + tail });
        }
    }

    /// The earliest start that leaves time to retune, for a CCA, and for what the limits require.
    pub fn earliest_announcement(&self) -> Instant {
        let budget_wait = self.pacer.as_ref().map(|it| it.budget.wait(it.lengths.keep_alive));
        let allowed_at = self.now + budget_wait.unwrap_or(Duration::ZERO);
        let free_from = allowed_at.max(self.sent_until + self.limits.min_pause);
        free_from + self.config.layout.retune_to_burst(&self.timing)
    }

    /// Sends the announcement if `sensing` clears it. Returns whether the CCA was its own.
    pub fn handle_announcement_cca(&mut self, sensing: Sensing) -> bool {
        let announcement = self.announcement.as_mut().filter(|it| it.burst.cca == sensing.request);
        let Some(Announcement { burst, frames, .. }) = announcement else { return false };
        let (burst, frames) = (*burst, std::mem::take(frames));
        if sensing.verdict == ChannelState::Free && self.now <= burst.deadline {
            self.transmit_frames(burst.channel, burst.start, frames);
        }
        true
    }
}
