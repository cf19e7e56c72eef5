//! The receiver: listens along its sequence, and on a beacon stays and follows the sender's pace.

use super::endpoint::Side;
use super::frame::{FRAME_SECONDS, Kind, Session};
use super::replay::ReplayFilter;
use super::station::{Clearance, Incoming, Station};
use super::{BUSY_SLOTS, Event, LossReason, MISSED_SLOTS, Outcome, PartnerBurst, Span};

/// From this slot up, the sensing for a reply leaves out the sender's oscillator, which a real host
/// switches off some time after the train. No other sensing is that close to a burst.
const REAL_HOST_SLOT_MS: u16 = 30;

pub(super) struct Receiver {
    meeting: Option<Meeting>,
    /// A searching slot's look at its channel, which only informs the user.
    glance: Option<Glance>,
    replays: ReplayFilter,
    /// Until then it has no air time for a reply, and has said so.
    rest_end_seconds: f64,
    /// The settings last reported as not matching.
    mismatch: Option<(u16, u16)>,
}

/// It is taken in the middle of the slot, so a train that it takes for a primary user is also decoded.
struct Glance {
    channel: usize,
    span: Span,
    busy: bool,
}

/// The time on one channel with one sender, from its beacon on.
struct Meeting {
    channel: usize,
    session: Session,
    /// This end's slot in which the beacon came.
    first_slot: u64,
    ttr_slots: u64,
    is_linked: bool,
    has_acknowledged: bool,
    /// The sender's slots since its beacon.
    round: u32,
    missed_rounds: u64,
    /// The agreed keep-alive interval, if the sender's frames have the link options.
    keep_alive_slots: Option<u16>,
    busy_rounds: u32,
    exchange: Exchange,
}

/// One of the sender's slots: its frames, this end's sensing, and the answer.
struct Exchange {
    train_end_seconds: f64,
    clearance: Clearance,
    heard: bool,
    busy: Option<bool>,
    answered: bool,
}

impl Exchange {
    fn new(station: &mut Station, channel: usize, train_end_seconds: f64) -> Self {
        let answer_seconds = train_end_seconds + station.config.layout.turnaround_seconds();
        let clearance = station.seek_clearance(channel, train_end_seconds, answer_seconds);
        Self { train_end_seconds, clearance, heard: false, busy: None, answered: false }
    }
}

impl Meeting {
    /// Answers if the sender was heard, the channel is free, and there is still time.
    fn answer(&mut self, station: &mut Station, now_seconds: f64) {
        let Exchange { heard, busy, answered, clearance, .. } = self.exchange;
        if !heard || busy != Some(false) || answered || now_seconds > clearance.deadline_seconds {
            return;
        }
        self.exchange.answered = true;
        self.has_acknowledged |= self.is_linked;
        let (kind, session, keep_alive_slots) = match self.is_linked {
            true => (Kind::Ack, self.session, self.keep_alive_slots),
            false => (
                Kind::Reply,
                Session { reply_nonce: 0, ..self.session },
                station.keep_alive_slots(),
            ),
        };
        let nonce = self.session.reply_nonce.wrapping_add(self.round);
        station.transmit(
            &clearance,
            0..station.config.layout.answers(),
            kind,
            nonce,
            session,
            keep_alive_slots,
        );
    }

    /// Takes an authentic confirmation or hold.
    fn follow(&mut self, station: &mut Station, now_seconds: f64, incoming: &Incoming) {
        if self.round == 0
            || incoming.frame.fields.nonce != self.session.reply_nonce.wrapping_add(self.round)
        {
            station.counts.rejected.replayed += 1;
        } else if !std::mem::replace(&mut self.exchange.heard, true) {
            // This is how the receiver tracks the sender's crystal.
            self.exchange.train_end_seconds = incoming.train_end_seconds();
            let asked_slots = incoming.frame.fields.keep_alive_slots();
            self.keep_alive_slots =
                asked_slots.map(|slots| slots.max(station.keep_alive_slots().unwrap_or(1)));
            if asked_slots.is_none() {
                station.note_unpaced_partner();
            }
            station.note_contact(incoming.frame.fields.kind, incoming);
            if !std::mem::replace(&mut self.is_linked, true) {
                station.note_link(self.channel, self.ttr_slots);
            }
            if station.config.once && incoming.frame.fields.kind == Kind::Hold {
                station.outcome = Some(Outcome::Met);
            } else {
                self.answer(station, now_seconds);
            }
        }
    }
}

