//! The bound on the TTR that a scheme guarantees, from its formula or from an exact analysis.

use super::analysis::MAX_SCHEME_PERIOD;
use super::schemes::MttrBound;
use super::{Analysis, HoppingError, Pair, Role, Scheme};

/// The most channels for which a bound is computed by exact analysis. The work grows as N³, and
/// takes milliseconds up to this size.
const MAX_ANALYZED_CHANNELS: usize = 64;

impl Scheme {
    /// MTTR_h: the maximum TTR with `busy` of `n` channels in use, over every draw, every shift
    /// and both start orders.
    ///
    /// The value is exact, except that above 64 channels CRSEQ, DRDS and T-CH give their period,
    /// which is an upper bound, and that some schemes [have only one](Self::has_upper_bound_only).
    /// It is `None` if the ends can fail to meet, and for an `n` that [`check`](Self::check)
    /// refuses.
    pub fn mttr(self, n: usize, busy: usize) -> Option<u64> {
        self.check(n).ok().filter(|()| busy < n)?;
        match self.0.bound {
            MttrBound::EveryDraw(mttr_h) | MttrBound::WorstDraw { mttr_h, .. } => {
                Some(mttr_h(n, busy).min(n * n) as u64)
            }
            MttrBound::AtMost(mttr_h) => mttr_h(n, busy).map(|slots| slots as u64),
            MttrBound::WithinPeriod => {
                let pair = self.hardest_pair(n, busy).ok()?;
                if n > MAX_ANALYZED_CHANNELS {
                    return pair.period(Role::Sender).map(|slots| slots as u64);
                }
                Analysis::of(&pair).ok()?.worst[busy].slots
            }
            MttrBound::Unbounded => None,
        }
    }

    /// Returns an error if a link between radios cannot use the scheme on `n` channels.
    pub(crate) fn check_link(self, n: usize) -> Result<(), HoppingError> {
        self.check(n)?;
        if self.needs_replacement() {
            return Err(HoppingError::Scheme(format!(
                "{self} has to replace busy channels in its sequence, which a link does not do; \
                 use another scheme"
            )));
        }
        // A sender with a duty-cycle limit counts the bursts of a whole search before it starts.
        let MttrBound::AtMost(mttr_h) = self.0.bound else { return Ok(()) };
        let mcttr = mttr_h(n, n - 1).ok_or_else(|| {
            HoppingError::Scheme(format!(
                "with some keys {self} meets on only one channel, which may be busy; use another \
                 scheme"
            ))
        })?;
        if mcttr > MAX_SCHEME_PERIOD {
            return Err(HoppingError::ChannelCount(format!(
                "{self} on {n} channels may search for {mcttr} slots, and a link allows \
                 {MAX_SCHEME_PERIOD}; use fewer channels or another scheme"
            )));
        }
        Ok(())
    }
}

impl Pair {
    /// The [bound](Scheme::mttr) that the pair's scheme guarantees: with `busy` channels in use,
    /// the ends meet within this many slots, for every shift and both start orders.
    ///
    /// It is `None` for a pair that has no scheme. Use an [`Analysis`] for such a pair.
    pub fn mttr(&self, busy: usize) -> Option<u64> {
        match &self.analyzed_mttr_h {
            Some(mttr_h) => *mttr_h.get(busy)?,
            None => self.scheme()?.mttr(self.channels(), busy),
        }
    }
}
