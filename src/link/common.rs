//! The state that the sender and the receiver both keep: the slot grid, the radio's tuning, the
//! queue of actions and the counters.

use std::collections::VecDeque;
use std::ops::Range;

use zeroize::Zeroizing;

use super::channel_memory::ChannelMemory;
use super::frame::{BIT_RATE_HZ, FRAME_SECONDS, Fields, Frame, Kind, OPTIONS_MARK, Session};
use super::random::Random;
use super::reception::ReceivedFrame;
use super::{
    Action, CapturePlan, Config, Counts, DataMismatch, Event, LossReason, Offer, Outcome, Pacer,
    PartnerBurst, Span,
};
use crate::dsp::psk::{self, ReceivedBurst};
use crate::input::Frequency;

/// A partner that has not yet noticed the end of the link may transmit for this many slots.
const PARTNER_TAIL_SLOTS: u64 = 6;

/// The part of an endpoint that does not depend on its role. Channels are indexes into the plan.
pub(super) struct CommonState {
    pub config: Config,
    pub plan_digest: u16,
    pub counts: Counts,
    pub actions: VecDeque<Action>,
    pub outcome: Option<Outcome>,
    /// When slot 0 began.
    pub start_seconds: f64,
    /// The slot in progress.
    pub slot: u64,
    /// The slot in which the current search uses entry 0 of the hopping sequence.
    pub search_start_slot: u64,
    /// When the search times out.
    pub search_deadline_seconds: f64,
    /// The channel of the last retune, or `None` if the radio is not on one of the plan's.
    pub tuned_channel: Option<usize>,
    /// The LO's frequency, while the radio is tuned to hear other channels as well.
    pub wideband_center_hz: Option<f64>,
    pub captures: CapturePlan,
    /// When the last retune will be complete.
    pub settled_seconds: f64,
    /// When this end's last burst ends, unless the host delayed it.
    pub sent_until_seconds: f64,
    pub memory: ChannelMemory,
    /// The slot after the last link. Unlike `search_start_slot`, a rest does not move it.
    pub unlinked_since_slot: u64,
    /// Until this slot the end neither sends beacons nor replies to them.
    pub quiet_until_slot: u64,
    /// Set for a radio with a duty-cycle limit.
    pub pacer: Option<Pacer>,
    pub partner_burst: Option<PartnerBurst>,
    /// The data that this end offers to carry.
    pub offer: Option<Offer>,
    /// Why the last link carried no data, if this end offered some.
    pub data_mismatch: Option<DataMismatch>,
    pub random: Random,
}

/// A planned burst and the clear-channel assessment (CCA) that must precede it. The burst is sent
/// only if the CCA finds the channel free by the deadline.
#[derive(Clone, Copy, Debug)]
pub(super) struct PendingBurst {
    pub channel: usize,
    pub cca_span: Span,
    /// When the burst's first bit is due at the antenna.
    pub start_seconds: f64,
    /// The last moment at which the radio can be given the burst and still start it on time.
    pub deadline_seconds: f64,
}

impl CommonState {
    pub fn new(config: Config) -> Self {
        Self {
            plan_digest: config.plan_digest(),
            random: Random::new(config.nonce_seed),
            memory: ChannelMemory::new(
                config.plan.centers_hz().len(),
                config.layout.slot_seconds(),
            ),
            unlinked_since_slot: 0,
            quiet_until_slot: 0,
            captures: CapturePlan::narrowband(config.plan.centers_hz().len()),
            wideband_center_hz: None,
            pacer: None,
            partner_burst: None,
            offer: None,
            data_mismatch: None,
            config,
            counts: Counts::default(),
            actions: VecDeque::new(),
            outcome: None,
            start_seconds: 0.0,
            slot: 0,
            search_start_slot: 0,
            search_deadline_seconds: f64::INFINITY,
            tuned_channel: None,
            settled_seconds: f64::NEG_INFINITY,
            sent_until_seconds: f64::NEG_INFINITY,
        }
    }

    pub fn channel_count(&self) -> usize {
        self.config.plan.centers_hz().len()
    }

    pub fn center_hz(&self, channel: usize) -> f64 {
        self.config.plan.centers_hz()[channel]
    }

    pub fn slot_start_seconds(&self, slot: u64) -> f64 {
        self.start_seconds + slot as f64 * self.config.layout.slot_seconds()
    }

    /// The slot that is in progress at `seconds`.
    pub fn slot_at(&self, seconds: f64) -> u64 {
        ((seconds - self.start_seconds) / self.config.layout.slot_seconds()) as u64
    }

    /// When the radio will surely be delivering samples from the channel that it was last tuned to.
    pub fn ready_seconds(&self, now_seconds: f64) -> f64 {
        self.settled_seconds.max(now_seconds) + 2.0 * self.config.radio.jitter_seconds
    }

    /// The hopping sequence's channel for this slot, or `None` if the search has yet to start.
    pub fn search_channel(&self) -> Option<usize> {
        let entry = self.slot.checked_sub(self.search_start_slot)?;
        Some(self.config.pair.channel(self.config.role, entry))
    }

