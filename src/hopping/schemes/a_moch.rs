//! A-MOCH, reconstructed: the sender is on σ(j), and the receiver on π(j - i).

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "a-moch",
    takes: Takes::Any,
    draw: |n, dice| sequences(dice.permutation(n), dice.permutation(n)),
    worst: Worst::AtMost {
        slots: |n, busy| n * n - n + 1 + busy,
        hardest: |n, _| sequences(Vec::from_iter(0..n), Vec::from_iter(0..n)),
    },
};

fn sequences(sigma: Vec<usize>, pi: Vec<usize>) -> [Sequence; 2] {
    let n = sigma.len();
    [Sequence::sweeping(sigma), Sequence::rounds(n, move |i, j| pi[(n + j - i) % n])]
}
