//! A built graph, and the life cycle of a block: start, work, finish. Both schedulers use it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::port::{Connection, QueueState};
use super::priority::Priority;
use super::waker::{Waiters, Waker};
use super::{Block, BlockError, Step};
use crate::radio::Clock;
use crate::recording::Description;

/// Connected blocks, ready to run.
pub struct Graph {
    /// In topological order: each block comes after those that feed its forward inputs.
    pub(super) tasks: Vec<Task>,
    /// The recording that its detector watches. With no detector and no radio, it is the first.
    pub(crate) recording: Option<Description>,
}

/// Asks a graph to stop. Its sources end, and the other blocks process what is still queued.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    is_requested: Arc<AtomicBool>,
    pub(super) waiters: Arc<Waiters>,
}

impl Stop {
    /// Requests the stop. Any thread may call this, any number of times.
    pub fn request(&self) {
        self.is_requested.store(true, Ordering::SeqCst);
        self.waiters.wake();
    }

    /// Whether a stop has been requested.
    pub fn is_requested(&self) -> bool {
        self.is_requested.load(Ordering::SeqCst)
    }
}

/// The first failure of a block, which ended its graph.
#[derive(Debug, thiserror::Error)]
#[error("{block}")]
pub struct RunError {
    /// The block's name in the graph.
    pub block: String,
    /// Its error.
    #[source]
    pub cause: BlockError,
}

/// The scheduler's view of one block's ports.
#[derive(Default)]
pub(super) struct Ports {
    pub forward: Vec<Arc<QueueState>>,
    pub feedback: Vec<Arc<QueueState>>,
    pub outputs: Vec<Arc<Connection>>,
    /// Whether the block is a radio or is fed by one, so that it must never wait for a reader.
    pub is_live: bool,
    pub waker: Arc<Waker>,
}

impl Ports {
    /// Whether the block may go on. Every output is asked, even after one has proved full.
    fn admit(&self) -> bool {
        self.outputs.iter().filter(|output| !output.admit(self.is_live)).count() == 0
    }
}

/// A block and its ports: the unit that a scheduler runs.
pub(super) struct Task {
    pub name: String,
    block: Box<dyn Block>,
    pub ports: Ports,
    pub priority: Priority,
    /// Whether it is a source that is ended by another block, and not by the stop.
    pub outlasts_stop: bool,
    /// Whether it waits for room in a queue, so that its own inputs cannot wake it.
    is_held_back: bool,
}

impl Task {
    pub fn new(name: &str, block: Box<dyn Block>, ports: Ports) -> Self {
        Self {
            name: name.into(),
            block,
            ports,
            priority: Priority::Normal,
            outlasts_stop: false,
            is_held_back: false,
        }
    }

    pub fn start(&mut self, clock: &Clock) -> Result<(), RunError> {
        self.call_block(|block| block.start(clock))
    }

    /// Calls the block's `work` once, unless a reader is behind. After [`Step::Done`] or an error
    /// the caller must drop the task, which closes its queues.
    pub fn poll(&mut self, clock: &Clock, stop: &Stop) -> Result<Step, RunError> {
        self.ports.waker.reset();
        let is_source = self.is_source();
        // This comes first, so that a stalled reader cannot keep a radio on.
        if stop.is_requested() {
            if is_source && !self.outlasts_stop {
                return self.finish(clock);
            }
            self.call_block(|block| {
                block.stop();
                Ok(())
            })?;
        }
        self.is_held_back = !self.ports.admit();
        if self.is_held_back {
            return Ok(Step::WaitForInput);
        }
        let has_drained = !is_source && self.ports.forward.iter().all(|input| input.has_ended());
        match self.call_block(|block| block.work(clock.now_seconds()))? {
            Step::Again => Ok(Step::Again),
            step if step == Step::Done || has_drained => self.finish(clock),
            step => Ok(step),
        }
    }

    pub fn is_source(&self) -> bool {
        self.ports.forward.is_empty()
    }

    /// Whether a waiting block should be polled before its deadline.
    pub fn is_ready(&self) -> bool {
        let Ports { forward, feedback, waker, .. } = &self.ports;
        let has_message = forward.iter().chain(feedback).any(|input| input.has_message());
        // The block may have taken the last message of inputs that had closed already.
        let has_drained = !forward.is_empty() && forward.iter().all(|input| input.has_ended());
        waker.is_woken() || (!self.is_held_back && (has_message || has_drained))
    }

    fn finish(&mut self, clock: &Clock) -> Result<Step, RunError> {
        // The block's last messages, such as a summary, must not be dropped.
        self.ports.is_live = false;
        self.ports.admit();
        self.call_block(|block| block.finish(clock.now_seconds())).map(|()| Step::Done)
    }

    /// Calls the block. A panic becomes an error, so that the rest of the graph still shuts down in
    /// order.
    fn call_block<T>(
        &mut self,
        call: impl FnOnce(&mut dyn Block) -> Result<T, BlockError>,
    ) -> Result<T, RunError> {
        let outcome = catch_unwind(AssertUnwindSafe(|| call(&mut *self.block)))
            .unwrap_or_else(|_| Err("it panicked".into()));
        outcome.map_err(|cause| RunError { block: self.name.clone(), cause })
    }
}