    /// The time to rendezvous (TTR) for a beacon received at `seconds`. The search's first slot
    /// counts as 1.
    pub fn ttr_slots(&self, seconds: f64) -> u64 {
        let elapsed_seconds = seconds - self.slot_start_seconds(self.search_start_slot);
        (elapsed_seconds / self.config.layout.slot_seconds()) as u64 + 1
    }

    /// Draws an unpredictable number, for a nonce or a dither.
    pub fn random_u32(&mut self) -> u32 {
        let mut bytes = [0; 4];
        self.random.fill(&mut bytes);
        u32::from_be_bytes(bytes)
    }

    /// Draws a secret seed, for an ephemeral key.
    pub fn random_seed(&mut self) -> Zeroizing<[u8; 32]> {
        let mut seed = Zeroizing::new([0; 32]);
        self.random.fill(&mut *seed);
        seed
    }

    pub fn session(&self, channel: usize, beacon_nonce: u32, reply_nonce: u32) -> Session {
        Session { channel_hz: self.center_hz(channel).round() as u64, beacon_nonce, reply_nonce }
    }

    pub fn report(&mut self, event: Event) {
        self.actions.push_back(Action::Report(event));
    }

    /// Tunes to one channel alone. It retunes only if that is a change, because the radio cannot
    /// receive during a retune.
    pub fn tune(&mut self, now_seconds: f64, channel: usize) {
        let was_wideband = self.wideband_center_hz.take().is_some();
        if self.tuned_channel.replace(channel) != Some(channel) || was_wideband {
            self.request_retune(now_seconds, self.center_hz(channel));
        }
    }

    /// Tunes to hear `channel`, and every other that fits in the same capture.
    pub fn tune_to_search(&mut self, now_seconds: f64, channel: usize) {
        let Some(center_hz) = self.captures.center_hz(channel) else {
            return self.tune(now_seconds, channel);
        };
        let Config { layout, radio, .. } = &self.config;
        // The transmitter follows the hops only if there may be no time to tune it after a beacon.
        let is_transmitter_ready = self.tuned_channel == Some(channel)
            || self.captures.is_one_capture()
            || layout.allows_retune_before_reply(radio);
        let last_center = self.wideband_center_hz.replace(center_hz).map(Frequency::from_hz);
        if last_center != Some(Frequency::from_hz(center_hz)) || !is_transmitter_ready {
            self.tuned_channel = Some(channel);
            self.request_retune(now_seconds, self.center_hz(channel));
        }
    }

    /// Tunes to a frequency that is not one of the plan's channels.
    pub fn tune_outside_plan(&mut self, now_seconds: f64, hz: f64) {
        (self.tuned_channel, self.wideband_center_hz) = (None, None);
        self.request_retune(now_seconds, hz);
    }

    fn request_retune(&mut self, now_seconds: f64, hz: f64) {
        self.settled_seconds =
            self.settled_seconds.max(now_seconds) + self.config.radio.retune_seconds;
        self.actions.push_back(Action::Tune { hz });
    }

    /// Tunes to the channel for a new slot, and reports the slot.
    pub fn hop(&mut self, now_seconds: f64, channel: usize) {
        self.tune(now_seconds, channel);
        self.report_hop(channel);
    }

    pub fn report_hop(&mut self, channel: usize) {
        self.report(Event::Hop { slot: self.slot, channel, hz: self.center_hz(channel) });
    }

    pub fn request_cca(&mut self, channel: usize, start_seconds: f64) -> Span {
        let span = Span {
            hz: self.center_hz(channel),
            start_seconds,
            end_seconds: start_seconds + self.config.layout.sense_seconds(),
        };
        self.actions.push_back(Action::Sense(span));
        span
    }

    /// Plans a burst for `start_seconds` and requests its CCA. The partner is silent from
    /// `quiet_from_seconds` on, so the CCA goes between those two times.
    pub fn plan_burst(
        &mut self,
        channel: usize,
        quiet_from_seconds: f64,
        start_seconds: f64,
    ) -> PendingBurst {
        let Config { layout, radio, .. } = self.config;
        let earliest_seconds = quiet_from_seconds.max(self.settled_seconds);
        let cca_start_seconds = layout.cca_start_seconds(&radio, earliest_seconds, start_seconds);
        PendingBurst {
            channel,
            cca_span: self.request_cca(channel, cca_start_seconds),
            start_seconds,
            deadline_seconds: start_seconds - radio.lead_seconds.unwrap_or(f64::INFINITY),
        }
    }

    /// Requests another CCA directly after one that had no samples, as when a retune overran.
    /// Returns `None` if the new one could not end before the burst's deadline.
    pub fn retry_cca(&mut self, now_seconds: f64, burst: PendingBurst) -> Option<PendingBurst> {
        let start_seconds = burst.cca_span.end_seconds;
        let end_seconds = start_seconds + self.config.layout.sense_seconds();
        (end_seconds.max(now_seconds) < burst.deadline_seconds).then(|| PendingBurst {
            cca_span: self.request_cca(burst.channel, start_seconds),
            ..burst
        })
    }

