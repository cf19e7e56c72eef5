//! HH, heterogeneous hopping (Wu and Wu 2013), reconstructed: each end hops over its own list.
//!
//! The list is an end's available channels from the lowest, s. It is padded, by starting again, to
//! P entries, where P is the smallest prime above its length. Slots take turns from three
//! sequences: the list; the list, rotated by (s mod (P - 1)) + 1 more in each round; and s.

use super::prime::next_prime;
use super::{ChannelCounts, Definition, MttrBound};
use crate::hopping::sequence::Sequence;

pub const DEFINITION: Definition = Definition {
    name: "hh",
    basis: "a reconstruction that meets its published MTTR for equal lists, but not for all unequal ones",
    is_symmetric: true,
    channel_counts: ChannelCounts::Any,
    draw: |n, _| [(); 2].map(|()| sequence(Vec::from_iter(0..n))),
    draw_available: Some(|_, available, _| sequence(available.to_vec())),
    // The later end starts with three slots on s, and the other is on s in every third slot.
    bound: MttrBound::AtMost(|_, busy| (busy == 0).then_some(3)),
};

fn sequence(list: Vec<usize>) -> Sequence {
    let prime = next_prime(list.len() + 1);
    let rotation = list[0] % (prime - 1) + 1;
    Sequence::periodic(3 * prime * prime, move |t| {
        let (round, k) = (t / 3 / prime, t / 3 % prime);
        let index = [k, (k + round * rotation) % prime, 0][t % 3];
        list[index % list.len()]
    })
}
