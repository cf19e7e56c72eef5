//! One end's hopping sequence, held as a function from slot to channel.

use std::sync::Arc;

/// One end's channel in each slot. Entries are computed on demand, because a period can be
/// millions of slots long.
#[derive(Clone)]
pub(super) struct Sequence {
    pub period: Option<usize>,
    entry: Arc<dyn Fn(u64) -> usize + Send + Sync>,
}

impl Sequence {
    /// A sequence that repeats. `entry` is called only with slots below `period`.
    pub fn periodic(period: usize, entry: impl Fn(usize) -> usize + Send + Sync + 'static) -> Self {
        let entry = Arc::new(move |slot: u64| entry((slot % period as u64) as usize));
        Self { period: Some(period), entry }
    }

    /// A sequence that never repeats.
    pub fn aperiodic(entry: impl Fn(u64) -> usize + Send + Sync + 'static) -> Self {
        Self { period: None, entry: Arc::new(entry) }
    }

    /// N rounds of N slots: `entry(i, j)` is the channel in slot j of round i.
    pub fn rounds(n: usize, entry: impl Fn(usize, usize) -> usize + Send + Sync + 'static) -> Self {
        Self::periodic(n * n, move |t| entry(t / n, t % n))
    }

    /// N rounds, each of which visits all the channels in the given order.
    pub fn sweeping(order: Vec<usize>) -> Self {
        Self::rounds(order.len(), move |_, j| order[j])
    }

    /// N rounds, of which round i stays on channel `order[i]`.
    pub fn dwelling(order: Vec<usize>) -> Self {
        Self::rounds(order.len(), move |i, _| order[i])
    }

    /// Replaces each channel c that is not available by entry c mod m of the m `available` ones,
    /// which are ascending and not empty.
    pub fn replacing_unavailable(self, available: Vec<usize>) -> Self {
        let Self { period, entry } = self;
        let replaced = move |slot: u64| {
            let channel = entry(slot);
            available[available.binary_search(&channel).unwrap_or(channel % available.len())]
        };
        Self { period, entry: Arc::new(replaced) }
    }

    pub fn channel(&self, slot: u64) -> usize {
        (self.entry)(slot)
    }
}

/// The least common multiple of two periods, by Euclid's algorithm.
pub(super) fn joint_period(one: usize, other: usize) -> u64 {
    let (mut divisor, mut rest) = (one, other);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (one / divisor) as u64 * other as u64
}
