//! The queue in front of the link: FQ-CoDel (RFC 8290).
//!
//! Each flow has a queue of its own, and the queues take turns. A flow that has just become active
//! goes first, so a command or a ping passes a bulk transfer. CoDel (RFC 8289) drops from a flow
//! whose datagrams keep waiting too long, which makes TCP slow down.

use std::collections::{BTreeMap, VecDeque};

use super::datagram::{Datagram, MAX_DATAGRAM_BYTES};
use crate::link::{Duration, Instant};

/// The queue holds two bursts, and at least this much. Less would leave bursts part empty, and more
/// would only add delay.
const MIN_QUEUE_BYTES: usize = 1 << 15;
/// The bytes that a flow may send in its turn: an Ethernet frame, as in the RFC.
const QUANTUM_BYTES: i64 = 1514;
/// Flows share this many queues, by their hash.
const MAX_FLOWS: u64 = 1024;
/// CoDel's interval is the longest usual round trip, which here is two exchanges of bursts.
const INTERVAL_TARGETS: f64 = 2.0;

#[derive(Default)]
pub(super) struct FqCodel {
    /// Each flow is in one of the two lists.
    flows: BTreeMap<Option<u64>, Flow>,
    new_flows: VecDeque<Option<u64>>,
    old_flows: VecDeque<Option<u64>>,
    bytes: usize,
    /// What the last burst had room for.
    pub burst_bytes: usize,
    pub dropped: u64,
}

#[derive(Default)]
struct Flow {
    /// Each datagram, and when it was queued.
    datagrams: VecDeque<(Datagram, Instant)>,
    bytes: usize,
    deficit_bytes: i64,
    codel: Codel,
}

#[derive(Default)]
struct Codel {
    /// When the next drop is due, while the wait stays over the target.
    next_drop: Option<Instant>,
    /// The drops since the wait went over the target.
    count: u32,
}

impl Flow {
    /// Removes the oldest datagram, and takes its bytes off the flow's and off `total_bytes`.
    fn pop(&mut self, total_bytes: &mut usize) -> Option<(Datagram, Instant)> {
        let (datagram, queued_at) = self.datagrams.pop_front()?;
        self.bytes -= datagram.counted_bytes();
        *total_bytes -= datagram.counted_bytes();
        Some((datagram, queued_at))
    }
}

impl Codel {
    /// Whether to drop the datagram at the head. The drops come faster until the wait falls.
    fn drops(&mut self, is_over_target: bool, now: Instant, interval: Duration) -> bool {
        if !is_over_target {
            *self = Self::default();
            return false;
        }
        let next_drop = self.next_drop.get_or_insert(now + interval);
        if now < *next_drop {
            return false;
        }
        let from = if self.count == 0 { now } else { *next_drop };
        self.count += 1;
        *next_drop = from + interval / f64::from(self.count).sqrt();
        true
    }
}

impl FqCodel {
    /// Queues a datagram. If that leaves too much, the flow that has most loses its oldest.
    pub fn push(&mut self, datagram: Datagram, now: Instant) {
        let (key, bytes) = (datagram.flow.map(|hash| hash % MAX_FLOWS), datagram.counted_bytes());
        // A program that names no flow expects its first datagrams to be the ones that cross.
        if key.is_none() && self.bytes + bytes > self.max_bytes() {
            self.dropped += 1;
            return;
        }
        let flow = self.flows.entry(key).or_insert_with(|| {
            self.new_flows.push_back(key);
            Flow { deficit_bytes: QUANTUM_BYTES, ..Flow::default() }
        });
        flow.datagrams.push_back((datagram, now));
        flow.bytes += bytes;
        self.bytes += bytes;
        while self.bytes > self.max_bytes()
            && let Some(fattest) = self.flows.values_mut().max_by_key(|flow| flow.bytes)
        {
            fattest.pop(&mut self.bytes);
            self.dropped += 1;
        }
    }

