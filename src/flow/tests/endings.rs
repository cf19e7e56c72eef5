//! How a graph ends when a block fails or panics, under both schedulers.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use crate::flow::{
    Block, BlockError, BlockType, FlowgraphDescription, Graph, Input, Message, Output, Port,
    Resources, RunError, Setting, Setup, Simulation, Step, Stop,
};
use crate::radio::{Clock, VirtualTime};

/// The tick at which a fault in `work` occurs. It is many times the queue's length.
const FAILING_TICK: u64 = 100;
const STAGES: [&str; 3] = ["source", "relay", "sink"];

/// The source never ends by itself, and the sink feeds back to it, as a protocol does to its radio.
const GRAPH: &str = r#"
version = 1
connections = ["source.out -> relay.in", "relay.out -> sink.in", "sink.out -> source.back"]
blocks.source = { type = "stage", index = 0 }
blocks.relay = { type = "stage", index = 1 }
blocks.sink = { type = "stage", index = 2 }
"#;

#[derive(Clone)]
struct Tick(u64);

impl Message for Tick {
    const NAME: &'static str = "ticks";
    const QUEUE_LENGTH: usize = 4;
}

const STAGE: BlockType = BlockType {
    name: "stage",
    about: "Passes ticks on, or makes them if nothing feeds it",
    inputs: &[Port::of::<Tick>("in").optional(), Port::of::<Tick>("back").optional().feedback()],
    outputs: &[Port::of::<Tick>("out")],
    settings: &[
        Setting { name: "index", default: None, about: "Its index in the shared counts" },
        Setting { name: "fault", default: Some(""), about: "Such as \"panic in work\"" },
    ],
    build,
};

#[derive(Clone, Copy, Debug, Default)]
struct StageCounts {
    ticks: u64,
    finishes: u32,
    is_dropped: bool,
}

type SharedCounts = Arc<Mutex<[StageCounts; 3]>>;

struct Stage {
    input: Option<Input<Tick>>,
    back: Input<Tick>,
    output: Output<Tick>,
    fault: String,
    index: usize,
    counts: SharedCounts,
    stop: Stop,
    ticks: u64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    Ok(Box::new(Stage {
        input: setup.is_fed("in").then(|| setup.input("in")).transpose()?,
        back: setup.input("back")?,
        output: setup.output("out")?,
        fault: setup.setting("fault", str::parse)?,
        index: setup.setting("index", str::parse)?,
        counts: setup.resources().get::<SharedCounts>().unwrap().clone(),
        stop: setup.resources().get::<Stop>().unwrap().clone(),
        ticks: 0,
    }))
}

impl Stage {
    /// Returns an error or panics, if the `fault` setting names the method `call`.
    fn inject_fault(&self, call: &str) -> Result<(), BlockError> {
        match self.fault.strip_suffix(call) {
            Some("error in ") => Err(self.fault.as_str().into()),
            Some("panic in ") => panic!("{}", self.fault),
            _ => Ok(()),
        }
    }
}

impl Block for Stage {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        self.inject_fault("start")
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        while self.back.receive().is_some() {}
        let next = self.input.as_ref().map_or(Some(Tick(self.ticks)), Input::receive);
        let Some(tick) = next else { return Ok(Step::WaitForInput) };
        assert_eq!(tick.0, self.ticks, "a tick was lost or repeated");
        if tick.0 == FAILING_TICK {
            self.inject_fault("work")?;
        }
        if tick.0 == 10 * FAILING_TICK {
            self.stop.request();
        }
        self.output.send(tick);
        self.ticks += 1;
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.counts.lock().unwrap()[self.index].finishes += 1;
        self.inject_fault("finish")
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        let stage = &mut self.counts.lock().unwrap()[self.index];
        (stage.ticks, stage.is_dropped) = (self.ticks, true);
    }
}

type Scheduler = fn(Graph, Stop) -> Result<(), RunError>;

const SCHEDULERS: [Scheduler; 2] = [
    |graph, stop| graph.run(&stop),
    |graph, stop| {
        let time = VirtualTime::default();
        let mut simulation = Simulation::new(time.clone());
        simulation.add(graph, time.clock(0.0, 0.0), stop);
        simulation.run_until(1.0)
    },
];

fn run(scheduler: Scheduler, faults: &[(&str, &str)]) -> (Result<(), RunError>, [StageCounts; 3]) {
    let mut flowgraph = FlowgraphDescription::parse("test", GRAPH).unwrap();
    for (block, fault) in faults {
        flowgraph.set(block, "fault", fault).unwrap();
    }
    let (counts, stop, mut resources) =
        (SharedCounts::default(), Stop::default(), Resources::default());
    resources.insert(counts.clone());
    resources.insert(stop.clone());
    let graph = flowgraph.build(&[STAGE], &resources).unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(scheduler(graph, stop)));
    let outcome = receiver.recv_timeout(Duration::from_secs(60)).expect("the graph must end");
    let counts = *counts.lock().unwrap();
    assert!(counts.iter().all(|stage| stage.is_dropped), "{faults:?} left a block open");
    (outcome, counts)
}

/// Makes each block fail in the method `call`, by an error and by a panic, under each scheduler.
fn each_fault(call: &str, check: impl Fn(usize, [StageCounts; 3])) {
    for scheduler in SCHEDULERS {
        for (index, block) in STAGES.into_iter().enumerate() {
            for mode in ["error", "panic"] {
                let fault = format!("{mode} in {call}");
                let (outcome, counts) = run(scheduler, &[(block, &fault)]);
                let error = outcome.unwrap_err();
                assert_eq!(error.block, block);
                assert!(error.cause.to_string().contains(mode), "{}", error.cause);
                check(index, counts);
            }
        }
    }
}

#[test]
fn a_stop_lets_every_tick_arrive_and_every_block_finish() {
    for scheduler in SCHEDULERS {
        let (outcome, counts) = run(scheduler, &[]);
        outcome.unwrap();
        assert_eq!(
            counts.map(|stage| (stage.ticks, stage.finishes)),
            [(10 * FAILING_TICK + 1, 1); 3]
        );
    }
}

#[test]
fn after_a_failure_in_start_no_block_runs() {
    each_fault("start", |_, counts| assert_eq!(counts.map(|stage| stage.ticks), [0; 3]));
}

#[test]
fn a_failure_in_work_stops_the_source_and_loses_nothing_downstream() {
    each_fault("work", |failed, counts| {
        for (index, stage) in counts.iter().enumerate() {
            assert_eq!(stage.finishes, u32::from(index != failed));
            if index < failed {
                assert!(stage.ticks > FAILING_TICK);
            } else {
                assert_eq!(stage.ticks, FAILING_TICK);
            }
        }
    });
}

#[test]
fn a_failure_to_finish_is_reported_and_the_rest_still_finish() {
    each_fault("finish", |_, counts| assert_eq!(counts.map(|stage| stage.finishes), [1; 3]));
}

#[test]
fn the_first_failure_is_the_one_reported() {
    for scheduler in SCHEDULERS {
        let faults = [("relay", "error in work"), ("sink", "error in finish")];
        assert_eq!(run(scheduler, &faults).0.unwrap_err().block, "relay");
    }
}
