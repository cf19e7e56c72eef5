//! What the sender and the receiver have in common: the slot grid, the radio's state, frames in
//! and out, and the counts.

use std::collections::VecDeque;

use zeroize::{Zeroize, Zeroizing};

use super::frame::{FRAME_SECONDS, Fields, Frame, Kind, OPTIONS_MARK, Session};
use super::{Action, Config, Counts, Event, LossReason, Outcome, Pacer, PartnerBurst, Span};

pub(super) struct Station {
    pub config: Config,
    pub plan_digest: u16,
    pub counts: Counts,
    pub actions: VecDeque<Action>,
    pub outcome: Option<Outcome>,
    /// When slot 0 began.
    pub start_seconds: f64,
    /// The slot in progress.
    pub slot: u64,
    /// The slot that plays entry 0 of the sequence.
    pub search_slot: u64,
    /// When the search will have lasted too long.
    pub give_up_seconds: f64,
    /// The channel last asked for, and when the radio will have reached it.
    pub tuned: Option<usize>,
    pub settled_seconds: f64,
    /// Whether each channel was in use when it was last sensed.
    pub is_busy: Vec<bool>,
    /// Set for a radio with a duty-cycle limit.
    pub pacer: Option<Pacer>,
    /// Whether a partner has been met that cannot slow its keep-alives for this end's limit.
    pub has_unpaced_partner: bool,
    pub partner_burst: Option<PartnerBurst>,
    nonces: Zeroizing<blake3::OutputReader>,
}

/// A frame whose CRC holds, and how it came.
pub(super) struct Incoming {
    pub frame: Frame,
    pub channel: usize,
    pub end_seconds: f64,
    pub snr_db: f64,
    pub offset_hz: f64,
}

impl Incoming {
    pub fn train_end_seconds(&self) -> f64 {
        self.end_seconds + f64::from(self.frame.fields.countdown) * FRAME_SECONDS
    }
}

/// A burst that may go out only on a timely verdict that its channel is free.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clearance {
    pub span: Span,
    pub burst_seconds: f64,
    /// After this the radio could not start the burst on time.
    pub deadline_seconds: f64,
}

impl Station {
    pub fn new(mut config: Config) -> Self {
        let nonces = Zeroizing::new(blake3::Hasher::new_keyed(&config.nonce_seed)).finalize_xof();
        config.nonce_seed.zeroize();
        Self {
            plan_digest: config.plan_digest(),
            nonces: nonces.into(),
            is_busy: vec![false; config.plan.centers_hz().len()],
            pacer: None,
            has_unpaced_partner: false,
            partner_burst: None,
            config,
            counts: Counts::default(),
            actions: VecDeque::new(),
            outcome: None,
            start_seconds: 0.0,
            slot: 0,
            search_slot: 0,
            give_up_seconds: f64::INFINITY,
            tuned: None,
            settled_seconds: f64::NEG_INFINITY,
        }
    }

    pub fn hz(&self, channel: usize) -> f64 {
        self.config.plan.centers_hz()[channel]
    }

    pub fn slot_start_seconds(&self, slot: u64) -> f64 {
        self.start_seconds + slot as f64 * self.config.layout.slot_seconds()
    }

    /// The sequence's channel for this slot; `None` while a new search waits for its first slot.
    pub fn search_channel(&self) -> Option<usize> {
        Some(self.config.pair.channel(self.config.role, self.slot.checked_sub(self.search_slot)?))
    }

    /// The slot of the search, from 1, that holds the moment `seconds`.
    pub fn ttr_slots(&self, seconds: f64) -> u64 {
        ((seconds - self.slot_start_seconds(self.search_slot)) / self.config.layout.slot_seconds())
            as u64
            + 1
    }

    pub fn fresh_nonce(&mut self) -> u32 {
        let mut bytes = [0; 4];
        self.nonces.fill(&mut bytes);
        u32::from_be_bytes(bytes)
    }

    pub fn session(&self, channel: usize, beacon_nonce: u32, reply_nonce: u32) -> Session {
        Session { channel_hz: self.hz(channel).round() as u64, beacon_nonce, reply_nonce }
    }

    pub fn report(&mut self, event: Event) {
        self.actions.push_back(Action::Report(event));
    }

    /// Retunes, unless the radio is there already: staying put costs no deaf time.
    pub fn tune(&mut self, now_seconds: f64, channel: usize) {
        if self.tuned.replace(channel) != Some(channel) {
            self.retune(now_seconds, self.hz(channel));
        }
    }