impl Receiver {
    pub fn new(channels: usize) -> Self {
        Self {
            meeting: None,
            glance: None,
            replays: ReplayFilter::new(channels),
            rest_end_seconds: f64::NEG_INFINITY,
            mismatch: None,
        }
    }

    fn handle_beacon(&mut self, station: &mut Station, now_seconds: f64, incoming: &Incoming) {
        let channel = incoming.channel;
        self.glance = None;
        if !self.is_compatible(station, incoming)
            || !self.is_new(station, incoming)
            || self.meeting.is_some()
        {
            return;
        }
        station.report(Event::Heard {
            hz: station.hz(channel),
            snr_db: incoming.snr_db,
            offset_hz: incoming.offset_hz,
        });
        station.note_contact(Kind::Beacon, incoming);
        if station.config.radio.lead_seconds.is_none() {
            station.restart_timeout(now_seconds);
            station.outcome = station.config.once.then_some(Outcome::Met);
            return;
        }
        if self.must_rest(station, now_seconds) {
            return;
        }
        station.tune(now_seconds, channel);
        if station.config.layout.slot_ms() >= REAL_HOST_SLOT_MS {
            station.partner_burst = Some(PartnerBurst {
                channel_hz: station.hz(channel),
                offset_hz: incoming.offset_hz,
                frame_seconds: incoming.end_seconds - FRAME_SECONDS..incoming.end_seconds,
                end_seconds: incoming.train_end_seconds(),
            });
        }
        let reply_nonce = station.fresh_nonce();
        self.meeting = Some(Meeting {
            channel,
            session: station.session(channel, incoming.frame.fields.nonce, reply_nonce),
            first_slot: station.slot,
            ttr_slots: station.ttr_slots(incoming.end_seconds),
            is_linked: false,
            has_acknowledged: false,
            round: 0,
            missed_rounds: 0,
            keep_alive_slots: None,
            busy_rounds: 0,
            exchange: Exchange {
                heard: true,
                ..Exchange::new(station, channel, incoming.train_end_seconds())
            },
        });
    }

    fn is_compatible(&mut self, station: &mut Station, incoming: &Incoming) -> bool {
        let theirs = (incoming.frame.fields.slot_ms, incoming.frame.fields.plan_digest);
        let (slot_differs, plan_differs) =
            (theirs.0 != station.config.layout.slot_ms(), theirs.1 != station.plan_digest);
        if !slot_differs && !plan_differs {
            return true;
        }
        station.counts.rejected.mismatched += 1;
        if self.mismatch.replace(theirs) != Some(theirs) {
            station.report(Event::Mismatch {
                hz: station.hz(incoming.channel),
                partner_slot_seconds: f64::from(theirs.0) / 1e3,
                slot_differs,
                plan_differs,
            });
        }
        false
    }

    fn is_new(&mut self, station: &mut Station, incoming: &Incoming) -> bool {
        let end_seconds = incoming.train_end_seconds();
        let (is_new, is_replay) =
            match self.replays.remember(incoming.frame.fields.nonce, end_seconds) {
                Some(first_end_seconds) => {
                    let apart_seconds = (end_seconds - first_end_seconds).abs();
                    (false, apart_seconds >= station.config.layout.slot_seconds() / 2.0)
                }
                None => (true, self.replays.is_backing_off(incoming.channel, station.slot)),
            };
        station.counts.rejected.replayed += u64::from(is_replay);
        is_new && !is_replay
    }

    /// Whether the duty cycle leaves no air time for a handshake.
    fn must_rest(&mut self, station: &mut Station, now_seconds: f64) -> bool {
        let seconds = station.pacer.as_ref().map_or(0.0, |pacer| pacer.wait_to_meet_seconds(1));
        if seconds > 0.0 && now_seconds >= self.rest_end_seconds {
            self.rest_end_seconds = now_seconds + seconds;
            station.report(Event::Rest { until: self.rest_end_seconds, seconds });
        }
        seconds > 0.0
    }

