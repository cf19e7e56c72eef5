//! Medium access while a link carries data: polling, with a clear-channel assessment (CCA) before
//! every burst.
//!
//! ```text
//! sender    │CCA│ header, blocks │       listens        │CCA│ header, blocks │
//! receiver  │      listens       │CCA│ header, blocks   │       listens      │
//! ```
//!
//! The receiver transmits only in answer to a header, and then always does. The sender transmits as
//! soon as it has something to send or to acknowledge, and otherwise once a slot. After a burst
//! that got no answer it sends only headers, in case the receiver has sensed a primary user.
//!
//! An end that makes no CCA for a burst makes one in each slot anyway, to notice a primary user.
//!
//! A CCA covers every channel of the [`Bond`], and counts as busy if it leaves the ends no carrier in
//! common. The link then moves to its [`Backup`].

use super::backup::Backup;
use super::bond::Bond;
use super::data::{CarrierSet, ComposedBurst, DataSession, ExchangeContext, Header, Room};
use super::state::{CommonState, Rendezvous};
use super::time::earliest;
use super::turn_timing::TurnTiming;
use super::{
    ChannelState, DataBurst, Duration, Instant, LossReason, MAX_MISSED_SLOTS, SenseRequest, Sensing,
};
use crate::dsp::psk::ReceivedBurst;
use crate::hopping::Role;
use crate::link::Service;

/// The channel is given up when two CCAs this far apart, and all between them, find it busy. It is
/// one slot, less a margin for the irregular times of the sender's retries.
const BUSY_SLOTS: f64 = 0.9;

/// A pause in a transfer that is this long would look like a fault, so it is reported.
const MIN_REPORTED_PAUSE: Duration = Duration::from_seconds(2.0);
/// After datagrams have arrived, a burst waits for this share of the slack. The program's answers
/// to them then go in this turn, and not a whole exchange later.
const ANSWER_WAIT_SHARE: f64 = 0.1;

/// The first burst on a new channel has this share of the usual length, so that data arrives soon.
const FIRST_BURST_SHARE: usize = 4;

/// This end's right to transmit.
#[derive(Clone, Copy)]
struct Turn {
    /// The earliest start of the CCA.
    from: Instant,
    /// The latest start of the burst. The sender's turn has no end.
    until: Option<Instant>,
}

#[derive(Clone, Copy)]
struct Cca {
    /// One of the requests, which all have the same span.
    request: SenseRequest,
    /// The results that are still to come, and what the others have shown.
    pending: usize,
    free: CarrierSet,
    is_any_busy: bool,
    /// The latest start of the burst that the CCA is for, if it is for one.
    latest_start: Option<Instant>,
    is_free: bool,
}

/// The partner's last burst.
struct Arrival {
    header: Header,
    /// The carriers on which its header has come, and those of them whose blocks are still to come.
    heard: CarrierSet,
    pending: CarrierSet,
}

pub(super) struct Turns {
    pub rendezvous: Rendezvous,
    pub bond: Bond,
    pub backup: Backup,
    /// The carriers on which blocks have gone either way, since this was last emptied.
    pub carrying: CarrierSet,
    timing: TurnTiming,
    turn: Option<Turn>,
    cca: Option<Cca>,
    arrival: Option<Arrival>,
    /// This end's bursts since the last header that arrived.
    misses: u32,
    has_sent_blocks: bool,
    has_just_moved: bool,
    /// This end's burst is not composed before then.
    answers_due: Instant,
    /// The pause that this end's last header asked for.
    pause_time: Duration,
    /// When the sender transmits even if it has nothing to say.
    next_poll: Instant,
    /// When the next CCA is due, if none is made for a burst.
    next_watch: Instant,
    /// The start of a run of busy CCAs, and whether the partner was surely silent in one of them.
    busy_since: Option<(Instant, bool)>,
    /// When a receiver goes to the backup, unless a header arrives.
    follow_deadline: Option<Instant>,
    /// When the link ends, unless a header arrives.
    silence_deadline: Instant,
}

