//! The two ends of a reliable byte stream: selective repeat, with flow control by a window.
//!
//! As in TCP, the end of the stream takes up one offset after the last byte. It is therefore
//! acknowledged and repeated like any byte.

use std::collections::VecDeque;
use std::ops::Range;

use super::Segment;

/// The most bytes that each end holds, for each carrier that it can use. It is four of the longest
/// bursts, so that repeats and a reader's short delays do not stall the stream.
pub(super) const WINDOW_BYTES: u64 = 1 << 16;
/// The unit of a header's `window` field.
const WINDOW_UNIT_BYTES: u64 = 256;

/// The bytes that have been written but not yet acknowledged.
#[derive(Debug)]
pub(super) struct SendBuffer {
    /// The last of these is at the offset `written - 1`.
    bytes: VecDeque<u8>,
    pub written: u64,
    is_finished: bool,
    /// Every offset before this has been acknowledged.
    acked: u64,
    /// The first offset that has never been sent.
    next: u64,
    /// What must be sent again, in order.
    lost: VecDeque<Range<u64>>,
    /// The partner has room for the bytes before this offset.
    limit: u64,
}

impl Default for SendBuffer {
    fn default() -> Self {
        let (bytes, lost) = Default::default();
        Self { bytes, written: 0, is_finished: false, acked: 0, next: 0, lost, limit: WINDOW_BYTES }
    }
}

impl SendBuffer {
    pub fn write(&mut self, bytes: &[u8]) {
        if !self.is_finished {
            self.bytes.extend(bytes);
            self.written += bytes.len() as u64;
        }
    }

    pub fn finish(&mut self) {
        self.is_finished = true;
    }

    pub fn acked_bytes(&self) -> u64 {
        self.acked.min(self.written)
    }

    /// Whether the stream has ended, and its end has been acknowledged.
    pub fn is_done(&self) -> bool {
        self.acked > self.written
    }

    /// Takes a header's `window` field. The limit never moves back.
    pub fn update_limit(&mut self, window: u16) {
        let growth = window.wrapping_sub((self.limit / WINDOW_UNIT_BYTES) as u16).cast_signed();
        self.limit += u64::from(growth.max(0).cast_unsigned()) * WINDOW_UNIT_BYTES;
    }

    /// The offsets that are ready to be sent, in the order in which they will be.
    pub fn backlog(&self) -> impl Iterator<Item = Range<u64>> {
        let end = match self.written <= self.limit {
            true => self.written + u64::from(self.is_finished),
            false => self.limit,
        };
        self.lost.iter().cloned().chain((self.next < end).then_some(self.next..end))
    }

    /// How many blocks the backlog would fill, up to `max_blocks`, and the offsets in those.
    pub fn fit(&self, max_blocks: usize, capacity: usize) -> (usize, u64) {
        let lengths = self.backlog().flat_map(|Range { start, end }| {
            (start..end).step_by(capacity).map(move |offset| (end - offset).min(capacity as u64))
        });
        lengths.take(max_blocks).fold((0, 0), |(blocks, sum), length| (blocks + 1, sum + length))
    }

    /// Takes up to `capacity` offsets from the backlog.
    pub fn take(&mut self, capacity: usize) -> Option<(Range<u64>, Segment)> {
        let Range { start, end } = self.backlog().next()?;
        let end = end.min(start + capacity as u64);
        match self.lost.front_mut() {
            Some(lost) => lost.start = end,
            None => self.next = end,
        }
        self.lost.pop_front_if(|lost| lost.is_empty());
        let index = |offset: u64| (offset.min(self.written) - self.acked_bytes()) as usize;
        let bytes = self.bytes.range(index(start)..index(end)).copied().collect();
        Some((start..end, Segment { offset: start as u32, bytes, is_last: end > self.written }))
    }

    /// Records that all that was taken has arrived, except for `lost`, which is in order.
    pub fn acknowledge(&mut self, lost: Vec<Range<u64>>) {
        for range in lost.into_iter().rev() {
            match self.lost.front_mut().filter(|later| later.start == range.end) {
                Some(later) => later.start = range.start,
                None => self.lost.push_front(range),
            }
        }
        self.acked = self.lost.front().map_or(self.next, |lost| lost.start);
        self.bytes.drain(..self.bytes.len() - (self.written - self.acked_bytes()) as usize);
    }
}

