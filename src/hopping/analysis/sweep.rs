//! Finds the meetings of two sequences at all shifts in one pass, using an inverted index.
//!
//! The index lists, for each channel, the slots in which the earlier end visits it. In each slot of
//! the later end, the list for its channel gives exactly the shifts at which the ends meet there.
//! Only coincidences cost time, so this is N times faster than testing every slot of every shift.
//! It also finds the meetings of each shift in time order, so they need no sorting.

use std::ops::Range;

use rayon::prelude::*;

use crate::hopping::sequence::joint_period;
use crate::hopping::{HoppingError, NEVER, Pair, Role};

/// The longest period of a scheme that is stored whole. Only JS, Sym-ACH and S-QCH exceed it, and
/// JS's would take up to 50 GB.
pub const MAX_SCHEME_PERIOD: usize = 5_000_000;
/// The number of shifts in one pass. A pass keeps N + 16 bits of state for each shift, which should
/// stay in the cache, but every extra pass repeats the binary searches. The result is the same for
/// any value, except for which of several equally bad shifts is reported.
const BATCH_SHIFTS: usize = 1 << 14;
/// A rough cost, in steps, of the binary searches that a pass makes in each slot. It is used only
/// to estimate the work.
const SEARCH_STEPS: f64 = 8.0;

/// One shortest period of a sequence, with an index from channel to slots.
#[derive(PartialEq)]
pub struct Period {
    pub entries: Vec<usize>,
    /// For each channel, the slots that visit it, in ascending order.
    visits: Vec<Vec<usize>>,
}

impl Period {
    pub fn of(pair: &Pair, role: Role) -> Result<Self, HoppingError> {
        let period = pair.period(role).ok_or_else(|| {
            HoppingError::Scheme("random hopping has no worst case: any wait is possible".into())
        })?;
        if pair.scheme().is_some() && period > MAX_SCHEME_PERIOD {
            return Err(HoppingError::TooMuchWork(format!(
                "a period of {period} slots is too long to analyse; use fewer channels"
            )));
        }
        let mut entries = Vec::from_iter(pair.slots(role).take(period));
        let repeats_after = |&slots: &usize| {
            period.is_multiple_of(slots) && entries[slots..] == entries[..period - slots]
        };
        entries.truncate((1..period).find(repeats_after).unwrap_or(period));
        let mut visits = vec![Vec::new(); pair.channels()];
        for (slot, &channel) in entries.iter().enumerate() {
            visits[channel].push(slot);
        }
        Ok(Self { entries, visits })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The fraction of slots spent on each channel.
    pub fn load(&self) -> Vec<f64> {
        self.visits.iter().map(|slots| slots.len() as f64 / self.len() as f64).collect()
    }

    fn visits_within(&self, channel: usize, slots: Range<usize>) -> impl Iterator<Item = usize> {
        let visits = &self.visits[channel];
        let first = visits.partition_point(|&slot| slot < slots.start);
        visits[first..].iter().copied().take_while(move |&slot| slot < slots.end)
    }
}

/// The largest TTR found for one value of h, with the start order and shift that produce it.
#[derive(Clone, Copy)]
pub struct MaxTtr {
    slots: u64,
    pub ahead: Role,
    pub shift: usize,
}

impl MaxTtr {
    /// The TTR, or `None` if the ends never meet.
    pub fn slots(&self) -> Option<u64> {
        Some(self.slots).filter(|&slots| slots != NEVER)
    }
}

/// Keeps the larger TTR for each h. In a tie it keeps the one from `first`.
pub fn elementwise_max(mut first: Vec<MaxTtr>, second: Vec<MaxTtr>) -> Vec<MaxTtr> {
    for (kept, other) in first.iter_mut().zip(second) {
        if other.slots > kept.slots {
            *kept = other;
        }
    }
    first
}

/// The two sequences in one start order: `early` belongs to the end that is `ahead`.
pub struct StartOrder<'a> {
    ahead: Role,
    early: &'a Period,
    late: &'a Period,
    /// The least common multiple of the two periods. After this many slots the meetings repeat.
    pub joint_period: u64,
}

impl<'a> StartOrder<'a> {
    pub fn new(ahead: Role, periods: &'a [Period; 2]) -> Self {
        let (early, late) = (&periods[ahead as usize], &periods[ahead.partner() as usize]);
        let joint_period = joint_period(early.len(), late.len());
        Self { ahead, early, late, joint_period }
    }

