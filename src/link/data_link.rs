//! Joins the data session to the rendezvous. From a handshake in which both ends offered the same
//! data until the link is lost, [`Turns`] runs the channel in place of the role's state machine.

use super::bond::Bond;
use super::data::{DataSession, Header, SessionMismatch, TransferCounts};
use super::roles::Roles;
use super::state::{CommonState, Rendezvous};
use super::time::earliest;
use super::turn_timing::TurnTiming;
use super::turns::Turns;
use super::{
    Action, DataBurst, DataCarriers, DataConfig, DataMismatch, Duration, Event, HANDSHAKE_SLOTS,
    Instant, LimitError, LossReason, Outcome, Sensing,
};
use crate::dsp::psk::ReceivedBurst;
use crate::hopping::Role;

/// The shortest time between reports of progress.
const REPORT_INTERVAL: Duration = Duration::from_seconds(1.0);
/// An end that is done makes one more whole search, in case either end has missed the other's last
/// header. This bounds that wait for a plan with many channels.
const MAX_LINGER_TIME: Duration = Duration::from_seconds(60.0);
/// How long an end looks for its partner after it has met a stranger, which may be that partner
/// after a restart.
const MAX_STRANGER_TIME: Duration = Duration::from_seconds(60.0);
/// How long an end keeps out of the way of a pair that is taken.
const TAKEN_TIME: Duration = Duration::from_seconds(20.0);

pub(super) struct DataLink {
    pub session: DataSession,
    timing: TurnTiming,
    turns: Option<Turns>,

    reported_sessions: u64,
    /// The last report of progress, and its time.
    report: (TransferCounts, Instant),
    /// The last [`Event::Carriers`] of this link.
    reported_carriers: Option<Event>,
    /// The times of the first link and of the last byte, and the bytes moved between them.
    activity: Option<(Instant, Instant, u64)>,
    linger_time: Duration,
    /// When the run ends, if only strangers have been met since the last link with the partner.
    give_up: Option<(Option<Instant>, SessionMismatch)>,
}

fn moved_bytes(counts: &TransferCounts) -> u64 {
    counts.acknowledged_bytes + counts.received_bytes
}

fn bits_per_second(bytes: u64, time: Duration) -> u64 {
    (8.0 * bytes as f64 / time.seconds()).round() as u64
}

impl DataLink {
    pub fn new(common: &CommonState, data: DataConfig) -> Result<Self, LimitError> {
        let timing = TurnTiming::new(common)?;
        let channels = common.channel_count();
        let peer_slots = common.config.pair.peer_mttr(channels - 1).filter(|_| common.is_peer());
        let search_slots = peer_slots.unwrap_or((channels as u64).pow(2));
        let linger_time = (search_slots + HANDSHAKE_SLOTS + 1) as f64 * timing.slot_time;
        Ok(Self {
            session: DataSession::new(
                common.role,
                data,
                common.possible_carriers(),
                timing.slot_time,
            ),
            timing,
            turns: None,
            reported_sessions: 0,
            report: Default::default(),
            reported_carriers: None,
            activity: None,
            linger_time: linger_time.min(MAX_LINGER_TIME),
            give_up: None,
        })
    }

    /// The link, while data has the channel.
    pub fn rendezvous(&self) -> Option<Rendezvous> {
        self.turns.as_ref().map(|turns| turns.rendezvous)
    }

    /// Where the partner's bursts are expected, in the link or in this handshake.
    pub fn expected_carriers(
        &self,
        common: &CommonState,
        handshake: Option<Rendezvous>,
    ) -> DataCarriers {
        let expected = |bond: &Bond, Rendezvous { offset_hz, .. }| DataCarriers {
            carriers_hz: bond.frequencies_hz(bond.listening),
            offset_hz,
        };
        match (&self.turns, handshake) {
            (Some(turns), _) => expected(&turns.bond, turns.rendezvous),
            (None, Some(handshake)) => expected(&Bond::new(common, handshake.channel), handshake),
            (None, None) => DataCarriers::default(),
        }
    }

    /// The channel that the transmitter is on, while data has the radio.
    pub fn tuned_channel(&self) -> Option<usize> {
        Some(self.turns.as_ref()?.bond.lo_channel)
    }

    /// The channel whose packet users should move the link. A bond just drops any other.
    pub fn vital_channel(&self) -> Option<usize> {
        self.turns.as_ref()?.bond.vital_channel()
    }

    /// The totals, with the mean goodput.
    pub fn totals(&self) -> TransferCounts {
        let rate = |(first, last, bytes)| bits_per_second(bytes, last - first);
        let goodput_bits_per_second = self.activity.map_or(0, rate);
        TransferCounts { goodput_bits_per_second, ..self.session.counts() }
    }

