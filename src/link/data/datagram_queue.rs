//! A queue of datagrams that is bounded in bytes and in age.

use std::collections::VecDeque;

use crate::link::{Duration, Instant};

pub const MAX_DATAGRAM_BYTES: usize = 2048;
/// Two of the longest bursts. Less would leave bursts part empty, and more would only add delay.
const MAX_QUEUED_BYTES: usize = 1 << 15;
/// Each datagram counts as at least this large, so that tiny ones cannot fill the memory.
const MIN_COUNTED_BYTES: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct DatagramQueue {
    /// Each datagram, and when it was queued.
    datagrams: VecDeque<(Vec<u8>, Instant)>,
    bytes: usize,
    pub dropped: u64,
}

impl DatagramQueue {
    /// Long enough to outlast a move to another channel. By then most protocols have repeated the
    /// packet or given up.
    pub const MAX_AGE: Duration = Duration::from_seconds(10.0);

    /// Queues a datagram, or drops it if it is too large or there is no room.
    pub fn push(&mut self, datagram: Vec<u8>, now: Instant) {
        let bytes = self.bytes + datagram.len().max(MIN_COUNTED_BYTES);
        if datagram.len() > MAX_DATAGRAM_BYTES || bytes > MAX_QUEUED_BYTES {
            self.dropped += 1;
        } else {
            self.bytes = bytes;
            self.datagrams.push_back((datagram, now));
        }
    }

    /// Whether a datagram of any allowed size would be queued.
    pub fn has_room(&self) -> bool {
        self.bytes + MAX_DATAGRAM_BYTES <= MAX_QUEUED_BYTES
    }

    pub fn pop(&mut self) -> Option<Vec<u8>> {
        let (datagram, _) = self.datagrams.pop_front()?;
        self.bytes -= datagram.len().max(MIN_COUNTED_BYTES);
        Some(datagram)
    }

    /// Drops the datagrams that were queued before `time`.
    pub fn drop_before(&mut self, time: Instant) {
        while self.datagrams.front().is_some_and(|&(_, queued_at)| queued_at < time) {
            self.pop();
            self.dropped += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.datagrams.len()
    }

    pub fn is_empty(&self) -> bool {
        self.datagrams.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
