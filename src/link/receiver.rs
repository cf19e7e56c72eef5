//! The receiver: listens along its sequence, and on a beacon stays and follows the sender's pace.

use std::collections::VecDeque;

use super::endpoint::Side;
use super::frame::{Kind, Session};
use super::station::{Clearance, Incoming, Station};
use super::{BUSY_SLOTS, Event, LossReason, MISSED_SLOTS, Outcome, Span};

/// A beacon that is played back cannot link, but each one would stop the search for some slots.
const REMEMBERED_BEACONS: usize = 256;

#[derive(Default)]
pub(super) struct Receiver {
    meeting: Option<Meeting>,
    /// A searching slot's look at its channel, which only informs the user.
    glance: Option<Glance>,
    /// The nonce of each beacon heard and the end of its train, newest last.
    beacons: VecDeque<(u32, f64)>,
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
    ttr_slots: u64,
    is_linked: bool,
    has_acknowledged: bool,
    /// The sender's slots since its beacon.
    round: u32,
    missed_rounds: u64,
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
        let (kind, session) = match self.is_linked {
            true => (Kind::Ack, self.session),
            false => (Kind::Reply, Session { reply_nonce: 0, ..self.session }),
        };
        let nonce = self.session.reply_nonce.wrapping_add(self.round);
        station.transmit(&clearance, 0..station.config.layout.answers(), kind, nonce, session);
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
        station.tune(now_seconds, channel);
        let reply_nonce = station.fresh_nonce();
        self.meeting = Some(Meeting {
            channel,
            session: station.session(channel, incoming.frame.fields.nonce, reply_nonce),
            ttr_slots: station.ttr_slots(incoming.end_seconds),
            is_linked: false,
            has_acknowledged: false,
            round: 0,
            missed_rounds: 0,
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
        if let Some((_, first_end_seconds)) =
            self.beacons.iter().find(|(nonce, _)| *nonce == incoming.frame.fields.nonce)
        {
            let is_same_train = (end_seconds - first_end_seconds).abs()
                < station.config.layout.slot_seconds() / 2.0;
            station.counts.rejected.replayed += u64::from(!is_same_train);
            return false;
        }
        if self.beacons.len() == REMEMBERED_BEACONS {
            self.beacons.pop_front();
        }
        self.beacons.push_back((incoming.frame.fields.nonce, end_seconds));
        true
    }

    fn end_meeting(&mut self, station: &mut Station, now_seconds: f64, reason: LossReason) {
        let Some(meeting) = self.meeting.take() else { return };
        if station.config.once && meeting.has_acknowledged {
            // It stayed only in case the sender had missed the acknowledgement.
            station.outcome = Some(Outcome::Met);
        } else if meeting.is_linked {
            station.note_loss(meeting.channel, reason, station.slot + 1);
        } else if let Some(channel) = station.search_channel() {
            // Starting again from entry 0 could lead to this same channel for ever.
            station.tune(now_seconds, channel);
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
        if meeting.missed_rounds >= MISSED_SLOTS || (meeting.round == 0 && !answered) {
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
