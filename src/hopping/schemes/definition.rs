//! What each scheme provides: its name, its construction and its worst case.

use crate::hopping::seed::KeyedRng;
use crate::hopping::sequence::Sequence;

/// The definition of one scheme. To add a scheme, write one of these in a new file in this
/// folder, and add an entry to `Scheme::EVERY`.
pub struct Definition {
    pub name: &'static str,
    /// What this version of the construction rests on, and any published claim that it misses.
    pub basis: &'static str,
    /// Whether both ends follow the same rule, so that neither needs a role.
    pub is_symmetric: bool,
    pub channel_counts: ChannelCounts,
    /// Draws the sender's and the receiver's sequence over N channels. The order of its random
    /// draws must never change, because both ends have to derive the same pair from the key.
    pub draw: fn(usize, &mut KeyedRng) -> [Sequence; 2],
    /// Only for a scheme that has to replace unavailable channels.
    pub draw_available: Option<DrawAvailable>,
    pub bound: MttrBound,
}

/// Draws one end's sequence from N and its available channels, which are ascending and not empty.
pub type DrawAvailable = fn(usize, &[usize], &mut KeyedRng) -> Sequence;

/// The values of N for which a scheme is defined.
pub enum ChannelCounts {
    Any,
    Even,
    AtLeast(usize),
    OddFrom(usize),
    Prime,
}

/// What is known about a scheme's MTTR_h. Each function takes N and h. `Scheme::mttr` caps the
/// value of an exact formula at N².
pub enum MttrBound {
    /// Every draw has exactly this MTTR_h.
    EveryDraw(fn(usize, usize) -> usize),
    /// MTTR_h depends on the draw. No draw exceeds `mttr_h`, and `hardest` builds one that
    /// reaches it.
    WorstDraw { mttr_h: fn(usize, usize) -> usize, hardest: fn(usize, usize) -> [Sequence; 2] },
    /// No draw exceeds this, but perhaps none reaches it. `None` if the ends can fail to meet.
    AtMost(fn(usize, usize) -> Option<usize>),
    /// The scheme has only one pair, which meets on every channel within one period.
    WithinPeriod,
    /// Any TTR is possible.
    Unbounded,
}
