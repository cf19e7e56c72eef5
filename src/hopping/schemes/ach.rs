//! ACH, reconstructed: the sender is on σ(j), and the receiver on π_j(i).

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "ach",
    takes: Takes::Any,
    draw: |n, dice| {
        let sigma = dice.permutation(n);
        let pi = Vec::from_iter((0..n).map(|_| dice.permutation(n)));
        [Sequence::sweeping(sigma), Sequence::rounds(n, move |i, j| pi[j][i])]
    },
    worst: Worst::AtMost {
        slots: |n, busy| n * n - n + 1 + busy,
        hardest: |n, _| {
            [Sequence::rounds(n, |_, j| j), Sequence::rounds(n, move |i, j| (i + j) % n)]
        },
    },
};
