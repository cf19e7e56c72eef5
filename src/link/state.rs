//! The state that the sender and the receiver both keep: the slot grid, the radio's tuning, the
//! queue of actions and the counters.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;

use zeroize::Zeroizing;

use super::callsign::Identification;
use super::channel_memory::ChannelMemory;
use super::config::plan_digest;
use super::data::Header;
use super::frame::{BIT_RATE_HZ, FRAME_TIME, Fields, Frame, FrameKind, OPTIONS_MARK, Session};
use super::quality::QualityMeter;
use super::random::Random;
use super::reception::ReceivedFrame;
use super::symptoms::Symptoms;
use super::{
    Action, BurstLengths, BurstLimits, CapturePlan, Config, Counts, DataMismatch, Duration, Event,
    Instant, LimitError, LossReason, Offer, Outcome, Pacer, RadioProperties, RadioTiming,
    SenseRequest,
};
use crate::dsp::psk::{self, ReceivedBurst};
use crate::hopping::Role;
use crate::input::Frequency;

/// A partner that has not yet noticed the end of the link may transmit for this many slots.
const PARTNER_TAIL_SLOTS: u64 = 6;

/// The part of an endpoint that does not depend on its role. Channels are indexes into the plan.
pub(super) struct CommonState {
    pub config: Config,
    pub timing: RadioTiming,
    pub limits: BurstLimits,
    /// The time of the input or the deadline that is being handled.
    pub now: Instant,
    /// The role that the end has at present.
    pub role: Role,
    pub plan_digest: u16,
    pub counts: Counts,
    pub actions: VecDeque<Action>,
    pub outcome: Option<Outcome>,
    /// When slot 0 began.
    pub start: Instant,
    /// The slot in progress.
    pub slot: u64,
    /// The slot in which the current search uses entry 0 of the hopping sequence.
    pub search_start_slot: u64,
    /// When the search times out.
    pub search_deadline: Option<Instant>,
    /// The channel of the last retune, or `None` if the radio is not on one of the plan's.
    pub tuned_channel: Option<usize>,
    /// The LO's frequency, while the radio is tuned to hear other channels as well.
    pub wideband_center_hz: Option<f64>,
    pub captures: CapturePlan,
    /// When the last retune will be complete.
    pub settled_at: Instant,
    /// When this end's last burst ends, unless the host delayed it.
    pub sent_until: Instant,
    pub memory: ChannelMemory,
    /// The slot after the last link. Unlike `search_start_slot`, a rest does not move it.
    pub unlinked_since_slot: u64,
    /// Until this slot the end neither sends beacons nor replies to them.
    pub quiet_until_slot: u64,
    /// Set for a radio with a duty-cycle limit.
    pub pacer: Option<Pacer>,
    /// The data that this end offers to carry.
    pub offer: Option<Offer>,
    /// Why the last link carried no data, if this end offered some.
    pub data_mismatch: Option<DataMismatch>,
    pub random: Random,
    pub announcement: Option<Announcement>,
    pub identification: Identification,
    pub symptoms: Symptoms,
    pub meter: QualityMeter,
}

/// A planned burst and the clear-channel assessment (CCA) that must precede it. The burst is sent
/// only if the CCA finds the channel free by the deadline.
#[derive(Clone, Copy, Debug)]
pub(super) struct PendingBurst {
    pub channel: usize,
    pub cca: SenseRequest,
    /// When the burst's first bit is due at the antenna.
    pub start: Instant,
    /// The last moment at which the radio can be given the burst and still start it on time.
    pub deadline: Instant,
}

/// A burst outside the handshake and the turns. While there is one, the end does not hop.
pub(super) struct Announcement {
    pub burst: PendingBurst,
    /// They are taken when the CCA has given its verdict.
    pub frames: Vec<Frame>,
    pub end: Instant,
}

/// A handshake that has reached the reply, as a link that carries data takes it over.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rendezvous {
    pub channel: usize,
    pub session: Session,
    /// The partner's carrier frequency offset.
    pub offset_hz: f64,
    /// When the reply ends.
    pub quiet_from: Instant,
}

