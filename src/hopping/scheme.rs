//! The list of hopping schemes, with their names and the channel counts that they support.

use std::fmt;
use std::str::FromStr;

use super::error::{CHANNELS, HoppingError, check_channels};
use super::schemes::{self, ChannelCounts, Definition, MttrBound, next_prime};
use crate::input::names;

/// A channel-hopping scheme: an algorithm that generates a [`Pair`](super::Pair) of sequences.
/// It is displayed and parsed as its name, such as `a-moch`.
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
pub struct Scheme(pub(super) &'static Definition);

impl Scheme {
    /// The scheme of arXiv:1603.08179, and the default.
    pub const FARCH: Self = Self(&schemes::farch::DEFINITION);
    /// FARCH's sender with a receiver that is never slower, for odd N of 5 or more. It meets the
    /// lower bound (h + 1)N while h < (N - 1)/2.
    pub const TIGHT: Self = Self(&schemes::tight::DEFINITION);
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
    /// JS, jump-stay, without its replacement of unavailable channels.
    pub const JS: Self = Self(&schemes::js::DEFINITION);
    /// EJS, enhanced jump-stay, which [needs replacement](Self::needs_replacement).
    pub const EJS: Self = Self(&schemes::ejs::DEFINITION);
    /// A reconstruction of Sym-ACH, with 8-bit IDs.
    pub const SYM_ACH: Self = Self(&schemes::sym_ach::DEFINITION);
    /// A reconstruction of ORTHO-CH, which [needs replacement](Self::needs_replacement).
    pub const ORTHO_CH: Self = Self(&schemes::ortho_ch::DEFINITION);
    /// A reconstruction of T-CH, for prime N.
    pub const T_CH: Self = Self(&schemes::t_ch::DEFINITION);
    /// A reconstruction of S-QCH, for prime N. Some of its draws meet on only one channel.
    pub const S_QCH: Self = Self(&schemes::s_qch::DEFINITION);
    /// A reconstruction of HH, which [needs replacement](Self::needs_replacement).
    pub const HH: Self = Self(&schemes::hh::DEFINITION);
    /// A random channel in each slot: the baseline, with no bound.
    pub const RANDOM: Self = Self(&schemes::random::DEFINITION);

    /// Every scheme. The list may grow.
    pub const EVERY: &[Self] = &[
        Self::FARCH,
        Self::TIGHT,
        Self::A_MOCH,
        Self::ACH,
        Self::ARCH,
        Self::D_QCH,
        Self::WFM,
        Self::CRSEQ,
        Self::DRDS,
        Self::JS,
        Self::EJS,
        Self::SYM_ACH,
        Self::ORTHO_CH,
        Self::T_CH,
        Self::S_QCH,
        Self::HH,
        Self::RANDOM,
    ];

    /// The scheme's name, in lower case.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// What this version of the construction rests on, in a few words.
    pub(crate) fn basis(self) -> &'static str {
        self.0.basis
    }

    /// Whether both ends follow the same rule, so that neither needs a role to choose its sequence.
    pub fn is_symmetric(self) -> bool {
        self.0.is_symmetric
    }

    /// Whether one busy channel can keep the ends apart for ever, unless each knows its available
    /// channels and [replaces the others](Self::pair_with_available).
    pub fn needs_replacement(self) -> bool {
        self.0.draw_available.is_some()
    }

    /// Returns an error if the scheme is not defined for `n` channels.
    pub fn check(self, n: usize) -> Result<(), HoppingError> {
        check_channels("hopping", CHANNELS, n)?;
        let allowed = match self.0.channel_counts {
            ChannelCounts::Even if !n.is_multiple_of(2) => "an even number of".into(),
            ChannelCounts::OddFrom(_) if n.is_multiple_of(2) => "an odd number of".into(),
            ChannelCounts::Prime if next_prime(n) != n => "a prime number of".into(),
            ChannelCounts::AtLeast(min) | ChannelCounts::OddFrom(min) if n < min => {
                format!("at least {min}")
            }
            _ => return Ok(()),
        };
        Err(HoppingError::ChannelCount(format!("{self} takes {allowed} channels, not {n}")))
    }

    /// Whether MTTR_h differs from one draw of the scheme to another.
    pub(crate) fn depends_on_draw(self) -> bool {
        matches!(self.0.bound, MttrBound::WorstDraw { .. } | MttrBound::AtMost(_))
    }

    /// Whether the MCTTR is N², which is the least possible.
    pub(super) fn has_optimal_mcttr(self) -> bool {
        matches!(self.0.bound, MttrBound::EveryDraw(_) | MttrBound::WorstDraw { .. })
    }

    /// Whether the worst draw is unknown, so that [`mttr`](Self::mttr) may never be reached.
    pub fn has_upper_bound_only(self) -> bool {
        matches!(self.0.bound, MttrBound::AtMost(_))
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

impl serde::Serialize for Scheme {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Scheme {
    type Err = HoppingError;

    /// Ignores letter case and hyphens.
    fn from_str(name: &str) -> Result<Self, HoppingError> {
        let letters = |name| names::fold(name).replace('_', "");
        let found = Self::EVERY.iter().find(|scheme| letters(scheme.name()) == letters(name));
        found.copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::EVERY.iter().map(|scheme| scheme.name()));
            HoppingError::Scheme(format!("use one of {}", names.join(", ")))
        })
    }
}