impl Turns {
    pub fn new(common: &CommonState, rendezvous: Rendezvous, timing: TurnTiming) -> Self {
        let from = rendezvous.quiet_from + timing.guard_time;
        let mut turns = Self {
            rendezvous,
            bond: Bond::new(common, rendezvous.channel),
            backup: Backup::new(common.now, timing.check_time),
            carrying: CarrierSet::default(),
            timing,
            turn: (common.role == Role::Sender).then_some(Turn { from, until: None }),
            cca: None,
            arrival: None,
            misses: 0,
            has_sent_blocks: false,
            has_just_moved: false,
            answers_due: Instant::LONG_AGO,
            pause_time: Duration::ZERO,
            next_poll: from,
            next_watch: from + timing.slot_time,
            busy_since: None,
            follow_deadline: None,
            silence_deadline: from,
        };
        turns.expect_partner_from(from);
        turns
    }

    /// Restarts the wait for the partner. It covers an idle interval, a whole burst that is missed,
    /// and the retries.
    fn expect_partner_from(&mut self, from: Instant) {
        let retries_time = MAX_MISSED_SLOTS as f64 * self.timing.idle_time;
        self.silence_deadline = from + self.timing.idle_time + self.timing.slot_time + retries_time;
    }

    /// Restarts a receiver's wait before it goes to the backup.
    fn follow_from(&mut self, from: Instant) {
        self.follow_deadline = Some(from + self.timing.follow_time);
    }

    /// When [`Turns::handle_deadline`] is next due.
    pub fn deadline(&self, common: &CommonState, session: &DataSession) -> Instant {
        if let Some(time) = self.backup.deadline() {
            return time;
        }
        let next_time = match self.cca {
            // A free CCA is waiting for the partner's last blocks, or for the answers to them.
            Some(Cca { request, is_free: true, .. }) => {
                let latest = request.end + common.timing.latency + self.timing.slack / 2.0;
                if self.awaits_blocks() { latest } else { latest.min(self.answers_due) }
            }
            Some(Cca { latest_start: Some(start), .. }) => {
                start - self.timing.lead_time(Duration::ZERO)
            }
            _ => self
                .next_turn(common, session)
                .map_or(self.next_watch, |it| it.min(self.next_watch)),
        };
        self.follow_deadline.map_or(next_time, |it| it.min(next_time)).min(self.silence_deadline)
    }

    /// When to begin the CCA for this end's next burst.
    fn next_turn(&self, common: &CommonState, session: &DataSession) -> Option<Instant> {
        let from = self.turn?.from;
        let is_idle = common.role == Role::Sender && !session.has_work();
        Some(if is_idle { from.max(self.next_poll) } else { from })
    }

    pub fn handle_deadline(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
    ) -> Result<Option<DataBurst>, LossReason> {
        if self.backup.deadline().is_some() {
            self.backup.handle_deadline(common, &self.bond);
            return Ok(None);
        }
        if common.now >= self.silence_deadline {
            return Err(LossReason::PartnerSilent);
        }
        if self.follow_deadline.take_if(|time| common.now >= *time).is_some() {
            let channel = self.backup.follow(common, self.rendezvous.channel);
            self.change_channel(common, channel);
            return Ok(None);
        }
        match self.cca.take() {
            Some(cca @ Cca { is_free: true, .. }) => {
                return Ok(self.transmit(common, session, cca));
            }
            Some(Cca { latest_start: Some(_), .. }) => {
                common.count_late_slots(1, "the CCA had no result")
            }
            _ if self.next_turn(common, session).is_some_and(|turn| turn <= common.now) => {
                self.begin_turn(common)
            }
            _ => self.request_cca(common, None),
        }
        Ok(None)
    }

    /// Requests the CCA for a burst, if the limits allow one and there is still time.
    fn begin_turn(&mut self, common: &mut CommonState) {
        let Some(turn) = self.turn.take() else { return };
        if common.role == Role::Sender {
            let channel = self.backup.call(common, self.rendezvous.channel, self.misses);
            self.change_channel(common, channel);
        }
        self.bond.tune(common);
        let tuned_at = common.settled_at + common.timing.jitter;
        self.next_watch = self.next_watch.max(tuned_at);
        let rested_at = common.sent_until + self.timing.min_pause;
        let allowed_at = common.now + self.timing.budget_wait(common.pacer.as_ref());
        let from = rested_at.max(allowed_at).max(tuned_at);
        let radio = common.timing;
        let start = from
            + common.config.layout.cca_time()
            + radio.latency
            + radio.lead_time.unwrap_or_default();
        if turn.until.is_some_and(|until| start + self.timing.slack / 2.0 > until) {
            return common.log(format_args!("no time is left in this turn"));
        }
        self.turn = Some(Turn { from, ..turn });
        if from <= common.now {
            self.request_cca(common, earliest([Some(start + self.timing.slack), turn.until]));
        }
    }

