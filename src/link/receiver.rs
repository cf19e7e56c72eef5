//! The receiver's state machine. The receiver hops along its sequence until it decodes a beacon.
//! It may hear other channels beside the slot's own; see `capture_plan.rs`. It then stays on the
//! beacon's channel and follows the sender's slot timing.
//!
//! | State | What the receiver does |
//! |---|---|
//! | Searching | It hops in each slot, and waits for a beacon. |
//! | Replying | It runs a clear-channel assessment (CCA) after the train, and replies. |
//! | Awaiting confirm | It stays on the channel, and runs a CCA in each of the sender's slots. |
//! | Linked | It does the same, and acks in each slot in which it received a confirm or a hold. |
//!
//! | From | On | To |
//! |---|---|---|
//! | Searching | a new, authentic beacon with matching settings | Replying |
//! | Replying | the reply's start time, if it was sent | Awaiting confirm |
//! | Replying | a busy, missing or late CCA | Searching, resumed |
//! | Awaiting confirm | an authentic confirm or hold with this slot's nonce | Linked |
//! | Awaiting confirm | an authentic data burst | The data link takes over |
//! | Awaiting confirm | too many busy or missed slots in a row | Searching, resumed |
//! | Linked | too many busy or missed slots in a row, or a packet user | Searching, from entry 0 |
//!
//! [`MAX_BUSY_SLOTS`] and [`MAX_MISSED_SLOTS`] say how many are too many.
//! A resumed search continues at the entry that it would have reached without the interruption.
//! A receiver that cannot transmit, or has no air time for a reply, reports the beacon and stays
//! in Searching. With `once`, the run ends at the first hold, or when an acked link would end.
//!
//! [`Receiver::link`] is `None` while searching. [`ReceiverLink::slots_since_beacon`] is 0 while
//! replying, and [`ReceiverLink::is_established`] is set once linked.

use super::frame::{FRAME_TIME, FrameKind, Session};
use super::reception::ReceivedFrame;
use super::replay::ReplayFilter;
use super::state::{CommonState, PendingBurst, Rendezvous};
use super::{
    Action, Carrier, ChannelState, Duration, Event, Instant, LossReason, MAX_BUSY_SLOTS,
    MAX_MISSED_SLOTS, Outcome, PartnerBurst, SenseRequest, Sensing,
};

/// The shortest slot in which the CCA for a reply excludes the sender's LO leakage. A real host
/// switches its transmitter off some time after the train, and no other CCA is that close to a
/// burst. The value is midway between the slot layouts for a host with no delay (20 ms) and for a
/// real host (40 ms).
const MIN_LO_LEAKAGE_SLOT_MS: u16 = 30;

pub(super) struct Receiver {
    link: Option<ReceiverLink>,
    search_cca: Option<SearchCca>,
    replay_filter: ReplayFilter,
    /// The end of the last rest that was reported. No other is reported before then.
    rest_end: Instant,
    /// The first slot since the last link in which a beacon came on an avoided channel.
    first_avoided_slot: Option<u64>,
}

/// The CCA of a searching slot. It is only reported to the user, and no burst depends on it.
///
/// It runs in the middle of the slot. If it mistakes the sender's train for a primary user, a
/// beacon of that train is then decoded within the same slot and cancels the report.
struct SearchCca {
    channel: usize,
    request: SenseRequest,
    is_busy: bool,
}

/// The receiver's state from a beacon until the handshake fails or the link ends.
struct ReceiverLink {
    channel: usize,
    session: Session,
    /// This end's slot in which the beacon was received.
    beacon_slot: u64,
    ttr_slots: u64,
    /// The beacon's Eb/N0.
    snr_db: f64,
    /// The beacon's carrier frequency offset.
    offset_hz: f64,
    /// Whether a confirm or a hold has completed the handshake.
    is_established: bool,
    has_acked: bool,
    /// Counts the sender's slots. It skips 0 when it wraps, since 0 means the beacon's own slot.
    slots_since_beacon: u32,
    /// Consecutive slots of the sender in which no frame was received.
    missed_slots: u64,
    /// The agreed keep-alive interval, if the sender's frames carry the link options.
    keep_alive_slots: Option<u16>,
    /// Consecutive busy CCAs.
    busy_slots: u32,
    sender_slot: SenderSlot,
}

/// Progress through one of the sender's slots: its frames, this end's CCA, and then the answer,
/// which is a reply or an ack.
struct SenderSlot {
    train_end: Instant,
    answer: PendingBurst,
    /// Whether a frame of this slot has been received.
    has_frame: bool,
    /// The CCA's decision, once there is one.
    verdict: ChannelState,
    is_answered: bool,
}

