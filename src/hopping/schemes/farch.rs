//! FARCH, from Section IV of arXiv:1603.08179. Both ends share one permutation, w.

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "farch",
    takes: Takes::Any,
    draw: |n, dice| sequences(dice.permutation(n)),
    worst: Worst::Always(mttr),
};

pub fn sequences(w: Vec<usize>) -> [Sequence; 2] {
    let (n, sender) = (w.len(), Sequence::sweeping(w.clone()));
    if n.is_multiple_of(2) {
        return [sender, Sequence::dwelling(w)];
    }
    // The two ends of w once, its middle backwards N times, and the ends N - 1 times more.
    let middle = 2..2 + n * (n - 2);
    let receiver = Sequence::periodic(n * n, move |t| match t {
        _ if middle.contains(&t) => w[n - 2 - (t - middle.start) % (n - 2)],
        0 | 1 => w[t * (n - 1)],
        _ => w[(t - middle.end) % 2 * (n - 1)],
    });
    [sender, receiver]
}

/// The paper proves the first and the last of these. The rest are fitted to the exact analysis.
fn mttr(n: usize, busy: usize) -> usize {
    match busy {
        _ if n.is_multiple_of(2) => (busy + 1) * (n + 1),
        0 => n,
        _ if busy == n - 1 => n * n,
        _ if busy == n - 2 => n * n - 2,
        _ => (busy + 2) * (n - 1),
    }
}
