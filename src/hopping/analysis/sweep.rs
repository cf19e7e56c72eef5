//! Every shift at once.
//!
//! In each slot of the later end, the shifts that meet there are read from the list of the earlier
//! end's visits to that channel. So only coincidences cost time, which is N times less than trying
//! every slot of every shift, and each shift's meetings come already sorted.

use std::ops::Range;

use rayon::prelude::*;

use crate::hopping::{HoppingError, Pair, Role};

/// Shifts that are swept together: few enough for their state to stay in the cache.
const BATCH_SHIFTS: usize = 1 << 14;
/// What finding a batch's place in a list of visits costs, in steps.
const SEARCH_STEPS: f64 = 8.0;
const NEVER: u64 = u64::MAX;

/// The shortest period of a sequence.
#[derive(PartialEq)]
pub struct Cycle {
    entries: Vec<usize>,
    /// For each channel, its slots in rising order.
    visits: Vec<Vec<usize>>,
}

impl Cycle {
    pub fn of(pair: &Pair, role: Role) -> Result<Self, HoppingError> {
        let period = pair.period(role).ok_or_else(|| {
            HoppingError("random hopping has no worst case: any wait is possible".into())
        })?;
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

    pub fn load(&self) -> Vec<f64> {
        self.visits.iter().map(|slots| slots.len() as f64 / self.len() as f64).collect()
    }

    fn visits_within(&self, channel: usize, slots: Range<usize>) -> impl Iterator<Item = usize> {
        let visits = &self.visits[channel];
        let first = visits.partition_point(|&slot| slot < slots.start);
        visits[first..].iter().copied().take_while(move |&slot| slot < slots.end)
    }
}

/// The longest wait so far for some number of distinct meeting channels, and its shift.
#[derive(Clone, Copy)]
pub struct Longest {
    slots: u64,
    pub ahead: Role,
    pub shift: usize,
}

impl Longest {
    pub fn slots(&self) -> Option<u64> {
        Some(self.slots).filter(|&slots| slots != NEVER)
    }
}

/// The longer wait for each number of channels. The first wins a tie.
pub fn longer(mut first: Vec<Longest>, second: Vec<Longest>) -> Vec<Longest> {
    for (kept, other) in first.iter_mut().zip(second) {
        if other.slots > kept.slots {
            *kept = other;
        }
    }
    first
}

/// One start order.
pub struct Order<'a> {
    ahead: Role,
    early: &'a Cycle,
    late: &'a Cycle,
    /// After this many slots the two repeat together.
    joint_period: u64,
}

impl<'a> Order<'a> {
    pub fn new(ahead: Role, cycles: &'a [Cycle; 2]) -> Self {
        let (early, late) = (&cycles[ahead as usize], &cycles[ahead.partner() as usize]);
        let (mut divisor, mut rest) = (early.len(), late.len());
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let joint_period = (early.len() / divisor) as u64 * late.len() as u64;
        Self { ahead, early, late, joint_period }
    }

    /// The most work that this order can take.
    pub fn steps(&self) -> f64 {
        let visits = self.late.load().into_iter().zip(&self.early.visits);
        let coincidences: f64 = visits.map(|(share, slots)| share * slots.len() as f64).sum();
        let searches = self.early.len().div_ceil(BATCH_SHIFTS) as f64 * SEARCH_STEPS;
        let explaining = self.early.visits.len() as f64 / 2.0;
        self.joint_period as f64 * (coincidences + searches + explaining)
    }

    /// Entry h is the longest wait, at any shift, until the ends have met on h + 1 channels.
    pub fn longest(&self) -> Vec<Longest> {
        let shifts = self.early.len();
        let firsts = (0..shifts).into_par_iter().step_by(BATCH_SHIFTS);
        let batches = firsts.map(|first| self.sweep(first, BATCH_SHIFTS.min(shifts - first)));
        batches.reduce_with(longer).unwrap_or_default()
    }

    fn sweep(&self, first_shift: usize, shifts: usize) -> Vec<Longest> {
        let (n, period) = (self.early.visits.len(), self.early.len());
        let mut longest = vec![Longest { slots: 0, ahead: self.ahead, shift: 0 }; n];
        // A bit for each channel and shift, and each shift's count of them.
        let words = shifts.div_ceil(64);
        let (mut has_met, mut channels_met) = (vec![0u64; n * words], vec![0u16; shifts]);
        let mut unmet = n * shifts;
        // Where the earlier end is, at the first shift.
        let places = (first_shift..period).chain((0..period).cycle());
        let slots = (1..=self.joint_period).zip(self.late.entries.iter().cycle()).zip(places);
        for ((ttr, &channel), place) in slots {
            let has_met = &mut has_met[channel * words..][..words];
            let straight = self.early.visits_within(channel, place..place + shifts);
            let wrapped =
                self.early.visits_within(channel, 0..(place + shifts).saturating_sub(period));
            straight.chain(wrapped.map(|slot| slot + period)).for_each(|slot| {
                let index = slot - place;
                let (word, bit) = (&mut has_met[index / 64], 1 << (index % 64));
                if *word & bit == 0 {
                    *word |= bit;
                    let wait = &mut longest[usize::from(channels_met[index])];
                    (wait.slots, wait.shift) = (ttr, first_shift + index);
                    channels_met[index] += 1;
                    unmet -= 1;
                }
            });
            if unmet == 0 {
                break;
            }
        }
        if let Some((fewest, shift)) = channels_met.into_iter().zip(first_shift..).min() {
            longest[usize::from(fewest)..].fill(Longest { slots: NEVER, ahead: self.ahead, shift });
        }
        longest
    }

    /// The first `count` channels on which the ends meet at a shift that has so many, sorted.
    pub fn first_channels(&self, shift: usize, count: usize) -> Vec<usize> {
        let mut has_met = vec![false; self.early.visits.len()];
        let early = self.early.entries.iter().cycle().skip(shift);
        let meetings = early.zip(self.late.entries.iter().cycle()).filter(|(a, b)| a == b);
        let channels = meetings.map(|(&channel, _)| channel);
        let firsts = channels.filter(|&channel| !std::mem::replace(&mut has_met[channel], true));
        let mut channels = Vec::from_iter(firsts.take(count));
        channels.sort_unstable();
        channels
    }
}
