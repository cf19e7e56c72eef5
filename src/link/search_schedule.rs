//! Alternates a sender's searches with rests, to keep within a duty-cycle limit.
//!
//! The bound on the time to rendezvous holds only for a search that runs for the full MTTR. So the
//! sender starts a search only when it has the air time for all of it, and rests until then.

use super::state::CommonState;
use super::{Action, BurstLengths, Duration, MAX_MISSED_SLOTS};
use crate::hopping::Role;

/// Whether the sender is searching or resting. A sender with no duty-cycle limit never rests.
#[derive(Default)]
pub(super) struct SearchSchedule {
    pub is_resting: bool,
    /// The first slot after the current search or rest.
    end_slot: u64,
}

impl SearchSchedule {
    /// Whether a search that has been paid for goes on in `slot`.
    pub fn is_in_search(&self, slot: u64) -> bool {
        !self.is_resting && slot < self.end_slot
    }

    /// Starts a search or a rest, if the last one has ended.
    pub fn begin_slot(&mut self, common: &mut CommonState) {
        let Some(pacer) = common.pacer.as_ref().filter(|_| common.slot >= self.end_slot) else {
            return;
        };
        if self.is_resting {
            // The MTTR bound is counted from entry 0 of the sequence.
            common.search_start_slot = common.slot;
        }
        let (search_slots, trains) = full_search_size(common);
        let BurstLengths { handshake_burst, keep_alive } = pacer.lengths;
        let air_time = trains as f64 * handshake_burst + MAX_MISSED_SLOTS as f64 * keep_alive;
        let wait = pacer.capped_wait(air_time).max(pacer.budget.pacing_delay());
        self.is_resting = wait > Duration::ZERO;
        if !self.is_resting {
            self.end_slot = common.slot + search_slots;
            return;
        }
        // Rests of equal length could give every search the same shift between the two sequences,
        // and at that shift they might coincide only on channels where the receiver cannot receive.
        let dither_slots = u64::from(common.random_u32()) % common.channel_count() as u64;
        let rest_slots = (wait / common.config.layout.slot_time()).ceil() as u64;
        self.end_slot = common.slot + rest_slots + dither_slots;
        let until = common.slot_start(self.end_slot);
        common.report_rest(until, until - common.now);
    }

    /// Whether a train may be sent in this slot. If the air time has run out, the search ends.
    pub fn allows_train(&mut self, common: &CommonState) -> bool {
        if self.is_resting {
            return false;
        }
        let has_air_time = common.handshake_wait() <= Duration::ZERO;
        if !has_air_time {
            self.end_slot = common.slot;
        }
        has_air_time
    }
}

/// The MTTR in slots, given the channels that were last found busy, and the number of trains that
/// a search of that length sends.
fn full_search_size(common: &CommonState) -> (u64, usize) {
    let (pair, channel_count) = (&common.config.pair, common.channel_count());
    // There is no MTTR if every channel is busy. The remainder treats that case as none busy.
    let is_busy = |channel| common.memory.is_busy(channel) || common.withholds_beacons(channel);
    let is_busy = Vec::from_iter((0..channel_count).map(is_busy));
    let busy_count = is_busy.iter().filter(|&&is_busy| is_busy).count() % channel_count;
    let slots = pair.mttr(busy_count).unwrap_or(channel_count.pow(2) as u64);
    let trains_from = |first: u64| {
        let channels = (first..first + slots).map(|entry| pair.channel(Role::Sender, entry));
        channels.filter(|&channel| !is_busy[channel]).count()
    };
    // The search continues from the current entry, or starts from entry 0 if a rest comes first.
    let current_entry = common.slot.saturating_sub(common.search_start_slot);
    (slots, trains_from(current_entry).max(trains_from(0)).max(1))
}

/// Warns a sender whose budget cannot hold even the shortest whole search.
pub(super) fn warn_of_partial_search(common: &mut CommonState) {
    let trains = common.config.pair.mttr(0).filter(|_| common.role == Role::Sender);
    let (Some(pacer), Some(trains)) = (&common.pacer, trains) else { return };
    let needed = trains as f64 * pacer.lengths.handshake_burst + pacer.lengths.keep_alive;
    let allowed = pacer.budget.capacity();
    if needed > allowed {
        common.actions.push_back(Action::Warn(format!(
            "a whole search is on the air for {needed}, but max_duty allows {allowed}, so the wait \
             has no bound; use fewer `channels` or a shorter `slot`"
        )));
    }
}
