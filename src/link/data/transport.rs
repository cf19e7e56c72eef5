//! The user's side of a session: a stream or datagrams, on top of the reliable byte stream.
//!
//! A datagram travels in the stream after a two-byte length. It enters the stream only when a burst
//! is about to take it, so that until then it can still be dropped.

use std::collections::VecDeque;

use super::buffers::{ReceiveBuffer, SendBuffer, WINDOW_BYTES};
use super::fq_codel::FqCodel;
use super::{DataConfig, Datagram, DatagramQueue, MAX_STALL_TIME, TransferCounts};
use crate::link::offer::Service;
use crate::link::{Duration, Instant};

const LENGTH_BYTES: usize = 2;
/// The most bytes of a stream that one read returns.
const MAX_READ_BYTES: usize = 4096;
/// A saturated link takes about this long for a burst each way, so a datagram may have to wait as
/// long even in a short queue. It is CoDel's target.
const EXCHANGE_SLOTS: f64 = 1.5;

pub(crate) struct Transport {
    service: Service,
    pub(super) send: SendBuffer,
    pub(super) receive: ReceiveBuffer,
    has_read_end: bool,
    /// Whether some of what has been read has yet to be written out.
    pub is_output_pending: bool,
    /// Whether the ends are linked, and have keys.
    pub is_linked: bool,
    outgoing: FqCodel,
    max_age: Option<Duration>,
    slot_time: Duration,
    window_bytes: u64,
    incoming: DatagramQueue,
    unacked: VecDeque<SentDatagram>,
    progress: Progress,
    /// The totals of blocks and of datagrams, which go on from one session to the next.
    pub(super) totals: TransferCounts,
    /// Added to a datagram's allowed age, for the pauses that the transmit limits impose.
    pub(super) extra_age: Duration,
}

struct SentDatagram {
    datagram: Datagram,
    /// The stream offset after its last byte.
    end: u64,
    time: Instant,
}

/// How far the stream has been acknowledged, and when that last grew.
#[derive(Debug, Default)]
struct Progress {
    acked_bytes: u64,
    time: Instant,
}

impl Transport {
    /// The buffers are made for bursts of up to so many carriers.
    pub(super) fn new(config: &DataConfig, carriers: usize, slot_time: Duration) -> Self {
        let window_bytes = carriers as u64 * WINDOW_BYTES;
        Self {
            service: config.offer.service,
            send: SendBuffer::default(),
            receive: ReceiveBuffer::new(window_bytes),
            has_read_end: false,
            is_output_pending: false,
            is_linked: false,
            outgoing: FqCodel::default(),
            max_age: config.max_age,
            slot_time,
            window_bytes,
            incoming: DatagramQueue::new(carriers),
            unacked: VecDeque::new(),
            progress: Progress::default(),
            totals: TransferCounts::default(),
            extra_age: Duration::ZERO,
        }
    }

    /// Whether the user may write. A datagram that is written without room may be dropped.
    pub fn has_room(&self) -> bool {
        match self.service {
            Service::Stream => self.unacked_bytes() < self.window_bytes,
            Service::Datagrams if self.max_age.is_none() => self.outgoing.has_room(),
            // A writer that is made to wait holds bytes whose age is not counted, so it waits only
            // for a working link. The queue is then kept short, so that nothing in it grows old.
            Service::Datagrams => {
                let is_short = self.outgoing.bytes() <= self.outgoing.burst_bytes;
                !self.is_linked || (is_short && self.outgoing.has_room())
            }
        }
    }

    /// Takes the next part of the stream, or one datagram.
    pub fn write(&mut self, data: impl Into<Datagram>, now: Instant) {
        match self.service {
            Service::Stream => self.send.write(&data.into().bytes),
            Service::Datagrams => self.outgoing.push(data.into(), now),
        }
    }

    /// Ends the stream to the partner. Datagrams have no end.
    pub fn finish(&mut self) {
        if self.service == Service::Stream {
            self.send.finish();
        }
    }

    /// The next part of the partner's stream, or the next datagram.
    pub fn read(&mut self) -> Option<Vec<u8>> {
        match self.service {
            Service::Stream => Some(self.receive.read(MAX_READ_BYTES)).filter(|it| !it.is_empty()),
            Service::Datagrams => self.incoming.pop(),
        }
    }

    /// Returns true once, when all of the partner's stream has been read.
    pub fn read_end(&mut self) -> bool {
        let is_at_end = self.receive.is_done() && self.receive.readable_bytes() == 0;
        self.service == Service::Stream
            && is_at_end
            && !std::mem::replace(&mut self.has_read_end, true)
    }

