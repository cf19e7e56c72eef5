//! The real-time scheduler: a thread for each block.

use std::sync::OnceLock;
use std::thread;

use super::graph::Task;
use super::priority::Priority;
use super::{Graph, RunError, Step, Stop};
use crate::radio::Clock;

impl Graph {
    /// Starts every block, sources first, and runs them until all have ended. The first failure
    /// stops the rest and is returned. A radio and the blocks that control it get real-time
    /// priority, if the system allows that.
    pub fn run(mut self, stop: &Stop) -> Result<(), RunError> {
        let clock = self.start()?;
        self.run_started(clock, stop)
    }

    /// Starts every block, which opens the radio. Returns the graph's clock.
    pub(crate) fn start(&mut self) -> Result<Clock, RunError> {
        let clock = Clock::host();
        self.tasks.iter_mut().try_for_each(|task| start_task(task, &clock))?;
        Ok(clock)
    }

    /// The rest of [`Graph::run`], after [`Graph::start`].
    pub(crate) fn run_started(self, clock: Clock, stop: &Stop) -> Result<(), RunError> {
        let failure = OnceLock::new();
        let fail = |error| {
            let _ = failure.set(error);
            stop.request();
        };
        thread::scope(|scope| {
            for mut task in self.tasks {
                let (clock, fail, block) = (&clock, &fail, task.name.clone());
                let thread = thread::Builder::new().name(block.replace('\0', ""));
                let spawned = thread.spawn_scoped(scope, move || {
                    task.priority.apply();
                    run_task(&mut task, clock, stop).unwrap_or_else(fail)
                });
                if let Err(cause) = spawned {
                    fail(RunError { block, cause: cause.into() });
                }
            }
        });
        failure.into_inner().map_or(Ok(()), Err)
    }
}

/// Starts one block. A radio is opened on a thread with the radio's priority, so that the driver's
/// threads inherit that priority.
fn start_task(task: &mut Task, clock: &Clock) -> Result<(), RunError> {
    if task.priority != Priority::Radio {
        return task.start(clock);
    }
    let block = task.name.clone();
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, || {
            task.priority.apply();
            task.start(clock)
        });
        match thread.map(|thread| thread.join()) {
            Ok(Ok(started)) => started,
            Ok(Err(_)) => Err(RunError { block, cause: "it panicked".into() }),
            Err(cause) => Err(RunError { block, cause: cause.into() }),
        }
    })
}

/// The body of a block's thread. It polls the block until that ends, and sleeps while it waits.
fn run_task(task: &mut Task, clock: &Clock, stop: &Stop) -> Result<(), RunError> {
    task.ports.waker.bind();
    stop.waiters.add(&task.ports.waker);
    loop {
        let timeout = match task.poll(clock, stop)? {
            Step::Done => return Ok(()),
            Step::Again => continue,
            Step::WaitForInput => None,
            Step::WaitUntil(seconds) => Some(clock.until(seconds)),
        };
        if !task.is_ready() {
            task.ports.waker.wait(timeout);
        }
    }
}
