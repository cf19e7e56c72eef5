//! The air time of each burst, and the delays that keep an end within its duty-cycle limit.
//!
//! An established link sends keep-alives at an interval that the limit can sustain indefinitely:
//!
//! ```text
//! interval = air time of one keep-alive / (KEEP_ALIVE_SHARE × duty cycle)
//! ```

use super::frame::{FRAME_TIME, MAX_KEEP_ALIVE_SLOTS};
use super::layout::RAMP_TIME;
use super::{Duration, Instant, KEEP_ALIVE_FRAMES, MAX_MISSED_SLOTS, RadioTiming, SlotLayout};
use crate::hopping::Role;
use crate::input::units::show_hertz;

/// The fraction of the duty cycle that keep-alives use. The remainder is kept for retries and for
/// a new search. More would delay the search after a lost link, and less
/// would delay noticing the loss.
const KEEP_ALIVE_SHARE: f64 = 0.5;

/// The air time that a radio's duty-cycle limit allows.
pub(crate) trait Budget: Send {
    /// The fraction of the time for which the radio may transmit.
    fn duty_cycle(&self) -> f64;
    /// The air time that is available when none has been used.
    fn capacity(&self) -> Duration;
    /// The wait until another `air_time` is allowed.
    fn wait(&self, air_time: Duration) -> Duration;
    /// The wait until the air time used so far is no more than transmitting evenly at the duty
    /// cycle would have used.
    fn pacing_delay(&self) -> Duration;
}

/// A radio's limits on single bursts, in air time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BurstLimits {
    pub max_burst: Option<Duration>,
    pub min_pause: Duration,
}

/// Why a link could never keep within its limits.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum LimitError {
    #[error(
        "with a slot of {slot}, a burst lasts {needed}, but max_burst is {limit}; use a shorter `slot`"
    )]
    Burst { slot: Duration, needed: Duration, limit: Duration },
    #[error(
        "with a slot of {slot}, the pause after a burst is {pause}, but min_pause is {limit}; use a \
         longer `slot`"
    )]
    Pause { slot: Duration, pause: Duration, limit: Duration },
    #[error(
        "with a slot of {slot}, a handshake is on the air for {needed}, but max_duty allows {limit}; \
         use a shorter `slot` or a longer duty_window"
    )]
    Handshake { slot: Duration, needed: Duration, limit: Duration },
    #[error(
        "in a channel of {}, a burst of data lasts at least {needed}, which is longer than {limit}",
        show_hertz(*width_hz)
    )]
    DataBurst { width_hz: f64, needed: Duration, limit: &'static str },
}

/// The maximum air time of each kind of burst.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BurstLengths {
    /// The first burst of a handshake: a sender's train, or a receiver's reply.
    pub handshake_burst: Duration,
    /// A sender's confirm or hold, or a receiver's ack.
    pub keep_alive: Duration,
}

impl BurstLengths {
    /// A transmitter is on from the moment that it is given a burst, which can be as early as the
    /// end of the clear-channel assessment (CCA). Air time is counted from there.
    pub fn new(role: Role, layout: &SlotLayout, radio: &RadioTiming) -> Self {
        let (quiet_time, first_frames, keep_alive_frames) = match role {
            Role::Sender => (layout.lead_in(), layout.beacons, KEEP_ALIVE_FRAMES),
            Role::Receiver => (layout.turnaround, layout.answers, layout.answers),
        };
        let quiet_from = Instant::default();
        let burst_start = quiet_from + quiet_time;
        let cca_end = layout.cca_start(radio, quiet_from, burst_start) + layout.cca_time();
        let idle_time = burst_start - cca_end + radio.jitter;
        let overhead = 2.0 * RAMP_TIME + idle_time;
        let length = |frames: u8| f64::from(frames) * FRAME_TIME + overhead;
        Self { handshake_burst: length(first_frames), keep_alive: length(keep_alive_frames) }
    }

    /// Checks that the limits allow a handshake in slots of this length.
    pub fn check(
        self,
        slot: Duration,
        limits: BurstLimits,
        capacity: Option<Duration>,
    ) -> Result<(), LimitError> {
        if let Some(limit) = limits.max_burst.filter(|&limit| self.handshake_burst > limit) {
            return Err(LimitError::Burst { slot, needed: self.handshake_burst, limit });
        }
        let pause = slot - self.handshake_burst;
        if pause < limits.min_pause {
            return Err(LimitError::Pause { slot, pause, limit: limits.min_pause });
        }
        let needed = self.handshake_burst + self.keep_alive;
        match capacity {
            Some(limit) if needed > limit => Err(LimitError::Handshake { slot, needed, limit }),
            _ => Ok(()),
        }
    }
}

/// Works out when one end's budget allows its next bursts.
pub(crate) struct Pacer {
    pub budget: Box<dyn Budget>,
    pub lengths: BurstLengths,
}

impl Pacer {
    /// The interval from the keep-alive that is about to be sent to the next one. It is longer than
    /// the steady interval if the budget would not yet cover the next one and its retries.
    pub(super) fn keep_alive_slots(&self, slot_time: Duration) -> u16 {
        let air_time = self.lengths.keep_alive;
        let steady = air_time / (KEEP_ALIVE_SHARE * self.budget.duty_cycle());
        let with_retries = (1 + MAX_MISSED_SLOTS) as f64 * air_time;
        let interval = steady.max(self.capped_wait(with_retries));
        ((interval / slot_time).ceil() as u16).clamp(1, MAX_KEEP_ALIVE_SLOTS)
    }

    /// The wait for `air_time`, or for the budget's whole capacity if that is less.
    pub(super) fn capped_wait(&self, air_time: Duration) -> Duration {
        self.budget.wait(air_time.min(self.budget.capacity()))
    }
}