impl CommonState {
    pub fn new(config: Config, radio: RadioProperties) -> Result<Self, LimitError> {
        let RadioProperties { timing, captures, limits, budget, .. } = radio;
        // A peer starts as a sender. It is also paced as one, which needs more air time.
        let role = config.role.unwrap_or(Role::Sender);
        let channel_count = config.plan.centers_hz().len();
        let lengths = BurstLengths::new(role, &config.layout, &timing);
        let capacity = budget.as_ref().map(|it| it.capacity());
        lengths.check(config.layout.slot_time(), limits, capacity)?;
        Ok(Self {
            timing,
            limits,
            now: Instant::LONG_AGO,
            role,
            plan_digest: plan_digest(
                config.plan.width_hz(),
                config.plan.centers_hz(),
                &config.pair.label(),
            ),
            random: Random::new(config.nonce_seed),
            memory: ChannelMemory::new(channel_count, config.layout.slot_time()),
            unlinked_since_slot: 0,
            quiet_until_slot: 0,
            captures: captures.unwrap_or_else(|| CapturePlan::narrowband(channel_count)),
            wideband_center_hz: None,
            pacer: budget
                .filter(|it| it.duty_cycle() < 1.0)
                .map(|budget| Pacer { budget, lengths }),
            offer: config.data.as_ref().map(|data| data.offer),
            data_mismatch: None,
            announcement: None,
            identification: Identification::default(),
            symptoms: Symptoms::default(),
            meter: QualityMeter::default(),
            config,
            counts: Counts::default(),
            actions: VecDeque::new(),
            outcome: None,
            start: Instant::default(),
            slot: 0,
            search_start_slot: 0,
            search_deadline: None,
            tuned_channel: None,
            settled_at: Instant::LONG_AGO,
            sent_until: Instant::LONG_AGO,
        })
    }

    pub fn is_peer(&self) -> bool {
        self.config.role.is_none()
    }

    pub fn channel_count(&self) -> usize {
        self.config.plan.centers_hz().len()
    }

    pub fn center_hz(&self, channel: usize) -> f64 {
        self.config.plan.centers_hz()[channel]
    }

    pub fn slot_start(&self, slot: u64) -> Instant {
        self.start + slot as f64 * self.config.layout.slot_time()
    }

    /// The slot that is in progress at `time`.
    pub fn slot_at(&self, time: Instant) -> u64 {
        ((time - self.start) / self.config.layout.slot_time()) as u64
    }

    /// When the radio will surely be delivering samples from the channel that it was last tuned to.
    pub fn ready_at(&self) -> Instant {
        self.settled_at.max(self.now) + 2.0 * self.timing.jitter
    }

    /// The hopping sequence's channel for this slot, or `None` if the search has yet to start.
    pub fn search_channel(&self) -> Option<usize> {
        let entry = self.slot.checked_sub(self.search_start_slot)?;
        Some(self.config.pair.channel(self.role, entry))
    }

    /// The time to rendezvous (TTR) for a beacon received at `time`. The search's first slot
    /// counts as 1.
    pub fn ttr_slots(&self, time: Instant) -> u64 {
        let elapsed = time - self.slot_start(self.search_start_slot);
        (elapsed / self.config.layout.slot_time()) as u64 + 1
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
        self.log(format_args!("{event}"));
        self.actions.push_back(Action::Report(event));
    }

    /// Explains a decision to someone who has asked for the log.
    pub fn log(&self, text: fmt::Arguments<'_>) {
        log::debug!("{:.4} {}: {text}", self.now.seconds(), self.role);
    }

    pub fn count_late_slots(&mut self, count: u64, cause: &str) {
        if count > 0 {
            self.counts.late_slots += count;
            self.symptoms.late_slots += count;
            self.log(format_args!("late by {count} slots: {cause}"));
        }
    }

    /// Tunes to one channel alone. It retunes only if that is a change, because the radio cannot
    /// receive during a retune.
    pub fn tune(&mut self, channel: usize) {
        let was_wideband = self.wideband_center_hz.take().is_some();
        if self.tuned_channel.replace(channel) != Some(channel) || was_wideband {
            self.request_retune(self.center_hz(channel));
        }
    }

