//! Monte Carlo simulation of rendezvous among primary users, slot by slot.
//!
//! This is the model of Section VI of arXiv:1603.08179, with three additions. A primary user can be
//! bursty, each channel can have its own activity, and a meeting on a free channel can fail by
//! frame loss.

use rayon::prelude::*;

use super::primary_user::PrimaryUser;
use super::seed::KeyedRng;
use super::{HoppingError, NEVER, Pair, Role, Scheme, Seed, TtrStatistics};

/// The number of runs that share one random stream. Each thread takes whole batches, so the result
/// does not depend on the number of threads. Changing this value changes every seeded result.
const BATCH_RUNS: u64 = 128;
/// The number of batches whose TTRs are held at once, to be given out in order.
const HELD_BATCHES: u64 = 1024;

/// Where an experiment's sequences come from.
#[derive(Clone, Copy, Debug)]
pub enum Sequences<'a> {
    /// A new draw for each run.
    Scheme(Scheme),
    /// The same pair for every run. It has the experiment's number of channels.
    Own(&'a Pair),
}

impl Sequences<'_> {
    pub fn scheme(self) -> Option<Scheme> {
        match self {
            Self::Scheme(scheme) => Some(scheme),
            Self::Own(_) => None,
        }
    }
}

/// A Monte Carlo simulation of the TTR. Each run draws new sequences, a start order, a shift
/// and the channels that have primary users. If the scheme [needs
/// replacement](Scheme::needs_replacement), both ends replace the channels that are busy in the
/// first slot.
#[derive(Clone, Copy, Debug)]
pub struct Experiment<'a> {
    pub sequences: Sequences<'a>,
    /// The number of channels, N.
    pub channels: usize,
    /// The number of channels with a primary user, X. It is less than N.
    pub primaries: usize,
    /// The fraction of slots in which each primary user is on, p.
    pub activity: f64,
    /// Each channel's own p, from 0 to 1, in place of `primaries` and `activity`.
    pub channel_activity: Option<&'a [f64]>,
    /// The mean number of slots for which a primary user stays on, modelled as a two-state Markov
    /// chain. With `None`, its state is independent from slot to slot, as in the paper.
    pub burst_slots: Option<f64>,
    /// The probability that a meeting on a free channel fails. It is at most 0.99.
    pub loss: f64,
    pub runs: u64,
    /// The same seed gives the same result on any number of cores.
    pub seed: u64,
}

