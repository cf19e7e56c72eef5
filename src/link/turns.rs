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

use super::data::{DataSession, ExchangeContext, Header};
use super::state::{CommonState, Rendezvous};
use super::time::earliest;
use super::turn_timing::TurnTiming;
use super::{
    ChannelState, DataBurst, Duration, Instant, LossReason, MAX_MISSED_SLOTS, SenseRequest, Sensing,
};
use crate::dsp::psk::{BurstFormat, ReceivedBurst};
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
    request: SenseRequest,
    /// The latest start of the burst that the CCA is for, if it is for one.
    latest_start: Option<Instant>,
    is_free: bool,
}

pub(super) struct Turns {
    pub rendezvous: Rendezvous,
    timing: TurnTiming,
    turn: Option<Turn>,
    cca: Option<Cca>,
    /// The partner's last header, and whether its blocks are still to come.
    last_header: Option<(Header, bool)>,
    /// Whether a header has arrived since this end's last burst.
    is_answered: bool,
    has_sent_blocks: bool,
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
    /// When the link ends, unless a header arrives.
    silence_deadline: Instant,
}

impl Turns {
    pub fn new(role: Role, rendezvous: Rendezvous, timing: TurnTiming) -> Self {
        let from = rendezvous.quiet_from + timing.guard_time;
        let mut turns = Self {
            rendezvous,
            timing,
            turn: (role == Role::Sender).then_some(Turn { from, until: None }),
            cca: None,
            last_header: None,
            is_answered: false,
            has_sent_blocks: false,
            answers_due: Instant::LONG_AGO,
            pause_time: Duration::ZERO,
            next_poll: from,
            next_watch: from + timing.slot_time,
            busy_since: None,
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

    /// When [`Turns::handle_deadline`] is next due.
    pub fn deadline(&self, common: &CommonState, session: &DataSession) -> Instant {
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
        next_time.min(self.silence_deadline)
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
        if common.now >= self.silence_deadline {
            return Err(LossReason::PartnerSilent);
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
        let rested_at = common.sent_until + self.timing.min_pause;
        let allowed_at = common.now + self.timing.budget_wait(common.pacer.as_ref());
        let from = rested_at.max(allowed_at).max(common.settled_at);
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
        let request = common.request_cca(self.rendezvous.channel, common.now);
        self.cca = Some(Cca { request, latest_start, is_free: false });
        self.next_watch = common.now + self.timing.slot_time;
    }

    /// Takes the result of a CCA. One that reached no decision is made again while the turn lasts.
    pub fn handle_cca(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        sensing: Sensing,
    ) -> Result<Option<DataBurst>, LossReason> {
        let Sensing { request, verdict, .. } = sensing;
        let cca = self.cca.take_if(|cca| cca.request == request);
        let Some(cca) = cca else { return Ok(None) };
        if verdict == ChannelState::Unknown {
            common.symptoms.record_deaf(common.slot);
            return Ok(None);
        }
        let is_for_burst = cca.latest_start.is_some();
        let is_partner_silent = is_for_burst && self.is_answered;
        common.record_cca(self.rendezvous.channel, sensing, is_partner_silent);
        if verdict == ChannelState::Free {
            self.busy_since = None;
            self.cca = is_for_burst.then_some(Cca { is_free: true, ..cca });
            return Ok(self.transmit_if_ready(common, session));
        }
        common.report_busy(self.rendezvous.channel);
        // The sender tries again in a slot's time, and the receiver's turn ends before then.
        if let Some(turn) = &mut self.turn {
            turn.from = turn.from.max(self.next_watch);
        }
        let (since, is_sure) = self.busy_since.get_or_insert((request.start, false));
        *is_sure |= is_partner_silent;
        match request.start - *since >= BUSY_SLOTS * self.timing.slot_time {
            true => Err(LossReason::PrimaryUser),
            false => Ok(None),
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
        matches!(self.last_header, Some((_, true)))
    }

    fn transmit(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        cca: Cca,
    ) -> Option<DataBurst> {
        let (timing, link) = (self.timing, self.rendezvous.session);
        let latest_start = cca.latest_start?;
        if common.now + timing.lead_time(Duration::ZERO) > latest_start {
            common.count_late_slots(1, "the CCA's result came too late");
            return None;
        }
        if common.is_identification_due() {
            let start = common.now + timing.lead_time(Duration::ZERO) + timing.slack / 2.0;
            common.transmit_frames(
                self.rendezvous.channel,
                start.min(latest_start),
                common.identification_frames(),
            );
            self.end_turn(common, cca, common.sent_until);
            return None;
        }
        let symbols =
            if self.is_answered { timing.allowed_symbols(common.pacer.as_ref()) } else { 0 };
        let Some((mut header, blocks)) =
            session.compose(symbols, self.exchange_context(common), common.now)
        else {
            self.turn = None;
            return None;
        };
        header.pause = timing.pause(header.format, common.pacer.as_ref());
        let burst_time = timing.burst_time(header.format);
        let BurstFormat { blocks: count, mcs, .. } = header.format;
        common.log(format_args!(
            "sending burst {}: {count} blocks of {mcs}, {burst_time}",
            header.number
        ));
        let lead_time = timing.lead_time(burst_time);
        common.sent_until = common.now + lead_time + burst_time;
        common.record_unidentified(self.rendezvous.channel);
        (self.pause_time, self.has_sent_blocks) = (timing.pause_time(header.pause), count > 0);
        self.end_turn(common, cca, latest_start + burst_time);
        Some(DataBurst {
            channel_hz: common.center_hz(self.rendezvous.channel),
            header: header.sign(&common.config.key, link),
            blocks,
            lead_time,
            latest_start,
        })
    }

    /// Waits for the partner, after a burst that is over by `latest_end`.
    fn end_turn(&mut self, common: &CommonState, cca: Cca, latest_end: Instant) {
        let timing = self.timing;
        self.next_poll = cca.request.start + timing.idle_time;
        self.next_watch = latest_end + timing.slot_time;
        self.is_answered = false;
        self.turn = match common.role {
            // The sender's turn returns when the latest possible answer would have been decoded.
            Role::Sender => Some(Turn {
                from: latest_end
                    + timing.reply_window
                    + 2.0 * timing.burst_time(BurstFormat::default())
                    + common.timing.latency
                    + common.timing.jitter,
                until: None,
            }),
            Role::Receiver => {
                self.expect_partner_from(latest_end + self.agreed_pause());
                None
            }
        };
    }

    fn exchange_context(&self, common: &mut CommonState) -> ExchangeContext {
        ExchangeContext { link: self.rendezvous.session, seed: common.random_seed() }
    }

    /// The longer of the pauses that the two ends last asked for.
    fn agreed_pause(&self) -> Duration {
        let partner_pause = self.last_header.map_or(0, |(header, _)| header.pause);
        self.pause_time.max(self.timing.pause_time(partner_pause))
    }

    /// Takes a burst whose header is authentic, and is from the partner.
    pub fn handle_burst(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        header: Header,
        burst: &ReceivedBurst,
    ) {
        if self.last_header.is_none_or(|(last, _)| header.number > last.number) {
            self.handle_header(common, header, burst);
            session.allow_for_pause(self.agreed_pause());
            session.handle_header(&header, burst.snr_db, common.now);
        } else if self.last_header != Some((header, true)) {
            common.counts.rejected.replayed += 1;
        }
        if self.last_header == Some((header, true)) && burst.is_complete() {
            self.last_header = Some((header, false));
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
            let exchange = self.exchange_context(common);
            session.handle_blocks(&header, &burst.blocks, burst.snr_db, exchange, common.now);
        }
    }

    /// A new header gives this end the turn, from the end of its burst.
    fn handle_header(&mut self, common: &mut CommonState, header: Header, burst: &ReceivedBurst) {
        let (timing, end) = (self.timing, Instant::from_seconds(burst.end_seconds));
        self.last_header = Some((header, header.format.blocks > 0));
        (self.is_answered, self.cca) = (true, None);
        self.rendezvous.offset_hz = burst.offset_hz;
        // A CCA that was not in this end's turn may have sensed the partner.
        self.busy_since = self.busy_since.filter(|&(_, is_sure)| is_sure);
        self.next_watch = end + timing.slot_time;
        let pause_time = self.agreed_pause();
        self.expect_partner_from(end + pause_time);
        self.next_poll = self.next_poll + pause_time;
        self.turn = Some(match header.role {
            Role::Sender => {
                Turn { from: end + timing.guard_time, until: Some(end + timing.reply_window) }
            }
            Role::Receiver => Turn { from: end + timing.guard_time.max(pause_time), until: None },
        });
        common.report_data_contact(&header, burst);
        if pause_time >= MIN_REPORTED_PAUSE && (self.has_sent_blocks || header.format.blocks > 0) {
            common.report_rest(end + pause_time, pause_time);
        }
    }
}
