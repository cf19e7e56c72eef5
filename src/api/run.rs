//! A graph that runs in the background, and the queue of its events.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use crossbeam_channel::Receiver;

use super::Error;
use crate::flow::{
    Event, EventKind, FlowgraphDescription, Reporter, Resources, RunError, Stop, blocks,
};
use crate::recording::Destination;

/// The `report` block's own queue does the buffering, and counts what a slow program loses. This
/// one only spares the two threads a wake-up for every event.
const QUEUE_LENGTH: usize = 64;

/// The options that a link and a monitor share.
#[derive(Debug, Default)]
pub(super) struct RunOptions {
    pub record: Option<PathBuf>,
    pub overwrite: bool,
    pub stop: Stop,
}

/// Which clock a graph runs by.
#[derive(Clone, Copy)]
pub(super) enum Pace {
    /// The host's, with a thread for each block.
    RealTime,
    /// Virtual time, on one thread, as fast as a recording can be read.
    Offline,
}

#[derive(Debug)]
pub(super) struct Run {
    pub events: Receiver<Event>,
    pub stop: Stop,
    /// Kept here too, because the program may already have taken it from `events`.
    summary: Arc<OnceLock<EventKind>>,
    /// `None` once it has been joined.
    thread: Option<JoinHandle<Result<(), RunError>>>,
}

impl Run {
    /// Builds the graph and starts it. In real time, it returns once the radio is open.
    pub fn start(
        mut flowgraph: FlowgraphDescription,
        mut resources: Resources,
        options: RunOptions,
        pace: Pace,
    ) -> Result<Self, Error> {
        if let Some(path) = &options.record {
            // The block checks this too, but its error would be only text.
            Destination::new(path, options.overwrite)?;
            blocks::add_recorder(&mut flowgraph, path, options.overwrite)?;
        }
        let (sender, events) = crossbeam_channel::bounded(QUEUE_LENGTH);
        let summary = Arc::new(OnceLock::new());
        let kept = Arc::clone(&summary);
        resources.reporter = Some(Reporter::new(move |event| {
            if let EventKind::LinkSummary { .. } | EventKind::MonitorSummary(_) = event.kind {
                kept.get_or_init(|| event.kind.clone());
            }
            Ok(sender.send(event.clone())?)
        }));
        let mut graph = blocks::build(&flowgraph, resources)?;
        let (thread, stop) = (thread::Builder::new().name("farch".into()), options.stop.clone());
        let thread = match pace {
            Pace::Offline => thread.spawn(move || graph.run_offline(&stop))?,
            Pace::RealTime => {
                let clock = graph.start()?;
                thread.spawn(move || graph.run_started(clock, &stop))?
            }
        };
        Ok(Self { events, stop: options.stop, summary, thread: Some(thread) })
    }

    pub fn is_finished(&self) -> bool {
        self.events.is_empty() && self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits for the end, discarding the events that are left, and gives the summary.
    pub fn join(&mut self) -> Result<Option<EventKind>, Error> {
        self.events.iter().for_each(drop);
        if let Some(thread) = self.thread.take() {
            let panicked = || RunError { block: "scheduler".into(), cause: "it panicked".into() };
            thread.join().unwrap_or_else(|_| Err(panicked()))?;
        }
        Ok(self.summary.get().cloned())
    }
}

/// A transmitter must not outlive the handle that can stop it.
impl Drop for Run {
    fn drop(&mut self) {
        if self.thread.is_some() {
            self.stop.request();
            let _ = self.join();
        }
    }
}
