//! Says why there is no link, as far as one end can know.

use super::config::plan_digest;
use super::frame::{Fields, Frame, FrameKind, Session};
use super::reception::ReceivedFrame;
use super::state::CommonState;
use super::symptoms::Symptoms;
use super::{Duration, Event, HANDSHAKE_SLOTS, Instant, NoLinkReason, PlanDifference, SlotLayout};
use crate::hopping::{Role, Scheme};

/// The least time between two answers to beacons with other settings. It bounds what a replayed
/// beacon can cost.
const MISMATCH_INTERVAL: Duration = Duration::from_seconds(10.0);
/// The widths that people choose. Each adds one chance in 4,096 of a wrong guess.
const USUAL_WIDTHS_HZ: [f64; 10] =
    [150e3, 200e3, 250e3, 300e3, 400e3, 500e3, 600e3, 800e3, 1e6, 2e6];
/// The ends are seldom started together, so a shorter silence is not worth a word.
const MIN_SILENCE: Duration = Duration::from_seconds(10.0);

impl CommonState {
    fn report_no_link(&mut self, reason: NoLinkReason) {
        if !self.symptoms.reported.contains(&reason) {
            self.symptoms.reported.push(reason);
            self.report(Event::NoLink { reason });
        }
    }

    /// Reports a search that has outlasted its bound, unless a better cause is known.
    pub fn diagnose_silence(&mut self) {
        let Symptoms { contact_slot, late_slots, reported, last_mismatch, .. } = &self.symptoms;
        let slots = self.slot.saturating_sub(self.search_start_slot.max(*contact_slot));
        let peer_slots = self.config.pair.peer_mttr(0).filter(|_| self.is_peer());
        let bound_slots = peer_slots.map_or(self.period_slots(), |slots| slots + HANDSHAKE_SLOTS);
        let is_long =
            slots > bound_slots && slots as f64 * self.config.layout.slot_time() > MIN_SILENCE;
        if is_long && reported.is_empty() && last_mismatch.is_none() && 2 * late_slots < slots {
            self.report_no_link(NoLinkReason::NothingHeard);
        }
    }

    /// Takes a beacon that a searching end could not use.
    pub fn diagnose_beacon(&mut self, frame: &Frame) {
        if !frame.is_authentic(&self.config.key, Session::default()) {
            if (frame.fields.slot_ms, frame.fields.plan_digest) == self.settings() {
                self.report_no_link(NoLinkReason::OtherKey);
            }
        } else if self.config.role == Some(Role::Sender) {
            self.report_no_link(NoLinkReason::TwoSenders);
        }
    }

    /// The slot length and the plan digest, as frames carry them.
    pub fn settings(&self) -> (u16, u16) {
        (self.config.layout.slot_ms, self.plan_digest)
    }

    /// Returns whether an authentic frame's settings are this end's. Every mismatch is counted, but
    /// it is reported only if it differs from the last.
    pub fn check_settings(&mut self, received: &ReceivedFrame) -> bool {
        let Fields { slot_ms, plan_digest, .. } = received.frame.fields;
        let settings = (slot_ms, plan_digest);
        if settings == self.settings() {
            return true;
        }
        self.counts.rejected.mismatched += 1;
        if self.symptoms.last_mismatch.replace(settings) != Some(settings) {
            let plan_differs = plan_digest != self.plan_digest;
            self.report(Event::Mismatch {
                hz: self.center_hz(received.channel),
                partner_slot_seconds: f64::from(slot_ms) / 1e3,
                slot_differs: slot_ms != self.config.layout.slot_ms,
                plan_differs,
                partner_has: self.explain_digest(plan_digest).filter(|_| plan_differs),
            });
        }
        false
    }

    /// Finds the one change of width or of scheme that gives `digest`.
    fn explain_digest(&self, digest: u16) -> Option<PlanDifference> {
        let (plan, label) = (&self.config.plan, self.config.pair.label());
        let matches = |width_hz, label| plan_digest(width_hz, plan.centers_hz(), label) == digest;
        let width_hz = USUAL_WIDTHS_HZ.into_iter().find(|&hz| matches(hz, &label));
        let scheme = Scheme::EVERY.iter().copied().find(|it| matches(plan.width_hz(), it.name()));
        width_hz.map(PlanDifference::WidthHz).or(scheme.map(PlanDifference::Scheme))
    }

    /// Tells the sender of a beacon which settings this end has, in that sender's answer window.
    pub fn answer_mismatch(&mut self, beacon: &ReceivedFrame) {
        let Fields { nonce, slot_ms: partner_slot_ms, .. } = beacon.frame.fields;
        let partner_slot = Duration::from_seconds(f64::from(partner_slot_ms) / 1e3);
        let Ok(layout) = SlotLayout::new(partner_slot, &self.timing) else { return };
        let last_answer = self.symptoms.last_mismatch_answer.unwrap_or(Instant::LONG_AGO);
        let train_end = beacon.train_end();
        // This end is deaf to its real partner until the answer has gone.
        let is_soon = train_end + layout.turnaround - self.now < self.config.layout.slot_time();
        if !is_soon || self.now - last_answer < MISMATCH_INTERVAL || self.avoids(beacon.channel) {
            return;
        }
        let (slot_ms, plan_digest) = self.settings();
        let sign = |countdown| {
            let fields =
                Fields { kind: FrameKind::Mismatch, countdown, nonce, slot_ms, plan_digest };
            Frame::sign(fields, &self.config.key, Session::of_beacon(nonce))
        };
        let frames = (0..layout.answers).rev().map(sign).collect();
        self.announce(beacon.channel, train_end, train_end + layout.turnaround, frames);
        if self.announcement.is_some() {
            self.symptoms.last_mismatch_answer = Some(self.now);
        }
    }
}
