//! A simulated primary user, as an on-off Markov chain.

use super::seed::KeyedRng;

/// Its state is sampled only in the slots in which the two ends meet on its channel.
#[derive(Clone)]
pub(super) struct PrimaryUser {
    /// The fraction of slots in which it is on, p.
    activity: f64,
    /// The correlation ρ of its state from one slot to the next.
    correlation: f64,
    /// The last slot in which the state was sampled, and whether the user was on.
    last_sample: Option<(u64, bool)>,
}

impl PrimaryUser {
    /// For a mean burst length B, ρ = 1 - P(on → off) - P(off → on) = 1 - 1/(B(1 - p)). With no
    /// `burst_slots`, the slots are independent.
    pub fn new(activity: f64, burst_slots: Option<f64>) -> Self {
        let burst_slots = burst_slots.filter(|_| activity < 1.0);
        let correlation = burst_slots.map_or(0.0, |slots| 1.0 - 1.0 / (slots * (1.0 - activity)));
        Self { activity, correlation, last_sample: None }
    }

    pub fn is_always_on(&self) -> bool {
        self.activity == 1.0
    }

    /// Samples the state from the chain's k-step transition probability, p + (s - p)·ρᵏ, where s
    /// is the state (0 or 1) that was sampled k slots earlier.
    pub fn is_on(&mut self, slot: u64, rng: &mut KeyedRng) -> bool {
        let deviation = self.last_sample.map_or(0.0, |(last_slot, was_on)| {
            (f64::from(was_on) - self.activity) * self.correlation.powf((slot - last_slot) as f64)
        });
        let is_on = rng.bernoulli(self.activity + deviation);
        self.last_sample = Some((slot, is_on));
        is_on
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hopping::Seed;

    #[test]
    fn a_bursty_user_has_the_activity_and_the_bursts_asked_for() {
        let (mut user, mut rng) = (PrimaryUser::new(0.3, Some(8.0)), Seed::from_key(b"").rng(&[]));
        let states = Vec::from_iter((0..400_000).map(|t| user.is_on(t, &mut rng)));
        let on = states.iter().filter(|&&is_on| is_on).count() as f64;
        let bursts = states.windows(2).filter(|two| two == &[false, true]).count() as f64;
        assert!((on / 400_000.0 - 0.3).abs() < 0.01, "{on}");
        assert!((on / bursts - 8.0).abs() < 0.2, "{bursts}");

        // Sampling only every fifth slot gives the same lag-5 statistics as sampling every slot.
        let mut user = PrimaryUser::new(0.3, Some(8.0));
        let every_fifth = (0..400_000).map(|t| user.is_on(5 * t, &mut rng));
        let both_on = |states: &[bool], lag: usize| {
            states.windows(lag + 1).filter(|run| run[0] && run[lag]).count() as f64 / 400_000.0
        };
        assert!((both_on(&Vec::from_iter(every_fifth), 1) - both_on(&states, 5)).abs() < 0.01);
    }
}
