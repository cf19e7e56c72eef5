//! How a program writes and reads the data of a link that runs on other threads.

use std::any::Any;
use std::collections::VecDeque;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use parking_lot::{Condvar, Mutex};

use super::message::Receipt;
use super::waker::Waiters;
use super::{Message, Payload, Stop};
use crate::link::data::{Datagram, MAX_DATAGRAM_BYTES};

/// The most bytes of a stream in one message, which with the queues' lengths bounds their memory.
const MAX_PAYLOAD_BYTES: usize = 4096;

/// The end of a queue to which a thread outside the graph writes.
pub(super) struct Inlet {
    /// It is `None` only while this is being dropped.
    sender: Option<Sender<Payload>>,
    reader: Arc<Waiters>,
}

impl Inlet {
    /// A new queue, whose `reader` is woken by each message and when the queue closes.
    pub fn new(reader: &Arc<Waiters>) -> (Self, Receiver<Payload>) {
        let (sender, receiver) = crossbeam_channel::bounded(Payload::QUEUE_LENGTH);
        (Self { sender: Some(sender), reader: Arc::clone(reader) }, receiver)
    }

    /// Sends a message, once there is room. Returns whether the reader is still running.
    pub fn send(&self, payload: Payload) -> bool {
        let is_sent = self.sender.as_ref().is_some_and(|sender| sender.send(payload).is_ok());
        self.reader.wake();
        is_sent
    }

    fn is_full(&self) -> bool {
        self.sender.as_ref().is_some_and(Sender::is_full)
    }
}

impl Drop for Inlet {
    fn drop(&mut self) {
        self.sender = None;
        self.reader.wake();
    }
}

/// What the blocks hold.
pub(super) struct GraphEnd {
    pub written: Receiver<Payload>,
    /// The `byte_sink` block bounds this queue itself, until the run is stopped.
    pub received: Sender<Payload>,
    /// Woken whenever the program has written or read.
    pub blocks: Arc<Waiters>,
    pub stop: Stop,
    pub status: Arc<Status>,
}

/// What the program and the link tell each other, beside the data.
#[derive(Default)]
pub(crate) struct Status {
    /// Datagrams that the program has dropped, which the link has yet to count.
    pub dropped: AtomicU64,
    is_linked: Mutex<bool>,
    has_ended: AtomicBool,
    changed: Condvar,
}

impl Status {
    pub(super) fn take_dropped(&self) -> u64 {
        self.dropped.swap(0, Ordering::Relaxed)
    }

    pub(super) fn set_linked(&self, is_linked: bool) {
        if std::mem::replace(&mut *self.is_linked.lock(), is_linked) != is_linked {
            self.changed.notify_all();
        }
    }

    pub(super) fn end(&self) {
        let _waiters_are_asleep = self.is_linked.lock();
        self.has_ended.store(true, Ordering::SeqCst);
        self.changed.notify_all();
    }
}

/// What the program holds.
pub(crate) struct ProgramEnd {
    /// Declared before `written`, so that it has closed when dropping that wakes the blocks.
    received: Receiver<Payload>,
    written: Inlet,
    status: Arc<Status>,
    stop: Stop,
    failure: Mutex<Option<io::Error>>,
    flow_hasher: RandomState,
}

impl ProgramEnd {
    pub(super) fn new(stop: &Stop) -> (Self, GraphEnd) {
        let (blocks, status) = (Arc::default(), Arc::default());
        let (inlet, written) = Inlet::new(&blocks);
        let (sender, received) = crossbeam_channel::unbounded();
        let program = Self {
            written: inlet,
            received,
            status: Arc::clone(&status),
            stop: stop.clone(),
            failure: Mutex::default(),
            flow_hasher: RandomState::new(),
        };
        (program, GraphEnd { written, received: sender, blocks, stop: stop.clone(), status })
    }

    pub fn into_stream(self) -> Stream {
        let (unread, is_finished, is_nonblocking) = Default::default();
        Stream(Arc::new(StreamState { end: self, unread, is_finished, is_nonblocking }))
    }

    pub fn into_datagrams(self) -> Datagrams {
        Datagrams(Arc::new(self))
    }

