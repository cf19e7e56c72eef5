//! One end of the link. It scans the channels once, then keeps the slot grid and passes each input
//! to the sender's or the receiver's state machine.
//!
//! The initial scan runs a clear-channel assessment (CCA) on every channel, and then on each noise
//! reference. It gives the detector its first estimate of the noise floor. It also fills the tuning
//! cache of a synthesizer that has one, such as a LimeSDR's, which makes later retunes faster.
//!
//! A transmitter that must calibrate does so after the scan, on the first channel that a new CCA
//! finds free. With no such channel the search begins anyway, and the radio calibrates in place of
//! its first burst.

use super::common::CommonState;
use super::data::DataSession;
use super::data_link::DataLink;
use super::frame::{Frame, FrameError};
use super::peer::Peer;
use super::receiver::Receiver;
use super::reception::ReceivedFrame;
use super::sender::Sender;
use super::state_machine::StateMachine;
use super::turn_timing::TurnTiming;
use super::{
    Action, Bound, BurstLimits, CapturePlan, Config, Counts, DataBurst, Event, Outcome, Pacer,
    PartnerBurst, Reception, Span,
};
use crate::dsp::psk::ReceivedBurst;
use crate::hopping::Role;
use crate::input::Frequency;

/// How long the scan waits for a CCA's result after it is due. A radio may calibrate at its first
/// tuning, and a scan that ran ahead of it would leave channels unvisited. The value is a generous
/// margin: a LimeSDR's calibration is reported to take about 250 ms.
const SCAN_TIMEOUT_SECONDS: f64 = 3.0;
/// CCAs without samples after which the scan skips a channel. One is too few, because a radio's
/// first retune to a channel can be slow. More would only delay the start.
const MAX_SCAN_ATTEMPTS: u32 = 3;
/// A noise reference is measured only once, so it gets the longest CCA that any slot has.
const NOISE_REFERENCE_SECONDS: f64 = 0.005;

enum Phase {
    /// [`Endpoint::advance`] has not been called.
    New,
    /// The initial scan is waiting for the CCA over `span`. Its steps are numbered through the
    /// plan's channels and then on through the noise references.
    Scan { step: usize, failures: u32, span: Span },
    /// The transmitter will calibrate on `channel` if the CCA over `span` finds that free.
    BeforeCalibration { channel: usize, failures: u32, span: Span },
    /// The transmitter is calibrating. The CCA over `span` ends when the radio receives again.
    Calibrating { span: Span },
    /// The slot grid is running.
    Hopping,
}

