//! Whether a service is delivering what it is given.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// The state of a service that queues its work.
#[derive(Debug, Default)]
pub(crate) struct Health {
    is_up: AtomicBool,
    dropped: AtomicU64,
}

impl Health {
    /// Whether its last attempt to deliver succeeded.
    pub fn is_up(&self) -> bool {
        self.is_up.load(Ordering::Relaxed)
    }

    /// The events or rows that it has dropped because its queue was full.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }

    /// Returns whether it was up before.
    pub fn set_up(&self, is_up: bool) -> bool {
        self.is_up.swap(is_up, Ordering::Relaxed)
    }

    pub fn count_dropped(&self, count: usize) {
        self.dropped.fetch_add(count as u64, Ordering::Relaxed);
    }
}