    fn request_cca(&mut self, common: &mut CommonState, latest_start: Option<Instant>) {
        self.bond.tune(common);
        let start = common.now.max(common.settled_at + common.timing.jitter);
        let (request, pending) = self.bond.request_ccas(common, start);
        let (free, is_any_busy, is_free) = Default::default();
        self.cca = Some(Cca { request, pending, free, is_any_busy, latest_start, is_free });
        self.next_watch = common.now + self.timing.slot_time;
    }

    /// Takes the result of a CCA on `channel`. One that reached no decision is made again while the
    /// turn lasts.
    pub fn handle_cca(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        channel: usize,
        sensing: Sensing,
    ) -> Result<Option<DataBurst>, LossReason> {
        let (Sensing { request, verdict, .. }, is_answered) = (sensing, self.is_answered());
        let is_awaited = |cca: &&mut Cca| cca.request.start == request.start && cca.pending > 0;
        let is_check = self.backup.handle_cca(common, sensing);
        let Some(cca) = self.cca.as_mut().filter(is_awaited).filter(|_| !is_check) else {
            return Ok(None);
        };
        let is_for_burst = cca.latest_start.is_some();
        common.record_cca(channel, sensing, is_for_burst && is_answered);
        cca.is_any_busy |= verdict == ChannelState::Busy;
        if verdict == ChannelState::Free {
            cca.free = cca.free | self.bond.carriers_of(channel);
        }
        cca.pending -= 1;
        let Some(cca) = self.cca.take_if(|cca| cca.pending == 0) else { return Ok(None) };
        if self.bond.handle_cca(common, cca.free) {
            self.busy_since = None;
            self.cca = is_for_burst.then_some(Cca { is_free: true, ..cca });
            return Ok(self.transmit_if_ready(common, session));
        }
        match cca.is_any_busy || !cca.free.is_empty() {
            true => self.handle_busy(common, cca)?,
            false => common.symptoms.record_deaf(common.slot),
        }
        Ok(None)
    }

    /// Leaves a channel that has stayed busy, or plans the CCA that will show whether it does.
    fn handle_busy(&mut self, common: &mut CommonState, cca: Cca) -> Result<(), LossReason> {
        common.report_busy(self.bond.lo_channel);
        // An unheard answer could have been sensed, but not twice if the partner sends only headers.
        let has_long_answers = self.arrival.as_ref().is_none_or(|it| it.header.format.blocks > 0);
        let is_others = cca.latest_start.is_some() && (self.is_answered() || !has_long_answers);
        let (since, is_sure) = self.busy_since.get_or_insert((cca.request.start, false));
        *is_sure |= is_others;
        // A move to the backup costs little, so it need not wait for a slot.
        let needed_time = match *is_sure && self.backup.agreed(common).is_some() {
            true => {
                self.next_watch = self.next_watch.min(*since + self.timing.passing_time);
                BUSY_SLOTS * self.timing.passing_time
            }
            false => BUSY_SLOTS * self.timing.slot_time,
        };
        if cca.request.start - *since >= needed_time {
            return self.leave(common, LossReason::PrimaryUser);
        }
        // The sender tries again at the next CCA, and the receiver's turn ends before then.
        if let Some(turn) = &mut self.turn {
            turn.from = turn.from.max(self.next_watch);
        }
        Ok(())
    }

    /// Gives up the link's channel for the backup. It is an error if there is none.
    pub fn leave(&mut self, common: &mut CommonState, cause: LossReason) -> Result<(), LossReason> {
        let channel = self.backup.leave(common, self.rendezvous.channel, cause).ok_or(cause)?;
        self.turn.take_if(|_| common.role == Role::Receiver);
        self.next_poll = common.now;
        // The partner may not have heard the newcomer, and then comes only after a silence.
        let arrived_by = common.now + self.timing.follow_time + 2.0 * self.timing.idle_time;
        self.silence_deadline = self.silence_deadline.max(arrived_by);
        self.change_channel(common, channel);
        Ok(())
    }

    fn change_channel(&mut self, common: &mut CommonState, channel: usize) {
        if std::mem::replace(&mut self.rendezvous.channel, channel) != channel {
            common.log(format_args!("going to channel {channel}"));
            self.bond = Bond::new(common, channel);
            (self.cca, self.busy_since, self.carrying) = Default::default();
            self.arrival.iter_mut().for_each(|it| it.pending = CarrierSet::default());
            self.misses = self.misses.max(1);
            // The retune must not overtake a burst that has yet to be handed to the radio.
            self.next_watch = common.now.max(common.sent_until);
        }
    }

