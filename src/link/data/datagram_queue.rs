//! A queue of datagrams that have arrived, which is bounded in bytes and in age.

use std::collections::VecDeque;

use super::datagram::{MAX_DATAGRAM_BYTES, MIN_COUNTED_BYTES};
use crate::link::Instant;

/// For each carrier: several of the largest, even if KISS has doubled their every byte.
const MAX_QUEUED_BYTES: usize = 8 * MAX_DATAGRAM_BYTES;

#[derive(Debug)]
pub(crate) struct DatagramQueue {
    /// Each datagram, and when it was queued.
    datagrams: VecDeque<(Vec<u8>, Instant)>,
    bytes: usize,
    max_bytes: usize,
    pub dropped: u64,
}

impl DatagramQueue {
    /// A queue for what a link of up to so many carriers delivers at once.
    pub fn new(carriers: usize) -> Self {
        let max_bytes = carriers * MAX_QUEUED_BYTES;
        Self { datagrams: VecDeque::new(), bytes: 0, max_bytes, dropped: 0 }
    }

    /// Queues a datagram, or drops it if there is no room.
    pub fn push(&mut self, datagram: Vec<u8>, now: Instant) {
        let bytes = self.bytes + datagram.len().max(MIN_COUNTED_BYTES);
        if bytes > self.max_bytes {
            self.dropped += 1;
        } else {
            self.bytes = bytes;
            self.datagrams.push_back((datagram, now));
        }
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
}
