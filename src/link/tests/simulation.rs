//! A discrete-event simulation of two endpoints. It carries whole frames between them, and can
//! lose, duplicate and delay those frames.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::hopping::{Role, Scheme, Seed};
use crate::input::{ChannelPlan, Frequency};
use crate::link::frame::{FRAME_SECONDS, Frame, Key, Kind};
use crate::link::*;

pub const SLOT_SECONDS: f64 = 0.04;
pub const RADIO: RadioTiming = RadioTiming {
    retune_seconds: 0.003,
    jitter_seconds: 0.001,
    latency_seconds: 0.002,
    lead_seconds: Some(0.002),
};
pub const SENDER: usize = 0;
pub const RECEIVER: usize = 1;

/// The centre of one of the five channels that [`config`] plans.
pub fn center(channel: usize) -> Frequency {
    Frequency::from_hz(903e6 + 1e6 * channel as f64)
}

pub fn config(role: Role, nonce_seed: u8) -> Config {
    let scheme = Scheme::default();
    let centers_hz = (0..5).map(|channel| center(channel).hz()).collect();
    Config {
        role,
        plan: ChannelPlan::new(centers_hz, 400e3).unwrap(),
        scheme,
        pair: scheme.pair(5, &Seed::from_key(b"key")).unwrap(),
        key: Key::new(b"key"),
        layout: SlotLayout::new(SLOT_SECONDS, &RADIO).unwrap(),
        radio: RADIO,
        once: false,
        timeout_seconds: None,
        nonce_seed: Some([nonce_seed; 32]),
    }
}

/// A frame on the air.
#[derive(Clone, Copy, Debug)]
pub struct SentFrame {
    pub frame: Frame,
    pub center: Frequency,
    pub end_seconds: f64,
}

/// An input that is queued for an endpoint.
#[derive(Clone, Copy, Debug)]
pub enum Arrival {
    CcaResult(Span),
    Frame(SentFrame),
}

/// An endpoint, its simulated radio, and a log of what it did.
pub struct TestNode {
    pub endpoint: Endpoint,
    /// The node does nothing before this time.
    pub start_seconds: f64,
    /// The start time and the target of each retune.
    retunes: Vec<(f64, Frequency)>,
    /// Each input, with the time at which it is delivered.
    pub inbox: Vec<(f64, Arrival)>,
    pub events: Vec<(f64, Event)>,
    /// The last CCA that found its channel free, until a burst uses it.
    free_cca: Option<Span>,
    pub sent: Vec<SentFrame>,
    /// A channel, and the time from which this node finds it busy.
    pub primary_user: Option<(Frequency, f64)>,
}

impl TestNode {
    pub fn new(config: Config, start_seconds: f64) -> Self {
        Self {
            endpoint: Endpoint::new(config),
            start_seconds,
            retunes: vec![],
            inbox: vec![],
            events: vec![],
            free_cca: None,
            sent: vec![],
            primary_user: None,
        }
    }

    /// The channel of each link that was established.
    pub fn links(&self) -> Vec<Frequency> {
        let link = |(_, event): &(f64, Event)| match *event {
            Event::Linked { hz, .. } => Some(Frequency::from_hz(hz)),
            _ => None,
        };
        self.events.iter().filter_map(link).collect()
    }

    /// The time and the reason of each lost link.
    pub fn losses(&self) -> Vec<(f64, LossReason)> {
        let loss = |(seconds, event): &(f64, Event)| match *event {
            Event::Lost { reason, .. } => Some((*seconds, reason)),
            _ => None,
        };
        self.events.iter().filter_map(loss).collect()
    }

    pub fn is_linked(&self) -> bool {
        self.links().len() > self.losses().len()
    }

    /// When the node next has an input or a deadline.
    fn wake_seconds(&self) -> f64 {
        let arrivals = self.inbox.iter().map(|(seconds, _)| *seconds);
        arrivals.fold(self.endpoint.deadline_seconds(), f64::min).max(self.start_seconds)
    }
}

/// What goes wrong in the channel and in the radios. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameImpairments {
    pub loss_rate: f64,
    pub duplicate_rate: f64,
    pub max_delay_seconds: f64,
    /// The probability that a CCA reaches no decision.
    pub cca_failure_rate: f64,
    /// How much longer a retune takes than [`RADIO`] says.
    pub retune_overrun_seconds: f64,
    /// Every frame of this kind is lost.
    pub lost_kind: Option<Kind>,
}

pub struct LinkSimulation {
    pub nodes: [TestNode; 2],
    pub now_seconds: f64,
    pub impairments: FrameImpairments,
    rng: ChaCha8Rng,
    /// The longest time for which the link was half-open: only one node considered itself linked.
    pub max_half_open_seconds: f64,
    half_open_seconds: f64,
}

impl LinkSimulation {
    /// Each node starts at a random time within the first eight slots.
    pub fn new(sender: Config, receiver: Config, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let nodes = [sender, receiver]
            .map(|config| TestNode::new(config, rng.random_range(0.0..8.0 * SLOT_SECONDS)));
        Self {
            nodes,
            now_seconds: 0.0,
            impairments: FrameImpairments::default(),
            rng,
            max_half_open_seconds: 0.0,
            half_open_seconds: 0.0,
        }
    }

    pub fn pair(seed: u64) -> Self {
        Self::new(config(Role::Sender, 1), config(Role::Receiver, 2), seed)
    }

    /// A pair that has linked, and the link's channel. The seed also sets where in a slot it stops.
    pub fn linked_pair(seed: u64) -> (Self, Frequency) {
        let mut sim = Self::pair(seed);
        sim.run(25.0 + seed as f64 * 0.137 % 1.0);
        assert!(sim.nodes.iter().all(|node| node.links().len() == 1 && node.is_linked()));
        let center = sim.nodes[SENDER].links()[0];
        (sim, center)
    }

