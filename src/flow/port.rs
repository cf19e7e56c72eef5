//! The typed queues between blocks.
//!
//! Sending never blocks, so one thread can run a whole graph. A queue may therefore hold more than
//! its [length](Message::QUEUE_LENGTH), and the scheduler then holds its writers back.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crossbeam_channel::{Receiver, Sender};

use super::dropped::Counter;
use super::waker::{Waiters, Waker};

/// A live output drops messages once a queue holds this many times its length. A larger limit rides
/// out a longer stall of the reader, but holds more buffers and delivers older samples.
const MAX_LIVE_LENGTHS: usize = 5;

/// A value that can travel between blocks.
pub trait Message: Clone + Send + 'static {
    /// The port type's name in listings and errors.
    const NAME: &'static str;
    /// How many messages a queue holds.
    const QUEUE_LENGTH: usize = 256;

    /// Marks this message as the first after some that were dropped.
    fn mark_gap(&mut self) {}
}

/// An input or an output of a [`BlockType`](super::BlockType).
#[derive(Clone, Copy, Debug)]
pub struct Port {
    /// Its name.
    pub name: &'static str,
    /// The [`Message::NAME`] of what it carries.
    pub carries: &'static str,
    /// Whether the input may be left unconnected.
    pub is_optional: bool,
    /// Whether the input may close a loop. Such an input does not keep its block running.
    pub is_feedback: bool,
    pub(super) new_queue: fn(Arc<Waker>) -> Box<dyn Any>,
}

impl Port {
    /// A port that carries `T`.
    pub const fn of<T: Message>(name: &'static str) -> Self {
        Self {
            name,
            carries: T::NAME,
            is_optional: false,
            is_feedback: false,
            new_queue: |reader| Box::new(Queue::<T>::new(reader)),
        }
    }

    /// Lets the input be left unconnected.
    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    /// Lets the input close a loop.
    pub const fn feedback(self) -> Self {
        Self { is_feedback: true, ..self }
    }
}

/// One input's queue, until its ends have been given to the blocks.
pub(super) struct Queue<T> {
    sender: Sender<T>,
    receiver: Receiver<T>,
    state: Arc<QueueState>,
}

/// What the ends of a queue and the scheduler share. None of it depends on the messages' type.
pub(super) struct QueueState {
    length: usize,
    queued: AtomicUsize,
    open_writers: AtomicUsize,
    has_reader: AtomicBool,
    is_paused: AtomicBool,
    reader: Arc<Waker>,
    writers: Waiters,
}

impl<T: Message> Queue<T> {
    fn new(reader: Arc<Waker>) -> Self {
        let (sender, receiver) = crossbeam_channel::unbounded();
        let state = QueueState {
            length: T::QUEUE_LENGTH,
            queued: AtomicUsize::new(0),
            open_writers: AtomicUsize::new(0),
            has_reader: AtomicBool::new(false),
            is_paused: AtomicBool::new(false),
            reader,
            writers: Waiters::default(),
        };
        Self { sender, receiver, state: Arc::new(state) }
    }

    pub fn input(&self) -> Input<T> {
        self.state.has_reader.store(true, SeqCst);
        Input { receiver: self.receiver.clone(), state: Arc::clone(&self.state) }
    }
}

impl QueueState {
    pub fn has_ended(&self) -> bool {
        // In this order, because a writer may send a last message and then close.
        self.open_writers.load(SeqCst) == 0 && self.queued.load(SeqCst) == 0
    }

    /// Whether there is a message that should wake the reader.
    pub fn has_message(&self) -> bool {
        !self.is_paused.load(SeqCst) && self.queued.load(SeqCst) > 0
    }

    /// The messages that wait to be read. Those for a reader that has ended do not count.
    fn waiting(&self) -> usize {
        if self.has_reader.load(SeqCst) { self.queued.load(SeqCst) } else { 0 }
    }
}

/// The end of a queue from which a block reads.
pub struct Input<T> {
    receiver: Receiver<T>,
    pub(super) state: Arc<QueueState>,
}

