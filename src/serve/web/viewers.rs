//! The pages that are open, so that a run's end can wait until they have shown it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// A tab in the background polls once a second. One that is silent for this long has closed.
const OPEN_TIME: Duration = Duration::from_secs(3);
const MAX_WAIT: Duration = Duration::from_secs(2);
const MAX_VIEWERS: usize = 64;

/// What a page says of itself when it polls.
#[derive(serde::Deserialize)]
pub(super) struct ViewerQuery {
    /// A number that it chose at random.
    viewer: Option<u32>,
    #[serde(default)]
    has_final: bool,
}

#[derive(Default)]
pub(super) struct Viewers {
    /// When each page that lacks the final state last polled.
    polls: Mutex<HashMap<u32, Instant>>,
    changed: Condvar,
}

impl Viewers {
    pub fn record(&self, query: &ViewerQuery) {
        let Some(viewer) = query.viewer else { return };
        let mut polls = self.polls.lock();
        polls.retain(|&other, time| other != viewer && time.elapsed() < OPEN_TIME);
        if !query.has_final && polls.len() < MAX_VIEWERS {
            polls.insert(viewer, Instant::now());
        }
        self.changed.notify_all();
    }

    /// Waits briefly for each open page to say that it has the final state.
    pub fn wait(&self) {
        let is_any_open =
            |polls: &mut HashMap<u32, Instant>| polls.values().any(|it| it.elapsed() < OPEN_TIME);
        self.changed.wait_while_for(&mut self.polls.lock(), is_any_open, MAX_WAIT);
    }
}