    /// Counts datagrams that were dropped outside the link, such as by a server.
    pub fn count_dropped(&mut self, datagrams: u64) {
        self.totals.dropped_datagrams += datagrams;
    }

    /// Drops the queued datagrams that are too old. Without a maximum age, one to send is not too old
    /// while the link is making progress, however slowly.
    pub fn expire(&mut self, now: Instant) {
        let oldest = now - self.max_age.unwrap_or(self.max_stall_time());
        if self.max_age.is_some() || self.progress.time < oldest {
            self.outgoing.drop_before(oldest);
        }
        self.incoming.drop_before(oldest);
    }

    /// Whether a datagram has waited too long for its acknowledgement. It is in the stream by then,
    /// and only a new session can drop it.
    pub(super) fn is_stale(&self, now: Instant) -> bool {
        let waited_from = |sent: &SentDatagram| sent.time.max(self.progress.time);
        self.unacked.front().is_some_and(|it| now - waited_from(it) > self.max_stall_time())
    }

    fn max_stall_time(&self) -> Duration {
        self.max_age.unwrap_or(MAX_STALL_TIME) + self.extra_age
    }

    fn unacked_bytes(&self) -> u64 {
        self.send.written - self.send.acked_bytes()
    }

    pub(super) fn has_backlog(&self) -> bool {
        self.send.backlog().next().is_some() || self.can_commit()
    }

    fn can_commit(&self) -> bool {
        self.outgoing.bytes() > 0 && self.unacked_bytes() < self.window_bytes / 2
    }

    /// Moves datagrams into the stream until `bytes` are ready to be sent.
    pub(super) fn commit(&mut self, bytes: u64, now: Instant) {
        let backlog: u64 = self.send.backlog().map(|range| range.end - range.start).sum();
        let end = self.send.written + bytes.saturating_sub(backlog);
        if bytes > 0 {
            self.outgoing.burst_bytes = bytes as usize;
        }
        self.expire(now);
        let target = EXCHANGE_SLOTS * self.slot_time + self.extra_age / 2.0;
        while self.send.written < end
            && self.can_commit()
            && let Some((datagram, _)) = self.outgoing.pop(now, target)
        {
            self.send.write(&(datagram.bytes.len() as u16).to_be_bytes());
            self.send.write(&datagram.bytes);
            self.unacked.push_back(SentDatagram { datagram, end: self.send.written, time: now });
        }
    }

    /// Counts the datagrams that have been acknowledged, and queues those that have arrived.
    pub(super) fn update_datagrams(&mut self, now: Instant) {
        let acked = self.send.acked_bytes();
        if acked != self.progress.acked_bytes {
            self.progress = Progress { acked_bytes: acked, time: now };
        }
        while let Some(sent) = self.unacked.pop_front_if(|sent| sent.end <= acked) {
            self.totals.acknowledged_bytes += sent.datagram.bytes.len() as u64;
        }
        while let Some(length) = self.arrived_datagram_bytes() {
            self.receive.read(LENGTH_BYTES);
            self.totals.received_bytes += length as u64;
            self.incoming.push(self.receive.read(length), now);
        }
    }

    /// The length of the stream's next datagram, if all of it has arrived.
    fn arrived_datagram_bytes(&self) -> Option<usize> {
        let mut bytes = self.receive.peek();
        let length = usize::from(u16::from_be_bytes([bytes.next()?, bytes.next()?]));
        let has_arrived = self.receive.readable_bytes() >= LENGTH_BYTES + length;
        (self.service == Service::Datagrams && has_arrived).then_some(length)
    }

    /// Empties the streams for a new session. A datagram that was not acknowledged is not sent
    /// again, because it may have arrived.
    pub(super) fn restart(&mut self) {
        (self.send, self.progress) = Default::default();
        self.receive = ReceiveBuffer::new(self.window_bytes);
        self.totals.dropped_datagrams += self.unacked.drain(..).len() as u64;
    }

    pub(super) fn is_done(&self) -> bool {
        self.send.is_done() && self.has_read_end && !self.is_output_pending
    }

    pub(super) fn counts(&self) -> TransferCounts {
        let queued_bytes = self.unacked_bytes() + self.outgoing.bytes() as u64;
        let mut counts = TransferCounts { queued_bytes, ..self.totals };
        counts.dropped_datagrams += self.outgoing.dropped + self.incoming.dropped;
        if self.service == Service::Stream {
            counts.is_stream = true;
            counts.acknowledged_bytes = self.send.acked_bytes();
            counts.received_bytes = self.receive.received;
        }
        counts
    }
}
