//! A discrete-event simulation of two endpoints, with no samples. It carries whole frames and data
//! bursts between them, and can lose, duplicate, delay and so reorder them.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::dsp::psk::{BurstFormat, ReceivedBurst};
use crate::hopping::{Role, Scheme, Seed};
use crate::input::{ChannelPlan, Frequency};
use crate::link::frame::{FRAME_TIME, Frame, FrameKind, Key};
use crate::link::time::earliest;
use crate::link::*;

pub const SLOT_TIME: Duration = ms(40.0);
pub const RADIO: RadioTiming = RadioTiming {
    retune_time: ms(3.0),
    jitter: ms(1.0),
    latency: ms(2.0),
    lead_time: Some(ms(2.0)),
};
pub const SENDER: usize = 0;
pub const RECEIVER: usize = 1;
const SYMBOL_RATE_HZ: f64 = 250e3;

pub const fn ms(milliseconds: f64) -> Duration {
    Duration::from_seconds(milliseconds / 1e3)
}

/// The centre of one of the five channels that [`config`] plans.
pub fn center(channel: usize) -> Frequency {
    Frequency::from_hz(903e6 + 1e6 * channel as f64)
}

/// With no role it is a peer's.
pub fn config(role: impl Into<Option<Role>>, nonce_seed: u8) -> Config {
    let scheme = Scheme::default();
    let centers_hz = (0..5).map(|channel| center(channel).hz()).collect();
    Config {
        role: role.into(),
        plan: ChannelPlan::new(centers_hz, 400e3).unwrap(),
        pair: scheme.pair(5, &Seed::from_key(b"key")).unwrap(),
        key: Key::new(b"key"),
        layout: SlotLayout::new(SLOT_TIME, &RADIO).unwrap(),
        once: false,
        timeout: None,
        data: None,
        callsign: None,
        nonce_seed: Some([nonce_seed; 32]),
    }
}

/// A frame on the air.
#[derive(Clone, Copy, Debug)]
pub struct SentFrame {
    pub frame: Frame,
    pub center: Frequency,
    pub end: Instant,
}

/// An input that is queued for an endpoint.
#[derive(Clone, Debug)]
pub enum Arrival {
    CcaResult(SenseRequest),
    Frame(SentFrame),
    Burst(f64, ReceivedBurst),
}

/// An endpoint, its simulated radio, and a log of what it did.
pub struct TestNode {
    pub endpoint: Endpoint,
    /// The node does nothing before this time, or at all if it is `None`.
    pub start: Option<Instant>,
    /// The start time and the target of each retune.
    retunes: Vec<(Instant, Frequency)>,
    /// Each input, with the time at which it is delivered.
    pub inbox: Vec<(Instant, Arrival)>,
    pub events: Vec<(Instant, Event)>,
    pub warnings: Vec<String>,
    /// The last CCA that found its channel free, until a burst uses it.
    free_cca: Option<SenseRequest>,
    pub sent: Vec<SentFrame>,
    /// The partner's bytes.
    pub received: Vec<u8>,
    /// A channel, and the time from which this node finds it busy.
    pub primary_user: Option<(Frequency, Instant)>,
}

impl TestNode {
    pub fn new(config: Config, start: Option<Instant>) -> Self {
        Self {
            endpoint: Endpoint::new(config, RadioProperties::new(RADIO)).unwrap(),
            start,
            retunes: vec![],
            inbox: vec![],
            events: vec![],
            warnings: vec![],
            free_cca: None,
            sent: vec![],
            received: vec![],
            primary_user: None,
        }
    }

    /// The channel of each link that was established.
    pub fn links(&self) -> Vec<Frequency> {
        let link = |(_, event): &(Instant, Event)| match *event {
            Event::Linked { hz, .. } => Some(Frequency::from_hz(hz)),
            _ => None,
        };
        self.events.iter().filter_map(link).collect()
    }

    /// The time and the reason of each lost link.
    pub fn losses(&self) -> Vec<(Instant, LossReason)> {
        let loss = |(time, event): &(Instant, Event)| match *event {
            Event::Lost { reason, .. } => Some((*time, reason)),
            _ => None,
        };
        self.events.iter().filter_map(loss).collect()
    }

    pub fn is_linked(&self) -> bool {
        self.links().len() > self.losses().len()
    }

    /// When the node next has an input or a deadline.
    fn wake(&self) -> Option<Instant> {
        let arrivals = self.inbox.iter().map(|(time, _)| Some(*time));
        Some(earliest(arrivals.chain([self.endpoint.deadline()]))?.max(self.start?))
    }