    fn send(&self, payload: Payload) -> io::Result<()> {
        let ended = || io::Error::new(ErrorKind::BrokenPipe, "the link has ended");
        self.written.send(payload).then_some(()).ok_or_else(ended)
    }

    fn receive(&self, timeout: Duration) -> Result<Payload, RecvTimeoutError> {
        self.received.recv_timeout(timeout).inspect(|_| self.written.reader.wake())
    }
}

/// A byte stream to the partner and one from it, whole and in order. Clones share both, so one
/// thread can write while another reads.
///
/// A write waits while the partner is out of reach, or is reading slowly. A read returns 0 only
/// when the partner has finished its stream, and fails if the link ends before that.
#[derive(Clone)]
pub struct Stream(Arc<StreamState>);

struct StreamState {
    end: ProgramEnd,
    unread: Mutex<Unread>,
    is_finished: AtomicBool,
    is_nonblocking: AtomicBool,
}

/// What is left of the last message.
#[derive(Default)]
struct Unread {
    bytes: VecDeque<u8>,
    is_last: bool,
    /// It is held until the last of `bytes` has been taken.
    receipt: Option<Receipt>,
}

impl Stream {
    /// Ends the stream to the partner, whose read then returns 0. The link ends when both ends have
    /// finished, and have read all that they were sent. Dropping a `Stream` does not finish it.
    pub fn finish(&self) -> io::Result<()> {
        if self.0.is_finished.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.send(Payload::End).inspect(|()| self.0.is_finished.store(true, Ordering::Relaxed))
    }

    /// Makes each call that would wait fail with [`ErrorKind::WouldBlock`] instead.
    pub fn set_nonblocking(&self, is_nonblocking: bool) {
        self.0.is_nonblocking.store(is_nonblocking, Ordering::Relaxed);
    }

    fn is_nonblocking(&self) -> bool {
        self.0.is_nonblocking.load(Ordering::Relaxed)
    }

    fn send(&self, payload: Payload) -> io::Result<()> {
        if self.is_nonblocking() && self.0.end.written.is_full() {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.0.end.send(payload)
    }

    /// Waits for some of the partner's stream, and passes it to `take`, which says how many bytes it
    /// took. They count as delivered only once it has returned. It is given none at the stream's end.
    pub(crate) fn read_with(
        &self,
        take: impl FnOnce(&[u8]) -> io::Result<usize>,
    ) -> io::Result<io::Result<usize>> {
        let mut unread = self.0.unread.lock();
        while unread.bytes.is_empty() && !unread.is_last {
            let timeout = if self.is_nonblocking() { Duration::ZERO } else { Duration::MAX };
            *unread = match self.0.end.receive(timeout).map(Payload::into_bytes) {
                Ok(Some((bytes, receipt))) => {
                    Unread { bytes: bytes.into(), is_last: false, receipt: Some(receipt) }
                }
                Ok(None) => Unread { is_last: true, ..Unread::default() },
                Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::WouldBlock.into()),
                Err(RecvTimeoutError::Disconnected) => {
                    let cause = "the link ended before the partner's stream did";
                    return Err(io::Error::new(ErrorKind::UnexpectedEof, cause));
                }
            };
        }
        let taken = take(unread.bytes.make_contiguous());
        unread.bytes.drain(..*taken.as_ref().unwrap_or(&0));
        if unread.bytes.is_empty() {
            unread.receipt = None;
        }
        Ok(taken)
    }
}

impl Read for &Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() { Ok(0) } else { self.read_with(|mut bytes| bytes.read(buffer))? }
    }
}

impl Write for &Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.is_finished.load(Ordering::Relaxed) {
            return Err(io::Error::new(ErrorKind::BrokenPipe, "the stream has been finished"));
        }
        let bytes = &bytes[..bytes.len().min(MAX_PAYLOAD_BYTES)];
        self.send(Payload::new(bytes.to_vec())).map(|()| bytes.len())
    }

    /// Does nothing, because what is written goes into the next burst anyway.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self).read(buffer)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Packets to and from the partner. Each arrives whole, in order and at most once. Clones share one
/// queue each way.
///
/// A datagram is dropped, and counted, if it waits for 10 s in which the link makes no progress,
/// or for longer than [`LinkBuilder::max_age`](crate::LinkBuilder::max_age).
#[derive(Clone)]
pub struct Datagrams(Arc<ProgramEnd>);

