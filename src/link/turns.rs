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

use super::common::CommonState;
use super::data::{DataSession, ExchangeContext, Header};
use super::state_machine::Rendezvous;
use super::turn_timing::TurnTiming;
use super::{LossReason, MAX_MISSED_SLOTS, Span};
use crate::dsp::psk::{BurstFormat, HEADER_BYTES, ReceivedBurst};
use crate::hopping::Role;
use crate::link::frame::Kind;

/// The channel is given up when two CCAs this far apart, and all between them, find it busy. It is
/// one slot, less a margin for the irregular times of the sender's retries.
const BUSY_SLOTS: f64 = 0.9;

/// A data burst for the modulator. It starts as soon as it has been modulated and handed over.
#[derive(Clone, Debug)]
pub(crate) struct DataBurst {
    pub channel_hz: f64,
    pub header: [u8; HEADER_BYTES],
    pub blocks: Vec<Vec<u8>>,
    /// The time that the radio needs from being given the burst to its start.
    pub lead_seconds: f64,
    /// The burst must be dropped if it cannot start by then, because its CCA would be too old.
    pub latest_start_seconds: f64,
}

/// This end's right to transmit.
#[derive(Clone, Copy)]
struct Turn {
    /// The earliest start of the CCA.
    from_seconds: f64,
    /// The latest start of the burst. The sender's turn has no end.
    until_seconds: f64,
}

#[derive(Clone, Copy)]
struct Cca {
    span: Span,
    /// The latest start of the burst that the CCA is for, if it is for one.
    latest_start_seconds: Option<f64>,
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
    /// The pause that this end's last header asked for.
    pause_seconds: f64,
    /// When the sender transmits even if it has nothing to say.
    poll_seconds: f64,
    /// When the next CCA is due, if none is made for a burst.
    watch_seconds: f64,
    /// The start of a run of busy CCAs, and whether the partner was surely silent in one of them.
    busy_since: Option<(f64, bool)>,
    /// When the link ends, unless a header arrives.
    silence_seconds: f64,
}

impl Turns {
    pub fn new(role: Role, rendezvous: Rendezvous, timing: TurnTiming) -> Self {
        let from_seconds = rendezvous.quiet_from_seconds + timing.guard_seconds;
        let mut turns = Self {
            rendezvous,
            timing,
            turn: (role == Role::Sender).then_some(Turn { from_seconds, until_seconds: f64::MAX }),
            cca: None,
            last_header: None,
            is_answered: false,
            pause_seconds: 0.0,
            poll_seconds: from_seconds,
            watch_seconds: from_seconds + timing.slot_seconds,
            busy_since: None,
            silence_seconds: 0.0,
        };
        turns.expect_partner_from(from_seconds);
        turns
    }

    /// Restarts the wait for the partner. It covers an idle interval, a whole burst that is missed,
    /// and the retries.
    fn expect_partner_from(&mut self, seconds: f64) {
        let retries_seconds = MAX_MISSED_SLOTS as f64 * self.timing.idle_seconds;
        self.silence_seconds =
            seconds + self.timing.idle_seconds + self.timing.slot_seconds + retries_seconds;
    }

    /// When [`Turns::handle_deadline`] is next due.
    pub fn deadline_seconds(&self, common: &CommonState, session: &DataSession) -> f64 {
        let next_seconds = match self.cca {
            // A free CCA is waiting for the last of the partner's blocks to be decoded.
            Some(Cca { span, is_free: true, .. }) => {
                span.end_seconds
                    + common.config.radio.latency_seconds
                    + self.timing.slack_seconds / 2.0
            }
            Some(Cca { latest_start_seconds: Some(seconds), .. }) => {
                seconds - self.timing.lead_seconds(0.0)
            }
            _ => self.turn_seconds(common, session).min(self.watch_seconds),
        };
        next_seconds.min(self.silence_seconds)
    }

    /// When to begin the CCA for this end's next burst.
    fn turn_seconds(&self, common: &CommonState, session: &DataSession) -> f64 {
        let Some(Turn { from_seconds, .. }) = self.turn else { return f64::INFINITY };
        let is_idle = common.config.role == Role::Sender && !session.has_work();
        if is_idle { from_seconds.max(self.poll_seconds) } else { from_seconds }
    }

