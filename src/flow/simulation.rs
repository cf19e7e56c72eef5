//! The virtual-time scheduler: a discrete-event simulation of any number of graphs on one thread.
//!
//! It polls the blocks in a fixed order until all of them wait, and then advances the time to the
//! earliest deadline.

use super::graph::Task;
use super::{Graph, RunError, Step, Stop};
use crate::radio::{Clock, VirtualTime};

/// Each deadline is delayed by this much. Otherwise the rounding in converting between a graph's
/// clock and the shared time could wake a block just before its deadline.
const WAKE_MARGIN_SECONDS: f64 = 1e-9;

/// Runs graphs in virtual time. Work takes no time, and the same inputs give the same run.
pub struct Simulation {
    time: VirtualTime,
    graphs: Vec<SimulatedGraph>,
}

/// One graph, with the clock of the host that it would run on.
struct SimulatedGraph {
    /// Each task, and the shared time at which it is next due.
    tasks: Vec<(Task, f64)>,
    clock: Clock,
    stop: Stop,
    has_started: bool,
    /// Whether each block works off its input before the source reads on. Branches of unequal
    /// length then keep in step, so that their events come in order.
    drains: bool,
    /// The shared time at which the first task is next due.
    wake_seconds: f64,
}

impl Simulation {
    pub fn new(time: VirtualTime) -> Self {
        Self { time, graphs: Vec::new() }
    }

    /// Adds a graph, which starts when `clock` reads zero and ends early if `stop` asks it to.
    pub fn add(&mut self, graph: Graph, clock: Clock, stop: Stop) {
        graph.tasks.iter().for_each(|task| stop.waiters.add(&task.ports.waker));
        let tasks = graph.tasks.into_iter().map(|task| (task, 0.0)).collect();
        let wake_seconds = clock.shared_seconds(0.0);
        let (has_started, drains) = (false, false);
        self.graphs.push(SimulatedGraph { tasks, clock, stop, has_started, drains, wake_seconds });
    }

    /// Runs until `seconds`, or until no graph has anything left to do. If a block fails, its own
    /// graph ends and its error is returned.
    pub fn run_until(&mut self, seconds: f64) -> Result<(), RunError> {
        loop {
            let now_seconds = self.time.now_seconds();
            for graph in &mut self.graphs {
                if graph.wake_seconds <= now_seconds || graph.stop.is_requested() {
                    graph.run_until_idle(now_seconds)?;
                }
            }
            self.graphs.retain(|graph| !graph.tasks.is_empty());
            let wakes = self.graphs.iter().map(|graph| graph.wake_seconds);
            let next_seconds = wakes.fold(f64::INFINITY, f64::min);
            if now_seconds >= seconds || next_seconds == f64::INFINITY {
                return Ok(());
            }
            self.time.advance_to(next_seconds.min(seconds));
        }
    }

    /// Stops every graph now, and lets its blocks finish.
    pub fn finish(mut self) -> Result<(), RunError> {
        self.graphs.iter().for_each(|graph| graph.stop.request());
        self.run_until(self.time.now_seconds())
    }
}

impl Graph {
    /// Runs the graph on this thread in virtual time, as fast as it can go. This suits a
    /// recording: every block works on a buffer while that is still in the processor's cache.
    pub fn run_offline(self, stop: &Stop) -> Result<(), RunError> {
        let time = VirtualTime::default();
        let mut simulation = Simulation::new(time.clone());
        simulation.add(self, time.clock(0.0, 0.0), stop.clone());
        simulation.graphs[0].drains = true;
        simulation.run_until(f64::INFINITY)
    }
}

impl SimulatedGraph {
    /// Polls the blocks until each has ended, or waits for input or for a later time.
    fn run_until_idle(&mut self, now_seconds: f64) -> Result<(), RunError> {
        if !std::mem::replace(&mut self.has_started, true) {
            let started = self.tasks.iter_mut().try_for_each(|(task, _)| task.start(&self.clock));
            started.inspect_err(|_| self.tasks.clear())?;
        }
        let (mut failure, mut has_progressed) = (None, true);
        while std::mem::take(&mut has_progressed) {
            self.tasks.retain_mut(|(task, wake_seconds)| {
                if *wake_seconds > now_seconds && !task.is_ready() {
                    return true;
                }
                let mut step = task.poll(&self.clock, &self.stop);
                while self.drains && !task.is_source() && matches!(step, Ok(Step::Again)) {
                    step = task.poll(&self.clock, &self.stop);
                }
                let step = step.unwrap_or_else(|error| {
                    failure.get_or_insert(error);
                    self.stop.request();
                    Step::Done
                });
                has_progressed = true;
                *wake_seconds = match step {
                    Step::WaitUntil(local_seconds) => {
                        self.clock.shared_seconds(local_seconds).max(now_seconds)
                            + WAKE_MARGIN_SECONDS
                    }
                    Step::WaitForInput => f64::INFINITY,
                    Step::Again | Step::Done => now_seconds,
                };
                step != Step::Done
            });
        }
        let wakes = self.tasks.iter().map(|(_, wake_seconds)| *wake_seconds);
        self.wake_seconds = wakes.filter(|&wake| wake > now_seconds).fold(f64::INFINITY, f64::min);
        failure.map_or(Ok(()), Err)
    }
}
