//! T-CH (Chang, Huang and Wang 2015), reconstructed for prime N: both ends follow one sequence.
//!
//! A period has N rounds. Round r jumps through r + k(k + 1)/2 for N + ⌊N/2⌋ slots, and then
//! sweeps the channels from 0 to N - 1.

use super::{ChannelCounts, Definition, MttrBound};
use crate::hopping::sequence::Sequence;

pub const DEFINITION: Definition = Definition {
    name: "t-ch",
    basis: "a reconstruction that meets its published bound",
    is_symmetric: true,
    channel_counts: ChannelCounts::Prime,
    draw: |n, _| {
        let jumps = n + n / 2;
        let both = Sequence::periodic(n * (jumps + n), move |t| {
            let (round, k) = (t / (jumps + n), t % (jumps + n));
            if k < jumps { (round + k * (k + 1) / 2) % n } else { k - jumps }
        });
        [both.clone(), both]
    },
    draw_available: None,
    bound: MttrBound::WithinPeriod,
};