    /// The next datagram to send, and when it was queued. CoDel keeps the wait near `target`.
    pub fn pop(&mut self, now: Instant, target: Duration) -> Option<(Datagram, Instant)> {
        loop {
            let is_new = !self.new_flows.is_empty();
            let list = if is_new { &mut self.new_flows } else { &mut self.old_flows };
            let key = *list.front()?;
            let flow = self.flows.get_mut(&key)?;
            if flow.deficit_bytes <= 0 {
                flow.deficit_bytes += QUANTUM_BYTES;
                list.pop_front();
                self.old_flows.push_back(key);
                continue;
            }
            let Some((datagram, queued_at)) = flow.pop(&mut self.bytes) else {
                list.pop_front();
                // It waits for one round, or a flow could stay new by sending at just the right rate.
                match is_new {
                    true => self.old_flows.push_back(key),
                    false => drop(self.flows.remove(&key)),
                }
                continue;
            };
            let is_over_target = now - queued_at > target && flow.bytes > QUANTUM_BYTES as usize;
            if key.is_some() && flow.codel.drops(is_over_target, now, INTERVAL_TARGETS * target) {
                self.dropped += 1;
                continue;
            }
            flow.deficit_bytes -= datagram.counted_bytes() as i64;
            return Some((datagram, queued_at));
        }
    }

    /// Drops the datagrams that were queued before `time`.
    pub fn drop_before(&mut self, time: Instant) {
        for flow in self.flows.values_mut() {
            while flow.datagrams.front().is_some_and(|&(_, queued_at)| queued_at < time) {
                flow.pop(&mut self.bytes);
                self.dropped += 1;
            }
        }
    }

    /// Whether a datagram of any allowed size would be queued with no drop.
    pub fn has_room(&self) -> bool {
        self.bytes + MAX_DATAGRAM_BYTES <= self.max_bytes()
    }

    fn max_bytes(&self) -> usize {
        MIN_QUEUE_BYTES.max(2 * self.burst_bytes)
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TARGET: Duration = Duration::from_seconds(0.45);

    fn at(seconds: f64) -> Instant {
        Instant::from_seconds(seconds)
    }

    fn datagram(flow: impl Into<Option<u64>>, bytes: usize) -> Datagram {
        Datagram { flow: flow.into(), ..vec![0; bytes].into() }
    }

    #[test]
    fn a_new_flow_passes_a_full_queue_and_only_the_flood_loses() {
        let mut queue = FqCodel::default();
        (0..100).for_each(|_| queue.push(datagram(1, 1200), at(0.0)));
        (0..3).for_each(|_| drop(queue.pop(at(0.0), TARGET)));
        (0..100).for_each(|_| queue.push(datagram(1, 1200), at(0.0)));
        queue.push(datagram(2, 1200), at(0.0));
        assert!(queue.bytes() <= MIN_QUEUE_BYTES && queue.dropped == 198 - 27);
        assert_eq!(queue.pop(at(0.1), TARGET).unwrap().0.flow, Some(2));
    }

    #[test]
    fn busy_flows_get_equal_bytes_whatever_their_sizes() {
        let (mut queue, mut sent) = (FqCodel::default(), [0usize; 2]);
        (0..10).for_each(|_| queue.push(datagram(0, 1500), at(0.0)));
        (0..150).for_each(|_| queue.push(datagram(1, 100), at(0.0)));
        while sent[0] + sent[1] < 18_000 {
            let (datagram, _) = queue.pop(at(0.0), TARGET).unwrap();
            sent[datagram.flow.unwrap() as usize] += datagram.bytes.len();
        }
        assert!(sent[0].abs_diff(sent[1]) <= 2 * 1514, "{sent:?}");
    }

    /// Offers and takes ten datagrams a second, after a backlog of two seconds.
    fn wait_after_a_standing_queue(flow: Option<u64>) -> (f64, u64) {
        let (mut queue, mut wait) = (FqCodel::default(), 0.0);
        for tick in 0..300 {
            let now = at(0.1 * f64::from(tick));
            queue.push(datagram(flow, 1000), now);
            if tick >= 20 {
                wait = (now - queue.pop(now, TARGET).unwrap().1).seconds();
            }
        }
        (wait, queue.dropped)
    }

    #[test]
    fn a_standing_queue_is_drained_to_the_target_unless_it_has_no_flow() {
        let (wait, dropped) = wait_after_a_standing_queue(Some(1));
        assert!((0.3..0.45).contains(&wait) && dropped == 16, "{wait} {dropped}");
        let (wait, dropped) = wait_after_a_standing_queue(None);
        assert!(wait > 1.99 && dropped == 0);
    }

    #[test]
    fn flows_that_come_and_go_while_nothing_is_sent_take_bounded_memory() {
        let mut queue = FqCodel::default();
        for flow in 0..20_000 {
            queue.push(datagram(flow, 500), at(flow as f64));
            if flow > 10_000 {
                queue.drop_before(at(flow as f64 - 3.0));
            }
            assert!(queue.flows.len() <= MAX_FLOWS as usize);
        }
        assert_eq!((queue.bytes(), queue.dropped), (2000, 19_996));
    }
}
