//! The sender's state machine. The sender transmits beacons along its hopping sequence, and its
//! slot grid times the link.
//!
//! | State | In each slot, if the clear-channel assessment (CCA) finds the channel free |
//! |---|---|
//! | Searching | It sends a train of beacons on the sequence's next channel. |
//! | Resting | It hops, but sends nothing. Only a sender with a duty-cycle limit rests. |
//! | Confirming | It stays on the link's channel and sends confirms. |
//! | Holding | It stays on the link's channel and sends holds, if a keep-alive is due. |
//!
//! | From | On | To |
//! |---|---|---|
//! | Searching | too little air time for the next search | Resting |
//! | Resting | the end of the rest | Searching, from entry 0 |
//! | Searching | an authentic reply to the last train | Confirming; reports the link |
//! | Confirming | an authentic ack | Holding; with `once`, the run ends |
//! | Confirming, Holding | [`MAX_BUSY_SLOTS`] consecutive busy CCAs | Searching, from entry 0 |
//! | Confirming, Holding | a packet user | Searching, from entry 0 |
//! | Confirming, Holding | no ack for [`MAX_MISSED_SLOTS`] due slots | Searching, from entry 0 |
//!
//! [`Sender::link`] is `None` in the first two states, which [`SearchSchedule`] tells apart.
//! [`SenderLink::is_acked`] tells the last two apart. If the reply offers the same data as this
//! end, the data link takes the place of those two states.

use super::frame::{FrameKind, Session};
use super::reception::ReceivedFrame;
use super::search_schedule::SearchSchedule;
use super::state::{CommonState, PendingBurst, Rendezvous};
use super::{
    ChannelState, KEEP_ALIVE_FRAMES, LossReason, MAX_BUSY_SLOTS, MAX_MISSED_SLOTS, Outcome, Sensing,
};

#[derive(Default)]
pub(super) struct Sender {
    /// This slot's burst, while it waits for the result of its CCA.
    pending_burst: Option<PendingBurst>,
    /// The last train. A reply to it is accepted until the end of the following slot.
    last_train: Option<SentTrain>,
    link: Option<SenderLink>,
    /// Set in place of `link`, by a reply that agrees on data.
    pub rendezvous: Option<Rendezvous>,
    pub schedule: SearchSchedule,
}

/// What is needed to authenticate a reply to a train of beacons.
#[derive(Clone, Copy)]
struct SentTrain {
    slot: u64,
    channel: usize,
    nonce: u32,
}

/// The sender's state from the reply until the link ends.
struct SenderLink {
    channel: usize,
    session: Session,
    /// The slot of the train that was replied to.
    beacon_slot: u64,
    /// The slot of the newest burst that got a reply or an ack.
    answered_slot: u64,
    /// The slot in which the next keep-alive is due. It is repeated in each slot until it is acked.
    due_slot: u64,
    /// Whether the reply carried the link options. If so, every confirm and hold must carry them.
    has_options: bool,
    /// Consecutive busy CCAs.
    busy_slots: u32,
}

impl SenderLink {
    /// Whether any ack has arrived.
    fn is_acked(&self) -> bool {
        self.answered_slot != self.beacon_slot
    }

    /// The nonce of a confirm or hold in `slot`: the reply's, plus the slots since the beacon.
    fn nonce(&self, slot: u64) -> u32 {
        self.session.reply_nonce.wrapping_add((slot - self.beacon_slot) as u32)
    }

    /// Takes an authentic ack, which echoes the nonce of the frame that it answers.
    fn handle_ack(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let ack = received.frame.fields;
        let age_slots = u64::from(self.nonce(common.slot).wrapping_sub(ack.nonce));
        let acked_slot = common.slot.saturating_sub(age_slots);
        if acked_slot > self.answered_slot {
            self.answered_slot = acked_slot;
            self.due_slot = acked_slot + u64::from(ack.keep_alive_slots().unwrap_or(1));
            common.report_contact(received);
            common.outcome = common.config.once.then_some(Outcome::Met);
        } else if age_slots > 1 {
            // A more recent duplicate is only another copy from the same burst.
            common.counts.rejected.replayed += 1;
        }
    }
}

impl Sender {
    pub fn is_linked(&self) -> bool {
        self.link.is_some() || self.rendezvous.is_some()
    }

    /// The nonce of the last train, while a reply to it can still come.
    pub fn last_nonce(&self) -> Option<u32> {
        self.last_train.map(|train| train.nonce)
    }

    /// Closes the last slot, once `common.slot` has been advanced.
    pub fn end_slot(&mut self, common: &mut CommonState) {
        let is_late = self.pending_burst.take().is_some();
        common.count_late_slots(is_late.into(), "the CCA had no result");
        self.last_train = self.last_train.filter(|train| train.slot + 1 == common.slot);
    }

    fn plan_burst(&mut self, common: &mut CommonState, channel: usize) {
        let slot_start = common.slot_start(common.slot);
        let train_start = slot_start + common.config.layout.lead_in();
        self.pending_burst = Some(common.plan_burst(channel, slot_start, train_start));
    }

