//! Exact worst-case analysis of a pair, by exhaustive search over shifts and start orders.
//!
//! At any one shift, the worst h channels to have busy are the first h on which the ends meet.
//! MTTR_h is therefore the maximum, over all shifts, of the time until they have met on h + 1
//! distinct channels.

mod sweep;
mod wideband;

use rayon::prelude::*;

pub(super) use self::sweep::{MAX_SCHEME_PERIOD, Period};
use self::sweep::{MaxTtr, StartOrder};
pub(crate) use self::wideband::wideband_mttr_h;
use super::{HoppingError, Pair, Role};

/// The lower bound (h + 1)N on MTTR_h, for any pair over `n` channels whose MCTTR is N².
///
/// This is Theorem 7 of arXiv:1603.08179, and Theorem 3 for h = 0. For h = N - 1 it is Theorem 2,
/// which holds for every pair that meets on every channel.
pub fn lower_bound(n: usize, busy: usize) -> u64 {
    (busy as u64 + 1) * n as u64
}

/// The [`lower_bound`], if one of its theorems applies to a pair with this MCTTR.
pub fn proven_lower_bound(n: usize, busy: usize, mcttr: Option<u64>) -> Option<u64> {
    (mcttr? == lower_bound(n, n - 1) || busy == n - 1).then(|| lower_bound(n, busy))
}

/// A pair's maximum TTR for one number of busy channels, and the conditions that produce it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct WorstCase {
    /// The TTR in slots, or `None` if the ends never meet.
    pub slots: Option<u64>,
    /// The end that started first.
    pub ahead: Role,
    /// The number of slots by which that end started first.
    pub shift: usize,
    /// The busy channels, in ascending order. If the ends never meet, the list may have fewer than
    /// h entries, because fewer are enough to block them.
    pub busy: Vec<usize>,
}

/// The worst cases of one pair, over every shift and both start orders.
///
/// ```
/// use farch::hopping::{Analysis, Pair};
///
/// let farch = Analysis::of(&Pair::farch(&[1, 4, 3, 0, 2])?)?;
/// assert_eq!((farch.mttr(), farch.mcttr(), farch.diversity), (Some(5), Some(25), 5));
///
/// // Two ends that follow the same sweep never meet if one of them is a slot ahead.
/// let same = Analysis::of(&Pair::from_sequences(2, vec![0, 1], vec![0, 1])?)?;
/// assert_eq!((same.mttr(), same.worst[0].shift), (None, 1));
/// # Ok::<(), farch::hopping::HoppingError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// MTTR_h and the conditions that produce it, for h from 0 to N - 1 busy channels.
    pub worst: Vec<WorstCase>,
    /// The rendezvous diversity: the minimum, over all shifts, of the number of distinct channels
    /// on which the ends meet. It is maximal when it equals N.
    pub diversity: usize,
    /// The fraction of slots spent on each channel, by the sender and then by the receiver.
    pub load: [Vec<f64>; 2],
}

impl Analysis {
    /// The limit on the work of an analysis. A step is one coincidence of the two sequences at one
    /// shift. FARCH takes about N³ steps.
    pub const MAX_STEPS: f64 = 3e10;

    /// Analyses a pair, using every core. Returns an error for random hopping, and if the work
    /// would exceed [`Self::MAX_STEPS`].
    pub fn of(pair: &Pair) -> Result<Self, HoppingError> {
        let periods = [Period::of(pair, Role::Sender)?, Period::of(pair, Role::Receiver)?];
        let order = |ahead: Role| StartOrder::new(ahead, &periods);
        // If both ends follow the same sequence, the two start orders give the same result.
        let orders = &Role::BOTH.map(order)[..if periods[0] == periods[1] { 1 } else { 2 }];
        let steps: f64 = orders.iter().map(StartOrder::steps).sum();
        if steps > Self::MAX_STEPS {
            let ([one, other], limit) = (periods.each_ref().map(Period::len), Self::MAX_STEPS);
            return Err(HoppingError::TooMuchWork(format!(
                "periods of {one} and {other} take {steps:.1e} steps; the limit is {limit:e}"
            )));
        }
        let by_order = orders.iter().map(StartOrder::max_ttrs);
        let max_ttrs = by_order.reduce(sweep::elementwise_max).unwrap_or_default();
        let diversity = max_ttrs.iter().take_while(|ttr| ttr.slots().is_some()).count();
        let worst_case = |h: usize| {
            // `diversity` busy channels can block the ends for ever, so that case also serves for
            // every larger h.
            let h = h.min(diversity);
            let MaxTtr { ahead, shift, .. } = max_ttrs[h];
            let busy = order(ahead).first_channels(shift, h);
            WorstCase { slots: max_ttrs[h].slots(), ahead, shift, busy }
        };
        let worst = (0..max_ttrs.len()).into_par_iter().map(worst_case).collect();
        Ok(Self { worst, diversity, load: periods.each_ref().map(Period::load) })
    }

    /// The maximum TTR with every channel free, or `None` if the ends can fail to meet.
    pub fn mttr(&self) -> Option<u64> {
        self.worst.first()?.slots
    }

    /// The maximum TTR with only one channel free, or `None` if the diversity is not maximal.
    pub fn mcttr(&self) -> Option<u64> {
        self.worst.last()?.slots
    }

    /// The maximum TTR for each number of busy channels, from 0.
    pub fn mttr_h(&self) -> Vec<Option<u64>> {
        self.worst.iter().map(|case| case.slots).collect()
    }
}