    /// The keep-alive interval that this end's duty-cycle limit needs, if it has a limit.
    pub fn keep_alive_slots(&self) -> Option<u16> {
        Some(self.pacer.as_ref()?.keep_alive_slots(self.config.layout.slot_seconds()))
    }

    /// Sends one frame for each of `countdowns`, highest first. If `keep_alive_slots` is given, the
    /// frames carry the link options in place of the slot length and the plan digest.
    pub fn transmit(
        &mut self,
        burst: &PendingBurst,
        countdowns: Range<u8>,
        kind: Kind,
        nonce: u32,
        session: Session,
        keep_alive_slots: Option<u16>,
    ) {
        let settings = (self.config.layout.slot_ms(), self.plan_digest);
        let mark = OPTIONS_MARK | u16::from(self.offer.map_or(0, Offer::to_bits));
        let (slot_ms, plan_digest) = keep_alive_slots.map_or(settings, |slots| (mark, slots));
        let sign = |countdown| {
            let fields = Fields { kind, countdown, nonce, slot_ms, plan_digest };
            Frame::sign(fields, &self.config.key, session)
        };
        let burst_seconds = countdowns.len() as f64 * FRAME_SECONDS;
        let frames = countdowns.rev().map(sign).collect();
        let hz = self.center_hz(burst.channel);
        self.actions.push_back(Action::Transmit { hz, start_seconds: burst.start_seconds, frames });
        self.sent_until_seconds = burst.start_seconds + burst_seconds;
        self.report(Event::Sent { hz, kind });
    }

    pub fn report_busy(&mut self, channel: usize) {
        self.counts.busy_slots += 1;
        self.report(Event::Occupied { hz: self.center_hz(channel) });
    }

    pub fn report_contact(&mut self, received: &ReceivedFrame) {
        let ReceivedFrame { frame, snr_db, offset_hz, .. } = *received;
        self.report(Event::Contact { kind: frame.fields.kind, snr_db, offset_hz });
    }

    /// Reports a data burst, with the SNR that a frame would have on the same path.
    pub fn report_data_contact(&mut self, kind: Kind, burst: &ReceivedBurst) {
        /// A frame is sent this much stronger than the mean of a BPSK burst.
        const FRAME_LEVEL_DB: f64 = 2.2;
        let symbol_rate_hz = psk::symbol_rate_hz(self.config.plan.width_hz());
        let snr_db = burst.snr_db + FRAME_LEVEL_DB + 10.0 * (symbol_rate_hz / BIT_RATE_HZ).log10();
        self.report(Event::Contact { kind, snr_db, offset_hz: burst.offset_hz });
    }

    /// Returns whether this end and the frame's offer the same data, and reports a mismatch.
    pub fn agrees_on_data(&mut self, channel: usize, fields: Fields) -> bool {
        let Some(offer) = self.offer else { return false };
        let Some(reason) = offer.compare(fields.offer_bits()) else { return true };
        self.report_data_mismatch(channel, Some(reason));
        false
    }

    /// Reports why the link carries no data, unless the reason is the same as the last time.
    pub fn report_data_mismatch(&mut self, channel: usize, mismatch: Option<DataMismatch>) {
        let is_new = std::mem::replace(&mut self.data_mismatch, mismatch) != mismatch;
        if let Some(reason) = mismatch.filter(|_| is_new) {
            self.report(Event::NoData { hz: self.center_hz(channel), reason });
        }
    }

    /// Stops the search's timeout and reports the link.
    pub fn link_established(&mut self, channel: usize, ttr_slots: u64) {
        self.counts.links += 1;
        self.memory.record_link(channel, self.slot_start_seconds(self.slot));
        self.search_deadline_seconds = f64::INFINITY;
        self.report(Event::Linked { hz: self.center_hz(channel), ttr_slots });
    }

    /// Reports the loss and schedules a new search for `next_slot`. The search starts at entry 0
    /// of the sequence, because the MTTR bound is counted from there.
    pub fn link_lost(
        &mut self,
        now_seconds: f64,
        channel: usize,
        reason: LossReason,
        next_slot: u64,
    ) {
        let tail_end_seconds = self.slot_start_seconds(next_slot + PARTNER_TAIL_SLOTS);
        self.memory.explain(channel, now_seconds..tail_end_seconds);
        let dither = f64::from(self.random_u32()) / f64::from(u32::MAX);
        self.memory.record_loss(channel, now_seconds, dither);
        (self.search_start_slot, self.unlinked_since_slot) = (next_slot, next_slot);
        self.restart_timeout(self.slot_start_seconds(next_slot));
        self.report(Event::Lost { hz: self.center_hz(channel), reason });
    }

    pub fn restart_timeout(&mut self, from_seconds: f64) {
        self.search_deadline_seconds =
            from_seconds + self.config.timeout_seconds.unwrap_or(f64::INFINITY);
    }
}
