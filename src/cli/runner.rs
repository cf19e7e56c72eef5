//! What every command that runs a flowgraph shares: signals, printing events, and errors.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use farch::flow::blocks::RadioAccess;
use farch::flow::{
    BadSetting, Blueprint, Event, Graph, Resources, RunError, Simulation, Stop, Warning, blocks,
};
use farch::input::names::quote;
use farch::radio::{Fault, Profile, RadioError, VirtualTime};

use super::exit::{Exit, bad_input};
use super::output;

/// Turns SIGINT, SIGTERM and SIGHUP into a request to stop.
pub struct Signals {
    pub stop: Stop,
    caught: Arc<AtomicBool>,
}

impl Signals {
    pub fn catch() -> anyhow::Result<Self> {
        let signals = Self { stop: Stop::default(), caught: Arc::default() };
        let (stop, caught) = (signals.stop.clone(), Arc::clone(&signals.caught));
        let handler = move || {
            caught.store(true, Ordering::Relaxed);
            stop.request();
            // A graph that is blocked on a pipe cannot end by itself. Its radio is off long before this.
            std::thread::sleep(std::time::Duration::from_secs(5));
            std::process::exit(Exit::Interrupted as i32);
        };
        ctrlc::set_handler(handler).context("cannot catch signals")?;
        Ok(signals)
    }

    pub fn caught(&self) -> bool {
        self.caught.load(Ordering::Relaxed)
    }
}

/// Builds a command's built-in graph. What a block refuses came from the user's flags, which have
/// the names of its settings, so the error names the flag and not a file that the user never saw.
pub fn build(blueprint: &Blueprint, resources: &Resources) -> anyhow::Result<Graph> {
    blueprint.build(&blocks::kinds(), resources).map_err(|error| match error.into_refusal() {
        Ok(refusal) => match refusal.downcast_ref() {
            Some(BadSetting { key, cause, .. }) if key == "path" => bad_input(cause),
            Some(BadSetting { key, value, cause, .. }) => {
                bad_input(format!("--{} {}: {cause}", key.replace('_', "-"), quote(value)))
            }
            None => bad_input(format!("{:#}", anyhow::Error::from_boxed(refusal))),
        },
        Err(error) => bad_input(error),
    })
}

/// A recording needs no clock, and one thread works on each buffer while it is still in the cache.
pub fn run_on_one_thread(graph: Graph, stop: Stop) -> Result<(), RunError> {
    let time = VirtualTime::default();
    let mut simulation = Simulation::new(time.clone());
    simulation.add(graph, time.clock(0.0, 0.0), stop);
    simulation.run_until(f64::INFINITY)
}

/// Prints a warning to standard error, a result as a line of text or JSON, and nothing for a
/// report that only feeds a view.
pub fn print_event(event: &Event, json: bool) -> io::Result<()> {
    if let Some(warning) = event.get::<Warning>() {
        output::warn(warning);
        return Ok(());
    }
    match event.json() {
        Some(object) if json => output::json(&object),
        Some(_) => {
            output::line(output::plain(&format!("{:10.3}  {}", event.time_seconds, event.report)))
        }
        None => Ok(()),
    }
}

/// A block's failure as the command's error.
pub fn failure(error: RunError) -> anyhow::Error {
    match error.cause.downcast::<RadioError>() {
        Ok(error) => radio_failure(&error.radio, error.fault),
        Err(cause) => RunError { cause, ..error }.into(),
    }
}

/// A setting that the radio refuses is the user's input; the rest are failures at run time.
pub fn radio_failure(radio: &str, fault: Fault) -> anyhow::Error {
    match fault {
        Fault::Setting(cause) => bad_input(format!("{radio}: {cause}")),
        fault => anyhow::anyhow!("{radio}: {fault}"),
    }
}

/// Gives a graph a radio that only receives.
pub fn attach_radio(resources: &mut Resources, profile: Profile) {
    resources.insert(RadioAccess::default()).insert(profile);
}
