//! Monte Carlo simulation of rendezvous among primary users, slot by slot.
//!
//! This is the model of Section VI of arXiv:1603.08179, with two additions. A primary user can be
//! bursty, as a two-state Markov chain, and a meeting on a free channel can fail by frame loss.

use rayon::prelude::*;

use super::seed::KeyedRng;
use super::{HoppingError, Role, Scheme, Seed, TtrStatistics};

/// The number of runs that share one random stream. Each thread takes whole batches, so the result
/// does not depend on the number of threads. Changing this value changes every seeded result.
const BATCH_RUNS: u64 = 128;

/// A Monte Carlo simulation of a scheme's TTR. Each run draws new sequences, a start order, a shift
/// and the channels that have primary users. If the scheme [needs
/// replacement](Scheme::needs_replacement), both ends replace the channels that are busy in the
/// first slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Experiment {
    pub scheme: Scheme,
    /// The number of channels, N.
    pub channels: usize,
    /// The number of channels with a primary user, X. It is less than N.
    pub primaries: usize,
    /// The fraction of slots in which each primary user is on, p.
    pub activity: f64,
    /// The mean number of slots for which a primary user stays on, modelled as a two-state Markov
    /// chain. With `None`, its state is independent from slot to slot, as in the paper.
    pub burst_slots: Option<f64>,
    /// The probability that a meeting on a free channel fails. It is at most 0.99.
    pub loss: f64,
    pub runs: u64,
    /// The same seed gives the same result on any number of cores.
    pub seed: u64,
}

impl Experiment {
    /// The limit on an experiment's [steps](Self::steps). Larger experiments are refused.
    pub const MAX_STEPS: f64 = 1e12;

    /// An experiment of 10,000 runs, as in the paper, with no primary users and no loss.
    pub fn new(scheme: Scheme, channels: usize) -> Self {
        Self {
            scheme,
            channels,
            primaries: 0,
            activity: 0.0,
            burst_slots: None,
            loss: 0.0,
            runs: 10_000,
            seed: 1,
        }
    }

