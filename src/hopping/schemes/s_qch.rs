//! S-QCH (Sheu, Su and Chang 2016), reconstructed for prime N: each end draws its own channel r.
//!
//! A period has N² rounds. Round i is one slot on r, and then for each j from 0 to N - 1 a slot on
//! ri + j and a slot on ⌊i/N⌋. Two ends with the same r may meet only on r, although the original
//! is said to meet on every channel.

use super::{ChannelCounts, Definition, MttrBound};
use crate::hopping::seed::KeyedRng;
use crate::hopping::sequence::Sequence;

pub const DEFINITION: Definition = Definition {
    name: "s-qch",
    basis: "a reconstruction that meets its published MTTR, but not its claim to meet on every channel",
    is_symmetric: true,
    channel_counts: ChannelCounts::Prime,
    draw: |n, rng| [draw(n, rng), draw(n, rng)],
    draw_available: None,
    bound: MttrBound::AtMost(|n, busy| (busy == 0).then_some(n * (2 * n + 1))),
};

fn draw(n: usize, rng: &mut KeyedRng) -> Sequence {
    let (own, round_slots) = (1 + rng.below(n - 1), 2 * n + 1);
    Sequence::periodic(n * n * round_slots, move |t| match (t / round_slots, t % round_slots) {
        (_, 0) => own,
        (round, k) if k % 2 == 1 => (own * round + k / 2) % n,
        (round, _) => round / n,
    })
}