impl SenderSlot {
    /// Plans the answer to a train, and requests its CCA.
    fn new(common: &mut CommonState, channel: usize, train_end: Instant) -> Self {
        let answer_start = train_end + common.config.layout.turnaround;
        let answer = common.plan_burst(channel, train_end, answer_start);
        Self {
            train_end,
            answer,
            has_frame: false,
            verdict: ChannelState::Unknown,
            is_answered: false,
        }
    }

    /// Whether a frame was received and the channel is free, but the answer has not been sent.
    fn is_ready_to_answer(&self) -> bool {
        self.has_frame && self.verdict == ChannelState::Free && !self.is_answered
    }
}

impl ReceiverLink {
    /// The nonce of the frames in the sender's current slot, and of the answer to them.
    fn nonce(&self) -> u32 {
        self.session.reply_nonce.wrapping_add(self.slots_since_beacon)
    }

    /// Sends the reply or the ack, if it is ready and there is still time. The frame and the CCA's
    /// result may arrive in either order, so this is called after each.
    fn try_answer(&mut self, common: &mut CommonState) {
        let burst = self.sender_slot.answer;
        if !self.sender_slot.is_ready_to_answer() || common.now > burst.deadline {
            return;
        }
        self.sender_slot.is_answered = true;
        self.has_acked |= self.is_established;
        let (kind, session, keep_alive_slots) = if self.is_established {
            (FrameKind::Ack, self.session, self.keep_alive_slots)
        } else {
            let keep_alive_slots = common.keep_alive_slots().or(common.offer.and(Some(1)));
            (FrameKind::Reply, Session { reply_nonce: 0, ..self.session }, keep_alive_slots)
        };
        let countdowns = 0..common.config.layout.answers;
        common.transmit(&burst, countdowns, kind, self.nonce(), session, keep_alive_slots);
    }

    /// Takes an authentic confirm or hold.
    fn handle_keep_alive(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let fields = received.frame.fields;
        if self.slots_since_beacon == 0 || fields.nonce != self.nonce() {
            common.counts.rejected.replayed += 1;
            return;
        }
        if self.sender_slot.has_frame {
            // This is another copy from the same burst.
            return;
        }
        self.sender_slot.has_frame = true;
        // Taking the timing from each burst keeps the drift between the clocks from accumulating.
        self.sender_slot.train_end = received.train_end();
        let requested_slots = fields.keep_alive_slots();
        self.keep_alive_slots =
            requested_slots.map(|slots| slots.max(common.keep_alive_slots().unwrap_or(1)));
        common.report_contact(received);
        if !self.is_established {
            self.is_established = true;
            common.link_established(self.channel, self.ttr_slots);
            common.agrees_on_data(self.channel, fields);
        }
        if common.config.once && fields.kind == FrameKind::Hold {
            common.outcome = Some(Outcome::Met);
        } else {
            self.try_answer(common);
        }
    }
}

impl Receiver {
    pub fn new(channel_count: usize) -> Self {
        Self {
            link: None,
            search_cca: None,
            replay_filter: ReplayFilter::new(channel_count),
            rest_end: Instant::LONG_AGO,
            first_avoided_slot: None,
        }
    }

    /// Whether it is in a handshake or a link.
    pub fn has_partner(&self) -> bool {
        self.link.is_some()
    }

    /// Reports the last slot's channel, if the search found it busy.
    pub fn end_slot(&mut self, common: &mut CommonState) {
        if let Some(cca) = self.search_cca.take().filter(|cca| cca.is_busy) {
            common.report_busy(cca.channel);
        }
    }

