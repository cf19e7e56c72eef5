//! One end of the link. It scans the channels once, then keeps the slot grid and passes each input
//! to the sender's or the receiver's state machine.

use super::common::CommonState;
use super::data::DataSession;
use super::data_link::DataLink;
use super::frame::{Frame, FrameError};
use super::peer::Peer;
use super::receiver::Receiver;
use super::reception::ReceivedFrame;
use super::scan::Scan;
use super::sender::Sender;
use super::state_machine::StateMachine;
use super::turn_timing::TurnTiming;
use super::{
    Action, Bound, BurstLimits, CapturePlan, Config, Counts, DataBurst, Event, LossReason, Outcome,
    Pacer, PartnerBurst, Reception, Span,
};
use crate::dsp::psk::ReceivedBurst;
use crate::hopping::Role;
use crate::input::Frequency;

#[derive(PartialEq)]
enum Phase {
    /// [`Endpoint::advance`] has not been called.
    New,
    InitialScan,
    /// The slot grid is running. The slots that a later scan takes are skipped.
    Hopping,
}

/// The state machine of one end.
pub struct Endpoint {
    common: CommonState,
    machine: Box<dyn StateMachine>,
    phase: Phase,
    scan: Scan,
    /// Set for an end that offers data.
    data: Option<DataLink>,
    /// Reported when the search starts.
    bound: Option<Bound>,
    is_peer: bool,
}

impl Endpoint {
    /// An endpoint that starts at the first call of [`Endpoint::advance`].
    pub fn new(config: Config) -> Self {
        let common = CommonState::new(config);
        let machine: Box<dyn StateMachine> = match common.config.role {
            Role::Sender => Box::new(Sender::default()),
            Role::Receiver => Box::new(Receiver::new(common.channel_count())),
        };
        Self {
            common,
            machine,
            phase: Phase::New,
            scan: Scan::default(),
            data: None,
            bound: None,
            is_peer: false,
        }
    }

    /// An endpoint that takes both roles in turn, whichever `config` names. It meets another peer,
    /// a sender or a receiver.
    pub fn peer(config: Config) -> Self {
        let machine = Box::new(Peer::new(config.plan.centers_hz().len()));
        Self { machine, is_peer: true, ..Self::new(Config { role: Role::Sender, ..config }) }
    }

    /// The settings, so that the radio's timing can be corrected before the start.
    pub(crate) fn config_mut(&mut self) -> &mut Config {
        &mut self.common.config
    }

    /// Adds frequencies outside the plan to the initial scan. The first slot begins only once each
    /// of them has been measured.
    pub(crate) fn set_noise_references(&mut self, references_hz: Vec<f64>) {
        self.scan.references_hz = references_hz;
    }

    /// Has the noise references measured again, as soon as there is no link.
    pub(crate) fn request_noise_references(&mut self) {
        self.scan.are_references_due = true;
    }

    /// Has the transmitter calibrate before the first slot, and allows `seconds` for that.
    pub(crate) fn set_calibration(&mut self, seconds: Option<f64>) {
        self.scan.calibration_seconds = seconds;
    }

    /// Sets the captures in which a receiver searches. Correct the radio's timing first.
    pub(crate) fn set_captures(&mut self, captures: CapturePlan) {
        let (Config { pair, layout, radio, .. }, channels) =
            (&self.common.config, self.common.channel_count());
        let bounds_slots = match self.is_peer {
            true => vec![pair.peer_mttr(0), pair.peer_mttr(channels - 1)],
            false => captures.bounds_slots(pair, layout, radio, [0, channels - 1]),
        };
        let [min_heard, max_heard] = captures.heard_channels();
        let [mttr_slots, mcttr_slots] = [bounds_slots[0], bounds_slots[1]];
        self.bound = Some(Bound { channels, min_heard, max_heard, mttr_slots, mcttr_slots });
        self.common.captures = captures;
    }

    /// Where the latest [`Action::Tune`] puts the LO, if it is to hear other channels as well.
    pub(crate) fn wideband_center_hz(&self) -> Option<f64> {
        self.common.wideband_center_hz
    }

    /// Sets the duty-cycle limit, if there is one.
    pub(crate) fn set_pacer(&mut self, pacer: Option<Pacer>) {
        self.common.pacer = pacer;
    }

    /// Checks that a burst of data fits the slot and the limits. Set the pacer first.
    pub(crate) fn check_data(&self, limits: BurstLimits) -> Result<(), String> {
        TurnTiming::new(&self.common.config, limits, self.common.pacer.as_ref()).map(drop)
    }