    /// Tunes to hear `channel`, and every other that fits in the same capture.
    pub fn tune_to_search(&mut self, channel: usize) {
        let Some(center_hz) = self.captures.center_hz(channel) else {
            return self.tune(channel);
        };
        let (layout, radio) = (&self.config.layout, &self.timing);
        // The transmitter follows the hops only if there may be no time to tune it after a beacon.
        let is_transmitter_ready = self.tuned_channel == Some(channel)
            || self.captures.is_one_capture()
            || layout.allows_retune_before_reply(radio);
        let last_center = self.wideband_center_hz.replace(center_hz).map(Frequency::from_hz);
        if last_center != Some(Frequency::from_hz(center_hz)) || !is_transmitter_ready {
            self.tuned_channel = Some(channel);
            self.request_retune(self.center_hz(channel));
        }
    }

    /// Tunes to a frequency that is not one of the plan's channels.
    pub fn tune_outside_plan(&mut self, hz: f64) {
        (self.tuned_channel, self.wideband_center_hz) = (None, None);
        self.request_retune(hz);
    }

    fn request_retune(&mut self, hz: f64) {
        self.settled_at = self.settled_at.max(self.now) + self.timing.retune_time;
        self.actions.push_back(Action::Tune { hz, wideband_center_hz: self.wideband_center_hz });
    }

    /// Tunes to the channel for a new slot, and reports the slot.
    pub fn hop(&mut self, channel: usize) {
        self.tune(channel);
        self.report_hop(channel);
    }

    pub fn report_hop(&mut self, channel: usize) {
        self.report(Event::Hop { slot: self.slot, channel, hz: self.center_hz(channel) });
    }

    pub fn request_cca(&mut self, channel: usize, start: Instant) -> SenseRequest {
        let request = SenseRequest {
            channel_hz: self.center_hz(channel),
            start,
            end: start + self.config.layout.cca_time(),
        };
        self.actions.push_back(Action::Sense(request));
        request
    }

    /// Plans a burst for `start` and requests its CCA. The partner is silent from
    /// `quiet_from` on, so the CCA goes between those two times.
    pub fn plan_burst(
        &mut self,
        channel: usize,
        quiet_from: Instant,
        start: Instant,
    ) -> PendingBurst {
        let (layout, radio) = (self.config.layout, self.timing);
        let earliest = quiet_from.max(self.settled_at);
        let cca_start = layout.cca_start(&radio, earliest, start);
        PendingBurst {
            channel,
            cca: self.request_cca(channel, cca_start),
            start,
            deadline: radio.lead_time.map_or(Instant::LONG_AGO, |lead_time| start - lead_time),
        }
    }

    /// Requests another CCA directly after one that had no samples, as when a retune overran.
    /// Returns `None` if the new one could not end before the burst's deadline.
    pub fn retry_cca(&mut self, burst: PendingBurst) -> Option<PendingBurst> {
        let start = burst.cca.end;
        let end = start + self.config.layout.cca_time();
        (end.max(self.now) < burst.deadline)
            .then(|| PendingBurst { cca: self.request_cca(burst.channel, start), ..burst })
    }

    /// The wait until the duty-cycle limit allows a train and a confirm, or a reply and an ack.
    pub fn handshake_wait(&self) -> Duration {
        let Some(Pacer { budget, lengths }) = &self.pacer else { return Duration::ZERO };
        budget.wait(lengths.handshake_burst + lengths.keep_alive)
    }

    /// The keep-alive interval that this end's duty-cycle limit needs, if it has a limit.
    pub fn keep_alive_slots(&self) -> Option<u16> {
        Some(self.pacer.as_ref()?.keep_alive_slots(self.config.layout.slot_time()))
    }

    /// Sends one frame for each of `countdowns`, highest first. If `keep_alive_slots` is given, the
    /// frames carry the link options in place of the slot length and the plan digest.
    pub fn transmit(
        &mut self,
        burst: &PendingBurst,
        countdowns: Range<u8>,
        kind: FrameKind,
        nonce: u32,
        session: Session,
        keep_alive_slots: Option<u16>,
    ) {
        let mark = OPTIONS_MARK | u16::from(self.offer.map_or(0, Offer::to_bits));
        let (slot_ms, plan_digest) =
            keep_alive_slots.map_or(self.settings(), |slots| (mark, slots));
        let sign = |countdown| {
            let fields = Fields { kind, countdown, nonce, slot_ms, plan_digest };
            Frame::sign(fields, &self.config.key, session)
        };
        let mut frames = Vec::from_iter(countdowns.rev().map(sign));
        if frames.len() > 1 && self.is_identification_due() {
            frames[0] = self.identification_frames()[0];
        }
        self.transmit_frames(burst.channel, burst.start, frames);
    }