    /// Transmits if the channel was found free, and the partner's blocks have been decoded.
    pub fn transmit_if_ready(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
    ) -> Option<DataBurst> {
        let is_ready = !self.awaits_blocks() && common.now >= self.answers_due;
        let cca = self.cca.take_if(|cca| cca.is_free && is_ready)?;
        self.transmit(common, session, cca)
    }

    fn awaits_blocks(&self) -> bool {
        self.arrival.as_ref().is_some_and(|it| !it.pending.is_empty())
    }

    /// Whether a header has arrived since this end's last burst.
    fn is_answered(&self) -> bool {
        self.arrival.is_some() && self.misses == 0
    }

    fn transmit(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        cca: Cca,
    ) -> Option<DataBurst> {
        let (timing, latest_start) = (self.timing, cca.latest_start?);
        let usable = self.bond.place_lo(common);
        self.bond.tune(common);
        let (channel, ready_at) = (self.bond.lo_channel, common.now.max(common.settled_at));
        if ready_at + timing.lead_time(Duration::ZERO) > latest_start {
            common.count_late_slots(1, "the CCA's result came too late");
            return None;
        }
        if common.is_identification_due() {
            let start = ready_at + timing.lead_time(Duration::ZERO) + timing.slack / 2.0;
            common.transmit_frames(
                channel,
                start.min(latest_start),
                common.identification_frames(),
            );
            self.end_turn(common, cca, common.sent_until);
            return None;
        }
        let room =
            Room { max_symbols: self.max_symbols(common), usable, free: self.bond.free_here() };
        let Some(ComposedBurst { mut header, carriers, blocks }) =
            session.compose(&room, self.exchange_context(common), common.now)
        else {
            self.turn = None;
            return None;
        };
        self.backup.announce(common, &self.bond, self.rendezvous.channel, &mut header);
        let wanted_pause = self.backup.wanted_pause(common);
        header.pause = timing.pause(header.format, common.pacer.as_ref(), wanted_pause);
        let burst_time = timing.burst_time(header.format);
        common.log(format_args!("sending {header}, {burst_time}"));
        let lead_time = timing.lead_time(burst_time) + (ready_at - common.now);
        common.sent_until = common.now + lead_time + burst_time;
        common.record_unidentified(channel);
        (self.pause_time, self.has_sent_blocks) =
            (timing.pause_time(header.pause), !blocks.is_empty());
        self.bond.record_burst(carriers);
        if self.has_sent_blocks {
            (self.carrying, self.has_just_moved) = (self.carrying | carriers, false);
        }
        self.end_turn(common, cca, latest_start + burst_time);
        if common.role == Role::Receiver {
            let start = common.sent_until + common.timing.jitter;
            self.backup.use_pause(common, start, self.agreed_pause());
        }
        Some(DataBurst {
            channel_hz: common.center_hz(channel),
            carriers_hz: self.bond.frequencies_hz(carriers),
            header: header.sign(&common.config.key, self.rendezvous.tag_context(common)),
            blocks,
            lead_time,
            latest_start,
        })
    }

    /// The longest that the next burst may be, if it has data.
    fn max_symbols(&self, common: &CommonState) -> usize {
        let allowed = self.timing.allowed_symbols(common.pacer.as_ref());
        let short = (allowed / FIRST_BURST_SHARE).max(2 * DataSession::smallest_format().symbols());
        match self.is_answered() {
            true if self.has_just_moved => short.min(allowed),
            true => allowed,
            false => 0,
        }
    }

    /// Waits for the partner, after a burst that is over by `latest_end`.
    fn end_turn(&mut self, common: &CommonState, cca: Cca, latest_end: Instant) {
        let timing = self.timing;
        self.next_poll = cca.request.start + timing.idle_time;
        self.next_watch = latest_end + timing.slot_time;
        self.misses += 1;
        self.turn = match common.role {
            // The sender's turn returns when the latest possible answer would have been decoded.
            Role::Sender => Some(Turn {
                from: latest_end + timing.reply_window + timing.decode_time,
                until: None,
            }),
            Role::Receiver => {
                self.expect_partner_from(latest_end + self.agreed_pause());
                self.follow_from(common.sent_until + self.agreed_pause());
                None
            }
        };
    }

