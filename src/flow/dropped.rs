//! Counts the messages that were dropped because their reader could not keep up with a radio.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

/// How many messages one input has lost so far. The `report` block reports these when it ends.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dropped {
    /// The input, as `block.port`.
    pub reader: String,
    /// The number of messages. One message may be a whole buffer of samples.
    pub count: u64,
}

impl fmt::Display for Dropped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} was too slow, and lost {} of its messages", self.reader, self.count)
    }
}

/// The counters of one graph, by input. Clones share them.
#[derive(Clone, Default)]
pub(super) struct DropCounters(Arc<Mutex<Vec<(String, Counter)>>>);

pub(super) type Counter = Arc<AtomicU64>;

impl DropCounters {
    /// The counter of the input `reader`, which is created at first use.
    pub fn counter(&self, reader: String) -> Counter {
        let mut counters = self.0.lock();
        if let Some((_, counter)) = counters.iter().find(|(known, _)| *known == reader) {
            return Arc::clone(counter);
        }
        let counter = Counter::default();
        counters.push((reader, Arc::clone(&counter)));
        counter
    }

    /// The inputs that have lost anything.
    pub fn dropped(&self) -> Vec<Dropped> {
        let counters = self.0.lock();
        let counts = counters.iter().map(|(reader, count)| (reader, count.load(Ordering::Relaxed)));
        let lost = counts.filter(|&(_, count)| count > 0);
        lost.map(|(reader, count)| Dropped { reader: reader.clone(), count }).collect()
    }
}
