//! The typed ends of the queues between blocks.
//!
//! A queue holds its messages boxed, so that its code is compiled once and not for each type of
//! message. [`Queue`] ensures that both ends have the same type.

use std::any::Any;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam_channel::{Receiver, Select, Sender, TryRecvError, TrySendError};
use parking_lot::{Mutex, MutexGuard};

use super::dropped::Counter;

/// The limit on a live output's backlog, in queue lengths. Beyond it, messages are dropped. It is a
/// design choice: a larger limit rides out a longer stall of the reader, but holds more buffers and
/// delivers older samples.
const LIVE_BACKLOG_QUEUES: usize = 4;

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
    pub(super) new_queue: fn() -> Box<dyn Any>,
}

impl Port {
    /// A port that carries `T`.
    pub const fn of<T: Message>(name: &'static str) -> Self {
        Self {
            name,
            carries: T::NAME,
            is_optional: false,
            is_feedback: false,
            new_queue: Queue::<T>::boxed,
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

type BoxedMessage = Box<dyn Any + Send>;

/// The end of a queue from which a block reads.
pub struct Input<T>(AnyInput, PhantomData<fn() -> T>);

impl<T: Message> Input<T> {
    /// The next message, if one has come.
    pub fn receive(&self) -> Option<T> {
        self.0.receive()?.downcast().ok().map(|message| *message)
    }

    /// Whether the queue is empty and all its writers have ended.
    pub fn has_ended(&self) -> bool {
        self.0.has_ended()
    }

    /// While an input is paused, its messages do not wake the block. The block may then wait
    /// without emptying it, and its writers are held back once the queue is full.
    pub fn set_paused(&self, is_paused: bool) {
        self.0.lookahead.lock().is_paused = is_paused;
    }

    pub(super) fn type_erased(&self) -> AnyInput {
        self.0.clone()
    }
}

/// An [`Input`] of any type, as a scheduler sees it.
#[derive(Clone)]
pub(super) struct AnyInput {
    lookahead: Arc<Mutex<Lookahead>>,
    queue: Receiver<BoxedMessage>,
}

/// The only way to find that a queue has closed is to try to receive from it. If that yields a
/// message instead, the message is kept here for the block.
#[derive(Default)]
struct Lookahead {
    message: Option<BoxedMessage>,
    is_closed: bool,
    is_paused: bool,
}

impl AnyInput {
    fn receive(&self) -> Option<BoxedMessage> {
        self.lookahead.lock().message.take().or_else(|| self.queue.try_recv().ok())
    }

    pub fn has_ended(&self) -> bool {
        let mut lookahead = self.lookahead.lock();
        if !lookahead.is_closed && lookahead.message.is_none() {
            match self.queue.try_recv() {
                Ok(message) => lookahead.message = Some(message),
                Err(error) => lookahead.is_closed = error == TryRecvError::Disconnected,
            }
        }
        lookahead.is_closed
    }

    pub fn has_message(&self) -> bool {
        let lookahead = self.lookahead.lock();
        !lookahead.is_paused && (!self.queue.is_empty() || lookahead.message.is_some())
    }

    /// Adds the queue to those on which `select` waits.
    pub fn register<'a>(&'a self, select: &mut Select<'a>) {
        if !self.lookahead.lock().is_paused {
            select.recv(&self.queue);
        }
    }
}

/// The port to which a block writes. Every input connected to it gets each message.
pub struct Output<T>(AnyOutput, PhantomData<fn(T)>);

impl<T: Message> Output<T> {
    pub(super) fn new(queues: Vec<(&Queue<T>, Counter)>) -> Self {
        let subscriber = |(queue, dropped): (&Queue<T>, _)| Subscriber {
            queue: queue.sender.clone(),
            reader: Arc::downgrade(&queue.lookahead),
            max_live_backlog: LIVE_BACKLOG_QUEUES * T::QUEUE_LENGTH,
            backlog: VecDeque::new(),
            is_live: false,
            is_overrun: false,
            has_gap: false,
            dropped,
        };
        let subscribers = queues.into_iter().map(subscriber).collect();
        Self(AnyOutput(Arc::new(Mutex::new(subscribers))), PhantomData)
    }

    /// Sends `message` without blocking.
    pub fn send(&self, message: T) {
        for subscriber in self.0.subscribers().iter_mut() {
            if subscriber.is_overrun {
                subscriber.has_gap = true;
                subscriber.dropped.fetch_add(1, Ordering::Relaxed);
                continue;
            }
            let mut message = message.clone();
            if std::mem::take(&mut subscriber.has_gap) {
                message.mark_gap();
            }
            subscriber.backlog.push_back(Box::new(message));
            subscriber.flush();
        }
    }

    /// Whether a message would go straight into every queue.
    pub fn has_room(&self) -> bool {
        let has_room = |it: &Subscriber| it.backlog.is_empty() && !it.queue.is_full();
        self.0.subscribers().iter().all(has_room)
    }

    /// Whether any input is connected. If none is, the block need not compute this output.
    pub fn is_connected(&self) -> bool {
        !self.0.subscribers().is_empty()
    }

    /// Whether any block that reads this output is still running.
    pub fn has_reader(&self) -> bool {
        self.0.subscribers().iter().any(|subscriber| subscriber.reader.strong_count() > 0)
    }

    pub(super) fn type_erased(&self) -> AnyOutput {
        self.0.clone()
    }
}

/// An [`Output`] of any type, as a scheduler sees it.
#[derive(Clone)]
pub(super) struct AnyOutput(Arc<Mutex<Vec<Subscriber>>>);

/// The writer's state for one connected input. Messages that do not fit in the queue wait in
/// `backlog`. Thus `send` never blocks, and one thread can run a whole graph.
struct Subscriber {
    queue: Sender<BoxedMessage>,
    /// Lives for as long as the reader does.
    reader: Weak<Mutex<Lookahead>>,
    backlog: VecDeque<BoxedMessage>,
    max_live_backlog: usize,
    /// Whether the writer must not wait, so that a reader that is too slow loses messages.
    is_live: bool,
    /// Whether new messages are being dropped. It changes only between calls of `work`, so the
    /// messages of one call are kept or dropped together.
    is_overrun: bool,
    /// Whether a message has been dropped since the last one that was kept.
    has_gap: bool,
    dropped: Counter,
}

impl Subscriber {
    /// Moves the backlog into the queue, and says whether all of it went.
    fn flush(&mut self) -> bool {
        while let Some(message) = self.backlog.pop_front() {
            if let Err(TrySendError::Full(message)) = self.queue.try_send(message) {
                self.backlog.push_front(message);
                return false;
            }
        }
        true
    }
}

impl AnyOutput {
    /// Moves the backlogs into the queues, and returns whether the writer may go on. Unless the
    /// output is live, it waits up to `timeout` for each full queue.
    pub fn flush(&self, timeout: Duration) -> bool {
        let mut flushed = true;
        for subscriber in self.subscribers().iter_mut() {
            if subscriber.is_live {
                subscriber.flush();
                // Hysteresis: an overrun lasts until the backlog is empty. The reader then sees one
                // long gap instead of many short ones.
                let max_backlog =
                    if subscriber.is_overrun { 0 } else { subscriber.max_live_backlog };
                subscriber.is_overrun = subscriber.backlog.len() > max_backlog;
                continue;
            }
            if !subscriber.flush() && !timeout.is_zero() {
                let mut select = Select::new();
                select.send(&subscriber.queue);
                let _ = select.ready_timeout(timeout);
            }
            flushed &= subscriber.flush();
        }
        flushed
    }

    /// A live output drops messages for a slow reader. Any other output waits for it.
    pub fn set_live(&self, is_live: bool) {
        for subscriber in self.subscribers().iter_mut() {
            (subscriber.is_live, subscriber.is_overrun) = (is_live, false);
        }
    }

    fn subscribers(&self) -> MutexGuard<'_, Vec<Subscriber>> {
        self.0.lock()
    }
}

/// Both ends of an input's queue, until the graph is built.
pub(super) struct Queue<T> {
    sender: Sender<BoxedMessage>,
    receiver: Receiver<BoxedMessage>,
    lookahead: Arc<Mutex<Lookahead>>,
    message_type: PhantomData<T>,
}

impl<T: Message> Queue<T> {
    pub(super) fn new() -> Self {
        let (sender, receiver) = crossbeam_channel::bounded(T::QUEUE_LENGTH);
        Self { sender, receiver, lookahead: Arc::default(), message_type: PhantomData }
    }

    pub(super) fn boxed() -> Box<dyn Any> {
        Box::new(Self::new())
    }

    pub(super) fn input(&self) -> Input<T> {
        let lookahead = Arc::clone(&self.lookahead);
        Input(AnyInput { lookahead, queue: self.receiver.clone() }, PhantomData)
    }

    pub(super) fn inlet(&self) -> Inlet<T> {
        Inlet(self.sender.clone(), PhantomData)
    }
}

/// The end of a queue to which a thread outside the graph writes.
pub(super) struct Inlet<T>(Sender<BoxedMessage>, PhantomData<fn(T)>);

impl<T: Message> Inlet<T> {
    /// Sends a message, once there is room. Returns whether the reader is still running.
    pub fn send(&self, message: T) -> bool {
        self.0.send(Box::new(message)).is_ok()
    }

    pub fn is_full(&self) -> bool {
        self.0.is_full()
    }
}