    fn exchange_context(&self, common: &mut CommonState) -> ExchangeContext {
        ExchangeContext { link: self.rendezvous.session, seed: common.random_seed() }
    }

    /// The longer of the pauses that the two ends last asked for.
    fn agreed_pause(&self) -> Duration {
        let partner_pause = self.arrival.as_ref().map_or(0, |it| it.header.pause);
        self.pause_time.max(self.timing.pause_time(partner_pause))
    }

    /// Takes one carrier of a burst whose header is authentic, and is from the partner.
    pub fn handle_burst(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        (carrier, header): (usize, Header),
        burst: &ReceivedBurst,
    ) {
        let this = CarrierSet::single(carrier);
        let used = header.carriers.map_or(this, |it| it.used);
        let snr_db = burst.snr_db + header.format.mcs.back_off_db(used.len());
        if self.arrival.as_ref().is_none_or(|last| header.number > last.header.number) {
            self.handle_header(common, &header, burst, snr_db);
            session.allow_for_pause(self.agreed_pause());
            session.handle_header(&header, snr_db, common.now);
        }
        let Some(Arrival { header: last, heard, pending }) = &mut self.arrival else { return };
        let is_new_copy =
            used.contains(carrier) && !heard.contains(carrier) && heard.len() < used.len();
        if header != *last || !(is_new_copy || pending.contains(carrier)) {
            common.counts.rejected.replayed += 1;
            return;
        }
        if is_new_copy {
            self.bond.handle_header(&header, carrier, snr_db, heard.is_empty());
            (*heard, *pending) = (*heard | this, *pending | this);
        }
        if !burst.is_complete() {
            return;
        }
        *pending = *pending - this;
        if header.format.blocks > 0 {
            self.carrying = self.carrying | this;
            // After lost samples the clock lags for a while, so the header's time may have been
            // early.
            let (end, guard_time) =
                (Instant::from_seconds(burst.end_seconds), self.timing.guard_time);
            self.cca.take_if(|cca| cca.request.start < end + guard_time / 2.0);
            if let Some(turn) = &mut self.turn {
                turn.from = turn.from.max(end + guard_time);
            }
            if session.offer.service == Service::Datagrams {
                self.answers_due = common.now + ANSWER_WAIT_SHARE * self.timing.slack;
            }
            let (blocks, exchange) =
                ((used.rank(carrier), &burst.blocks[..]), self.exchange_context(common));
            session.handle_blocks(&header, blocks, snr_db, exchange, common.now);
        }
    }

    /// A new header gives this end the turn, from the end of its burst.
    fn handle_header(
        &mut self,
        common: &mut CommonState,
        header: &Header,
        burst: &ReceivedBurst,
        snr_db: f64,
    ) {
        let (timing, end) = (self.timing, Instant::from_seconds(burst.end_seconds));
        let (heard, pending) = Default::default();
        self.arrival = Some(Arrival { header: header.clone(), heard, pending });
        (self.misses, self.cca) = (0, None);
        self.rendezvous.offset_hz = burst.offset_hz;
        // A CCA that was not in this end's turn may have sensed the partner.
        self.busy_since = self.busy_since.filter(|&(_, is_sure)| is_sure);
        self.next_watch = end + timing.slot_time;
        let (pause_time, channel) = (self.agreed_pause(), self.rendezvous.channel);
        if let Some((old_channel, reason)) = self.backup.handle_header(common, channel, header) {
            common.link_lost(old_channel, reason, common.slot + 1);
            common.link_established(channel, 0);
            self.has_just_moved = true;
        }
        self.expect_partner_from(end + pause_time);
        self.next_poll = self.next_poll + pause_time;
        self.turn = Some(match header.role {
            Role::Sender => {
                self.follow_from(end + pause_time + timing.reply_window);
                Turn { from: end + timing.guard_time, until: Some(end + timing.reply_window) }
            }
            Role::Receiver => {
                self.backup.use_pause(common, end + timing.guard_time / 2.0, pause_time);
                Turn { from: end + timing.guard_time.max(pause_time), until: None }
            }
        });
        common.report_data_contact(header, snr_db, burst.offset_hz);
        if pause_time >= MIN_REPORTED_PAUSE && (self.has_sent_blocks || header.format.blocks > 0) {
            common.report_rest(end + pause_time, pause_time);
        }
    }
}