impl Experiment<'_> {
    /// The limit on an experiment's [steps](Self::steps). Larger experiments are refused.
    pub const MAX_STEPS: f64 = 1e12;

    /// An experiment of 10,000 runs, as in the paper, with no primary users and no loss.
    pub fn new(scheme: Scheme, channels: usize) -> Self {
        Self {
            sequences: Sequences::Scheme(scheme),
            channels,
            primaries: 0,
            activity: 0.0,
            channel_activity: None,
            burst_slots: None,
            loss: 0.0,
            runs: 10_000,
            seed: 1,
        }
    }

    /// Returns an error if the scheme is not defined for the number of channels.
    pub fn check_scheme(&self) -> Result<(), HoppingError> {
        self.sequences.scheme().map_or(Ok(()), |scheme| scheme.check(self.channels))
    }

    /// Returns an error if a setting is out of range, if settings conflict, or if the work would
    /// exceed [`Self::MAX_STEPS`].
    pub fn check(&self) -> Result<(), HoppingError> {
        let Self { channels: n, primaries, activity, loss, runs, .. } = *self;
        self.check_scheme()?;
        let refuse = |name, value, cause| Err(HoppingError::Setting { name, value, cause });
        if primaries >= n {
            let cause = format!("with {n} channels it must be from 0 to {}", n - 1);
            return refuse("primaries", primaries as f64, cause);
        }
        for (name, value, max) in [("activity", activity, 1.0), ("loss", loss, 0.99)] {
            if !(0.0..=max).contains(&value) {
                return refuse(name, value, format!("it must be from 0 to {max}"));
            }
        }
        if let Some(list) = self.channel_activity.filter(|list| list.len() != n) {
            let cause = format!("`channel_activity` has {} values for {n} channels", list.len());
            return Err(HoppingError::ChannelCount(cause));
        }
        if self.activities().all(|activity| activity == 1.0) {
            let cause = "`channel_activity` must be below 1 on some channel".into();
            return Err(HoppingError::ChannelCount(cause));
        }
        // The mean gap between bursts is burst · (1 - p)/p. Neither it nor the burst can be
        // shorter than one slot. The small offsets below allow for rounding error.
        let activity = self.max_switching_activity();
        let min_burst = (activity / (1.0 - activity)).max(1.0);
        if let Some(burst) = self.burst_slots.filter(|it| !(min_burst - 1e-9..).contains(it)) {
            let rounded_up = (min_burst * 100.0 - 1e-6).ceil() / 100.0;
            let cause = format!("with activity {activity} it must be at least {rounded_up}");
            return refuse("burst", burst, cause);
        }
        if runs == 0 {
            return refuse("runs", 0.0, "it must be at least 1".into());
        }
        let (steps, limit) = (self.steps(), Self::MAX_STEPS);
        if steps > limit {
            let cause = format!("that is about {steps:.1e} steps; the limit is {limit:e}");
            return refuse("runs", runs as f64, cause);
        }
        Ok(())
    }

    /// The activity of each channel, before any are chosen at random.
    fn activities(&self) -> impl Iterator<Item = f64> {
        (0..self.channels).map(|channel| match self.channel_activity {
            Some(list) => list[channel],
            None if channel < self.primaries => self.activity,
            None => 0.0,
        })
    }

    /// The largest activity that is below 1.
    fn max_switching_activity(&self) -> f64 {
        let asked = self.channel_activity.unwrap_or(std::slice::from_ref(&self.activity));
        asked.iter().copied().filter(|&activity| activity < 1.0).fold(0.0, f64::max)
    }

    fn has_free_channel(&self) -> bool {
        self.activities().any(|activity| activity == 0.0)
    }

    /// Whether the TTRs are the same for any length of burst. In N² slots, a scheme with that
    /// MCTTR meets just once on each channel. If the run ends by then, no primary user is sampled
    /// twice, so only its activity counts.
    pub fn ignores_burst(&self) -> bool {
        let is_optimal = self.sequences.scheme().is_some_and(Scheme::has_optimal_mcttr);
        is_optimal && self.has_free_channel() && self.loss == 0.0
    }

    /// An estimate of the work: the number of slots simulated plus the number of entries shuffled.
    pub fn steps(&self) -> f64 {
        let n = self.channels as f64;
        let free_channels = n - self.activities().sum::<f64>();
        // The mean TTR of random hopping stands in for that of most schemes.
        let random_slots = n * n / free_channels;
        let slots = match self.sequences {
            // It may meet only once in a period, and on the busiest channel.
            Sequences::Own(pair) => {
                let period = pair.joint_period().map_or(random_slots, |slots| slots as f64);
                period / (1.0 - self.max_switching_activity())
            }
            // These can go N rounds without a meeting.
            Sequences::Scheme(scheme)
                if [Scheme::SYM_ACH, Scheme::ORTHO_CH, Scheme::S_QCH].contains(&scheme) =>
            {
                n * random_slots
            }
            Sequences::Scheme(_) => random_slots,
        };
        // A run outlasts a burst unless the ends meet on a channel that has no primary user.
        let scheme = self.sequences.scheme();
        let avoids_bursts =
            self.has_free_channel() && scheme.is_some_and(|scheme| scheme != Scheme::S_QCH);
        let burst_slots = self.burst_slots.filter(|_| !avoids_bursts).unwrap_or(0.0);
        // ACH draws a permutation for each of N columns, and Sym-ACH does so at each end. The
        // others draw at most two, and one more places the primary users.
        let shuffled = match scheme {
            Some(scheme) if scheme == Scheme::ACH => n * n,
            Some(scheme) if scheme == Scheme::SYM_ACH => 2.0 * n * n,
            _ => 3.0 * n,
        };
        self.runs as f64 * (slots / (1.0 - self.loss) + burst_slots + shuffled)
    }

    /// Runs the experiment, using every core.
    pub fn run(&self) -> Result<TtrStatistics, HoppingError> {
        self.run_with(|_| ())
    }

    /// Like [`run`](Self::run), and calls `progress` with the number of runs in each finished
    /// batch.
    pub fn run_with(&self, progress: impl Fn(u64) + Sync) -> Result<TtrStatistics, HoppingError> {
        self.check()?;
        let batches = (0..self.runs.div_ceil(BATCH_RUNS)).into_par_iter();
        let ttrs = batches.map(|batch| TtrStatistics::from_iter(self.run_batch(batch, &progress)));
        Ok(ttrs.reduce(TtrStatistics::default, TtrStatistics::merge))
    }

    /// The TTRs of the same runs as [`run_with`](Self::run_with), in order and many at a time.
    pub fn each_ttr(
        &self,
        progress: impl Fn(u64) + Sync,
    ) -> Result<impl Iterator<Item = Vec<u64>>, HoppingError> {
        self.check()?;
        let batches = self.runs.div_ceil(BATCH_RUNS);
        Ok((0..batches).step_by(HELD_BATCHES as usize).map(move |first| {
            let held = (first..batches.min(first + HELD_BATCHES)).into_par_iter();
            held.flat_map_iter(|batch| self.run_batch(batch, &progress)).collect()
        }))
    }

    fn run_batch(&self, batch: u64, progress: impl Fn(u64)) -> Vec<u64> {
        let mut rng = Seed::from_key(&self.seed.to_le_bytes()).rng(&batch.to_le_bytes());
        let runs = BATCH_RUNS.min(self.runs - batch * BATCH_RUNS);
        let ttrs = Vec::from_iter((0..runs).map(|_| self.run_once(&mut rng)));
        progress(runs);
        ttrs
    }

    /// Simulates one rendezvous and returns its TTR, which may be [`NEVER`].
    fn run_once(&self, rng: &mut KeyedRng) -> u64 {
        let mut pair = match self.sequences {
            Sequences::Scheme(scheme) => scheme.draw(self.channels, rng),
            Sequences::Own(pair) => pair.clone(),
        };
        let ahead = Role::BOTH[rng.below(2)];
        let period = pair.period(ahead);
        let mut shift = rng.below(period.unwrap_or(1));
        let mut users = self.draw_users(rng);
        if let Some(scheme) = self.sequences.scheme().filter(|it| it.needs_replacement()) {
            let available = Vec::from_iter((0..self.channels).filter(|&channel| {
                !users[channel].as_mut().is_some_and(|user| user.is_on(0, rng))
            }));
            if !available.is_empty() {
                pair = scheme.draw_available(self.channels, [&available; 2], rng).unwrap_or(pair);
            }
            // HH's period depends on its list.
            if pair.period(ahead) != period {
                shift = rng.below(pair.period(ahead).unwrap_or(1));
            }
        }
        // The meetings repeat, so a period with no chance of success is followed by no other.
        let mut last_slot = pair.joint_period().unwrap_or(NEVER);
        let mut slot = 0;
        while slot < last_slot {
            let channel = pair.channel(ahead.partner(), slot);
            if channel == pair.channel(ahead, shift as u64 + slot) {
                let user = &mut users[channel];
                if !user.as_mut().is_some_and(|it| it.is_on(slot, rng)) && !rng.bernoulli(self.loss)
                {
                    return slot + 1;
                }
                if !user.as_ref().is_some_and(PrimaryUser::is_always_on) {
                    last_slot = NEVER;
                }
            }
            slot += 1;
        }
        NEVER
    }

    /// The primary user of each channel.
    fn draw_users(&self, rng: &mut KeyedRng) -> Vec<Option<PrimaryUser>> {
        let user = |activity| Some(PrimaryUser::new(activity, self.burst_slots));
        if let Some(list) = self.channel_activity {
            return list.iter().map(|&activity| user(activity)).collect();
        }
        let mut users = vec![None; self.channels];
        for channel in rng.permutation(self.channels).into_iter().take(self.primaries) {
            users[channel] = user(self.activity);
        }
        users
    }
}
