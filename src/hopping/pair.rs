//! A pair of hopping sequences, and the ways to construct one.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::error::{CHANNELS, HoppingError, check_channels};
use super::schemes::{self, MttrBound};
use super::seed::KeyedRng;
use super::sequence::{Sequence, joint_period};
use super::{Role, Scheme, Seed};

/// A sender's and a receiver's sequence. Cloning is cheap, because clones share the sequences.
#[derive(Clone)]
pub struct Pair {
    channels: usize,
    scheme: Option<Scheme>,
    /// In the order of [`Role::BOTH`].
    sequences: [Sequence; 2],
    /// MTTR_h for each h, if this is a user's own pair [on a link](Self::for_link).
    pub(super) analyzed_mttr_h: Option<Arc<[Option<u64>]>>,
}

impl Pair {
    fn new(channels: usize, scheme: Option<Scheme>, sequences: [Sequence; 2]) -> Self {
        Self { channels, scheme, sequences, analyzed_mttr_h: None }
    }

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
        check_channels("hopping", CHANNELS, n)?;
        if let Some(missing) = (0..n).find(|channel| !permutation.contains(channel)) {
            let cause = format!("{missing} is missing; it must hold each of 0 to {} once", n - 1);
            return Err(HoppingError::Sequence(cause));
        }
        Ok(Scheme::FARCH.pair_from(n, schemes::farch::sequences(permutation.to_vec())))
    }

    /// A pair over `n` channels, from one period of each sequence. The periods may differ.
    pub fn from_sequences(
        n: usize,
        sender: Vec<usize>,
        receiver: Vec<usize>,
    ) -> Result<Self, HoppingError> {
        check_channels("hopping", CHANNELS, n)?;
        let periodic = |role: Role, entries: Vec<usize>| match entries.iter().max() {
            None => Err(HoppingError::Sequence(format!("the {role}'s sequence is empty"))),
            Some(&highest) if highest >= n => Err(HoppingError::Sequence(format!(
                "the {role} visits channel {highest}; channels are 0 to {}",
                n - 1
            ))),
            Some(_) => Ok(Sequence::periodic(entries.len(), move |t| entries[t])),
        };
        let sequences = [periodic(Role::Sender, sender)?, periodic(Role::Receiver, receiver)?];
        Ok(Self::new(n, None, sequences))
    }

    /// The number of channels, N.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The scheme that generated the pair, or `None` if its sequences were given directly.
    pub fn scheme(&self) -> Option<Scheme> {
        self.scheme
    }

    /// The period of an end's sequence in slots, or `None` for random hopping, which has none.
    pub fn period(&self, role: Role) -> Option<usize> {
        self.sequences[role as usize].period
    }

    /// The number of slots after which both sequences repeat together, if they do.
    pub(super) fn joint_period(&self) -> Option<u64> {
        Some(joint_period(self.period(Role::Sender)?, self.period(Role::Receiver)?))
    }

    /// An end's channel in a slot. Slots count from 0, and any slot takes constant time.
    pub fn channel(&self, role: Role, slot: u64) -> usize {
        self.sequences[role as usize].channel(slot)
    }

    /// An infinite iterator over an end's channels, from slot 0.
    pub fn slots(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..).map(move |slot| self.channel(role, slot))
    }
}

impl Scheme {
    /// The pair over `n` channels whose random choices are drawn from `seed`.
    pub fn pair(self, n: usize, seed: &Seed) -> Result<Pair, HoppingError> {
        self.check(n)?;
        Ok(self.draw(n, &mut seed.rng(&[])))
    }

    /// The pair of a scheme that [needs replacement](Self::needs_replacement), for a sender and a
    /// receiver that visit only their own `available` channels. The scheme's bound is for unedited
    /// sequences, so the pair has no [`scheme`](Pair::scheme).
    pub fn pair_with_available(
        self,
        n: usize,
        seed: &Seed,
        available: [&[usize]; 2],
    ) -> Result<Pair, HoppingError> {
        self.check(n)?;
        let [sender, receiver] = Role::BOTH.map(|role| {
            let channels = BTreeSet::from_iter(available[role as usize].iter().copied());
            match channels.last() {
                None => Err(HoppingError::Sequence(format!("the {role} has no available channel"))),
                Some(&highest) if highest >= n => Err(HoppingError::Sequence(format!(
                    "the {role} has channel {highest}; channels are 0 to {}",
                    n - 1
                ))),
                Some(_) => Ok(Vec::from_iter(channels)),
            }
        });
        let pair = self.draw_available(n, [&sender?, &receiver?], &mut seed.rng(&[]));
        pair.ok_or_else(|| HoppingError::Scheme(format!("{self} does not replace channels")))
    }

    /// A pair that has the scheme's largest MTTR_h, for h = `busy`, among all of its draws. It is
    /// an error if the scheme [has only an upper bound](Self::has_upper_bound_only).
    pub fn hardest_pair(self, n: usize, busy: usize) -> Result<Pair, HoppingError> {
        self.check(n)?;
        if busy >= n {
            let cause = format!("of {n} channels at most {} may be busy", n - 1);
            return Err(HoppingError::ChannelCount(cause));
        }
        match self.0.bound {
            MttrBound::WorstDraw { hardest, .. } => Ok(self.pair_from(n, hardest(n, busy))),
            MttrBound::AtMost(_) => {
                Err(HoppingError::Scheme(format!("the slowest pair of {self} is not known")))
            }
            // The worst case does not depend on the draw, so any seed will do.
            _ => self.pair(n, &Seed::from_key(&[])),
        }
    }

    /// Draws a pair from `rng`. The caller has already checked `n`.
    pub(super) fn draw(self, n: usize, rng: &mut KeyedRng) -> Pair {
        self.pair_from(n, (self.0.draw)(n, rng))
    }

    /// Draws a pair with unavailable channels replaced, if the scheme does that. Each list is
    /// ascending and not empty.
    pub(super) fn draw_available(
        self,
        n: usize,
        available: [&[usize]; 2],
        rng: &mut KeyedRng,
    ) -> Option<Pair> {
        let draw = self.0.draw_available?;
        Some(Pair::new(n, None, available.map(|it| draw(n, it, rng))))
    }

    fn pair_from(self, channels: usize, sequences: [Sequence; 2]) -> Pair {
        Pair::new(channels, Some(self), sequences)
    }
}

/// The sequences are not shown, because they are derived from the secret key.
impl fmt::Debug for Pair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pair")
            .field("channels", &self.channels)
            .field("scheme", &self.scheme)
            .finish_non_exhaustive()
    }
}