    /// Checks that a burst follows a recent CCA of its own, on the channel that the radio is on.
    fn check_burst(&mut self, hz: f64, start: Instant, max_age: Duration) {
        let cca = self.free_cca.take().expect("every burst needs a CCA of its own");
        assert_eq!([cca.channel(), self.retunes.last().unwrap().1], [Frequency::from_hz(hz); 2]);
        assert!(start - cca.end < max_age);
    }
}

/// What goes wrong in the channel and in the radios. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Impairments {
    pub loss_rate: f64,
    pub duplicate_rate: f64,
    pub max_delay: Duration,
    /// The probability that a CCA reaches no decision.
    pub cca_failure_rate: f64,
    /// How much longer a retune takes than [`RADIO`] says.
    pub retune_overrun: Duration,
    /// Every frame of this kind is lost.
    pub lost_kind: Option<FrameKind>,
}

/// Takes each data burst with the node that sent it, and returns the bursts to put on the air, each
/// with the node that gets it.
pub trait Tamper: FnMut(usize, ReceivedBurst) -> Vec<(usize, ReceivedBurst)> {}

impl<F: FnMut(usize, ReceivedBurst) -> Vec<(usize, ReceivedBurst)>> Tamper for F {}

pub struct LinkSimulation {
    pub nodes: [TestNode; 2],
    pub now: Instant,
    pub impairments: Impairments,
    rng: ChaCha8Rng,
    /// The longest time for which the link was half-open: only one node considered itself linked.
    pub max_half_open_time: Duration,
    half_open_time: Duration,
    is_linked: [bool; 2],
}

