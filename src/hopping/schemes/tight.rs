//! `tight`: for odd N, a receiver for FARCH's sender that is never slower than FARCH's own, and
//! meets the lower bound (h + 1)N while h < m, where N = 2m + 1.
//!
//! Channels here are indices into the sender's permutation w. A sender that starts in the
//! receiver's slot u is on channel c in slot u + c. So a receiver on channel c in slot r of a round
//! meets the sender of *phase* j = r - c mod N. This receiver meets each sender within N slots, and
//! in N rounds meets each phase on every channel. docs/reference/hopping.md has the proof.

use super::{ChannelCounts, Definition, MttrBound};
use crate::hopping::sequence::Sequence;

pub const DEFINITION: Definition = Definition {
    name: "tight",
    basis: "FARCH's sender, and a receiver that the manual derives",
    is_symmetric: false,
    channel_counts: ChannelCounts::OddFrom(5),
    draw: |n, rng| {
        let w = rng.permutation(n);
        let sender = Sequence::sweeping(w.clone());
        [sender, Sequence::rounds(n, move |round, slot| w[channel(n, round, slot)])]
    },
    draw_available: None,
    bound: MttrBound::EveryDraw(|n, busy| (busy + 1) * n + excess(n / 2, busy)),
};

/// The first two rounds at N = 5. [`early_phase`] needs 0 and 2 to differ mod m, and here m is 2.
const EARLY_ROUNDS_OF_5: [[usize; 5]; 2] = [[2, 2, 0, 3, 3], [1, 3, 1, 1, 4]];

/// How many senders of phase m or less start in `round` and are met only in the next one. It is
/// also the number of slots by which MTTR_h exceeds the lower bound, for h = `round`.
fn excess(m: usize, round: usize) -> usize {
    match 2 * m - round {
        _ if round < m => 0,
        0 => 0,
        1 => m,
        rounds_left => rounds_left - 1,
    }
}

fn channel(n: usize, round: usize, slot: usize) -> usize {
    let m = n / 2;
    match round < m {
        true if n == 5 => EARLY_ROUNDS_OF_5[round][slot],
        true => (n + slot - early_phase(m, round + 1, slot)) % n,
        false => late_channel(m, round, slot),
    }
}

/// Each of the last m + 1 rounds dwells on up to four channels in turn.
fn late_channel(m: usize, round: usize, slot: usize) -> usize {
    let (before, now) = (excess(m, round - 1), excess(m, round));
    match slot {
        _ if slot < before => m + before,
        _ if slot <= before + m - now => before,
        _ if slot <= 2 * m - now => 2 * m + 1 - now,
        _ => m - now,
    }
}

/// The phase that a slot meets in round `t` of the first m, counted from 1. These rounds share out
/// the pairs of phase and slot that the late rounds leave, so that each meets every phase once.
fn early_phase(m: usize, t: usize, slot: usize) -> usize {
    // The phases 0 to m, in the cyclic order 1, 0, 2, 3, ..., m.
    let low = |index: usize| match index % (m + 1) {
        index @ (0 | 1) => 1 - index,
        index => index,
    };
    // The phases m + 1 to 2m, in cyclic order from index 1.
    let high = |index: usize| m + 1 + (index + m - 1) % m;
    match (slot, (slot + m - t) % m) {
        (0, _) => high(t + 1),
        (1, _) if m.is_multiple_of(2) => high(t + m / 2),
        (1, _) => high(t),
        _ if slot > m + 1 => low(slot - m + t),
        (_, 0) => low(t),
        (_, 2) => low(t + 1),
        // For odd m this is half of `distance`, mod m.
        (_, distance) => high(slot + m - (distance + distance % 2 * m) / 2),
    }
}
