//! What every scheme has in common.

use std::fmt;
use std::str::FromStr;

use super::pair::Sequence;
use super::seed::Dice;
use super::{Analysis, HoppingError, Pair, Seed, require, require_channels, schemes};
use crate::input::names;

/// Up to here an analysis takes milliseconds.
const MAX_ANALYSED_CHANNELS: usize = 64;

/// A scheme. A new one is a file in `schemes` with one of these, and an entry in [`Scheme::ALL`].
pub(super) struct Definition {
    pub name: &'static str,
    pub takes: Takes,
    /// The sender's and the receiver's sequence over N channels.
    pub draw: fn(usize, &mut Dice) -> [Sequence; 2],
    pub worst: Worst,
}

/// The channel counts for which a scheme is defined.
pub(super) enum Takes {
    Any,
    Even,
    AtLeast(usize),
}

/// What is known of a scheme's MTTR_h. Each function takes N and h, and a result is capped at N².
pub(super) enum Worst {
    /// Every draw has this one.
    Always(fn(usize, usize) -> usize),
    /// No draw exceeds `slots`, and `hardest` reaches it.
    AtMost {
        slots: fn(usize, usize) -> usize,
        hardest: fn(usize, usize) -> [Sequence; 2],
    },
    /// There is one pair, which meets on every channel within its period.
    WithinPeriod,
    Unbounded,
}

/// A way to make a pair of sequences. It is written and parsed as its name, such as `a-moch`.
///
/// ```
/// use farch::hopping::Scheme;
///
/// let scheme: Scheme = "d-qch".parse()?;
/// assert_eq!(scheme.mttr(11, 0), Some(21));
/// assert_eq!(Scheme::default().mttr(11, 0), Some(11));
/// # Ok::<(), farch::hopping::HoppingError>(())
/// ```
#[derive(Clone, Copy)]
pub struct Scheme(&'static Definition);

impl Scheme {
    /// The scheme of arXiv:1603.08179, and the default.
    pub const FARCH: Self = Self(&schemes::farch::DEFINITION);
    /// A reconstruction of A-MOCH.
    pub const A_MOCH: Self = Self(&schemes::a_moch::DEFINITION);
    /// A reconstruction of ACH.
    pub const ACH: Self = Self(&schemes::ach::DEFINITION);
    /// A reconstruction of ARCH, for even N.
    pub const ARCH: Self = Self(&schemes::arch::DEFINITION);
    /// A reconstruction of D-QCH.
    pub const D_QCH: Self = Self(&schemes::d_qch::DEFINITION);
    /// A reconstruction of WFM.
    pub const WFM: Self = Self(&schemes::wfm::DEFINITION);
    /// CRSEQ, in which both ends follow one sequence.
    pub const CRSEQ: Self = Self(&schemes::crseq::DEFINITION);
    /// DRDS, in which both ends follow one sequence, for N of 3 or more.
    pub const DRDS: Self = Self(&schemes::drds::DEFINITION);
    /// A random channel in each slot: the baseline, with no bound.
    pub const RANDOM: Self = Self(&schemes::random::DEFINITION);

    /// Every scheme.
    pub const ALL: &[Self] = &[
        Self::FARCH,
        Self::A_MOCH,
        Self::ACH,
        Self::ARCH,
        Self::D_QCH,
        Self::WFM,
        Self::CRSEQ,
        Self::DRDS,
        Self::RANDOM,
    ];

    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// Refuses a number of channels for which it is not defined.
    pub fn check(self, n: usize) -> Result<(), HoppingError> {
        require_channels(n)?;
        match self.0.takes {
            Takes::Any => Ok(()),
            Takes::Even => require(n.is_multiple_of(2), || {
                format!("{self} takes an even number of channels, not {n}")
            }),
            Takes::AtLeast(least) => {
                require(n >= least, || format!("{self} takes at least {least} channels, not {n}"))
            }
        }
    }

    /// The pair over `n` channels that `seed` draws.
    pub fn pair(self, n: usize, seed: &Seed) -> Result<Pair, HoppingError> {
        self.check(n)?;
        Ok(self.draw(n, &mut seed.dice(&[])))
    }

    /// Of all the pairs that it can draw, one with the longest wait while `busy` channels are in use.
    pub fn hardest_pair(self, n: usize, busy: usize) -> Result<Pair, HoppingError> {
        self.check(n)?;
        require(busy < n, || format!("of {n} channels at most {} may be busy", n - 1))?;
        match self.0.worst {
            Worst::AtMost { hardest, .. } => Ok(self.own(n, hardest(n, busy))),
            _ => self.pair(n, &Seed::from_key(&[])),
        }
    }

    /// Whether some of its draws have a longer worst case than others.
    pub fn depends_on_draw(self) -> bool {
        matches!(self.0.worst, Worst::AtMost { .. })
    }

    /// MTTR_h: the longest TTR with `busy` of `n` channels in use, over every draw, every shift
    /// and both start orders. It is exact, except that CRSEQ and DRDS give their period above 64
    /// channels. There is none for random hopping, with no channel free, or for an `n` that
    /// [`check`](Self::check) refuses.
    pub fn mttr(self, n: usize, busy: usize) -> Option<u64> {
        self.check(n).ok().filter(|()| busy < n)?;
        match self.0.worst {
            Worst::Always(slots) | Worst::AtMost { slots, .. } => {
                Some(slots(n, busy).min(n * n) as u64)
            }
            Worst::WithinPeriod => {
                let pair = self.hardest_pair(n, busy).ok()?;
                if n > MAX_ANALYSED_CHANNELS {
                    return pair.period(super::Role::Sender).map(|slots| slots as u64);
                }
                Analysis::of(&pair).ok()?.worst[busy].slots
            }
            Worst::Unbounded => None,
        }
    }

    pub(super) fn draw(self, n: usize, dice: &mut Dice) -> Pair {
        self.own(n, (self.0.draw)(n, dice))
    }

    pub(super) fn own(self, channels: usize, sequences: [Sequence; 2]) -> Pair {
        Pair { channels, scheme: Some(self), sequences }
    }
}

impl Default for Scheme {
    fn default() -> Self {
        Self::FARCH
    }
}

impl PartialEq for Scheme {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Scheme {}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Scheme {
    type Err = HoppingError;

    /// Letter case and hyphens make no difference.
    fn from_str(name: &str) -> Result<Self, HoppingError> {
        let letters = |name| names::fold(name).replace('_', "");
        let found = Self::ALL.iter().find(|scheme| letters(scheme.name()) == letters(name));
        found.copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|scheme| scheme.name()));
            HoppingError(format!("use one of {}", names.join(", ")))
        })
    }
}
