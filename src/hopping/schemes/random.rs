//! Random hopping: each end draws a channel for every slot.

use super::{Definition, Sequence, Takes, Worst};

pub const DEFINITION: Definition = Definition {
    name: "random",
    takes: Takes::Any,
    draw: |n, dice| {
        [dice.seed(), dice.seed()]
            .map(|seed| Sequence::endless(move |slot| seed.below(&slot.to_le_bytes(), n)))
    },
    worst: Worst::Unbounded,
};