    pub fn run(&mut self, slots: f64) {
        let end_seconds = self.now_seconds + slots * SLOT_SECONDS;
        while self.now_seconds < end_seconds {
            self.step(SENDER);
            self.step(RECEIVER);
            let wakes = self.nodes.iter().map(TestNode::wake_seconds);
            let next_seconds = wakes.fold(end_seconds, f64::min).max(self.now_seconds);
            let is_half_open = self.nodes[SENDER].is_linked() != self.nodes[RECEIVER].is_linked();
            self.half_open_seconds = if is_half_open {
                self.half_open_seconds + next_seconds - self.now_seconds
            } else {
                0.0
            };
            self.max_half_open_seconds = self.max_half_open_seconds.max(self.half_open_seconds);
            self.now_seconds = next_seconds;
        }
    }

    fn step(&mut self, index: usize) {
        if self.now_seconds < self.nodes[index].start_seconds {
            return;
        }
        self.deliver_inputs(index);
        self.nodes[index].endpoint.advance(self.now_seconds);
        let already_sent = self.nodes[index].sent.len();
        self.perform_actions(index);
        for position in already_sent..self.nodes[index].sent.len() {
            self.propagate(self.nodes[index].sent[position], 1 - index);
        }
    }

    fn deliver_inputs(&mut self, index: usize) {
        let (now_seconds, impairments) = (self.now_seconds, self.impairments);
        let node = &mut self.nodes[index];
        for (_, arrival) in node.inbox.extract_if(.., |(seconds, _)| *seconds <= now_seconds) {
            match arrival {
                Arrival::CcaResult(span) => {
                    let is_busy = node.primary_user.is_some_and(|(center, from_seconds)| {
                        center == Frequency::from_hz(span.hz) && from_seconds < span.end_seconds
                    });
                    let settled_seconds = node.retunes.last().unwrap().0
                        + RADIO.retune_seconds
                        + impairments.retune_overrun_seconds;
                    let has_decision = self.rng.random::<f64>() >= impairments.cca_failure_rate
                        && span.start_seconds >= settled_seconds;
                    let busy = has_decision.then_some(is_busy);
                    node.free_cca = (busy == Some(false)).then_some(span).or(node.free_cca);
                    node.endpoint.handle_sensing(now_seconds, span, busy);
                }
                Arrival::Frame(SentFrame { frame, center, end_seconds }) => {
                    let retune = node.retunes.iter().rfind(|(seconds, _)| *seconds < end_seconds);
                    let was_tuned = retune.is_some_and(|&(seconds, target)| {
                        target == center
                            && seconds + RADIO.retune_seconds < end_seconds - FRAME_SECONDS
                    });
                    if was_tuned {
                        let (bytes, hz) = (&frame.to_bytes(), center.hz());
                        let reception =
                            Reception { bytes, hz, end_seconds, snr_db: 20.0, offset_hz: 0.0 };
                        node.endpoint.handle_reception(now_seconds, &reception);
                    }
                }
            }
        }
    }

    /// Also checks that every burst is on time, and follows a recent CCA of its own.
    fn perform_actions(&mut self, index: usize) {
        let (now_seconds, node) = (self.now_seconds, &mut self.nodes[index]);
        while let Some(action) = node.endpoint.poll_action() {
            match action {
                Action::Tune { hz } => node.retunes.push((now_seconds, Frequency::from_hz(hz))),
                Action::Sense(span) => {
                    let arrival_seconds = span.end_seconds + RADIO.latency_seconds / 2.0;
                    node.inbox.push((arrival_seconds, Arrival::CcaResult(span)));
                }
                Action::Calibrate { .. } => panic!("this radio needs no calibration"),
                Action::Report(event) => node.events.push((now_seconds, event)),
                Action::Transmit { hz, start_seconds, frames } => {
                    let center = Frequency::from_hz(hz);
                    let cca = node.free_cca.take().expect("every burst needs a CCA of its own");
                    assert_eq!(Frequency::from_hz(cca.hz), center);
                    assert_eq!(node.retunes.last().unwrap().1, center);
                    assert!(start_seconds - cca.end_seconds < SLOT_SECONDS / 4.0);
                    assert!(start_seconds - now_seconds >= RADIO.lead_seconds.unwrap() - 1e-9);
                    node.sent.extend((1..).zip(frames).map(|(count, frame)| {
                        let end_seconds = start_seconds + f64::from(count) * FRAME_SECONDS;
                        SentFrame { frame, center, end_seconds }
                    }));
                }
            }
        }
    }

    /// Queues from none to two copies of a frame for the node at `destination`.
    fn propagate(&mut self, transmission: SentFrame, destination: usize) {
        let FrameImpairments { loss_rate, duplicate_rate, max_delay_seconds, lost_kind, .. } =
            self.impairments;
        let is_lost = self.rng.random::<f64>() < loss_rate
            || lost_kind == Some(transmission.frame.fields.kind);
        let is_duplicated = self.rng.random::<f64>() < duplicate_rate;
        for _ in 0..usize::from(!is_lost) + usize::from(is_duplicated) {
            // The fourth power makes most delays short and a few long.
            let delay_seconds = max_delay_seconds * self.rng.random::<f64>().powi(4);
            let seconds = transmission.end_seconds + RADIO.latency_seconds / 2.0 + delay_seconds;
            self.nodes[destination].inbox.push((seconds, Arrival::Frame(transmission)));
        }
    }
}
