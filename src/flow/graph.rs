//! A built graph, and the life of a block in it, which both schedulers share.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::port::{Inlet, Outlet};
use super::priority::Urgency;
use super::{Block, BlockError, Step};
use crate::radio::Clock;

/// Connected blocks, ready to run.
pub struct Graph {
    /// Each block comes after those that feed its forward inputs.
    pub(super) nodes: Vec<Node>,
}

/// Asks a graph to stop: its sources end, and the other blocks finish what is on its way.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Asks; safe to call from any thread, and more than once.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether anyone has asked.
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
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

/// The scheduler's handles on one block's ports.
#[derive(Default)]
pub(super) struct Ports {
    pub forward: Vec<Box<dyn Inlet>>,
    pub feedback: Vec<Box<dyn Inlet>>,
    pub outlets: Vec<Box<dyn Outlet>>,
}

impl Ports {
    pub fn inlets(&self) -> impl Iterator<Item = &dyn Inlet> {
        self.forward.iter().chain(&self.feedback).map(Box::as_ref)
    }

    pub fn flush(&self, patience: Duration) -> bool {
        self.outlets.iter().filter(|outlet| !outlet.flush(patience)).count() == 0
    }

    pub fn set_live(&self, is_live: bool) {
        self.outlets.iter().for_each(|outlet| outlet.set_live(is_live));
    }
}

pub(super) struct Node {
    name: String,
    /// `None` once it has finished; its backlog may still be going out.
    block: Option<Box<dyn Block>>,
    pub ports: Ports,
    pub urgency: Urgency,
}

impl Node {
    pub fn new(name: &str, block: Box<dyn Block>, ports: Ports) -> Self {
        Self { name: name.into(), block: Some(block), ports, urgency: Urgency::Normal }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn start(&mut self, clock: &Clock) -> Result<(), RunError> {
        self.guard(|block| block.start(clock)).map(drop)
    }

    /// Gives the block one turn. `None` means that it is held up by a full queue; after
    /// [`Step::Done`] or an error the node must be dropped, which closes its queues.
    pub fn turn(
        &mut self,
        clock: &Clock,
        stop: &Stop,
        patience: Duration,
    ) -> Result<Option<Step>, RunError> {
        // Before the flush, so that a stalled reader cannot keep a radio on.
        if self.ports.forward.is_empty() && stop.is_requested() {
            self.finish(clock)?;
        }
        if !self.ports.flush(patience) {
            return Ok(None);
        }
        let forward = &self.ports.forward;
        let starved = !forward.is_empty() && forward.iter().all(|inlet| inlet.has_ended());
        let Some(step) = self.guard(|block| block.work(clock.now_seconds()))? else {
            return Ok(Some(Step::Done));
        };
        if step == Step::Done || (starved && step != Step::Again) {
            self.finish(clock)?;
            return Ok(Some(Step::Again));
        }
        Ok(Some(step))
    }

    /// Whether a waiting block has cause to look again before its deadline.
    pub fn has_news(&self, stop: &Stop) -> bool {
        let forward = &self.ports.forward;
        let ended = if forward.is_empty() {
            stop.is_requested()
        } else {
            forward.iter().all(|inlet| inlet.has_ended())
        };
        ended || self.ports.inlets().any(Inlet::has_message)
    }

    fn finish(&mut self, clock: &Clock) -> Result<(), RunError> {
        // Its last messages, such as a summary, are worth waiting for.
        self.ports.set_live(false);
        self.guard(|block| block.finish(clock.now_seconds()))?;
        self.block = None;
        // Whoever still sends here must not wait for a reader that has gone.
        self.ports.forward.clear();
        self.ports.feedback.clear();
        Ok(())
    }

    /// Turns a panic into an error, so that the rest of the graph still shuts down in order.
    fn guard<T>(
        &mut self,
        call: impl FnOnce(&mut dyn Block) -> Result<T, BlockError>,
    ) -> Result<Option<T>, RunError> {
        let Some(block) = self.block.as_deref_mut() else { return Ok(None) };
        let outcome = catch_unwind(AssertUnwindSafe(|| call(block)))
            .unwrap_or_else(|_| Err("it panicked".into()));
        outcome.map(Some).map_err(|cause| RunError { block: self.name.clone(), cause })
    }
}