    /// Hands frames to the transmitter. The caller has found the channel free.
    pub fn transmit_frames(&mut self, channel: usize, start: Instant, frames: Vec<Frame>) {
        let (Some(&first), Some(&last)) = (frames.first(), frames.last()) else { return };
        let hz = self.center_hz(channel);
        self.sent_until = start + frames.len() as f64 * FRAME_TIME;
        self.actions.push_back(Action::Transmit { hz, start, frames });
        self.report(Event::Sent { hz, kind: last.fields.kind });
        self.record_unidentified(channel);
        self.record_identified(channel, &first);
    }

    pub fn report_rest(&mut self, until: Instant, wait: Duration) {
        self.report(Event::Rest { until: until.seconds(), seconds: wait.seconds() });
    }

    pub fn report_busy(&mut self, channel: usize) {
        self.counts.busy_slots += 1;
        self.report(Event::Occupied { hz: self.center_hz(channel) });
    }

    pub fn report_contact(&mut self, received: &ReceivedFrame) {
        let ReceivedFrame { frame, snr_db, offset_hz, .. } = *received;
        self.record_contact(frame.fields.kind, snr_db, offset_hz);
    }

    /// Reports a data burst, whose header says how the partner hears this end.
    pub fn report_data_contact(&mut self, header: &Header, burst: &ReceivedBurst) {
        let kind = if header.role == Role::Sender { FrameKind::Hold } else { FrameKind::Ack };
        self.record_contact(kind, self.frame_snr_db(burst.snr_db), burst.offset_hz);
        // The sender's first header on a link can only repeat what it heard on the last one.
        if header.role == Role::Receiver || self.sent_until > self.meter.linked_at {
            self.meter.far_snr.add(self.frame_snr_db(f64::from(header.snr_half_db) / 2.0));
        }
    }

    fn record_contact(&mut self, kind: FrameKind, snr_db: f64, offset_hz: f64) {
        self.symptoms.record_contact(self.slot);
        self.meter.snr.add(snr_db);
        self.report(Event::Contact { kind, snr_db, offset_hz });
    }

    /// The Eb/N0 that a frame has on a path that gives a data burst this Es/N0.
    fn frame_snr_db(&self, burst_snr_db: f64) -> f64 {
        /// A frame is sent this much stronger than the mean of a BPSK burst.
        const FRAME_LEVEL_DB: f64 = 2.2;
        let symbol_rate_hz = psk::symbol_rate_hz(self.config.plan.width_hz());
        burst_snr_db + FRAME_LEVEL_DB + 10.0 * (symbol_rate_hz / BIT_RATE_HZ).log10()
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
        self.memory.record_link(channel, self.slot_start(self.slot));
        self.search_deadline = None;
        self.meter.start(self.center_hz(channel), self.now);
        self.symptoms.record_link();
        self.report(Event::Linked { hz: self.center_hz(channel), ttr_slots });
    }

    /// Reports the loss and schedules a new search for `next_slot`. The search starts at entry 0
    /// of the sequence, because the MTTR bound is counted from there.
    pub fn link_lost(&mut self, channel: usize, reason: LossReason, next_slot: u64) {
        let tail_end = self.slot_start(next_slot + PARTNER_TAIL_SLOTS);
        self.memory.explain(channel, self.now..tail_end);
        let dither = f64::from(self.random_u32()) / f64::from(u32::MAX);
        self.memory.record_loss(channel, self.now, dither);
        (self.search_start_slot, self.unlinked_since_slot) = (next_slot, next_slot);
        self.restart_timeout(self.slot_start(next_slot));
        self.meter.stop();
        let reason = self.symptoms.blame(reason);
        self.report(Event::Lost { hz: self.center_hz(channel), reason });
    }

    pub fn restart_timeout(&mut self, from: Instant) {
        self.search_deadline = self.config.timeout.map(|timeout| from + timeout);
    }
}
