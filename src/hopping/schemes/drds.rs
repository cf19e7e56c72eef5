//! DRDS (Gu et al. 2013), without its one-off wait: P rounds, each a stay and then a sweep.

use super::{Definition, Sequence, Takes, Worst, least_prime_from};

pub const DEFINITION: Definition = Definition {
    name: "drds",
    takes: Takes::AtLeast(3),
    draw: |n, _| {
        let prime = least_prime_from(n);
        let both = Sequence::periodic(3 * prime * prime, move |t| {
            let (round, k) = (t / (3 * prime), t % (3 * prime));
            (if k < prime { round } else { 2 * k + round * round }) % prime % n
        });
        [both.clone(), both]
    },
    worst: Worst::WithinPeriod,
};
