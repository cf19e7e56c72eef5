//! ARCH, reconstructed: the sender is on a + j, and the receiver on b - j - i.

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "arch",
    takes: Takes::Even,
    draw: |n, dice| {
        let (a, b) = (dice.below(n), dice.below(n));
        [
            Sequence::rounds(n, move |_, j| (a + j) % n),
            Sequence::rounds(n, move |i, j| (2 * n + b - j - i) % n),
        ]
    },
    worst: Worst::Always(|n, busy| (busy / 2 + 1) * (2 * n - 1) + busy % 2 * n / 2),
};
