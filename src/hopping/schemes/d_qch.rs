//! D-QCH, reconstructed: the sender is on σ(j), and the receiver on π(i).

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "d-qch",
    takes: Takes::Any,
    draw: |n, dice| {
        [Sequence::sweeping(dice.permutation(n)), Sequence::dwelling(dice.permutation(n))]
    },
    worst: Worst::AtMost { slots: |n, busy| (busy + 2) * n - 1, hardest },
};

/// One slot ahead, the receiver just misses the sender in round 0, and meets it in the last slot
/// of round h + 1.
fn hardest(n: usize, busy: usize) -> [Sequence; 2] {
    let mut pi = Vec::from_iter((0..n).rev());
    pi.swap(1, (busy + 1).min(n - 1));
    [Sequence::rounds(n, |_, j| j), Sequence::dwelling(pi)]
}