    fn end_meeting(&mut self, station: &mut Station, now_seconds: f64, reason: LossReason) {
        let Some(meeting) = self.meeting.take() else { return };
        if station.config.once && meeting.has_acknowledged {
            // It stayed only in case the sender had missed the acknowledgement.
            station.outcome = Some(Outcome::Met);
        } else if meeting.is_linked {
            self.replays.note_link();
            station.note_loss(meeting.channel, reason, station.slot + 1);
        } else {
            // One that drew no reply and is over within its slot has cost the search nothing more.
            if meeting.round > 0 || station.slot > meeting.first_slot {
                self.replays.note_unconfirmed(meeting.channel, station.slot);
            }
            // Starting again from entry 0 could lead to this same channel for ever.
            if let Some(channel) = station.search_channel() {
                station.tune(now_seconds, channel);
            }
        }
    }
}

impl Side for Receiver {
    fn begin_slot(&mut self, station: &mut Station, now_seconds: f64) {
        if let Some(glance) = self.glance.take().filter(|glance| glance.busy) {
            station.note_busy(glance.channel);
        }
        if let Some(meeting) = &self.meeting {
            station.hop(now_seconds, meeting.channel);
        } else if let Some(channel) = station.search_channel() {
            station.hop(now_seconds, channel);
            let middle_seconds = station.slot_start_seconds(station.slot)
                + station.config.layout.slot_seconds() / 2.0;
            self.glance =
                Some(Glance { channel, span: station.sense(channel, middle_seconds), busy: false });
        }
    }

    fn handle_sensing(
        &mut self,
        station: &mut Station,
        now_seconds: f64,
        span: Span,
        busy: Option<bool>,
    ) {
        if let Some(glance) = self.glance.as_mut().filter(|glance| glance.span == span) {
            glance.busy = busy == Some(true);
        }
        let awaits = |meeting: &&mut Meeting| {
            meeting.exchange.clearance.span == span && meeting.exchange.busy.is_none()
        };
        let Some(meeting) = self.meeting.as_mut().filter(awaits) else { return };
        meeting.exchange.busy = busy;
        match busy {
            None => {
                let missed = meeting.exchange.clearance;
                meeting.exchange.clearance =
                    station.seek_again(now_seconds, meeting.channel, missed).unwrap_or(missed);
            }
            Some(false) => {
                meeting.busy_rounds = 0;
                meeting.answer(station, now_seconds);
            }
            Some(true) => {
                station.note_busy(meeting.channel);
                meeting.busy_rounds += 1;
                if meeting.round == 0 || meeting.busy_rounds >= BUSY_SLOTS {
                    self.end_meeting(station, now_seconds, LossReason::PrimaryUser);
                }
            }
        }
    }

    fn handle_frame(&mut self, station: &mut Station, now_seconds: f64, incoming: &Incoming) {
        let key = &station.config.key;
        match (incoming.frame.fields.kind, &mut self.meeting) {
            (Kind::Beacon, _) if incoming.frame.is_authentic(key, Session::default()) => {
                self.handle_beacon(station, now_seconds, incoming);
            }
            (Kind::Confirm | Kind::Hold, Some(meeting))
                if incoming.frame.is_authentic(key, meeting.session) =>
            {
                meeting.follow(station, now_seconds, incoming);
            }
            _ => station.counts.rejected.foreign += 1,
        }
    }

    fn deadline_seconds(&self) -> f64 {
        self.meeting
            .as_ref()
            .map_or(f64::INFINITY, |meeting| meeting.exchange.clearance.burst_seconds)
    }

    /// Closes one exchange and opens the next.
    fn handle_deadline(&mut self, station: &mut Station, now_seconds: f64) {
        let Some(meeting) = &mut self.meeting else { return };
        let Exchange { heard, busy, answered, train_end_seconds, .. } = meeting.exchange;
        station.counts.late_slots +=
            u64::from(!answered && (busy.is_none() || (heard && busy == Some(false))));
        meeting.missed_rounds = if heard { 0 } else { meeting.missed_rounds + 1 };
        // An end that wants one rendezvous does not wait out a long interval.
        let interval = meeting.keep_alive_slots.filter(|_| !station.config.once).unwrap_or(1);
        if meeting.missed_rounds >= u64::from(interval - 1) + MISSED_SLOTS
            || (meeting.round == 0 && !answered)
        {
            return self.end_meeting(station, now_seconds, LossReason::PartnerSilent);
        }
        meeting.round = meeting.round.wrapping_add(1).max(1);
        meeting.exchange = Exchange::new(
            station,
            meeting.channel,
            train_end_seconds + station.config.layout.slot_seconds(),
        );
    }
}
