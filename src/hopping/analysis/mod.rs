//! The exact worst cases of a pair.

mod sweep;

use rayon::prelude::*;

use self::sweep::{Cycle, Longest, Order};
use super::{HoppingError, Pair, Role, require};

/// The least MTTR_h that a pair over `n` channels with an MCTTR of N² can have: (h + 1)N.
///
/// This is Theorem 7 of arXiv:1603.08179, and Theorem 3 for h = 0. For h = N - 1 it is Theorem 2,
/// which holds for every pair that meets on every channel.
pub fn lower_bound(n: usize, busy: usize) -> u64 {
    (busy as u64 + 1) * n as u64
}

/// How long a pair can take with some number of channels busy, and a way to make it take so long.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct WorstCase {
    /// The TTR, or `None` if they never meet.
    pub slots: Option<u64>,
    /// The end that started first.
    pub ahead: Role,
    /// By how many slots it did.
    pub shift: usize,
    /// The busy channels, in rising order. Where they never meet, fewer than h may be enough.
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
/// // Two ends that sweep alike chase each other for ever.
/// let chase = Analysis::of(&Pair::from_sequences(2, vec![0, 1], vec![0, 1])?)?;
/// assert_eq!((chase.mttr(), chase.worst[0].shift), (None, 1));
/// # Ok::<(), farch::hopping::HoppingError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// MTTR_h and how to reach it, for h from 0 to N - 1 busy channels.
    pub worst: Vec<WorstCase>,
    /// The fewest distinct channels on which the ends meet, at any shift. N is maximal.
    pub diversity: usize,
    /// For the sender and then the receiver, the share of its slots that it spends on each channel.
    pub load: [Vec<f64>; 2],
}

impl Analysis {
    /// The most work that an analysis takes on. A step is one coincidence of the two sequences at
    /// one shift; FARCH has about N³.
    pub const MAX_STEPS: f64 = 3e10;

    /// Analyses a pair on every core. It refuses random hopping, and work past [`Self::MAX_STEPS`].
    pub fn of(pair: &Pair) -> Result<Self, HoppingError> {
        let cycles = [Cycle::of(pair, Role::Sender)?, Cycle::of(pair, Role::Receiver)?];
        let order = |ahead: Role| Order::new(ahead, &cycles);
        // Two ends with one sequence are the same in either order.
        let orders = &Role::BOTH.map(order)[..if cycles[0] == cycles[1] { 1 } else { 2 }];
        let steps: f64 = orders.iter().map(Order::steps).sum();
        require(steps <= Self::MAX_STEPS, || {
            let ([one, other], limit) = (cycles.each_ref().map(Cycle::len), Self::MAX_STEPS);
            format!("periods of {one} and {other} take {steps:.1e} steps; the limit is {limit:e}")
        })?;
        let longest = orders.iter().map(Order::longest).reduce(sweep::longer).unwrap_or_default();
        let diversity = longest.iter().take_while(|wait| wait.slots().is_some()).count();
        let explain = |(busy, wait): (usize, &Longest)| {
            // Whatever stops them with fewer channels busy still does.
            let (busy, wait) =
                if busy > diversity { (diversity, &longest[diversity]) } else { (busy, wait) };
            let Longest { ahead, shift, .. } = *wait;
            let busy = order(ahead).first_channels(shift, busy);
            WorstCase { slots: wait.slots(), ahead, shift, busy }
        };
        let worst = longest.par_iter().enumerate().map(explain).collect();
        Ok(Self { worst, diversity, load: cycles.each_ref().map(Cycle::load) })
    }

    /// The longest TTR with every channel free, or `None` if the ends can fail to meet.
    pub fn mttr(&self) -> Option<u64> {
        self.worst.first()?.slots
    }

    /// The longest TTR with one channel free, or `None` if the diversity is not maximal.
    pub fn mcttr(&self) -> Option<u64> {
        self.worst.last()?.slots
    }

    /// The longest TTR for each number of busy channels, from 0.
    pub fn mttr_h(&self) -> Vec<Option<u64>> {
        self.worst.iter().map(|case| case.slots).collect()
    }
}