impl Datagrams {
    /// The largest datagram.
    pub const MAX_BYTES: usize = MAX_DATAGRAM_BYTES;

    /// Queues a datagram without waiting for the air, so it is dropped if 32 KiB are queued ahead of
    /// it. It fails if the datagram is too large, or if the link has ended.
    pub fn send(&self, datagram: &[u8]) -> io::Result<()> {
        self.queue(datagram.to_vec().into(), Payload::Droppable)
    }

    /// As [`Datagrams::send`], but waits while the queue is full.
    pub fn send_when_ready(&self, datagram: &[u8]) -> io::Result<()> {
        self.queue(datagram.to_vec().into(), Payload::Waiting)
    }

    /// As [`Datagrams::send`], for a program that has several flows, such as connections. They share
    /// the link fairly, and one that sends little goes first. A flow that offers more than its share
    /// loses datagrams, so that its delay stays short. Only each flow's own order is kept.
    pub fn send_in_flow(&self, flow: impl Hash, datagram: &[u8]) -> io::Result<()> {
        let flow = Some(self.0.flow_hasher.hash_one(flow));
        self.queue(Datagram { flow, ..datagram.to_vec().into() }, Payload::Droppable)
    }

    /// As [`Datagrams::send_when_ready`]. `guard` is dropped, on the link's thread, once the
    /// datagram has been acknowledged or given up.
    pub(crate) fn send_guarded(
        &self,
        datagram: &[u8],
        guard: impl Any + Send + Sync,
    ) -> io::Result<()> {
        let datagram = Datagram { _guard: Some(Arc::new(guard)), ..datagram.to_vec().into() };
        self.queue(datagram, Payload::Waiting)
    }

    fn queue(&self, datagram: Datagram, payload: fn(Datagram) -> Payload) -> io::Result<()> {
        let (bytes, max) = (datagram.bytes.len(), Self::MAX_BYTES);
        if bytes > max {
            self.count_dropped(1);
            let cause = format!("a packet of {bytes} bytes is over the limit of {max}");
            return Err(io::Error::new(ErrorKind::InvalidInput, cause));
        }
        self.0.send(payload(datagram))
    }

    /// Waits until the link has come up or gone down. Returns `None` once it has ended.
    pub(crate) fn wait_for_change(&self, was_linked: bool) -> Option<bool> {
        let mut is_linked = self.0.status.is_linked.lock();
        self.0
            .status
            .changed
            .wait_while(&mut is_linked, |it| *it == was_linked && !self.has_ended());
        Some(*is_linked).filter(|_| !self.has_ended())
    }

    /// Whether a call that sends would wait.
    pub(crate) fn is_full(&self) -> bool {
        self.0.written.is_full()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.0.status.has_ended.load(Ordering::SeqCst)
    }

    /// Waits for the next datagram. Returns `None` once the link has ended.
    pub fn receive(&self) -> Option<Vec<u8>> {
        self.receive_timeout(Duration::MAX)
    }

    /// The next datagram, or `None` if none comes within `timeout` or the link has ended.
    pub fn receive_timeout(&self, timeout: Duration) -> Option<Vec<u8>> {
        Some(self.0.receive(timeout).ok()?.into_bytes()?.0)
    }

    /// Datagrams with no link behind them, and the link's side of those.
    #[cfg(test)]
    pub(crate) fn detached() -> (Self, Receiver<Payload>, Sender<Payload>, Arc<Status>) {
        let (program, graph) = ProgramEnd::new(&Stop::default());
        (program.into_datagrams(), graph.written, graph.received, graph.status)
    }

    /// Ends the link with an error, because its port has failed.
    pub(crate) fn fail(&self, error: io::Error) {
        self.0.failure.lock().get_or_insert(error);
        self.0.stop.request();
    }

    pub(crate) fn take_failure(&self) -> Option<io::Error> {
        self.0.failure.lock().take()
    }

    /// Adds to the link's count of dropped datagrams.
    pub(crate) fn count_dropped(&self, datagrams: u64) {
        self.0.status.dropped.fetch_add(datagrams, Ordering::Relaxed);
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Stream(..)")
    }
}

impl fmt::Debug for Datagrams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Datagrams(..)")
    }
}