    /// Makes this end offer data. Set the pacer first.
    pub(crate) fn set_data(
        &mut self,
        session: DataSession,
        limits: BurstLimits,
    ) -> Result<(), String> {
        let timing = TurnTiming::new(&self.common.config, limits, self.common.pacer.as_ref())?;
        self.common.offer = Some(session.offer);
        let channels = self.common.channel_count();
        let peer_slots = self.common.config.pair.peer_mttr(channels - 1).filter(|_| self.is_peer);
        let search_slots = peer_slots.unwrap_or((channels as u64).pow(2));
        self.data = Some(DataLink::new(session, timing, search_slots));
        Ok(())
    }

    /// The data session, through which the user writes and reads.
    pub(crate) fn session_mut(&mut self) -> Option<&mut DataSession> {
        Some(&mut self.data.as_mut()?.session)
    }

    /// Takes the next data burst to transmit.
    pub(crate) fn poll_data_burst(&mut self) -> Option<DataBurst> {
        self.data.as_mut()?.bursts.pop_front()
    }

    /// The channel on which data bursts are expected, and the partner's carrier frequency offset.
    pub(crate) fn expected_carrier_hz(&self) -> Option<(f64, f64)> {
        let rendezvous = self.data.as_ref()?.rendezvous().or(self.machine.rendezvous())?;
        Some((self.common.center_hz(rendezvous.channel), rendezvous.offset_hz))
    }

    /// The train that is about to be replied to, if one was received since the last call.
    pub(crate) fn take_partner_burst(&mut self) -> Option<PartnerBurst> {
        self.common.partner_burst.take()
    }

    /// The error of the system's random numbers, if they have failed. The actions that are queued
    /// must then be dropped, because their nonces and keys could be guessed.
    pub(crate) fn random_error(&self) -> Option<getrandom::Error> {
        self.common.random.error()
    }