/// The bytes that have arrived but have not been read.
#[derive(Debug)]
pub(super) struct ReceiveBuffer {
    window_bytes: u64,
    /// The bytes from the offset `read` on, with `None` for each that is missing.
    bytes: VecDeque<Option<u8>>,
    read: u64,
    /// Every byte before this offset has arrived.
    pub received: u64,
    /// The stream's length, once that is known.
    length: Option<u64>,
}

impl ReceiveBuffer {
    pub fn new(window_bytes: u64) -> Self {
        Self { window_bytes, bytes: VecDeque::new(), read: 0, received: 0, length: None }
    }

    /// Stores the part of a segment that is new and inside the window.
    pub fn insert(&mut self, segment: &Segment) {
        let start = i64::from(segment.offset.wrapping_sub(self.read as u32).cast_signed());
        let end = start + segment.bytes.len() as i64;
        let room = self.length.map_or(self.window_bytes, |length| length - self.read) as i64;
        if !(0..=room).contains(&end) || *segment == Segment::default() {
            return;
        }
        if segment.is_last && end >= self.bytes.len() as i64 {
            self.length = Some(self.read + end as u64);
        }
        self.bytes.resize(self.bytes.len().max(end as usize), None);
        let slots = self.bytes.range_mut(..end as usize).rev();
        slots
            .zip(segment.bytes.iter().rev())
            .for_each(|(slot, &byte)| _ = slot.get_or_insert(byte));
        let unchecked = self.bytes.range(self.readable_bytes()..);
        self.received += unchecked.take_while(|slot| slot.is_some()).count() as u64;
    }

    pub fn readable_bytes(&self) -> usize {
        (self.received - self.read) as usize
    }

    /// The bytes that can be read, without removing them.
    pub fn peek(&self) -> impl Iterator<Item = u8> {
        self.bytes.iter().map_while(|&slot| slot)
    }

    /// Removes up to `count` bytes, which opens the window by as much.
    pub fn read(&mut self, count: usize) -> Vec<u8> {
        let count = count.min(self.readable_bytes());
        self.read += count as u64;
        self.bytes.drain(..count).flatten().collect()
    }

    /// Whether the stream has ended, and all of it has arrived.
    pub fn is_done(&self) -> bool {
        self.length == Some(self.received)
    }

    /// The value for a header's `window` field.
    pub fn window(&self) -> u16 {
        ((self.read + self.window_bytes) / WINDOW_UNIT_BYTES) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_passes_the_wrap_of_the_offset_and_of_the_window() {
        let start = (1 << 32) - 100_000 * WINDOW_UNIT_BYTES / 1000;
        let mut send = SendBuffer {
            written: start,
            acked: start,
            next: start,
            limit: start,
            ..SendBuffer::default()
        };
        let mut receive =
            ReceiveBuffer { read: start, received: start, ..ReceiveBuffer::new(WINDOW_BYTES) };
        let (sent, mut got) = (Vec::from_iter((0..200_000u32).map(|n| (n % 251) as u8)), vec![]);
        send.write(&sent);
        send.finish();
        for round in 0..200 {
            send.update_limit(receive.window());
            let taken = Vec::from_iter((0..30).map_while(|_| send.take(490 - round)));
            let (lost, arrived): (Vec<_>, Vec<_>) =
                taken.into_iter().enumerate().partition(|(index, _)| (index + round) % 4 == 0);
            arrived.iter().rev().for_each(|(_, (_, segment))| receive.insert(segment));
            send.acknowledge(lost.into_iter().map(|(_, (range, _))| range).collect());
            got.extend(receive.read(3000));
            assert!(receive.bytes.len() as u64 <= WINDOW_BYTES);
        }
        assert!(send.is_done() && receive.is_done() && got == sent);
    }

    #[test]
    fn a_segment_outside_the_window_or_after_the_end_is_ignored() {
        let segment = |offset, is_last| Segment { offset, bytes: vec![offset as u8; 2], is_last };
        let mut receive = ReceiveBuffer::new(WINDOW_BYTES);
        for (offset, is_last) in [(65_535, true), (1 << 31, true), (2, true), (4, true), (0, true)]
        {
            receive.insert(&segment(offset, is_last));
        }
        assert!(receive.is_done() && receive.read(99) == [0, 0, 2, 2]);
    }
}