    /// An upper estimate of the work for this start order. Each term is a cost per slot.
    pub fn steps(&self) -> f64 {
        let visits = self.late.load().into_iter().zip(&self.early.visits);
        let coincidences: f64 = visits.map(|(share, slots)| share * slots.len() as f64).sum();
        let searches = self.early.len().div_ceil(BATCH_SHIFTS) as f64 * SEARCH_STEPS;
        // `first_channels` runs once for each of N values of h, shared between two start orders.
        let replays = self.early.visits.len() as f64 / 2.0;
        self.joint_period as f64 * (coincidences + searches + replays)
    }

    /// Entry h is the maximum, over all shifts, of the time until the ends have met on h + 1
    /// distinct channels.
    pub fn max_ttrs(&self) -> Vec<MaxTtr> {
        let shifts = self.early.len();
        let starts = (0..shifts).into_par_iter().step_by(BATCH_SHIFTS);
        let batches = starts.map(|first| self.sweep(first, BATCH_SHIFTS.min(shifts - first)));
        batches.reduce_with(elementwise_max).unwrap_or_default()
    }

    /// Computes [`Self::max_ttrs`] over `shifts` consecutive shifts, starting at `first_shift`.
    fn sweep(&self, first_shift: usize, shifts: usize) -> Vec<MaxTtr> {
        let (n, period) = (self.early.visits.len(), self.early.len());
        let mut max_ttrs = vec![MaxTtr { slots: 0, ahead: self.ahead, shift: 0 }; n];
        // `has_met` has a bit for each channel and shift. `channels_met` counts each shift's set
        // bits, and `unmet` counts all the clear ones.
        let words = shifts.div_ceil(64);
        let (mut has_met, mut channels_met) = (vec![0u64; n * words], vec![0u16; shifts]);
        let mut unmet = n * shifts;
        // The earlier end's position in its period, at the first shift of the batch.
        let early_slots = (first_shift..period).chain((0..period).cycle());
        let slots = (1..=self.joint_period).zip(self.late.entries.iter().cycle()).zip(early_slots);
        for ((ttr, &channel), early_slot) in slots {
            let has_met = &mut has_met[channel * words..][..words];
            // The batch covers `shifts` positions, which may wrap round the end of the period.
            let unwrapped = self.early.visits_within(channel, early_slot..early_slot + shifts);
            let wrapped =
                self.early.visits_within(channel, 0..(early_slot + shifts).saturating_sub(period));
            unwrapped.chain(wrapped.map(|slot| slot + period)).for_each(|slot| {
                let index = slot - early_slot;
                let (word, bit) = (&mut has_met[index / 64], 1 << (index % 64));
                if *word & bit == 0 {
                    *word |= bit;
                    // Time only increases, so this TTR is the largest so far for its h.
                    let max_ttr = &mut max_ttrs[usize::from(channels_met[index])];
                    (max_ttr.slots, max_ttr.shift) = (ttr, first_shift + index);
                    channels_met[index] += 1;
                    unmet -= 1;
                }
            });
            if unmet == 0 {
                break;
            }
        }
        // If a shift met on only `min_met` channels, that many busy channels block it for ever.
        if let Some((min_met, shift)) = channels_met.into_iter().zip(first_shift..).min() {
            max_ttrs[usize::from(min_met)..].fill(MaxTtr {
                slots: NEVER,
                ahead: self.ahead,
                shift,
            });
        }
        max_ttrs
    }

    /// The first `count` distinct channels on which the ends meet at `shift`, in ascending order.
    /// The ends must meet on at least `count` channels at that shift, or this never returns.
    pub fn first_channels(&self, shift: usize, count: usize) -> Vec<usize> {
        let mut has_met = vec![false; self.early.visits.len()];
        let early = self.early.entries.iter().cycle().skip(shift);
        let meetings = early.zip(self.late.entries.iter().cycle()).filter(|(a, b)| a == b);
        let channels = meetings.map(|(&channel, _)| channel);
        let distinct = channels.filter(|&channel| !std::mem::replace(&mut has_met[channel], true));
        let mut channels = Vec::from_iter(distinct.take(count));
        channels.sort_unstable();
        channels
    }
}
