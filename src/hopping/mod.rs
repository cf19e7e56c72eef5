//! Channel-hopping sequences for blind rendezvous, and their worst-case and mean performance.
//!
//! The N channels are numbered from 0, and time is counted in slots. A [`Scheme`] and a [`Seed`]
//! give a [`Pair`] of sequences, one for the sender and one for the receiver:
//!
//! ```
//! use farch::hopping::{Role, Scheme, Seed};
//!
//! let pair = Scheme::FARCH.pair(11, &Seed::from_key(b"our key"))?;
//! assert_eq!(pair.channel(Role::Sender, 0), pair.channel(Role::Sender, 11));
//! // With one channel busy they meet within 30 slots, whenever each starts.
//! assert_eq!(pair.mttr(1), Some(30));
//! # Ok::<(), farch::hopping::HoppingError>(())
//! ```
//!
//! | Term | Meaning |
//! |---|---|
//! | TTR | Time to rendezvous: slots until both ends are on one free channel, counted from 1. |
//! | shift | How many slots one end started before the other. TTR counts from the later start. |
//! | start order | Which end started first. |
//! | MTTR_h | The maximum TTR with h channels busy, over every shift and both start orders. |
//! | MTTR | MTTR_0, the maximum TTR with every channel free. |
//! | MCTTR | MTTR_(N-1), the maximum conditional TTR: only one channel is free. |
//! | draw | One outcome of a scheme's random choices, and so one pair. |
//!
//! An [`Analysis`] computes MTTR_h exactly for any pair. [`paper`] checks the claims of the paper
//! that introduced FARCH, by such analyses and by Monte Carlo simulation among primary users.

mod analysis;
mod bound;
mod comparison;
mod error;
mod experiment;
mod own_pair;
mod pair;
pub mod paper;
mod parse;
mod peer;
mod primary_user;
mod role;
mod scheme;
mod schemes;
mod seed;
mod sequence;
#[cfg(test)]
mod tests;
mod ttr;

pub use analysis::{Analysis, WorstCase};
pub(crate) use analysis::{lower_bound, proven_lower_bound, wideband_mttr_h};
pub(crate) use comparison::{Comparison, Performance, TtrRange};
pub(crate) use error::CHANNELS;
pub use error::HoppingError;
pub(crate) use experiment::{Experiment, Sequences};
pub use pair::Pair;
pub(crate) use parse::parse_channels;
pub(crate) use peer::{Identity, RoleSchedule};
pub use role::Role;
pub use scheme::Scheme;
pub use seed::Seed;
pub(crate) use ttr::{NEVER, TtrStatistics};
