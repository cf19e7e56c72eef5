//! Passes on a server's warnings, without letting a client flood the log.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// The least time between two warnings of one kind.
const REPEAT_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct Warnings {
    callback: Box<dyn Fn(&str) + Send + Sync>,
    last_given: Mutex<HashMap<&'static str, Instant>>,
}

impl Warnings {
    pub fn new(callback: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { callback: Box::new(callback), last_given: Mutex::default() }
    }

    /// Gives a warning that cannot come often.
    pub fn always(&self, text: &str) {
        (self.callback)(text);
    }

    /// Gives the warning `text`, unless one of the same `kind` was given recently.
    pub fn warn(&self, kind: &'static str, text: &str) {
        let mut last_given = self.last_given.lock();
        if last_given.get(kind).is_none_or(|last| last.elapsed() >= REPEAT_INTERVAL) {
            last_given.insert(kind, Instant::now());
            drop(last_given);
            (self.callback)(text);
        }
    }
}