    /// Sends whatever is due in this slot, once the CCA has found the channel free.
    fn transmit(&mut self, common: &mut CommonState, burst: &PendingBurst) {
        let beacons = common.config.layout.beacons;
        if let Some(link) = &mut self.link {
            link.busy_slots = 0;
            if common.slot < link.due_slot {
                return;
            }
            let kind = if link.is_acked() { FrameKind::Hold } else { FrameKind::Confirm };
            // The frames take the first positions of a train, so the answer is due as usual.
            let countdowns = beacons.saturating_sub(KEEP_ALIVE_FRAMES)..beacons;
            let nonce = link.nonce(common.slot);
            let keep_alive_slots = common.keep_alive_slots().or(link.has_options.then_some(1));
            common.transmit(burst, countdowns, kind, nonce, link.session, keep_alive_slots);
        } else if common.withholds_beacons(burst.channel) {
            common.log(format_args!("no beacons, to keep out of another user's way"));
        } else if self.schedule.allows_train(common) {
            let nonce = common.random_u32();
            self.last_train = Some(SentTrain { slot: common.slot, channel: burst.channel, nonce });
            common.transmit(burst, 0..beacons, FrameKind::Beacon, nonce, Session::default(), None);
        }
    }

    /// Takes an authentic reply to `train`, and establishes the link.
    fn handle_reply(
        &mut self,
        common: &mut CommonState,
        train: SentTrain,
        received: &ReceivedFrame,
    ) {
        let (SentTrain { slot, channel, nonce }, reply) = (train, received.frame.fields);
        let session = common.session(channel, nonce, reply.nonce);
        common.link_established(channel, slot - common.search_start_slot + 1);
        if common.agrees_on_data(channel, reply) {
            let (offset_hz, quiet_from) = (received.offset_hz, received.train_end());
            self.rendezvous = Some(Rendezvous { channel, session, offset_hz, quiet_from });
            return common.tune(channel);
        }
        self.link = Some(SenderLink {
            channel,
            session,
            beacon_slot: slot,
            answered_slot: slot,
            due_slot: slot + 1,
            has_options: reply.keep_alive_slots().is_some(),
            busy_slots: 0,
        });
        // A slow host may decode the reply after the next hop. The sender then tunes back.
        if common.slot > slot {
            common.tune(channel);
            self.plan_burst(common, channel);
        }
    }

    fn end_link(&mut self, common: &mut CommonState, reason: LossReason, next_slot: u64) {
        if let Some(link) = self.link.take() {
            self.last_train = None;
            self.schedule = SearchSchedule::default();
            common.link_lost(link.channel, reason, next_slot);
        }
    }

    pub fn begin_slot(&mut self, common: &mut CommonState) {
        self.end_slot(common);
        if self.link.as_ref().is_some_and(|link| common.slot >= link.due_slot + MAX_MISSED_SLOTS) {
            self.end_link(common, LossReason::PartnerSilent, common.slot);
        }
        if self.link.is_none() {
            self.schedule.begin_slot(common);
        }
        if let Some(channel) = self.channel().or(common.search_channel()) {
            common.hop(channel);
            self.plan_burst(common, channel);
        }
    }

    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) {
        let Some(burst) = self.pending_burst.take_if(|burst| burst.cca == sensing.request) else {
            return;
        };
        common.record_cca(burst.channel, sensing, true);
        match sensing.verdict {
            ChannelState::Free if common.now <= burst.deadline => self.transmit(common, &burst),
            ChannelState::Free => common.count_late_slots(1, "the CCA's result came too late"),
            ChannelState::Unknown => {
                self.pending_burst = common.retry_cca(burst);
                let is_late = self.pending_burst.is_none();
                common.count_late_slots(is_late.into(), "the CCA had no samples");
            }
            ChannelState::Busy => {
                common.report_busy(burst.channel);
                let Some(link) = &mut self.link else { return };
                link.busy_slots += 1;
                if link.busy_slots >= MAX_BUSY_SLOTS {
                    self.end_link(common, LossReason::PrimaryUser, common.slot + 1);
                }
            }
        }
    }

    pub fn channel(&self) -> Option<usize> {
        self.link.as_ref().map(|link| link.channel)
    }

    pub fn leave(&mut self, common: &mut CommonState, reason: LossReason) {
        self.pending_burst.take_if(|_| self.link.is_some());
        self.end_link(common, reason, common.slot + 1);
    }

    pub fn handle_frame(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let (key, frame) = (&common.config.key, &received.frame);
        let is_reply_to = |train: SentTrain| {
            train.channel == received.channel
                && frame.is_authentic(key, common.session(train.channel, train.nonce, 0))
        };
        match (frame.fields.kind, self.last_train, &mut self.link) {
            (FrameKind::Reply, Some(train), link) if is_reply_to(train) => {
                // The reply's other copies arrive once the link is up, and are ignored.
                if link.is_none() {
                    common.report_contact(received);
                    self.handle_reply(common, train, received);
                }
            }
            (FrameKind::Mismatch, Some(train), None)
                if frame.is_authentic(key, Session::of_beacon(train.nonce)) =>
            {
                common.check_settings(received);
            }
            (FrameKind::Ack, _, Some(link)) if frame.is_authentic(key, link.session) => {
                link.handle_ack(common, received);
            }
            _ => common.counts.rejected.foreign += 1,
        }
    }
}
