//! The `report` block, which passes events to the program that runs the graph.

use crate::flow::dropped::DropCounters;
use crate::flow::{
    Block, BlockError, BlockType, Event, Input, Port, Reporter, Setup, Step, Warning,
};

pub(super) const TYPE: BlockType = BlockType {
    name: "report",
    about: "Prints events, or passes them to the program that runs the graph",
    inputs: &[Port::of::<Event>("events")],
    outputs: &[],
    settings: &[],
    build,
};

struct ReportBlock {
    events: Input<Event>,
    reporter: Reporter,
    drop_counters: DropCounters,
    /// The slow readers that the user has been told of.
    warned: Vec<String>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    Ok(Box::new(ReportBlock {
        reporter: setup.resources().reporter.clone().ok_or("it needs a Reporter resource")?,
        events: setup.input("events")?,
        drop_counters: setup.wiring.drop_counters.clone(),
        warned: Vec::new(),
    }))
}

impl ReportBlock {
    fn warn_of_slow_readers(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        for dropped in self.drop_counters.dropped() {
            if !self.warned.contains(&dropped.reader) {
                let text =
                    format!("{} cannot keep up with the radio, and is losing data", dropped.reader);
                self.reporter.report(&Event::new(now_seconds, Warning(text)))?;
                self.warned.push(dropped.reader);
            }
        }
        Ok(())
    }
}

impl Block for ReportBlock {
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        let Some(event) = self.events.receive() else {
            return self.warn_of_slow_readers(now_seconds).map(|()| Step::WaitForInput);
        };
        self.reporter.report(&event)?;
        Ok(Step::Again)
    }

    fn finish(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        let mut totals = self.drop_counters.dropped().into_iter();
        totals.try_for_each(|dropped| self.reporter.report(&Event::new(now_seconds, dropped)))
    }
}
