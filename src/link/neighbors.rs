//! Tells an end's channel memory what it hears of other users, and asks it which channels to avoid.

use super::frame::{FRAME_TIME, Fields, FrameKind};
use super::reception::ReceivedFrame;
use super::state::CommonState;
use super::{ChannelState, Duration, HANDSHAKE_SLOTS, Instant, Sensing};
use crate::dsp::psk::ReceivedBurst;

/// No train is longer than this share of its sender's slot.
const MAX_TRAIN_SLOTS: f64 = 0.6;
/// A transmitter may stay on for this long after its train.
const TRAIN_TAIL: Duration = Duration::from_seconds(0.015);
/// Interference within this share of a train's length is taken for a train.
const TRAIN_TOLERANCE: f64 = 0.1;

impl CommonState {
    /// The slots in which any shift of the sequences meets on every channel, with the handshake.
    pub fn period_slots(&self) -> u64 {
        (self.channel_count() as u64).pow(2) + HANDSHAKE_SLOTS
    }

    /// Whether the search keeps off a channel, for the sake of a packet user.
    pub fn avoids(&self, channel: usize) -> bool {
        self.memory.is_avoided(channel, self.slot_start(self.slot))
    }

    /// Whether a searching sender keeps off a channel. In every other period it avoids none, because
    /// its partner may be able to use no other.
    pub fn withholds_beacons(&self, channel: usize) -> bool {
        let period = self.slot.saturating_sub(self.unlinked_since_slot) / self.period_slots();
        self.slot < self.quiet_until_slot || (period.is_multiple_of(2) && self.avoids(channel))
    }

    pub fn record_cca(&mut self, channel: usize, sensing: Sensing, is_partner_silent: bool) {
        let Sensing { request, verdict, .. } = sensing;
        if verdict != ChannelState::Unknown {
            let is_busy = verdict == ChannelState::Busy;
            self.memory.record_cca(channel, request.start..request.end, is_busy, is_partner_silent);
        }
    }

    /// Records that a beacon's train, whoever sent it, is not a packet.
    pub fn explain_train(&mut self, received: &ReceivedFrame) {
        let Fields { kind, slot_ms, .. } = received.frame.fields;
        if kind == FrameKind::Beacon {
            let end = received.train_end();
            let start = end - Duration::from_seconds(MAX_TRAIN_SLOTS * f64::from(slot_ms) / 1e3);
            self.memory.explain(received.channel, start..end + TRAIN_TAIL);
        }
    }

    /// Records the energy that was on top of the partner's burst. A train cannot be decoded there,
    /// so it is known only by its length, or by being cut off at the burst's start.
    pub fn record_interference(&mut self, channel: usize, burst: &ReceivedBurst) {
        let train_time = self.config.layout.train_time();
        for seconds in &burst.interference {
            let [start, end] = [seconds.start, seconds.end].map(Instant::from_seconds);
            let trains = (end - start) / train_time;
            let is_cut = start - Instant::from_seconds(burst.start_seconds) < TRAIN_TAIL;
            if trains > 1.0 + TRAIN_TOLERANCE || (trains < 1.0 - TRAIN_TOLERANCE && !is_cut) {
                self.log(format_args!("{} of interference in the partner's burst", end - start));
                self.memory.record_energy(channel, start..end);
            }
        }
    }

    /// Takes a frame that is not the partner's. Another pair that holds a link is a packet user.
    pub fn record_other_link(&mut self, received: &ReceivedFrame) {
        if matches!(
            received.frame.fields.kind,
            FrameKind::Confirm | FrameKind::Hold | FrameKind::Ack
        ) {
            self.memory.record_energy(received.channel, received.end - FRAME_TIME..received.end);
        }
    }
}
