//! How two ends with no agreed roles take turns at them, as in Sym-ACH (Bian and Park, 2013).
//!
//! A peer plays its identity, a word of bits, over and over: it is the sender for a 1 and the
//! receiver for a 0. The first pass has short turns, which keep the mean wait short. All later
//! passes have long turns, which bound the wait. docs/reference/hopping.md derives the bound.

use super::{Pair, Role};

/// Two random identities are the same with a probability of about 24 / 2²⁴, or 1.4 in a million.
/// The bound grows in proportion to the bits.
const IDENTITY_BITS: u32 = 24;

/// A word that has both a 0 and a 1. Words that are rotations of each other are one identity,
/// because the partner cannot see where a word begins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Identity {
    word: u32,
    bits: u32,
}

impl Identity {
    /// Makes an identity from a random number.
    pub fn new(random: u32) -> Self {
        Self { word: 1 + random % ((1 << IDENTITY_BITS) - 2), bits: IDENTITY_BITS }
    }

    fn role(self, turn: u64) -> Role {
        match self.word >> (turn % u64::from(self.bits)) & 1 {
            1 => Role::Sender,
            _ => Role::Receiver,
        }
    }
}

/// A peer's role in each slot of a search.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RoleSchedule {
    identity: Identity,
    short_turn_slots: u64,
    long_turn_slots: u64,
}

impl RoleSchedule {
    pub fn new(pair: &Pair, identity: Identity) -> Self {
        let n = pair.channels() as u64;
        Self {
            identity,
            // FARCH's MTTR is at most this.
            short_turn_slots: n + 1,
            // Half of a turn holds a whole period, and one slot more because slots are not aligned.
            long_turn_slots: 2 * (pair.joint_period().unwrap_or(n * n) + 1),
        }
    }

    /// The role in a slot, counted from 0.
    pub fn role(&self, slot: u64) -> Role {
        self.identity.role(match slot.checked_sub(self.first_pass_slots()) {
            None => slot / self.short_turn_slots,
            Some(slot) => slot / self.long_turn_slots,
        })
    }

    fn first_pass_slots(&self) -> u64 {
        u64::from(self.identity.bits) * self.short_turn_slots
    }

    fn bound_slots(&self) -> u64 {
        self.first_pass_slots() + u64::from(self.identity.bits) * self.long_turn_slots
    }
}

impl Pair {
    /// The slot by which two peers with different identities meet, if `busy` channels are in use.
    /// It holds for a peer and a plain sender or receiver too. It is `None` if the scheme has no
    /// bound. For FARCH it is 24 (N + 1) + 48 (N² + 1), whatever `busy` is.
    pub fn peer_mttr(&self, busy: usize) -> Option<u64> {
        self.mttr(busy).map(|_| RoleSchedule::new(self, Identity::new(0)).bound_slots())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hopping::{Scheme, Seed};

    /// The slot, from 1, by which the two have met on every channel.
    fn slots_to_meet_on_all(
        pair: &Pair,
        [early, late]: [RoleSchedule; 2],
        shift: u64,
        limit: u64,
    ) -> Option<u64> {
        let mut unmet = (1u32 << pair.channels()) - 1;
        (0..limit)
            .find(|&slot| {
                let (first, second) = (early.role(slot + shift), late.role(slot));
                let channel = pair.channel(second, slot);
                if first != second && pair.channel(first, slot + shift) == channel {
                    unmet &= !(1 << channel);
                }
                unmet == 0
            })
            .map(|slot| slot + 1)
    }

    #[test]
    #[ignore = "slow"]
    fn every_two_identities_meet_on_every_channel_within_the_bound_at_every_shift() {
        for (n, bits) in [(2, 6), (3, 5), (4, 5), (5, 4), (6, 4)] {
            let pair = Scheme::FARCH.pair(n, &Seed::from_key(b"key")).unwrap();
            let ones = (1 << bits) - 1;
            let schedule = |word| RoleSchedule::new(&pair, Identity { word, bits });
            let bound = schedule(1).bound_slots();
            let mut worst = 0;
            // The earlier word may be all zeros or all ones, which is a plain receiver or sender.
            for (early, late) in
                (0..=ones).flat_map(|early| (1..ones).map(move |late| (early, late)))
            {
                let is_same =
                    (0..bits).any(|by| (late << by | late >> (bits - by)) & ones == early);
                // Past the first pass, the roles and the channels together repeat in this time.
                let shifts = schedule(1).first_pass_slots()
                    + (bound - schedule(1).first_pass_slots()) * (n * n) as u64;
                for shift in (0..shifts).filter(|_| !is_same) {
                    let slots =
                        slots_to_meet_on_all(&pair, [early, late].map(schedule), shift, bound);
                    worst =
                        worst.max(slots.unwrap_or_else(|| panic!("{n}: {early} {late} {shift}")));
                }
            }
            println!("N = {n}, {bits} bits: at worst {worst} of {bound}");
            assert!(2 * worst > bound, "{worst} {bound}");
        }
    }

    #[test]
    fn the_bound_is_as_documented_and_the_same_identity_has_none() {
        let pair = Scheme::FARCH.pair(11, &Seed::from_key(b"key")).unwrap();
        assert_eq!([0, 10, 11].map(|busy| pair.peer_mttr(busy)), [Some(6144), Some(6144), None]);
        let same = RoleSchedule::new(&pair, Identity::new(12345));
        assert_eq!(slots_to_meet_on_all(&pair, [same; 2], 0, 20_000), None);
        for random in [0, (1 << 24) - 3, (1 << 24) - 2, u32::MAX] {
            let roles = Vec::from_iter((0..24).map(|turn| Identity::new(random).role(turn)));
            assert!(Role::BOTH.iter().all(|role| roles.contains(role)));
        }
    }
}