impl LinkSimulation {
    /// Each node starts at a random time within the first eight slots.
    pub fn new(sender: Config, receiver: Config, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let nodes = [sender, receiver].map(|config| {
            let start = Instant::from_seconds(rng.random_range(0.0..8.0 * SLOT_TIME.seconds()));
            TestNode::new(config, Some(start))
        });
        Self {
            nodes,
            now: Instant::default(),
            impairments: Impairments::default(),
            rng,
            max_half_open_time: Duration::ZERO,
            half_open_time: Duration::ZERO,
            is_linked: [false; 2],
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
        self.run_with(slots, |from, burst| vec![(1 - from, burst)]);
    }

    pub fn run_with(&mut self, slots: f64, mut tamper: impl Tamper) {
        let end = self.now + slots * SLOT_TIME;
        while self.now < end {
            for index in [SENDER, RECEIVER] {
                if self.nodes[index].start.is_some_and(|start| start <= self.now) {
                    self.deliver_inputs(index);
                    self.nodes[index].endpoint.advance(self.now);
                    self.perform_actions(index, &mut tamper);
                }
            }
            let wake = earliest(self.nodes.iter().map(TestNode::wake));
            let next = wake.map_or(end, |wake| wake.min(end)).max(self.now);
            self.half_open_time = match self.is_linked[SENDER] == self.is_linked[RECEIVER] {
                true => Duration::ZERO,
                false => self.half_open_time + (next - self.now),
            };
            self.max_half_open_time = self.max_half_open_time.max(self.half_open_time);
            self.now = next;
        }
    }

    fn deliver_inputs(&mut self, index: usize) {
        let (now, impairments, node) = (self.now, self.impairments, &mut self.nodes[index]);
        for (_, arrival) in node.inbox.extract_if(.., |(time, _)| *time <= now) {
            match arrival {
                Arrival::CcaResult(request) => {
                    let is_busy = node.primary_user.is_some_and(|(center, from)| {
                        center == request.channel() && from < request.end
                    });
                    let settled_at = node.retunes.last().unwrap().0
                        + RADIO.retune_time
                        + impairments.retune_overrun;
                    let has_failed = self.rng.random::<f64>() < impairments.cca_failure_rate;
                    let verdict = match is_busy {
                        _ if has_failed || request.start < settled_at => ChannelState::Unknown,
                        true => ChannelState::Busy,
                        false => ChannelState::Free,
                    };
                    node.free_cca =
                        (verdict == ChannelState::Free).then_some(request).or(node.free_cca);
                    let sensing = Sensing {
                        request,
                        verdict,
                        level_db: 0.0,
                        noise_dbfs: None,
                        needs_references: false,
                    };
                    node.endpoint.handle_sensing(now, sensing);
                }
                Arrival::Frame(SentFrame { frame, center, end }) => {
                    let retune = node.retunes.iter().rfind(|(time, _)| *time < end);
                    let was_tuned = retune.is_some_and(|&(time, target)| {
                        target == center && time + RADIO.retune_time < end - FRAME_TIME
                    });
                    if was_tuned {
                        let (bytes, hz) = (&frame.to_bytes(), center.hz());
                        let reception = Reception { bytes, hz, end, snr_db: 20.0, offset_hz: 0.0 };
                        node.endpoint.handle_reception(now, &reception);
                    }
                }
                Arrival::Burst(hz, burst) => node.endpoint.handle_data_burst(now, hz, &burst),
            }
        }
    }

    fn perform_actions(&mut self, index: usize, tamper: &mut impl Tamper) {
        let now = self.now;
        while let Some(action) = self.nodes[index].endpoint.poll_action() {
            let node = &mut self.nodes[index];
            match action {
                Action::Tune { hz, .. } => node.retunes.push((now, Frequency::from_hz(hz))),
                Action::Sense(request) => node
                    .inbox
                    .push((request.end + RADIO.latency / 2.0, Arrival::CcaResult(request))),
                Action::Report(event) => {
                    if matches!(event, Event::Linked { .. } | Event::Lost { .. }) {
                        self.is_linked[index] = matches!(event, Event::Linked { .. });
                    }
                    node.events.push((now, event));
                }
                Action::Transmit { hz, start, frames } => {
                    node.check_burst(hz, start, SLOT_TIME / 4.0);
                    assert!(start - now >= RADIO.lead_time.unwrap() - ms(1e-6));
                    for (count, frame) in (1..).zip(frames) {
                        let end = start + f64::from(count) * FRAME_TIME;
                        self.send_frame(
                            index,
                            SentFrame { frame, center: Frequency::from_hz(hz), end },
                        );
                    }
                }
                Action::TransmitData(burst) => {
                    // The protocol allows the radio's own delays, and a slack of a fifth of a slot.
                    let max_age = RADIO.latency + RADIO.lead_time.unwrap() + SLOT_TIME / 5.0;
                    node.check_burst(burst.channel_hz, burst.latest_start, max_age + ms(1e-6));
                    self.send_burst(index, burst, tamper);
                }
                Action::ExpectLeakage(_) | Action::ExpectData(_) => {}
                Action::Warn(text) => node.warnings.push(text),
                Action::Calibrate { .. } | Action::Fail(_) => panic!("{action:?}"),
            }
        }
        let TestNode { endpoint, received, .. } = &mut self.nodes[index];
        if let Some(transport) = endpoint.transport() {
            received.extend(std::iter::from_fn(|| transport.read()).flatten());
            transport.read_end();
        }
    }

    fn send_frame(&mut self, from: usize, sent: SentFrame) {
        self.nodes[from].sent.push(sent);
        let is_lost = self.impairments.lost_kind == Some(sent.frame.fields.kind);
        for delay in self.draw_delays(is_lost) {
            self.nodes[1 - from].inbox.push((sent.end + delay, Arrival::Frame(sent)));
        }
    }

    /// A burst arrives twice, as from a demodulator: its header alone, and then all of it.
    fn send_burst(&mut self, from: usize, sent: DataBurst, tamper: &mut impl Tamper) {
        let format = BurstFormat::parse(&sent.header).unwrap();
        let start = self.now + sent.lead_time;
        let end = start + Duration::from_seconds(format.symbols() as f64 / SYMBOL_RATE_HZ);
        let burst = ReceivedBurst {
            header: sent.header,
            format,
            blocks: sent.blocks.into_iter().map(Some).collect(),
            start_seconds: start.seconds(),
            end_seconds: end.seconds(),
            offset_hz: 0.0,
            snr_db: 20.0,
            interference: Vec::new(),
        };
        for (to, burst) in tamper(from, burst) {
            for delay in self.draw_delays(false) {
                let header = ReceivedBurst { blocks: vec![], ..burst.clone() };
                let inbox = &mut self.nodes[to].inbox;
                if !header.is_complete() {
                    inbox.push((start + delay, Arrival::Burst(sent.channel_hz, header)));
                }
                inbox.push((end + delay, Arrival::Burst(sent.channel_hz, burst.clone())));
            }
        }
    }

    /// The delay of each copy that arrives. There are from none to two.
    fn draw_delays(&mut self, is_lost: bool) -> Vec<Duration> {
        let Impairments { loss_rate, duplicate_rate, max_delay, .. } = self.impairments;
        let is_lost = self.rng.random::<f64>() < loss_rate || is_lost;
        let is_duplicated = self.rng.random::<f64>() < duplicate_rate;
        // The fourth power makes most delays short and a few long.
        let delay = |_| RADIO.latency / 2.0 + self.rng.random::<f64>().powi(4) * max_delay;
        (0..usize::from(!is_lost) + usize::from(is_duplicated)).map(delay).collect()
    }
}
