//! What an end has noticed since it last heard its partner, from which it tells why there is no link.

use super::{Instant, LossReason, NoLinkReason};

/// A partner is given up after three silent slots. With this many late, the silence is this end's.
const LATE_SLOTS_TO_BLAME: u64 = 2;

#[derive(Default)]
pub(super) struct Symptoms {
    /// The slots that were late since the partner was last heard.
    pub late_slots: u64,
    deaf_slot: Option<u64>,
    /// The slot in which the partner was last heard.
    pub contact_slot: u64,
    /// What has been reported since the last link.
    pub reported: Vec<NoLinkReason>,
    /// The slot length and the plan digest of the last mismatch that was reported.
    pub last_mismatch: Option<(u16, u16)>,
    pub last_mismatch_answer: Option<Instant>,
}

impl Symptoms {
    /// Takes a stall whose slots have yet to be counted as late. A short one can wait for that.
    pub fn record_stall(&mut self, slots: u64) {
        if slots >= LATE_SLOTS_TO_BLAME {
            self.late_slots += slots;
        }
    }

    /// Counts a CCA that had no samples. Several in one slot count once.
    pub fn record_deaf(&mut self, slot: u64) {
        self.late_slots += u64::from(self.deaf_slot.replace(slot) != Some(slot));
    }

    pub fn record_contact(&mut self, slot: u64) {
        (self.late_slots, self.contact_slot) = (0, slot);
    }

    pub fn record_link(&mut self) {
        (self.reported, self.last_mismatch) = (Vec::new(), None);
    }

    /// The reason to report for a lost link. An end that was late itself does not blame its partner.
    pub fn blame(&self, reason: LossReason) -> LossReason {
        let was_late = self.late_slots >= LATE_SLOTS_TO_BLAME;
        if reason == LossReason::PartnerSilent && was_late { LossReason::HostLate } else { reason }
    }
}