    /// Takes an authentic beacon.
    fn handle_beacon(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let ReceivedFrame { frame, channel, end, snr_db, offset_hz } = *received;
        self.search_cca = None;
        if !common.check_settings(received) {
            if self.link.is_none() {
                common.answer_mismatch(received);
            }
            return;
        }
        if !self.check_freshness(common, received) || self.link.is_some() {
            return;
        }
        common.report(Event::Heard { hz: common.center_hz(channel), snr_db, offset_hz });
        common.report_contact(received);
        let is_receive_only = common.timing.lead_time.is_none();
        if is_receive_only {
            common.restart_timeout(common.now);
            common.outcome = common.config.once.then_some(Outcome::Met);
            return;
        }
        if self.withholds_reply(common, channel) {
            return common.log(format_args!("no reply, to keep out of another user's way"));
        }
        if self.must_rest(common) {
            return;
        }
        tune_for_reply(common, received);
        if common.config.layout.slot_ms >= MIN_LO_LEAKAGE_SLOT_MS {
            common.actions.push_back(Action::ExpectLeakage(PartnerBurst {
                carrier: Carrier { channel_hz: common.center_hz(channel), offset_hz },
                frame: end - FRAME_TIME..end,
                end: received.train_end(),
            }));
        }
        let reply_nonce = common.random_u32();
        self.link = Some(ReceiverLink {
            channel,
            session: common.session(channel, frame.fields.nonce, reply_nonce),
            beacon_slot: common.slot,
            ttr_slots: common.ttr_slots(end),
            snr_db,
            offset_hz,
            is_established: false,
            has_acked: false,
            slots_since_beacon: 0,
            missed_slots: 0,
            keep_alive_slots: None,
            busy_slots: 0,
            sender_slot: SenderSlot {
                has_frame: true,
                ..SenderSlot::new(common, channel, received.train_end())
            },
        });
    }

    /// Returns whether a beacon is the first received from its train, on a channel that is not in
    /// backoff. Replays are counted.
    fn check_freshness(&mut self, common: &mut CommonState, received: &ReceivedFrame) -> bool {
        let train_end = received.train_end();
        let cached = self.replay_filter.insert(received.frame.fields.nonce, train_end);
        let is_replay = match cached {
            // All the beacons of a train share a nonce, and count down to the same moment.
            Some(cached_end) => {
                let apart = (train_end - cached_end).abs();
                apart >= common.config.layout.slot_time() / 2.0
            }
            None => self.replay_filter.is_backing_off(received.channel, common.slot),
        };
        common.counts.rejected.replayed += u64::from(is_replay);
        cached.is_none() && !is_replay
    }

    /// Whether to leave a beacon unanswered, for the sake of a packet user. After a period the
    /// sender is taken to be able to use no other channel.
    fn withholds_reply(&mut self, common: &CommonState, channel: usize) -> bool {
        let mut waited_slots = || common.slot - *self.first_avoided_slot.get_or_insert(common.slot);
        common.slot < common.quiet_until_slot
            || (common.avoids(channel) && waited_slots() < common.period_slots())
    }

    /// Returns whether the duty-cycle limit leaves no air time for a handshake, and reports each
    /// such rest once.
    fn must_rest(&mut self, common: &mut CommonState) -> bool {
        let wait = common.handshake_wait();
        if wait > Duration::ZERO && common.now >= self.rest_end {
            self.rest_end = common.now + wait;
            common.report_rest(self.rest_end, wait);
        }
        wait > Duration::ZERO
    }

    /// Ends the link, or abandons a handshake that was never confirmed.
    fn end_link(&mut self, common: &mut CommonState, reason: LossReason) {
        let Some(link) = self.link.take() else { return };
        if common.config.once && link.has_acked {
            // The receiver was staying only in case the sender had missed the ack.
            common.outcome = Some(Outcome::Met);
        } else if link.is_established {
            self.replay_filter.reset_backoff();
            self.first_avoided_slot = None;
            common.link_lost(link.channel, reason, common.slot + 1);
        } else {
            common.log(format_args!("the handshake failed: {reason}"));
            // A beacon counts towards the backoff only if it cost a reply or delayed a hop.
            if link.slots_since_beacon > 0 || common.slot > link.beacon_slot {
                let slot_time = common.config.layout.slot_time();
                self.replay_filter.record_failure(
                    link.channel,
                    common.slot,
                    slot_time,
                    link.snr_db,
                );
            }
            // The search resumes. Restarting from entry 0 could lead to this channel for ever.
            if let Some(channel) = common.search_channel() {
                common.tune_to_search(channel);
            }
        }
    }

