//! Hands events to the program that runs the graph.

use crate::flow::{Block, BlockError, Event, Input, Kind, Port, Reporter, Setup, Step};

pub(super) const KIND: Kind = Kind {
    name: "report",
    about: "Prints events, or hands them to the program that runs the graph",
    inputs: &[Port::of::<Event>("events")],
    outputs: &[],
    settings: &[],
    build,
};

struct Report {
    events: Input<Event>,
    reporter: Reporter,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let reporter = setup.resource::<Reporter>().ok_or("it needs a Reporter resource")?.clone();
    Ok(Box::new(Report { events: setup.input("events")?, reporter }))
}

impl Block for Report {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(event) = self.events.receive() else { return Ok(Step::WaitForInput) };
        self.reporter.report(&event)?;
        Ok(Step::Again)
    }
}