    /// Takes the next action from the queue.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.common.actions.pop_front()
    }

    /// Why the run ended, or `None` while it goes on. An endpoint that has ended does nothing more.
    pub fn outcome(&self) -> Option<Outcome> {
        self.common.outcome
    }

    /// The totals so far.
    pub fn counts(&self) -> Counts {
        Counts { data: self.data.as_ref().map(DataLink::totals), ..self.common.counts }
    }

    /// The run's last event.
    pub fn summary(&self) -> Event {
        Event::Summary {
            outcome: self.outcome().unwrap_or(Outcome::Stopped),
            counts: self.counts(),
        }
    }

    /// When [`Endpoint::advance`] must next be called.
    pub fn deadline_seconds(&self) -> f64 {
        let common = &self.common;
        match self.scan.deadline_seconds(common) {
            _ if common.outcome.is_some() => f64::INFINITY,
            _ if self.phase == Phase::New => f64::NEG_INFINITY,
            Some(seconds) => seconds,
            None => common
                .slot_start_seconds(common.slot + 1)
                .min(common.search_deadline_seconds)
                .min(self.machine.deadline_seconds())
                .min(self.data_deadline_seconds()),
        }
    }

    fn data_deadline_seconds(&self) -> f64 {
        self.data.as_ref().map_or(f64::INFINITY, |data| data.deadline_seconds(&self.common))
    }

    /// Handles every deadline up to `now_seconds`. If the host was stalled for whole slots, they
    /// are skipped and counted as late. The slot grid does not move.
    pub fn advance(&mut self, now_seconds: f64) {
        while self.deadline_seconds() <= now_seconds {
            let is_data_due = self.data_deadline_seconds() <= now_seconds;
            let common = &mut self.common;
            if self.phase == Phase::New {
                self.phase = Phase::InitialScan;
                self.scan.begin_initial(common, now_seconds);
            } else if self.scan.is_running() {
                self.scan.handle_deadline(common, now_seconds);
                self.resume_after_scan(now_seconds);
            } else if self.machine.deadline_seconds() <= now_seconds {
                self.machine.handle_deadline(common, now_seconds);
            } else if is_data_due {
                self.data.iter_mut().for_each(|data| data.handle_deadline(common, now_seconds));
            } else if common.search_deadline_seconds <= now_seconds {
                common.outcome =
                    Some(self.data.as_mut().map_or(Outcome::TimedOut, DataLink::time_out));
            } else {
                // At a slot boundary, rounding can put the time just inside the old slot.
                let slot = common.slot_at(now_seconds).max(common.slot + 1);
                common.counts.late_slots += slot - common.slot - 1;
                self.begin_slot(now_seconds, slot);
            }
        }
    }

    /// Takes the result of an [`Action::Sense`]. `span` is the one that was requested, and `busy`
    /// is `None` if the CCA reached no decision.
    pub fn handle_sensing(&mut self, now_seconds: f64, span: Span, busy: Option<bool>) {
        let common = &mut self.common;
        match self.data.as_mut().filter(|data| data.rendezvous().is_some()) {
            _ if common.outcome.is_some() => {}
            _ if self.scan.is_running() => {
                self.scan.handle_cca(common, now_seconds, span, busy);
                self.resume_after_scan(now_seconds);
            }
            Some(data) => data.handle_cca(common, now_seconds, span, busy),
            None => self.machine.handle_cca(common, now_seconds, span, busy),
        }
    }

    /// Takes the bytes that followed a sync word. They are ignored if they were received before
    /// the first slot, during a scan, or on a frequency that is not in the plan.
    pub fn handle_reception(&mut self, now_seconds: f64, reception: &Reception<'_>) {
        let Reception { bytes, hz, end_seconds, snr_db, offset_hz } = *reception;
        let common = &mut self.common;
        let channel = common.config.plan.index_of(Frequency::from_hz(hz));
        let is_hopping = self.phase == Phase::Hopping
            && !self.scan.is_running()
            && end_seconds > common.start_seconds;
        let Some(channel) = channel.filter(|_| is_hopping && common.outcome.is_none()) else {
            return;
        };
        let received = Frame::parse(bytes).map(|frame| ReceivedFrame {
            frame,
            channel,
            end_seconds,
            snr_db,
            offset_hz,
        });
        received.iter().for_each(|received| common.explain_train(received));
        let carries_data = self.data.as_ref().is_some_and(|data| data.rendezvous().is_some());
        match received {
            Ok(received) if carries_data => common.record_other_link(&received),
            Ok(received) => {
                let Counts { links, rejected, .. } = common.counts;
                self.machine.handle_frame(common, now_seconds, &received);
                if common.counts.rejected.foreign > rejected.foreign {
                    common.record_other_link(&received);
                }
                if let Some(data) = self.data.as_mut().filter(|_| common.counts.links > links) {
                    data.handle_link(common, &mut *self.machine, now_seconds);
                }
            }
            // Data can look like a sync word.
            Err(_) if carries_data => {}
            Err(FrameError::Damaged) => common.counts.rejected.damaged += 1,
            Err(FrameError::UnknownFormat(_)) => common.counts.rejected.unknown_format += 1,
        }
    }

    /// Takes a data burst that was received on the channel at `hz`.
    pub(crate) fn handle_data_burst(&mut self, now_seconds: f64, hz: f64, burst: &ReceivedBurst) {
        let common = &mut self.common;
        let channel = common.config.plan.index_of(Frequency::from_hz(hz));
        if let (Some(data), Some(channel), None) = (&mut self.data, channel, common.outcome) {
            data.handle_burst(common, &mut *self.machine, now_seconds, channel, burst);
        }
    }

    /// Starts or resumes the slots, if the scan has just ended.
    fn resume_after_scan(&mut self, now_seconds: f64) {
        let common = &mut self.common;
        if self.scan.is_running() {
            return;
        }
        if std::mem::replace(&mut self.phase, Phase::Hopping) == Phase::Hopping {
            common.slot = common.slot_at(now_seconds).max(common.slot);
            return;
        }
        common.start_seconds = now_seconds;
        common.restart_timeout(now_seconds);
        common.report(Event::Start { slot_seconds: common.config.layout.slot_seconds() });
        self.bound.into_iter().for_each(|bound| common.report(Event::Bound(bound)));
        self.begin_slot(now_seconds, 0);
    }

    /// The channel of the link or the handshake, if there is one.
    fn link_channel(&self) -> Option<usize> {
        let rendezvous = self.data.as_ref().and_then(DataLink::rendezvous);
        rendezvous.map(|rendezvous| rendezvous.channel).or(self.machine.channel())
    }

    fn begin_slot(&mut self, now_seconds: f64, slot: u64) {
        let link_channel = self.link_channel();
        let common = &mut self.common;
        // A search that follows begins with this slot.
        common.slot = slot.saturating_sub(1);
        if common.memory.update(now_seconds, link_channel) {
            self.machine.leave(common, now_seconds, LossReason::PacketUser);
            if let Some(data) = &mut self.data {
                data.leave(common, now_seconds, LossReason::PacketUser);
            }
        }
        (common.slot, common.counts.slots) = (slot, slot + 1);
        if self.link_channel().is_none() {
            self.scan.begin_if_due(&mut self.common, now_seconds);
        }
        match self.data.as_ref().and_then(DataLink::rendezvous) {
            _ if self.scan.is_running() || self.common.outcome.is_some() => {}
            Some(rendezvous) => self.common.hop(now_seconds, rendezvous.channel),
            None => self.machine.begin_slot(&mut self.common, now_seconds),
        }
    }
}