    pub fn retune(&mut self, now_seconds: f64, hz: f64) {
        self.settled_seconds =
            self.settled_seconds.max(now_seconds) + self.config.radio.retune_seconds;
        self.actions.push_back(Action::Tune { hz });
    }

    pub fn hop(&mut self, now_seconds: f64, channel: usize) {
        self.tune(now_seconds, channel);
        self.report(Event::Hop { slot: self.slot, channel, hz: self.hz(channel) });
    }

    pub fn sense(&mut self, channel: usize, start_seconds: f64) -> Span {
        let span = Span {
            hz: self.hz(channel),
            start_seconds,
            end_seconds: start_seconds + self.config.layout.sense_seconds(),
        };
        self.actions.push_back(Action::Sense(span));
        span
    }

    /// Asks for the sensing that a burst needs, in the time from `quiet_seconds` on.
    pub fn seek_clearance(
        &mut self,
        channel: usize,
        quiet_seconds: f64,
        burst_seconds: f64,
    ) -> Clearance {
        let Config { layout, radio, .. } = self.config;
        let start_seconds = layout.sense_start_seconds(
            &radio,
            quiet_seconds.max(self.settled_seconds),
            burst_seconds,
        );
        let deadline_seconds = burst_seconds - radio.lead_seconds.unwrap_or(f64::INFINITY);
        Clearance { span: self.sense(channel, start_seconds), burst_seconds, deadline_seconds }
    }

    /// After a sensing that had no samples, as when a retune ran long, asks for the span that
    /// follows it. `None` if the answer could no longer be in time.
    pub fn seek_again(
        &mut self,
        now_seconds: f64,
        channel: usize,
        missed: Clearance,
    ) -> Option<Clearance> {
        let end_seconds = missed.span.end_seconds + self.config.layout.sense_seconds();
        (end_seconds.max(now_seconds) < missed.deadline_seconds)
            .then(|| Clearance { span: self.sense(channel, missed.span.end_seconds), ..missed })
    }

    /// The keep-alive interval that this end's limit needs, if it has one.
    pub fn keep_alive_slots(&self) -> Option<u16> {
        Some(self.pacer.as_ref()?.keep_alive_slots(self.config.layout.slot_seconds()))
    }

    /// Notes that the partner's frames lack the link options, as those of farch 0.1 do.
    pub fn note_unpaced_partner(&mut self) {
        self.has_unpaced_partner |= self.keep_alive_slots().is_some_and(|slots| slots > 1);
    }

    /// Sends a frame in each position that `countdowns` names. With `keep_alive_slots` they carry
    /// the link options.
    pub fn transmit(
        &mut self,
        clearance: &Clearance,
        countdowns: std::ops::Range<u8>,
        kind: Kind,
        nonce: u32,
        session: Session,
        keep_alive_slots: Option<u16>,
    ) {
        let settings = (self.config.layout.slot_ms(), self.plan_digest);
        let (slot_ms, plan_digest) =
            keep_alive_slots.map_or(settings, |slots| (OPTIONS_MARK, slots));
        let hz = clearance.span.hz;
        let sign = |countdown| {
            Frame::sign(
                Fields { kind, countdown, nonce, slot_ms, plan_digest },
                &self.config.key,
                session,
            )
        };
        let frames = countdowns.rev().map(sign).collect();
        self.actions.push_back(Action::Transmit {
            hz,
            start_seconds: clearance.burst_seconds,
            frames,
        });
        self.report(Event::Sent { hz, kind });
    }

    pub fn note_busy(&mut self, channel: usize) {
        self.counts.busy_slots += 1;
        self.report(Event::Occupied { hz: self.hz(channel) });
    }

    pub fn note_contact(&mut self, kind: Kind, incoming: &Incoming) {
        self.report(Event::Contact {
            kind,
            snr_db: incoming.snr_db,
            offset_hz: incoming.offset_hz,
        });
    }

    pub fn note_link(&mut self, channel: usize, ttr_slots: u64) {
        self.counts.links += 1;
        self.give_up_seconds = f64::INFINITY;
        self.report(Event::Linked { hz: self.hz(channel), ttr_slots });
    }

    /// The bound counts from entry 0, so that is where the new search starts, in `next_slot`.
    pub fn note_loss(&mut self, channel: usize, reason: LossReason, next_slot: u64) {
        self.search_slot = next_slot;
        self.restart_timeout(self.slot_start_seconds(next_slot));
        self.report(Event::Lost { hz: self.hz(channel), reason });
    }

    pub fn restart_timeout(&mut self, from_seconds: f64) {
        self.give_up_seconds = from_seconds + self.config.timeout_seconds.unwrap_or(f64::INFINITY);
    }
}
