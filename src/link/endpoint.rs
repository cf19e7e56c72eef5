//! One end of the link: the survey before the first slot, the slot grid, and the way in to the
//! sender's or the receiver's part.

use std::ops::Range;

use super::frame::{Frame, FrameError};
use super::receiver::Receiver;
use super::sender::Sender;
use super::station::{Incoming, Station};
use super::{Config, Counts, Event, Outcome, Pacer};
use crate::hopping::Role;

/// How long the survey waits for a verdict beyond the time that it is due. A radio may calibrate
/// at its first tuning, and a survey that ran ahead of it would leave channels unvisited.
const SURVEY_PATIENCE_SECONDS: f64 = 3.0;
/// A radio can be slow on its first visit to a channel, and then the first sensing is missed.
const SURVEY_TRIES: u32 = 3;
/// A noise reference is measured only once, so it gets the longest sensing of any slot.
const REFERENCE_SECONDS: f64 = 0.005;

/// A channel for a span of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// The channel's centre.
    pub hz: f64,
    /// The span's start.
    pub start_seconds: f64,
    /// The span's end.
    pub end_seconds: f64,
}

/// What an endpoint wants done, at once.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Retune.
    Tune {
        /// The channel's centre.
        hz: f64,
    },
    /// Find out whether the channel is in use, and tell [`Endpoint::handle_sensing`].
    Sense(Span),
    /// Send frames back to back, on time or not at all.
    Transmit {
        /// The channel's centre.
        hz: f64,
        /// When the first bit is due at the antenna.
        start_seconds: f64,
        /// The frames.
        frames: Vec<Frame>,
    },
    /// Tell the user.
    Report(Event),
}

/// What the demodulator found after a sync word.
#[derive(Clone, Copy, Debug)]
pub struct Reception<'a> {
    /// The bytes.
    pub bytes: &'a [u8],
    /// The channel that they came on.
    pub hz: f64,
    /// When the last bit ended.
    pub end_seconds: f64,
    /// Their Eb/N0.
    pub snr_db: f64,
    /// How far their carrier was from `hz`.
    pub offset_hz: f64,
}

/// The train that a receiver is about to answer. The sender's oscillator may stay on for a moment after the end.
#[derive(Clone, Debug)]
pub(crate) struct PartnerBurst {
    pub channel_hz: f64,
    /// How far its carrier was from the channel's centre.
    pub offset_hz: f64,
    /// When the frame that was decoded was on the air.
    pub frame_seconds: Range<f64>,
    /// When its last frame ends.
    pub end_seconds: f64,
}

/// The part of the handshake that differs between the two ends.
pub(super) trait Side: Send {
    fn begin_slot(&mut self, station: &mut Station, now_seconds: f64);
    fn handle_sensing(
        &mut self,
        station: &mut Station,
        now_seconds: f64,
        span: Span,
        busy: Option<bool>,
    );
    fn handle_frame(&mut self, station: &mut Station, now_seconds: f64, incoming: &Incoming);

    /// When [`Side::handle_deadline`] is next due, between slot boundaries.
    fn deadline_seconds(&self) -> f64 {
        f64::INFINITY
    }

    fn handle_deadline(&mut self, _station: &mut Station, _now_seconds: f64) {}
}

/// Every channel is visited before the first slot: the detector learns the floor there, and a
/// synthesizer with a cache learns the frequency. The noise references follow the channels.
enum Phase {
    New,
    Survey { stop: usize, tries: u32, span: Span },
    Hopping,
}

/// The state machine of one end.
pub struct Endpoint {
    station: Station,
    side: Box<dyn Side>,
    phase: Phase,
    references_hz: Vec<f64>,
}

impl Endpoint {
    /// An endpoint that starts at the first call of [`Endpoint::advance`].
    pub fn new(config: Config) -> Self {
        let side: Box<dyn Side> = match config.role {
            Role::Sender => Box::new(Sender::default()),
            Role::Receiver => Box::new(Receiver::new(config.plan.centers_hz().len())),
        };
        Self { station: Station::new(config), side, phase: Phase::New, references_hz: Vec::new() }
    }

    /// The settings, whose radio timing may be corrected before the start.
    pub(crate) fn config_mut(&mut self) -> &mut Config {
        &mut self.station.config
    }

    /// Also senses these frequencies outside the plan, and starts only once each has a verdict.
    pub(crate) fn set_noise_references(&mut self, references_hz: Vec<f64>) {
        self.references_hz = references_hz;
    }

    /// Keeps within a duty-cycle limit, if there is one.
    pub(crate) fn set_pacer(&mut self, pacer: Option<Pacer>) {
        self.station.pacer = pacer;
    }

    /// The partner's newest burst, if one was heard since the last call.
    pub(crate) fn take_partner_burst(&mut self) -> Option<PartnerBurst> {
        self.station.partner_burst.take()
    }

    /// Whether a partner has been met that cannot slow its keep-alives for this end's limit.
    pub(crate) fn has_unpaced_partner(&self) -> bool {
        self.station.has_unpaced_partner
    }