impl<T: Message> Input<T> {
    /// The next message, if one has come.
    pub fn receive(&self) -> Option<T> {
        // A message is counted only once it is in the channel.
        if self.state.queued.load(SeqCst) == 0 {
            return None;
        }
        let message = self.receiver.try_recv().ok()?;
        if self.state.queued.fetch_sub(1, SeqCst) >= self.state.length {
            self.state.writers.wake();
        }
        Some(message)
    }

    /// Whether the queue is empty and all its writers have ended.
    pub fn has_ended(&self) -> bool {
        self.state.has_ended()
    }

    /// A block that waits without emptying an input must pause it, or it is woken again at once.
    /// The input's writers are held back once the queue is full.
    pub fn set_paused(&self, is_paused: bool) {
        self.state.is_paused.store(is_paused, SeqCst);
    }
}

impl<T> Drop for Input<T> {
    fn drop(&mut self) {
        self.state.has_reader.store(false, SeqCst);
        self.state.writers.wake();
    }
}

/// The port to which a block writes. Every input connected to it gets each message.
pub struct Output<T> {
    pub(super) connections: Vec<(Sender<T>, Arc<Connection>)>,
}

/// A writer's state for one of the queues that it feeds.
pub(super) struct Connection {
    queue: Arc<QueueState>,
    /// Whether new messages are being dropped. It changes only between calls of `work`, so the
    /// messages of one call are kept or dropped together.
    is_overrun: AtomicBool,
    /// Whether a message has been dropped since the last one that was kept.
    has_gap: AtomicBool,
    dropped: Counter,
}

impl Connection {
    /// Returns whether the writer may go on. A live one always may, and loses its messages instead
    /// while the reader is far behind.
    pub fn admit(&self, is_live: bool) -> bool {
        let (waiting, length) = (self.queue.waiting(), self.queue.length);
        // Hysteresis gives the reader one long gap instead of many short ones.
        let limit = if self.is_overrun.load(SeqCst) { length } else { MAX_LIVE_LENGTHS * length };
        self.is_overrun.store(is_live && waiting > limit, SeqCst);
        is_live || waiting <= length
    }
}

impl<T: Message> Output<T> {
    pub(super) fn new(queues: Vec<(&Queue<T>, Counter)>, writer: &Arc<Waker>) -> Self {
        let connect = |(Queue { sender, state, .. }, dropped): (&Queue<T>, _)| {
            state.open_writers.fetch_add(1, SeqCst);
            state.writers.add(writer);
            let (queue, is_overrun, has_gap) = (Arc::clone(state), false.into(), false.into());
            (sender.clone(), Arc::new(Connection { queue, is_overrun, has_gap, dropped }))
        };
        Self { connections: queues.into_iter().map(connect).collect() }
    }

    /// Sends `message` without blocking.
    pub fn send(&self, message: T) {
        for (sender, connection) in &self.connections {
            if connection.is_overrun.load(SeqCst) {
                connection.has_gap.store(true, SeqCst);
                connection.dropped.fetch_add(1, SeqCst);
                continue;
            }
            let mut message = message.clone();
            if connection.has_gap.swap(false, SeqCst) {
                message.mark_gap();
            }
            if sender.send(message).is_ok() {
                connection.queue.queued.fetch_add(1, SeqCst);
                connection.queue.reader.wake();
            }
        }
    }

    /// Whether every queue has room. The block is woken when a full one has room again.
    pub fn has_room(&self) -> bool {
        self.connections.iter().all(|(_, it)| it.queue.waiting() < it.queue.length)
    }

    /// Whether any input is connected. If none is, the block need not compute this output.
    pub fn is_connected(&self) -> bool {
        !self.connections.is_empty()
    }

    /// Whether any block that reads this output is still running. The block is woken when one ends.
    pub fn has_reader(&self) -> bool {
        self.connections.iter().any(|(_, it)| it.queue.has_reader.load(SeqCst))
    }
}

impl<T> Drop for Output<T> {
    fn drop(&mut self) {
        for (_, connection) in &self.connections {
            connection.queue.open_writers.fetch_sub(1, SeqCst);
            connection.queue.reader.wake();
        }
    }
}
