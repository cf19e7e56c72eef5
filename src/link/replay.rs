//! Bounds what recorded beacons can cost a receiver.
//!
//! A beacon does not show its age, so a recorded one draws a reply and a wait for a confirmation
//! that never comes. A cache of nonces stops a short recording. Exponential backoff on each
//! channel stops a long one.

use std::collections::VecDeque;

const CACHED_NONCES: usize = 256;
/// Lost frames alone often leave one or two replies in a row unconfirmed.
const FREE_FAILURES: u32 = 2;
const FIRST_BACKOFF_SLOTS: u64 = 8;
/// The longest backoff, in periods of N² slots. It leaves whole periods in which to meet elsewhere.
const MAX_BACKOFF_PERIODS: u64 = 4;

pub(super) struct ReplayFilter {
    /// The nonce of each beacon heard and the end of its train, newest last.
    nonces: VecDeque<(u32, f64)>,
    channels: Vec<Backoff>,
}

#[derive(Clone, Copy, Default)]
struct Backoff {
    failures: u32,
    end_slot: u64,
}

impl ReplayFilter {
    pub fn new(channels: usize) -> Self {
        Self { nonces: VecDeque::new(), channels: vec![Backoff::default(); channels] }
    }

    /// Remembers a beacon's nonce. If it was heard before, gives the end of that earlier train.
    pub fn remember(&mut self, nonce: u32, train_end_seconds: f64) -> Option<f64> {
        if let Some(&(_, first_seconds)) = self.nonces.iter().find(|(known, _)| *known == nonce) {
            return Some(first_seconds);
        }
        if self.nonces.len() == CACHED_NONCES {
            self.nonces.pop_front();
        }
        self.nonces.push_back((nonce, train_end_seconds));
        None
    }

    /// Whether beacons on `channel` are to be ignored in `slot`.
    pub fn is_backing_off(&self, channel: usize, slot: u64) -> bool {
        slot < self.channels[channel].end_slot
    }

    /// Notes that a meeting on `channel` ended in `slot` with no confirmation.
    pub fn note_unconfirmed(&mut self, channel: usize, slot: u64) {
        let max_slots = MAX_BACKOFF_PERIODS * (self.channels.len() as u64).pow(2);
        let backoff = &mut self.channels[channel];
        backoff.failures = backoff.failures.saturating_add(1);
        if let Some(doublings) = backoff.failures.checked_sub(FREE_FAILURES + 1) {
            backoff.end_slot = slot + 1 + (FIRST_BACKOFF_SLOTS << doublings.min(32)).min(max_slots);
        }
    }

    /// Notes a link, which no recording can make.
    pub fn note_link(&mut self) {
        self.channels.fill(Backoff::default());
    }
}