    /// Returns an error if a setting is out of range, if settings conflict, or if the work would
    /// exceed [`Self::MAX_STEPS`].
    pub fn check(&self) -> Result<(), HoppingError> {
        let Self { channels: n, primaries, activity, loss, runs, .. } = *self;
        self.scheme.check(n)?;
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
        // The mean gap between bursts is burst · (1 - p)/p. Neither it nor the burst can be
        // shorter than one slot. The small offsets below allow for rounding error.
        let min_burst = if activity < 1.0 { (activity / (1.0 - activity)).max(1.0) } else { 1.0 };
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

    /// An estimate of the work: the number of slots simulated plus the number of entries shuffled.
    pub fn steps(&self) -> f64 {
        let n = self.channels as f64;
        // The mean TTR of random hopping stands in for that of most schemes. These two can go N
        // rounds without a meeting.
        let rounds =
            if [Scheme::SYM_ACH, Scheme::ORTHO_CH].contains(&self.scheme) { n } else { 1.0 };
        let slots =
            rounds * n * n / (n - self.primaries as f64 * self.activity) / (1.0 - self.loss);
        // ACH draws a permutation for each of N columns, and Sym-ACH does so at each end. The
        // others draw at most two, and one more places the primary users.
        let shuffled = match self.scheme {
            scheme if scheme == Scheme::ACH => n * n,
            scheme if scheme == Scheme::SYM_ACH => 2.0 * n * n,
            _ => 3.0 * n,
        };
        self.runs as f64 * (slots + shuffled)
    }

    /// Runs the experiment, using every core.
    pub fn run(&self) -> Result<TtrStatistics, HoppingError> {
        self.run_with(|_| ())
    }

    /// Like [`run`](Self::run), and calls `progress` with the number of runs in each finished
    /// batch.
    pub fn run_with(&self, progress: impl Fn(u64) + Sync) -> Result<TtrStatistics, HoppingError> {
        self.check()?;
        let seed = Seed::from_key(&self.seed.to_le_bytes());
        let batches = (0..self.runs.div_ceil(BATCH_RUNS)).into_par_iter().map(|batch| {
            let mut rng = seed.rng(&batch.to_le_bytes());
            let runs = BATCH_RUNS.min(self.runs - batch * BATCH_RUNS);
            let ttrs = TtrStatistics::from_iter((0..runs).map(|_| self.run_once(&mut rng)));
            progress(runs);
            ttrs
        });
        Ok(batches.reduce(TtrStatistics::default, TtrStatistics::merge))
    }

    /// Simulates one rendezvous and returns its TTR.
    fn run_once(&self, rng: &mut KeyedRng) -> u64 {
        let mut pair = self.scheme.draw(self.channels, rng);
        let ahead = Role::BOTH[rng.below(2)];
        let shift = rng.below(pair.period(ahead).unwrap_or(1)) as u64;
        let mut users = vec![None; self.channels];
        for channel in rng.permutation(self.channels).into_iter().take(self.primaries) {
            users[channel] = Some(PrimaryUser::default());
        }
        if self.scheme.needs_replacement() {
            let available = Vec::from_iter((0..self.channels).filter(|&channel| {
                !users[channel].as_mut().is_some_and(|user| user.is_on(0, self, rng))
            }));
            // The new draw has the same period, so the shift is still uniform.
            pair = self.scheme.draw_available(self.channels, [&available; 2], rng).unwrap_or(pair);
        }
        let mut slot = 0;
        loop {
            let channel = pair.channel(ahead.partner(), slot);
            if channel == pair.channel(ahead, shift + slot)
                && !users[channel].as_mut().is_some_and(|user| user.is_on(slot, self, rng))
                && !rng.bernoulli(self.loss)
            {
                return slot + 1;
            }
            slot += 1;
        }
    }

    /// The correlation ρ of a primary user's state from one slot to the next. For activity p and
    /// mean burst length B, ρ = 1 - P(on → off) - P(off → on) = 1 - 1/(B(1 - p)).
    fn state_correlation(&self) -> f64 {
        let burst_slots = self.burst_slots.filter(|_| self.activity < 1.0);
        burst_slots.map_or(0.0, |slots| 1.0 - 1.0 / (slots * (1.0 - self.activity)))
    }
}

/// A primary user, as an on-off Markov chain. Its state is sampled only in the slots in which the
/// two ends meet on its channel.
#[derive(Clone, Default)]
struct PrimaryUser {
    /// The last slot in which the state was sampled, and whether the user was on.
    last_sample: Option<(u64, bool)>,
}

impl PrimaryUser {
    /// Samples the state from the chain's k-step transition probability, p + (s - p)·ρᵏ, where s
    /// is the state (0 or 1) that was sampled k slots earlier.
    fn is_on(&mut self, slot: u64, experiment: &Experiment, rng: &mut KeyedRng) -> bool {
        let deviation = self.last_sample.map_or(0.0, |(last_slot, was_on)| {
            (f64::from(was_on) - experiment.activity)
                * experiment.state_correlation().powf((slot - last_slot) as f64)
        });
        let is_on = rng.bernoulli(experiment.activity + deviation);
        self.last_sample = Some((slot, is_on));
        is_on
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bursty_user_has_the_activity_and_the_bursts_asked_for() {
        let base = Experiment::new(Scheme::FARCH, 2);
        let experiment = Experiment { activity: 0.3, burst_slots: Some(8.0), ..base };
        let (mut user, mut rng) = (PrimaryUser::default(), Seed::from_key(b"").rng(&[]));
        let states = Vec::from_iter((0..400_000).map(|t| user.is_on(t, &experiment, &mut rng)));
        let on = states.iter().filter(|&&is_on| is_on).count() as f64;
        let bursts = states.windows(2).filter(|two| two == &[false, true]).count() as f64;
        assert!((on / 400_000.0 - 0.3).abs() < 0.01, "{on}");
        assert!((on / bursts - 8.0).abs() < 0.2, "{bursts}");

        // Sampling only every fifth slot gives the same lag-5 statistics as sampling every slot.
        let mut user = PrimaryUser::default();
        let every_fifth = (0..400_000).map(|t| user.is_on(5 * t, &experiment, &mut rng));
        let both_on = |states: &[bool], lag: usize| {
            states.windows(lag + 1).filter(|run| run[0] && run[lag]).count() as f64 / 400_000.0
        };
        assert!((both_on(&Vec::from_iter(every_fifth), 1) - both_on(&states, 5)).abs() < 0.01);
    }
}
