//! A sender's and a receiver's sequence.

use std::fmt;
use std::sync::Arc;

use super::{HoppingError, Scheme, require, require_channels, schemes};

/// Which sequence of a pair an end follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// The end that beacons.
    Sender,
    /// The end that listens.
    Receiver,
}

impl Role {
    /// The sender, then the receiver.
    pub const BOTH: [Self; 2] = [Self::Sender, Self::Receiver];

    /// The other end.
    pub fn partner(self) -> Self {
        match self {
            Self::Sender => Self::Receiver,
            Self::Receiver => Self::Sender,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sender => "sender",
            Self::Receiver => "receiver",
        })
    }
}

/// One end's channel in each slot.
#[derive(Clone)]
pub(super) struct Sequence {
    period: Option<usize>,
    entry: Arc<dyn Fn(u64) -> usize + Send + Sync>,
}

impl Sequence {
    /// `entry` is asked only for slots below `period`.
    pub fn periodic(period: usize, entry: impl Fn(usize) -> usize + Send + Sync + 'static) -> Self {
        Self { period: Some(period), ..Self::endless(move |t| entry((t % period as u64) as usize)) }
    }

    /// N rounds of N slots: `entry(i, j)` is the channel in slot j of round i.
    pub fn rounds(n: usize, entry: impl Fn(usize, usize) -> usize + Send + Sync + 'static) -> Self {
        Self::periodic(n * n, move |t| entry(t / n, t % n))
    }

    /// N rounds, each of which visits the channels in this order.
    pub fn sweeping(order: Vec<usize>) -> Self {
        Self::rounds(order.len(), move |_, j| order[j])
    }

    /// N rounds, each of which stays on the next channel of this order.
    pub fn dwelling(order: Vec<usize>) -> Self {
        Self::rounds(order.len(), move |i, _| order[i])
    }

    pub fn endless(entry: impl Fn(u64) -> usize + Send + Sync + 'static) -> Self {
        Self { period: None, entry: Arc::new(entry) }
    }
}

/// A sender's and a receiver's sequence. A clone shares them.
#[derive(Clone)]
pub struct Pair {
    pub(super) channels: usize,
    pub(super) scheme: Option<Scheme>,
    /// In the order of [`Role::BOTH`].
    pub(super) sequences: [Sequence; 2],
}

impl Pair {
    /// The FARCH pair for a permutation of the channels.
    ///
    /// ```
    /// use farch::hopping::{Pair, Role};
    ///
    /// let pair = Pair::farch(&[1, 4, 3, 0, 2])?;
    /// assert!(pair.slots(Role::Receiver).take(8).eq([1, 2, 0, 3, 4, 0, 3, 4]));
    /// # Ok::<(), farch::hopping::HoppingError>(())
    /// ```
    pub fn farch(permutation: &[usize]) -> Result<Self, HoppingError> {
        let n = permutation.len();
        require_channels(n)?;
        for channel in 0..n {
            require(permutation.contains(&channel), || {
                format!("{channel} is missing; it must hold each of 0 to {} once", n - 1)
            })?;
        }
        Ok(Scheme::FARCH.own(n, schemes::farch::sequences(permutation.to_vec())))
    }

    /// Any two sequences over `n` channels, each of which repeats. Their lengths may differ.
    pub fn from_sequences(
        n: usize,
        sender: Vec<usize>,
        receiver: Vec<usize>,
    ) -> Result<Self, HoppingError> {
        require_channels(n)?;
        let repeat = |role: Role, entries: Vec<usize>| {
            let Some(&highest) = entries.iter().max() else {
                return Err(HoppingError(format!("the {role}'s sequence is empty")));
            };
            require(highest < n, || {
                format!("the {role} visits channel {highest}; channels are 0 to {}", n - 1)
            })?;
            Ok(Sequence::periodic(entries.len(), move |t| entries[t]))
        };
        let sequences = [repeat(Role::Sender, sender)?, repeat(Role::Receiver, receiver)?];
        Ok(Self { channels: n, scheme: None, sequences })
    }

    /// The number of channels, N.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The scheme that made it, if one did.
    pub fn scheme(&self) -> Option<Scheme> {
        self.scheme
    }

    /// The slots after which an end's sequence repeats. Random hopping never does.
    pub fn period(&self, role: Role) -> Option<usize> {
        self.sequences[role as usize].period
    }

    /// An end's channel in any slot, from 0, in constant time.
    pub fn channel(&self, role: Role, slot: u64) -> usize {
        (self.sequences[role as usize].entry)(slot)
    }

    /// An end's channels from slot 0 on, without end.
    pub fn slots(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..).map(move |slot| self.channel(role, slot))
    }

    /// The slots within which the ends meet while `busy` channels are in use, for every shift and
    /// both start orders: its scheme's [promise](Scheme::mttr). A pair of no scheme has none, and
    /// needs an [`Analysis`](super::Analysis).
    pub fn mttr(&self, busy: usize) -> Option<u64> {
        self.scheme?.mttr(self.channels, busy)
    }
}

/// The entries are left out, since they come from the key.
impl fmt::Debug for Pair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pair")
            .field("channels", &self.channels)
            .field("scheme", &self.scheme)
            .finish_non_exhaustive()
    }
}