    /// The next thing to do.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.station.actions.pop_front()
    }

    /// Why the run is over, once it is. The endpoint then does nothing more.
    pub fn outcome(&self) -> Option<Outcome> {
        self.station.outcome
    }

    /// What has been counted so far.
    pub fn counts(&self) -> Counts {
        self.station.counts
    }

    /// The run's last event.
    pub fn summary(&self) -> Event {
        Event::Summary {
            outcome: self.outcome().unwrap_or(Outcome::Stopped),
            counts: self.station.counts,
        }
    }

    /// When [`Endpoint::advance`] must next be called.
    pub fn deadline_seconds(&self) -> f64 {
        let station = &self.station;
        match self.phase {
            _ if station.outcome.is_some() => f64::INFINITY,
            Phase::New => f64::NEG_INFINITY,
            Phase::Survey { span, .. } => {
                span.end_seconds + station.config.radio.latency_seconds + SURVEY_PATIENCE_SECONDS
            }
            Phase::Hopping => station
                .slot_start_seconds(station.slot + 1)
                .min(station.give_up_seconds)
                .min(self.side.deadline_seconds()),
        }
    }

    /// Does what has come due. Slots that the host slept through are counted and skipped; the grid
    /// stays where it was.
    pub fn advance(&mut self, now_seconds: f64) {
        while self.deadline_seconds() <= now_seconds {
            let station = &mut self.station;
            match self.phase {
                Phase::New => self.survey(now_seconds, 0, 0),
                Phase::Survey { stop, .. } => {
                    self.miss_survey_stop(now_seconds, stop, SURVEY_TRIES)
                }
                Phase::Hopping if self.side.deadline_seconds() <= now_seconds => {
                    self.side.handle_deadline(station, now_seconds)
                }
                Phase::Hopping if station.give_up_seconds <= now_seconds => {
                    station.outcome = Some(Outcome::TimedOut)
                }
                Phase::Hopping => {
                    let slot = ((now_seconds - station.start_seconds)
                        / station.config.layout.slot_seconds())
                        as u64;
                    let slot = slot.max(station.slot + 1);
                    station.counts.late_slots += slot - station.slot - 1;
                    self.begin_slot(now_seconds, slot);
                }
            }
        }
    }

    /// Takes the answer to an [`Action::Sense`]: whether the channel was busy, if that is known.
    pub fn handle_sensing(&mut self, now_seconds: f64, span: Span, busy: Option<bool>) {
        match self.phase {
            _ if self.station.outcome.is_some() => {}
            Phase::Hopping => self.side.handle_sensing(&mut self.station, now_seconds, span, busy),
            Phase::Survey { stop, tries, span: awaited } if span == awaited => match busy {
                None => self.miss_survey_stop(now_seconds, stop, tries.saturating_add(1)),
                Some(busy) => {
                    if let Some(is_busy) = self.station.is_busy.get_mut(stop) {
                        *is_busy = busy;
                    }
                    self.survey(now_seconds, stop + 1, 0);
                }
            },
            Phase::New | Phase::Survey { .. } => {}
        }
    }

    /// Takes whatever followed a sync word.
    pub fn handle_reception(&mut self, now_seconds: f64, reception: &Reception<'_>) {
        let station = &mut self.station;
        let channel = station.config.plan.centers_hz().iter().position(|&hz| hz == reception.hz);
        let is_current =
            matches!(self.phase, Phase::Hopping) && reception.end_seconds > station.start_seconds;
        let Some(channel) = channel.filter(|_| is_current && station.outcome.is_none()) else {
            return;
        };
        match Frame::parse(reception.bytes) {
            Ok(frame) => {
                let Reception { end_seconds, snr_db, offset_hz, .. } = *reception;
                let incoming = Incoming { frame, channel, end_seconds, snr_db, offset_hz };
                self.side.handle_frame(station, now_seconds, &incoming);
            }
            Err(FrameError::Damaged) => station.counts.rejected.damaged += 1,
            Err(FrameError::UnknownFormat(_)) => station.counts.rejected.unknown_format += 1,
        }
    }

    /// A channel with no verdict can wait for its slot. Without a reference, a wide signal could
    /// pass for noise, so that is tried until `timeout_seconds`.
    fn miss_survey_stop(&mut self, now_seconds: f64, stop: usize, tries: u32) {
        let station = &mut self.station;
        if tries >= SURVEY_TRIES {
            if stop < station.is_busy.len() {
                return self.survey(now_seconds, stop + 1, 0);
            }
            if station.give_up_seconds.is_infinite() {
                station.restart_timeout(now_seconds);
            }
            station.outcome = (station.give_up_seconds <= now_seconds).then_some(Outcome::TimedOut);
        }
        self.survey(now_seconds, stop, tries);
    }

    fn survey(&mut self, now_seconds: f64, stop: usize, tries: u32) {
        let station = &mut self.station;
        let channels = station.is_busy.len();
        let visit = if stop < channels {
            station.tune(now_seconds, stop);
            Some((station.hz(stop), station.config.layout.sense_seconds()))
        } else {
            self.references_hz.get(stop - channels).map(|&hz| {
                if tries == 0 {
                    station.tuned = None;
                    station.retune(now_seconds, hz);
                }
                (hz, REFERENCE_SECONDS)
            })
        };
        if let Some((hz, seconds)) = visit {
            let start_seconds = station.settled_seconds.max(now_seconds)
                + 2.0 * station.config.radio.jitter_seconds;
            let span = Span { hz, start_seconds, end_seconds: start_seconds + seconds };
            station.actions.push_back(Action::Sense(span));
            self.phase = Phase::Survey { stop, tries, span };
            return;
        }
        self.phase = Phase::Hopping;
        station.start_seconds = now_seconds;
        station.restart_timeout(now_seconds);
        station.report(Event::Start { slot_seconds: station.config.layout.slot_seconds() });
        self.begin_slot(now_seconds, 0);
    }

    fn begin_slot(&mut self, now_seconds: f64, slot: u64) {
        self.station.slot = slot;
        self.station.counts.slots = slot + 1;
        self.side.begin_slot(&mut self.station, now_seconds);
    }
}