    pub fn begin_slot(&mut self, common: &mut CommonState) {
        self.end_slot(common);
        if let Some(link) = &self.link {
            common.report_hop(link.channel);
        } else if let Some(channel) = common.search_channel() {
            common.tune_to_search(channel);
            common.report_hop(channel);
            let middle = common.slot_start(common.slot) + common.config.layout.slot_time() / 2.0;
            let request = common.request_cca(channel, middle);
            self.search_cca = Some(SearchCca { channel, request, is_busy: false });
        }
    }

    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) {
        let Sensing { request, verdict, .. } = sensing;
        if let Some(cca) = self.search_cca.as_mut().filter(|cca| cca.request == request) {
            cca.is_busy = verdict == ChannelState::Busy;
            common.record_cca(cca.channel, sensing, true);
        }
        let Some(link) = &mut self.link else { return };
        let burst = link.sender_slot.answer;
        if burst.cca != request || link.sender_slot.verdict != ChannelState::Unknown {
            return;
        }
        link.sender_slot.verdict = verdict;
        common.record_cca(link.channel, sensing, true);
        match verdict {
            ChannelState::Unknown => {
                link.sender_slot.answer = common.retry_cca(burst).unwrap_or(burst)
            }
            ChannelState::Free => {
                link.busy_slots = 0;
                link.try_answer(common);
            }
            ChannelState::Busy => {
                common.report_busy(link.channel);
                link.busy_slots += 1;
                if link.slots_since_beacon == 0 || link.busy_slots >= MAX_BUSY_SLOTS {
                    self.end_link(common, LossReason::PrimaryUser);
                }
            }
        }
    }

    pub fn handle_frame(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let (key, frame) = (&common.config.key, &received.frame);
        match (frame.fields.kind, &mut self.link) {
            (FrameKind::Beacon, _) if frame.is_authentic(key, Session::default()) => {
                self.handle_beacon(common, received);
            }
            (FrameKind::Confirm | FrameKind::Hold, Some(link))
                if frame.is_authentic(key, link.session) =>
            {
                link.handle_keep_alive(common, received);
            }
            _ => common.counts.rejected.foreign += 1,
        }
    }

    pub fn channel(&self) -> Option<usize> {
        self.link.as_ref().map(|link| link.channel)
    }

    pub fn leave(&mut self, common: &mut CommonState, reason: LossReason) {
        // A handshake is completed first, or its sender would go on transmitting here.
        if self.link.as_ref().is_some_and(|link| link.is_established) {
            self.end_link(common, reason);
        }
    }

    pub fn rendezvous(&self) -> Option<Rendezvous> {
        let link = self.link.as_ref().filter(|link| !link.is_established)?;
        let ReceiverLink { channel, session, offset_hz, .. } = *link;
        let quiet_from = link.sender_slot.answer.start;
        Some(Rendezvous { channel, session, offset_hz, quiet_from })
    }

    pub fn hand_over(&mut self, common: &mut CommonState) {
        if let Some(link) = self.link.take() {
            self.replay_filter.reset_backoff();
            self.first_avoided_slot = None;
            common.link_established(link.channel, link.ttr_slots);
        }
    }

    /// When [`Self::handle_deadline`] is next due. This timer is independent of the slot grid.
    pub fn deadline(&self) -> Option<Instant> {
        self.link.as_ref().map(|link| link.sender_slot.answer.start)
    }

    /// At the answer's start time, closes the sender's current slot and plans for its next one.
    pub fn handle_deadline(&mut self, common: &mut CommonState) {
        let Some(link) = &mut self.link else { return };
        let SenderSlot { has_frame, verdict, is_answered, train_end, .. } = link.sender_slot;
        let was_late = verdict == ChannelState::Unknown || link.sender_slot.is_ready_to_answer();
        common.count_late_slots(was_late.into(), "the CCA's result came too late, or not at all");
        link.missed_slots = if has_frame { 0 } else { link.missed_slots + 1 };
        // With `once`, the receiver does not wait through a long keep-alive interval.
        let interval_slots = link.keep_alive_slots.filter(|_| !common.config.once).unwrap_or(1);
        let has_timed_out = link.missed_slots >= u64::from(interval_slots - 1) + MAX_MISSED_SLOTS;
        let has_failed_to_reply = link.slots_since_beacon == 0 && !is_answered;
        if has_timed_out || has_failed_to_reply {
            return self.end_link(common, LossReason::PartnerSilent);
        }
        common.tune(link.channel);
        link.slots_since_beacon = link.slots_since_beacon.wrapping_add(1).max(1);
        let next_train_end = train_end + common.config.layout.slot_time();
        link.sender_slot = SenderSlot::new(common, link.channel, next_train_end);
    }
}

/// Tunes to a beacon's channel alone. If there is no time for that, and the transmitter is on the
/// channel already, the wideband tuning is kept until the reply has been sent.
fn tune_for_reply(common: &mut CommonState, beacon: &ReceivedFrame) {
    let (layout, radio) = (&common.config.layout, &common.timing);
    let reply_start = beacon.train_end() + layout.turnaround;
    let has_time = common.now + layout.retune_to_burst(radio) <= reply_start;
    if has_time || common.tuned_channel != Some(beacon.channel) {
        common.tune(beacon.channel);
    }
}
