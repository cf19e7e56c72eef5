//! One end of the link: the survey before the first slot, the slot grid, and the way in to the
//! sender's or the receiver's part.

use super::frame::{Frame, FrameError};
use super::receiver::Receiver;
use super::sender::Sender;
use super::station::{Incoming, Station};
use super::{Config, Counts, Event, Outcome};
use crate::hopping::Role;

/// How long the survey waits for a verdict beyond the time that it is due. A radio may calibrate
/// at its first tuning, and a survey that ran ahead of it would leave channels unvisited.
const SURVEY_PATIENCE_SECONDS: f64 = 3.0;
/// A radio can be slow on its first visit to a channel, and then the first sensing is missed.
const SURVEY_TRIES: u32 = 3;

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
/// synthesizer with a cache learns the frequency.
enum Phase {
    New,
    Survey { channel: usize, tries: u32, span: Span },
    Hopping,
}

/// The state machine of one end.
pub struct Endpoint {
    station: Station,
    side: Box<dyn Side>,
    phase: Phase,
}

impl Endpoint {
    /// An endpoint that starts at the first call of [`Endpoint::advance`].
    pub fn new(config: Config) -> Self {
        let side: Box<dyn Side> = match config.role {
            Role::Sender => Box::new(Sender::default()),
            Role::Receiver => Box::new(Receiver::default()),
        };
        Self { station: Station::new(config), side, phase: Phase::New }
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
                Phase::Survey { channel, .. } => self.survey(now_seconds, channel + 1, 0),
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
            Phase::Survey { channel, tries, span: awaited } if span == awaited => match busy {
                None if tries + 1 < SURVEY_TRIES => self.survey(now_seconds, channel, tries + 1),
                _ => self.survey(now_seconds, channel + 1, 0),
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

    fn survey(&mut self, now_seconds: f64, channel: usize, tries: u32) {
        let station = &mut self.station;
        if channel < station.config.plan.centers_hz().len() {
            station.tune(now_seconds, channel);
            let start_seconds = station.settled_seconds.max(now_seconds)
                + 2.0 * station.config.radio.jitter_seconds;
            self.phase =
                Phase::Survey { channel, tries, span: station.sense(channel, start_seconds) };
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