    pub fn handle_deadline(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        now_seconds: f64,
    ) -> Result<Option<DataBurst>, LossReason> {
        if now_seconds >= self.silence_seconds {
            return Err(LossReason::PartnerSilent);
        }
        match self.cca.take() {
            Some(cca @ Cca { is_free: true, .. }) => {
                return Ok(self.transmit(common, session, cca, now_seconds));
            }
            Some(Cca { latest_start_seconds: Some(_), .. }) => common.counts.late_slots += 1,
            _ if self.turn_seconds(common, session) <= now_seconds => {
                self.begin_turn(common, now_seconds)
            }
            _ => self.request_cca(common, now_seconds, None),
        }
        Ok(None)
    }

    /// Requests the CCA for a burst, if the limits allow one and there is still time.
    fn begin_turn(&mut self, common: &mut CommonState, now_seconds: f64) {
        let Some(turn) = self.turn.take() else { return };
        let rested_seconds = common.sent_until_seconds + self.timing.min_pause_seconds;
        let budget_seconds = now_seconds + self.timing.budget_wait_seconds(common.pacer.as_ref());
        let from_seconds = rested_seconds.max(budget_seconds).max(common.settled_seconds);
        let radio = common.config.radio;
        let start_seconds = from_seconds
            + common.config.layout.sense_seconds()
            + radio.latency_seconds
            + radio.lead_seconds.unwrap_or(0.0);
        if start_seconds + self.timing.slack_seconds / 2.0 > turn.until_seconds {
            return;
        }
        self.turn = Some(Turn { from_seconds, ..turn });
        if from_seconds <= now_seconds {
            let latest_seconds =
                (start_seconds + self.timing.slack_seconds).min(turn.until_seconds);
            self.request_cca(common, now_seconds, Some(latest_seconds));
        }
    }

    fn request_cca(&mut self, common: &mut CommonState, start_seconds: f64, latest: Option<f64>) {
        let span = common.request_cca(self.rendezvous.channel, start_seconds);
        self.cca = Some(Cca { span, latest_start_seconds: latest, is_free: false });
        self.watch_seconds = start_seconds + self.timing.slot_seconds;
    }

    /// Takes the result of a CCA. One that reached no decision is made again while the turn lasts.
    pub fn handle_cca(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        now_seconds: f64,
        span: Span,
        busy: Option<bool>,
    ) -> Result<Option<DataBurst>, LossReason> {
        let (Some(cca), Some(busy)) = (self.cca.take_if(|cca| cca.span.matches(span)), busy) else {
            return Ok(None);
        };
        let is_for_burst = cca.latest_start_seconds.is_some();
        let is_partner_silent = is_for_burst && self.is_answered;
        common.record_cca(self.rendezvous.channel, span, busy, is_partner_silent);
        if !busy {
            self.busy_since = None;
            self.cca = is_for_burst.then_some(Cca { is_free: true, ..cca });
            return Ok(self.transmit_if_ready(common, session, now_seconds));
        }
        common.report_busy(self.rendezvous.channel);
        // The sender tries again in a slot's time, and the receiver's turn ends before then.
        if let Some(turn) = &mut self.turn {
            turn.from_seconds = turn.from_seconds.max(self.watch_seconds);
        }
        let (since_seconds, is_sure) = self.busy_since.get_or_insert((span.start_seconds, false));
        *is_sure |= is_partner_silent;
        match span.start_seconds - *since_seconds >= BUSY_SLOTS * self.timing.slot_seconds {
            true => Err(LossReason::PrimaryUser),
            false => Ok(None),
        }
    }

    /// Transmits if the channel was found free, and the partner's blocks have been decoded.
    pub fn transmit_if_ready(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        now_seconds: f64,
    ) -> Option<DataBurst> {
        let awaits_blocks = matches!(self.last_header, Some((_, true)));
        let cca = self.cca.take_if(|cca| cca.is_free && !awaits_blocks)?;
        self.transmit(common, session, cca, now_seconds)
    }

