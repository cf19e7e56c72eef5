//! Limits what replayed beacons can cost a receiver.
//!
//! A beacon carries no timestamp, so the receiver replies to a replayed one and then waits for a
//! confirm that never comes. A cache of recent nonces rejects a short recording. Binary exponential
//! backoff on each channel limits the cost of a long one. The constants are those that
//! docs/reference/protocol.md gives under "What the key protects".

use std::collections::VecDeque;

use super::{Duration, Instant};

const MAX_CACHED_NONCES: usize = 256;
/// Ordinary frame loss often leaves one or two consecutive replies unconfirmed.
const MAX_FAILURES_WITHOUT_BACKOFF: u32 = 2;
const INITIAL_BACKOFF_SLOTS: u64 = 8;
/// The longest backoff, in sequence periods of N² slots for N channels. It leaves whole periods
/// undisturbed, in which the two ends can rendezvous on another channel.
const MAX_BACKOFF_PERIODS: u64 = 4;
/// The longest backoff in time, since an honest sender is ignored for as long.
const MAX_BACKOFF: Duration = Duration::from_seconds(15.0);
/// Under this Eb/N0 an honest handshake often fails, so the backoff does not grow.
const MIN_RELIABLE_SNR_DB: f64 = 13.0;

pub(super) struct ReplayFilter {
    /// The nonce and the end time of each recent train, newest last.
    nonces: VecDeque<(u32, Instant)>,
    /// One for each channel.
    backoffs: Vec<Backoff>,
}

#[derive(Clone, Copy, Default)]
struct Backoff {
    /// Unconfirmed handshakes since the last link.
    failures: u32,
    /// The first slot in which beacons are accepted again.
    end_slot: u64,
}

impl ReplayFilter {
    pub fn new(channel_count: usize) -> Self {
        Self { nonces: VecDeque::new(), backoffs: vec![Backoff::default(); channel_count] }
    }

    /// Caches a beacon's nonce. If it is cached already, returns the end time of its first train.
    pub fn insert(&mut self, nonce: u32, train_end: Instant) -> Option<Instant> {
        if let Some(&(_, end)) = self.nonces.iter().find(|(cached, _)| *cached == nonce) {
            return Some(end);
        }
        if self.nonces.len() == MAX_CACHED_NONCES {
            self.nonces.pop_front();
        }
        self.nonces.push_back((nonce, train_end));
        None
    }

    /// Whether beacons on `channel` are to be ignored in `slot`.
    pub fn is_backing_off(&self, channel: usize, slot: u64) -> bool {
        slot < self.backoffs[channel].end_slot
    }

    /// Records that a handshake on `channel` ended in `slot` without a confirm. `snr_db` is its
    /// beacon's.
    pub fn record_failure(&mut self, channel: usize, slot: u64, slot_time: Duration, snr_db: f64) {
        let max_slots = (MAX_BACKOFF_PERIODS * (self.backoffs.len() as u64).pow(2))
            .min((MAX_BACKOFF / slot_time) as u64)
            .min(if snr_db < MIN_RELIABLE_SNR_DB { INITIAL_BACKOFF_SLOTS } else { u64::MAX });
        let backoff = &mut self.backoffs[channel];
        backoff.failures = backoff.failures.saturating_add(1);
        if let Some(doublings) = backoff.failures.checked_sub(MAX_FAILURES_WITHOUT_BACKOFF + 1) {
            // The exponent is limited so that the shift cannot overflow.
            let backoff_slots = (INITIAL_BACKOFF_SLOTS << doublings.min(32)).min(max_slots);
            backoff.end_slot = slot + 1 + backoff_slots;
        }
    }

    /// Clears every channel's backoff. Call it only for a link, which no replay can establish.
    pub fn reset_backoff(&mut self) {
        self.backoffs.fill(Backoff::default());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_backoff_is_at_most_15_seconds_and_does_not_grow_at_a_low_snr() {
        for (snr_db, slots) in [(25.0, 50), (10.0, 8)] {
            let mut filter = ReplayFilter::new(13);
            (0..40).for_each(|_| filter.record_failure(0, 0, Duration::from_seconds(0.3), snr_db));
            assert!(filter.is_backing_off(0, slots) && !filter.is_backing_off(0, slots + 1));
        }
    }
}
