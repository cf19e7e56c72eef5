//! WFM, reconstructed: the sender is on a + j, and the receiver on b + i.

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "wfm",
    takes: Takes::Any,
    draw: |n, dice| {
        let mut from_any = || Vec::from_iter((0..n).cycle().skip(dice.below(n)).take(n));
        [Sequence::sweeping(from_any()), Sequence::dwelling(from_any())]
    },
    worst: Worst::Always(|n, busy| (busy + 1) * (n + 1)),
};
