//! A reader that stalls behind a radio loses its own data, and nobody else's.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::flow::blocks::{self, RadioAccess};
use crate::flow::{
    Block, BlockError, BlockType, Dropped, Event, FlowgraphDescription, Input, Output, Port,
    RadioCommand, Reporter, Resources, Samples, Setup, Step, Stop, Warning,
};
use crate::radio::mock::RadioModel;
use crate::radio::{Fault, Opener, Radio, Received, Tuning};

/// The number of buffers in the run. The stall lasts for half of them, which is far more than the
/// queues of samples or of events hold.
const BUFFERS: usize = 20_000;

const GRAPH: &str = r#"
version = 1
connections = [
    "source.samples -> quick.samples", "source.samples -> slow.samples",
    "quick.commands -> source.commands", "quick.events -> report.events",
]
blocks = { source.type = "radio", quick.type = "quick", slow.type = "slow", report.type = "report" }
"#;

struct Shared {
    /// How many buffers the quick reader has read.
    read: AtomicUsize,
    /// Holds the slow reader and the reporter until the quick reader is half way.
    stall: Barrier,
    /// Whether each buffer that reached the slow reader followed a gap.
    gaps: Mutex<Vec<bool>>,
}

/// A radio that delivers the next buffer only when the quick reader has read the last.
struct LockstepRadio(Arc<Shared>, usize);

impl Radio for LockstepRadio {
    fn tune(&mut self, _: f64, _: Option<f64>) -> Result<f64, Fault> {
        Ok(0.0)
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        if self.0.read.load(Ordering::SeqCst) < self.1 {
            std::thread::sleep(std::time::Duration::from_micros(20));
            return Ok(Received::Nothing { retry_seconds: 0.0 });
        }
        self.1 += 1;
        buffer.resize(SampleFormat::I16, 2);
        Ok(Received::Samples { start_seconds: 1e6 + 1e-6 * self.1 as f64, gap: None })
    }

    fn transmit(&mut self, _: Iq<'_>, _: f64) -> Result<(), Fault> {
        unreachable!()
    }

    fn take_late_bursts(&mut self) -> u64 {
        0
    }
}

struct QuickReader(Arc<Shared>, Input<Samples>, Output<RadioCommand>, Output<Event>);

impl Block for QuickReader {
    fn start(&mut self, _: &crate::radio::Clock) -> Result<(), BlockError> {
        self.2.send(RadioCommand::Tune(Tuning::Center { hz: 915e6 }));
        Ok(())
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        let Some(_) = self.1.receive() else { return Ok(Step::WaitForInput) };
        self.3.send(Event::new(now_seconds, Warning("tick".into())));
        match self.0.read.fetch_add(1, Ordering::SeqCst) + 1 {
            BUFFERS => return Ok(Step::Done),
            count if count == BUFFERS / 2 => _ = self.0.stall.wait(),
            _ => {}
        }
        Ok(Step::Again)
    }
}

struct SlowReader(Arc<Shared>, Input<Samples>);

impl Block for SlowReader {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.1.receive() else { return Ok(Step::WaitForInput) };
        let mut gaps = self.0.gaps.lock().unwrap();
        gaps.push(samples.after_gap);
        if gaps.len() == 1 {
            self.0.stall.wait();
        }
        Ok(Step::Again)
    }
}

fn shared(setup: &Setup<'_>) -> Arc<Shared> {
    Arc::clone(setup.resources().get().unwrap())
}

const QUICK: BlockType = BlockType {
    name: "quick",
    about: "",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<RadioCommand>("commands"), Port::of::<Event>("events")],
    settings: &[],
    build: |setup| {
        Ok(Box::new(QuickReader(
            shared(setup),
            setup.input("samples")?,
            setup.output("commands")?,
            setup.output("events")?,
        )))
    },
};

const SLOW: BlockType = BlockType {
    name: "slow",
    outputs: &[],
    build: |setup| Ok(Box::new(SlowReader(shared(setup), setup.input("samples")?))),
    ..QUICK
};

#[test]
fn only_stalled_readers_lose_messages_and_the_losses_are_counted() {
    let shared =
        Arc::new(Shared { read: 0.into(), stall: Barrier::new(3), gaps: Mutex::default() });
    let (for_radio, for_reporter) = (Arc::clone(&shared), Arc::clone(&shared));
    let opener: Opener =
        Arc::new(move |_, _| Ok(Box::new(LockstepRadio(Arc::clone(&for_radio), 0))));
    let (sender, reported) = crossbeam_channel::unbounded();
    let mut resources = Resources::default();
    resources.insert(Arc::clone(&shared));
    resources.radio = Some(RadioModel::Lime.profile());
    resources.access = Some(RadioAccess { opener: Some(opener), ..RadioAccess::default() });
    resources.reporter = Some(Reporter::new(move |event| {
        if sender.is_empty() {
            for_reporter.stall.wait();
        }
        Ok(sender.send(event.clone())?)
    }));
    let types = [blocks::types(), vec![QUICK, SLOW]].concat();
    let graph =
        FlowgraphDescription::parse("test", GRAPH).unwrap().build(&types, &resources).unwrap();
    graph.run(&Stop::default()).unwrap();

    let events = Vec::from_iter(reported.try_iter());
    let dropped = |reader: &str| {
        let mut all = events.iter().filter_map(Event::get::<Dropped>);
        all.find(|dropped| dropped.reader == reader).map_or(0, |dropped| dropped.count as usize)
    };
    let count_events = |text: &str| {
        events.iter().filter(|event| event.report.to_string().starts_with(text)).count()
    };
    assert_eq!(dropped("quick.samples"), 0);
    assert!(dropped("report.events") > 4000 && dropped("slow.samples") > 9000);
    assert_eq!(count_events("tick") + dropped("report.events"), BUFFERS);
    assert_eq!(count_events("slow.samples cannot keep up"), 1);
    let gaps = shared.gaps.lock().unwrap();
    assert!(gaps.len() + dropped("slow.samples") >= BUFFERS);
    assert!(gaps[1..].contains(&true));
}
