//! CRSEQ (Shin et al. 2010): P rounds, each a sweep from a triangular number and then a stay.

use super::{Definition, Sequence, Takes, Worst, least_prime_from};

pub const DEFINITION: Definition = Definition {
    name: "crseq",
    takes: Takes::Any,
    draw: |n, _| {
        let prime = least_prime_from(n.max(3));
        let round_slots = 3 * prime - 1;
        let both = Sequence::periodic(prime * round_slots, move |t| {
            let (round, k) = (t / round_slots, t % round_slots);
            (if k < 2 * prime - 1 { round * (round + 1) / 2 + k } else { round }) % prime % n
        });
        [both.clone(), both]
    },
    worst: Worst::WithinPeriod,
};