    fn transmit(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        cca: Cca,
        now_seconds: f64,
    ) -> Option<DataBurst> {
        let (timing, link) = (self.timing, self.rendezvous.session);
        let latest_start_seconds = cca.latest_start_seconds?;
        if now_seconds + timing.lead_seconds(0.0) > latest_start_seconds {
            common.counts.late_slots += 1;
            return None;
        }
        let symbols =
            if self.is_answered { timing.allowed_symbols(common.pacer.as_ref()) } else { 0 };
        let Some((mut header, blocks)) =
            session.compose(symbols, self.exchange_context(common), now_seconds)
        else {
            self.turn = None;
            return None;
        };
        header.pause = timing.pause(header.format, common.pacer.as_ref());
        let burst_seconds = timing.seconds(header.format);
        let lead_seconds = timing.lead_seconds(burst_seconds);
        let latest_end_seconds = latest_start_seconds + burst_seconds;
        common.sent_until_seconds = now_seconds + lead_seconds + burst_seconds;
        self.pause_seconds = timing.pause_seconds(header.pause);
        self.poll_seconds = cca.span.start_seconds + timing.idle_seconds;
        self.watch_seconds = latest_end_seconds + timing.slot_seconds;
        self.is_answered = false;
        self.turn = match header.role {
            // The sender's turn returns when the latest possible answer would have been decoded.
            Role::Sender => Some(Turn {
                from_seconds: latest_end_seconds
                    + timing.reply_window_seconds
                    + 2.0 * timing.seconds(BurstFormat::default())
                    + common.config.radio.latency_seconds
                    + common.config.radio.jitter_seconds,
                until_seconds: f64::MAX,
            }),
            Role::Receiver => {
                self.expect_partner_from(latest_end_seconds + self.agreed_pause_seconds());
                None
            }
        };
        Some(DataBurst {
            channel_hz: common.center_hz(self.rendezvous.channel),
            header: header.sign(&common.config.key, link),
            blocks,
            lead_seconds,
            latest_start_seconds,
        })
    }

    fn exchange_context(&self, common: &mut CommonState) -> ExchangeContext {
        ExchangeContext { link: self.rendezvous.session, seed: common.random_seed() }
    }

    /// The longer of the pauses that the two ends last asked for.
    fn agreed_pause_seconds(&self) -> f64 {
        let partner_pause = self.last_header.map_or(0, |(header, _)| header.pause);
        self.pause_seconds.max(self.timing.pause_seconds(partner_pause))
    }

    /// Takes a burst whose header is authentic, and is from the partner.
    pub fn handle_burst(
        &mut self,
        common: &mut CommonState,
        session: &mut DataSession,
        now_seconds: f64,
        header: Header,
        burst: &ReceivedBurst,
    ) {
        if self.last_header.is_none_or(|(last, _)| header.number > last.number) {
            self.handle_header(common, header, burst);
            session.allow_for_pause(self.agreed_pause_seconds());
            session.handle_header(&header, burst.snr_db, now_seconds);
        } else if self.last_header != Some((header, true)) {
            common.counts.rejected.replayed += 1;
        }
        if self.last_header == Some((header, true)) && burst.is_complete() {
            self.last_header = Some((header, false));
            // After lost samples the clock lags for a while, so the header's time may have been early.
            let (end_seconds, guard_seconds) = (burst.end_seconds, self.timing.guard_seconds);
            self.cca.take_if(|cca| cca.span.start_seconds < end_seconds + guard_seconds / 2.0);
            if let Some(turn) = &mut self.turn {
                turn.from_seconds = turn.from_seconds.max(end_seconds + guard_seconds);
            }
            let exchange = self.exchange_context(common);
            session.handle_blocks(&header, &burst.blocks, burst.snr_db, exchange, now_seconds);
        }
    }

    /// A new header gives this end the turn, from the end of its burst.
    fn handle_header(&mut self, common: &mut CommonState, header: Header, burst: &ReceivedBurst) {
        let (timing, end_seconds) = (self.timing, burst.end_seconds);
        self.last_header = Some((header, header.format.blocks > 0));
        (self.is_answered, self.cca) = (true, None);
        self.rendezvous.offset_hz = burst.offset_hz;
        // A CCA that was not in this end's turn may have sensed the partner.
        self.busy_since = self.busy_since.filter(|&(_, is_sure)| is_sure);
        self.watch_seconds = end_seconds + timing.slot_seconds;
        let pause_seconds = self.agreed_pause_seconds();
        self.expect_partner_from(end_seconds + pause_seconds);
        self.poll_seconds += pause_seconds;
        self.turn = Some(match header.role {
            Role::Sender => Turn {
                from_seconds: end_seconds + timing.guard_seconds,
                until_seconds: end_seconds + timing.reply_window_seconds,
            },
            Role::Receiver => Turn {
                from_seconds: end_seconds + timing.guard_seconds.max(pause_seconds),
                until_seconds: f64::MAX,
            },
        });
        common.report_data_contact(
            if header.role == Role::Sender { Kind::Hold } else { Kind::Ack },
            burst,
        );
    }
}