/// The state machine of one end.
pub struct Endpoint {
    common: CommonState,
    machine: Box<dyn StateMachine>,
    phase: Phase,
    noise_references_hz: Vec<f64>,
    /// The time that a calibration of the transmitter takes, with the pause that must follow it.
    calibration_seconds: Option<f64>,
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
            noise_references_hz: Vec::new(),
            calibration_seconds: None,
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
        self.noise_references_hz = references_hz;
    }

    /// Has the transmitter calibrate before the first slot, and allows `seconds` for that.
    pub(crate) fn set_calibration(&mut self, seconds: Option<f64>) {
        self.calibration_seconds = seconds;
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
        self.data = Some(DataLink::new(session, timing));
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
        match self.phase {
            _ if common.outcome.is_some() => f64::INFINITY,
            Phase::New => f64::NEG_INFINITY,
            Phase::Scan { span, .. }
            | Phase::BeforeCalibration { span, .. }
            | Phase::Calibrating { span } => {
                span.end_seconds + common.config.radio.latency_seconds + SCAN_TIMEOUT_SECONDS
            }
            Phase::Hopping => common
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
            match self.phase {
                Phase::New => self.scan(now_seconds, 0, 0),
                Phase::Scan { step, .. } => {
                    self.handle_scan_failure(now_seconds, step, MAX_SCAN_ATTEMPTS)
                }
                Phase::BeforeCalibration { .. } | Phase::Calibrating { .. } => {
                    self.start_hopping(now_seconds)
                }
                Phase::Hopping if self.machine.deadline_seconds() <= now_seconds => {
                    self.machine.handle_deadline(common, now_seconds)
                }
                Phase::Hopping if is_data_due => {
                    self.data.iter_mut().for_each(|data| data.handle_deadline(common, now_seconds))
                }
                Phase::Hopping if common.search_deadline_seconds <= now_seconds => {
                    common.outcome =
                        Some(self.data.as_mut().map_or(Outcome::TimedOut, DataLink::time_out))
                }
                Phase::Hopping => {
                    let elapsed_slots =
                        (now_seconds - common.start_seconds) / common.config.layout.slot_seconds();
                    // At a slot boundary, rounding can put the quotient just inside the old slot.
                    let slot = (elapsed_slots as u64).max(common.slot + 1);
                    common.counts.late_slots += slot - common.slot - 1;
                    self.begin_slot(now_seconds, slot);
                }
            }
        }
    }

    /// Takes the result of an [`Action::Sense`]. `span` is the one that was requested, and `busy`
    /// is `None` if the CCA reached no decision.
    pub fn handle_sensing(&mut self, now_seconds: f64, span: Span, busy: Option<bool>) {
        match self.phase {
            _ if self.common.outcome.is_some() => {}
            Phase::Hopping => match self.data.as_mut().filter(|data| data.rendezvous().is_some()) {
                Some(data) => data.handle_cca(&mut self.common, now_seconds, span, busy),
                None => self.machine.handle_cca(&mut self.common, now_seconds, span, busy),
            },
            Phase::Scan { step, failures, span: pending } if pending.matches(span) => match busy {
                None => self.handle_scan_failure(now_seconds, step, failures.saturating_add(1)),
                Some(busy) => {
                    if let Some(is_busy) = self.common.is_busy.get_mut(step) {
                        *is_busy = busy;
                    }
                    self.scan(now_seconds, step + 1, 0);
                }
            },
            Phase::BeforeCalibration { channel, failures, span: pending }
                if pending.matches(span) =>
            {
                match busy {
                    Some(false) => self.calibrate(now_seconds, channel, span),
                    None if failures + 1 < MAX_SCAN_ATTEMPTS => {
                        self.prepare_calibration(now_seconds, channel, failures + 1)
                    }
                    _ => self.prepare_calibration(now_seconds, channel + 1, 0),
                }
            }
            Phase::Calibrating { span: pending } if pending.matches(span) => {
                self.start_hopping(now_seconds)
            }
            _ => {}
        }
    }

    /// Takes the bytes that followed a sync word. They are ignored if they were received before
    /// the first slot, on a frequency that is not in the plan, or while the link carries data.
    pub fn handle_reception(&mut self, now_seconds: f64, reception: &Reception<'_>) {
        let Reception { bytes, hz, end_seconds, snr_db, offset_hz } = *reception;
        if self.data.as_ref().is_some_and(|data| data.rendezvous().is_some()) {
            return;
        }
        let common = &mut self.common;
        let channel = common.config.plan.index_of(Frequency::from_hz(hz));
        let has_started =
            matches!(self.phase, Phase::Hopping) && end_seconds > common.start_seconds;
        let Some(channel) = channel.filter(|_| has_started && common.outcome.is_none()) else {
            return;
        };
        match Frame::parse(bytes) {
            Ok(frame) => {
                let received = ReceivedFrame { frame, channel, end_seconds, snr_db, offset_hz };
                let links = common.counts.links;
                self.machine.handle_frame(common, now_seconds, &received);
                if let Some(data) = self.data.as_mut().filter(|_| common.counts.links > links) {
                    data.handle_link(common, &mut *self.machine, now_seconds);
                }
            }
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

    /// Retries or skips a step whose CCA reached no decision.
    ///
    /// A channel can be skipped, because it is assessed again in its slot. A noise reference is
    /// retried until the search's timeout: without it, a wideband signal could be taken for noise.
    fn handle_scan_failure(&mut self, now_seconds: f64, step: usize, failures: u32) {
        let common = &mut self.common;
        if failures >= MAX_SCAN_ATTEMPTS {
            if step < common.channel_count() {
                return self.scan(now_seconds, step + 1, 0);
            }
            if common.search_deadline_seconds.is_infinite() {
                common.restart_timeout(now_seconds);
            }
            common.outcome =
                (common.search_deadline_seconds <= now_seconds).then_some(Outcome::TimedOut);
        }
        self.scan(now_seconds, step, failures);
    }

    /// Requests the CCA for one step of the initial scan. After the last step, goes on to the calibration.
    fn scan(&mut self, now_seconds: f64, step: usize, failures: u32) {
        let common = &mut self.common;
        let channel_count = common.channel_count();
        let (hz, cca_seconds) = if step < channel_count {
            common.tune(now_seconds, step);
            (common.center_hz(step), common.config.layout.sense_seconds())
        } else if let Some(&hz) = self.noise_references_hz.get(step - channel_count) {
            if failures == 0 {
                common.tune_outside_plan(now_seconds, hz);
            }
            (hz, NOISE_REFERENCE_SECONDS)
        } else {
            return self.prepare_calibration(now_seconds, 0, 0);
        };
        let start_seconds = common.ready_seconds(now_seconds);
        let span = Span { hz, start_seconds, end_seconds: start_seconds + cca_seconds };
        common.actions.push_back(Action::Sense(span));
        self.phase = Phase::Scan { step, failures, span };
    }

    /// Requests a CCA on the first channel from `first` on that the scan found free. If there is
    /// none, or the transmitter needs no calibration, starts hopping.
    fn prepare_calibration(&mut self, now_seconds: f64, first: usize, failures: u32) {
        let common = &mut self.common;
        let free = (first..common.channel_count()).find(|&channel| !common.is_busy[channel]);
        let Some(channel) = free.filter(|_| self.calibration_seconds.is_some()) else {
            return self.start_hopping(now_seconds);
        };
        common.tune(now_seconds, channel);
        let span = common.request_cca(channel, common.ready_seconds(now_seconds));
        self.phase = Phase::BeforeCalibration { channel, failures, span };
    }

    /// Calibrates on a channel that was free during `cca`.
    fn calibrate(&mut self, now_seconds: f64, channel: usize, cca: Span) {
        let common = &mut self.common;
        // No burst starts later than this after its CCA.
        let latest_seconds = cca.end_seconds + common.config.layout.train_start_seconds();
        common.actions.push_back(Action::Calibrate { hz: cca.hz, latest_seconds });
        let end_seconds = latest_seconds.max(now_seconds) + self.calibration_seconds.unwrap_or(0.0);
        self.phase = Phase::Calibrating { span: common.request_cca(channel, end_seconds) };
    }

    fn start_hopping(&mut self, now_seconds: f64) {
        self.phase = Phase::Hopping;
        self.common.start_seconds = now_seconds;
        self.common.restart_timeout(now_seconds);
        self.common.report(Event::Start { slot_seconds: self.common.config.layout.slot_seconds() });
        self.bound.into_iter().for_each(|bound| self.common.report(Event::Bound(bound)));
        self.begin_slot(now_seconds, 0);
    }

    fn begin_slot(&mut self, now_seconds: f64, slot: u64) {
        self.common.slot = slot;
        self.common.counts.slots = slot + 1;
        match self.data.as_ref().and_then(DataLink::rendezvous) {
            Some(rendezvous) => self.common.hop(now_seconds, rendezvous.channel),
            None => self.machine.begin_slot(&mut self.common, now_seconds),
        }
    }
}
