//! The `sensor` block: which samples count, and when it answers.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::dsp::IqBuffer;
use crate::flow::{
    Block, BlockError, BlockType, FlowgraphDescription, Input, Output, Port, Resources, Samples,
    Setup, Simulation, Step, Stop, blocks,
};
use crate::input::ChannelPlan;
use crate::link::{ChannelState, Instant, SenseRequest, Sensing};
use crate::radio::VirtualTime;

use crate::dsp::sensing::tests::signals::{ALWAYS, Air};

const SENSED_HZ: f64 = 915e6;
const OTHER_HZ: f64 = 920e6;

/// One message for the sensor.
#[derive(Clone)]
enum Stimulus {
    Samples(Samples),
    Request(SenseRequest),
}

/// The sensor's decisions, each with the number of stimuli that had been sent when it came.
type Decisions = Arc<Mutex<Vec<(usize, ChannelState)>>>;

/// A block that sends the sensor one stimulus each second, and records its decisions.
struct Script {
    stimuli: VecDeque<Stimulus>,
    sent: usize,
    samples: Output<Samples>,
    requests: Output<SenseRequest>,
    sensings: Input<Sensing>,
    decisions: Decisions,
}

impl Block for Script {
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        while let Some(sensing) = self.sensings.receive() {
            self.decisions.lock().unwrap().push((self.sent, sensing.verdict));
        }
        if now_seconds >= self.sent as f64 {
            match self.stimuli.pop_front() {
                Some(Stimulus::Samples(samples)) => self.samples.send(samples),
                Some(Stimulus::Request(request)) => self.requests.send(request),
                None => return Ok(Step::Done),
            }
            self.sent += 1;
        }
        Ok(Step::WaitUntil(self.sent as f64))
    }
}

const SCRIPT: BlockType = BlockType {
    name: "script",
    about: "",
    inputs: &[Port::of::<Sensing>("sensings").feedback()],
    outputs: &[Port::of::<Samples>("samples"), Port::of::<SenseRequest>("requests")],
    settings: &[],
    build: |setup: &mut Setup<'_>| {
        setup.set_output_rate_hz("samples", 2e6);
        Ok(Box::new(Script {
            stimuli: setup.resources().get::<Vec<Stimulus>>().unwrap().clone().into(),
            sent: 0,
            samples: setup.output("samples")?,
            requests: setup.output("requests")?,
            sensings: setup.input("sensings")?,
            decisions: setup.resources().get::<Decisions>().unwrap().clone(),
        }))
    },
};

fn run_script(stimuli: Vec<Stimulus>) -> Vec<(usize, ChannelState)> {
    let mut flowgraph = FlowgraphDescription::default();
    for name in ["script", "sensor"] {
        flowgraph.add_block(name, name).unwrap();
    }
    flowgraph.connect("script.samples", "sensor.samples").unwrap();
    flowgraph.connect("script.requests", "sensor.requests").unwrap();
    flowgraph.connect("sensor.sensings", "script.sensings").unwrap();
    let (decisions, time) = (Decisions::default(), VirtualTime::default());
    let mut resources = Resources::default();
    resources.insert(stimuli).insert(decisions.clone());
    resources.channels = Some(ChannelPlan::new(vec![SENSED_HZ, OTHER_HZ], 400e3).unwrap());
    let graph = flowgraph.build(&[blocks::types(), vec![SCRIPT]].concat(), &resources).unwrap();
    let mut simulation = Simulation::new(time.clone());
    simulation.add(graph, time.clock(0.0, 0.0), Stop::default());
    simulation.run_until(1e3).unwrap();
    decisions.lock().unwrap().clone()
}

/// Samples from `start_ms` to `end_ms`, with a tone of `tone_db` in the channel.
fn samples(channel_hz: f64, start_ms: f64, end_ms: f64, tone_db: f64) -> Stimulus {
    let mut air = Air::new(2e6, start_ms.to_bits());
    let bytes = air.noise((end_ms - start_ms) / 1e3, 0.0).tone(ALWAYS, 350e3, tone_db).bytes();
    Stimulus::Samples(Samples {
        gain_db: 0.0,
        channel_count: 1,
        range: 0..bytes.len(),
        buffer: Arc::new(IqBuffer::I8(bytes)),
        start_seconds: start_ms / 1e3,
        rate_hz: 2e6,
        center_hz: channel_hz - 300e3,
        channel_hz: Some(channel_hz),
        after_gap: true,
    })
}

fn noise(channel_hz: f64, start_ms: f64, end_ms: f64) -> Stimulus {
    samples(channel_hz, start_ms, end_ms, f64::NEG_INFINITY)
}

fn request(start_ms: f64, end_ms: f64) -> Stimulus {
    Stimulus::Request(SenseRequest {
        channel_hz: SENSED_HZ,
        tuned_hz: SENSED_HZ,
        start: Instant::from_seconds(start_ms / 1e3),
        end: Instant::from_seconds(end_ms / 1e3),
    })
}

#[test]
fn the_decision_comes_at_the_last_sample_and_covers_only_the_span() {
    let stimuli = vec![
        request(2.0, 4.0),
        noise(OTHER_HZ, 0.0, 1.0),
        samples(SENSED_HZ, 1.0, 2.0, 20.0),
        noise(SENSED_HZ, 2.0, 3.0),
        noise(SENSED_HZ, 3.0, 4.0),
        samples(SENSED_HZ, 4.0, 5.0, 20.0),
        request(4.0, 5.0),
    ];
    assert_eq!(run_script(stimuli), [(5, ChannelState::Free), (7, ChannelState::Busy)]);
}

#[test]
fn the_history_holds_150_ms() {
    let mut stimuli = vec![samples(SENSED_HZ, 0.0, 10.0, 10.0)];
    stimuli.extend(
        (1..15).map(|step| noise(OTHER_HZ, 10.0 * f64::from(step), 10.0 * f64::from(step + 1))),
    );
    stimuli.extend([request(0.0, 1.0), noise(OTHER_HZ, 200.0, 210.0), request(0.0, 1.0)]);
    assert_eq!(run_script(stimuli), [(16, ChannelState::Busy), (18, ChannelState::Unknown)]);
}

#[test]
fn three_quarters_of_a_span_give_a_decision_but_half_does_not() {
    assert_eq!(
        run_script(vec![request(0.0, 4.0), noise(SENSED_HZ, 1.0, 5.0)]),
        [(2, ChannelState::Free)]
    );
    assert_eq!(
        run_script(vec![request(0.0, 4.0), noise(SENSED_HZ, 2.0, 5.0)]),
        [(2, ChannelState::Unknown)]
    );
    let cut_short = vec![request(0.0, 4.0), noise(SENSED_HZ, 0.0, 3.0), noise(OTHER_HZ, 3.1, 3.2)];
    assert_eq!(run_script(cut_short), [(3, ChannelState::Free)]);
}

#[test]
fn the_result_is_unknown_as_soon_as_too_much_of_the_span_is_on_another_channel() {
    let stimuli = vec![
        request(0.0, 4.0),
        noise(OTHER_HZ, 0.0, 1.0),
        noise(OTHER_HZ, 1.0, 2.0),
        noise(OTHER_HZ, 2.0, 5.0),
    ];
    assert_eq!(run_script(stimuli), [(3, ChannelState::Unknown)]);
}