    pub fn deadline(&self, common: &CommonState) -> Option<Instant> {
        Some(self.turns.as_ref()?.deadline(common, &self.session))
    }

    pub fn handle_deadline(&mut self, common: &mut CommonState) {
        let Some(turns) = &mut self.turns else { return };
        let result = turns.handle_deadline(common, &mut self.session);
        self.apply(common, result);
    }

    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) {
        let Some(turns) = &mut self.turns else { return };
        let Some(channel) = common.config.plan.index_of(sensing.request.channel()) else { return };
        let result = turns.handle_cca(common, &mut self.session, channel, sensing);
        self.apply(common, result);
    }

    /// Acts on a link that a frame has just established. If the ends agree on data, this is the
    /// sender, whose first header takes the place of a confirm. If not, it has met a stranger.
    pub fn handle_link(&mut self, common: &mut CommonState, roles: &mut Roles) {
        match roles.rendezvous() {
            Some(rendezvous) => self.begin(common, roles, rendezvous),
            None => {
                self.session.mismatch = None;
                self.session.meet_stranger();
                if self.session.mismatch.is_some() {
                    roles.leave(common, LossReason::OtherSession);
                    self.limit_search(common);
                }
                self.end_if_closed(common);
            }
        }
    }

    fn begin(&mut self, common: &mut CommonState, roles: &mut Roles, rendezvous: Rendezvous) {
        roles.hand_over(common);
        self.session.begin_link(common.role);
        self.turns = Some(Turns::new(common, rendezvous, self.timing));
        self.reported_carriers = None;
        self.activity.get_or_insert((common.now, common.now, 0));
        let dropped_datagrams = self.report.0.dropped_datagrams;
        self.report = (TransferCounts { dropped_datagrams, ..self.session.counts() }, common.now);
    }

    /// Takes a burst that was received on the carrier at `hz`.
    pub fn handle_burst(
        &mut self,
        common: &mut CommonState,
        roles: &mut Roles,
        hz: f64,
        burst: &ReceivedBurst,
    ) {
        let Some(rendezvous) = self.rendezvous().or(roles.rendezvous()) else { return };
        let carrier = match &self.turns {
            Some(turns) => turns.bond.carrier_at(hz),
            None => Bond::new(common, rendezvous.channel).carrier_at(hz),
        };
        let Some(carrier) = carrier else { return };
        // The tag covers the role, so a burst that is reflected back to its own end is refused.
        let header =
            Header::verify(&burst.header, &common.config.key, rendezvous.tag_context(common));
        let Some(header) = header.filter(|header| header.role != common.role) else {
            common.counts.rejected.foreign += u64::from(burst.is_complete());
            return;
        };
        if self.turns.is_none() {
            self.begin(common, roles, rendezvous);
        }
        let Some(turns) = &mut self.turns else { return };
        let (channel, links) = (rendezvous.channel, common.counts.links);
        common.record_interference(turns.bond.channel_of(carrier), burst);
        turns.handle_burst(common, &mut self.session, (carrier, header), burst);
        self.reported_carriers.take_if(|_| common.counts.links != links);
        let mismatch = match self.session.mismatch {
            Some(SessionMismatch::Taken) => Some(DataMismatch::Taken),
            _ => self.session.has_other_packet_type.then_some(DataMismatch::PacketType),
        };
        common.report_data_mismatch(channel, mismatch);
        self.give_up.take_if(|_| self.session.mismatch.is_none());
        if self.session.mismatch.is_some() && common.role == Role::Sender {
            self.leave(common, LossReason::OtherSession);
        } else if !self.session.is_closed {
            let burst = turns.transmit_if_ready(common, &mut self.session);
            self.apply(common, Ok(burst));
        }
        self.session.transport.is_linked = self.turns.is_some() && self.session.has_keys();
        if burst.is_complete() {
            self.report_progress(common);
        }
        self.end_if_closed(common);
    }

    /// Ends the session because the search has lasted too long, and says how the run ends.
    pub fn time_out(&mut self) -> Outcome {
        let has_met_stranger = matches!(self.give_up, Some((_, SessionMismatch::Stranger)));
        self.session.is_closed = self.session.is_done() || has_met_stranger;
        if self.session.is_closed { self.outcome() } else { Outcome::TimedOut }
    }

    fn outcome(&self) -> Outcome {
        if self.session.is_complete() { Outcome::Met } else { Outcome::Stopped }
    }

    fn end_if_closed(&self, common: &mut CommonState) {
        if self.session.is_closed {
            common.outcome = Some(self.outcome());
        }
    }

    /// Queues a burst, or ends the link.
    fn apply(&mut self, common: &mut CommonState, result: Result<Option<DataBurst>, LossReason>) {
        match result {
            Ok(None) => {}
            Ok(Some(burst)) => {
                common.actions.push_back(Action::TransmitData(burst));
                // A receiver answers a stranger once, so that the sender knows of it too.
                if self.session.mismatch.is_some() {
                    self.leave(common, LossReason::OtherSession);
                }
            }
            Err(reason) => self.leave(common, reason),
        }
    }

    /// Moves away from a packet user, or ends the link if it has no backup.
    pub fn yield_to_packets(&mut self, common: &mut CommonState) {
        let Some(turns) = &mut self.turns else { return };
        let result = turns.leave(common, LossReason::PacketUser);
        self.apply(common, result.map(|()| None));
    }

    /// Ends the link, if data has the channel.
    fn leave(&mut self, common: &mut CommonState, reason: LossReason) {
        let Some(turns) = self.turns.take() else { return };
        self.session.transport.is_linked = false;
        if reason == LossReason::PartnerSilent && self.session.has_partner_left() {
            // This end was staying only in case the partner had missed its last header.
            common.outcome = Some(Outcome::Met);
            return;
        }
        // The search must not retune before the last burst has been handed over.
        let next_slot = common.slot.max(common.slot_at(common.sent_until)) + 1;
        let (channel, reason) = turns.backup.loss(turns.rendezvous.channel, reason);
        common.link_lost(channel, reason, next_slot);
        self.limit_search(common);
    }

    /// Shortens the search that has just been scheduled, if there may be nobody left to find.
    fn limit_search(&mut self, common: &mut CommonState) {
        if let Some(mismatch) = self.session.mismatch {
            let mut wait = common.config.timeout;
            match mismatch {
                SessionMismatch::Stranger => {
                    wait = Some(wait.map_or(MAX_STRANGER_TIME, |it| it.min(MAX_STRANGER_TIME)))
                }
                SessionMismatch::Taken => {
                    common.quiet_until_slot = common.slot_at(common.now + TAKEN_TIME)
                }
            }
            self.give_up.get_or_insert((wait.map(|wait| common.now + wait), mismatch));
        }
        common.search_deadline = earliest([
            common.search_deadline,
            self.give_up.and_then(|(time, _)| time),
            self.session.is_done().then_some(common.now + self.linger_time),
        ]);
    }

    /// Reports dropped datagrams, which are most likely while no burst arrives.
    pub fn report_drops(&mut self, common: &mut CommonState) {
        if self.session.counts().dropped_datagrams != self.report.0.dropped_datagrams {
            self.report_progress(common);
        }
    }

    /// Reports a new session at once, and the counts from time to time if they have changed.
    fn report_progress(&mut self, common: &mut CommonState) {
        let (sessions, mut counts) = (self.session.sessions(), self.session.counts());
        if std::mem::replace(&mut self.reported_sessions, sessions) != sessions {
            let is_encrypted = !self.session.offer.is_cleartext;
            common.report(Event::Session { is_encrypted, is_restart: sessions > 1 });
        }
        if let Some((_, last_time, bytes)) = &mut self.activity
            && std::mem::replace(bytes, moved_bytes(&counts)) != *bytes
        {
            *last_time = common.now;
        }
        let (last, last_time) = self.report;
        let has_just_completed = counts.is_complete && !last.is_complete;
        if common.now - last_time >= REPORT_INTERVAL || has_just_completed {
            let bytes = moved_bytes(&counts) - moved_bytes(&last);
            counts.goodput_bits_per_second = bits_per_second(bytes, common.now - last_time);
            self.report = (counts, common.now);
            if counts != last {
                common.report(Event::Transfer(counts));
            }
            self.report_carriers(common);
        }
    }

    /// Reports where the data went since the last call, if that has changed and could be several
    /// places.
    fn report_carriers(&mut self, common: &mut CommonState) {
        let Some(Turns { carrying, bond, .. }) = &mut self.turns else { return };
        let carriers = std::mem::take(carrying);
        let channels = bond.channels_of(carriers).into_iter();
        let channels_hz = channels.map(|channel| common.center_hz(channel)).collect();
        let event = Event::Carriers { count: carriers.len(), channels_hz };
        if common.possible_carriers() > 1
            && !carriers.is_empty()
            && self.reported_carriers.replace(event.clone()).as_ref() != Some(&event)
        {
            common.report(event);
        }
    }
}
