//! Statistics over trials.

use std::io;

use crate::flow::loopback::{Scenario, Trial};
use crate::link::HANDSHAKE_SLOTS;
use anyhow::anyhow;
use serde_json::json;

use crate::cli::exit::{Exit, Result, failed};
use crate::cli::output;

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub trials: u64,
    linked: u64,
    /// Trials that linked later than the bound allows.
    late: u64,
    /// Bursts sent on a channel that a primary user occupied.
    collisions: u64,
    /// The sum of the times to rendezvous (TTR) of the trials that linked.
    total_ttr_slots: u64,
    max_ttr_slots: u64,
    /// The largest of the trials' bounds on the TTR. A bound can depend on the trial's key.
    bound_slots: Option<u64>,
    simulated_us: u64,
    /// The seed of a trial that did not link, was late or had a collision.
    failed_seed: Option<u64>,
}

impl Statistics {
    pub fn of_trial(seed: u64, trial: &Trial) -> Self {
        let ttr_slots = trial.meeting.map_or(0, |meeting| meeting.ttr_slots);
        Self {
            trials: 1,
            linked: trial.meeting.is_some().into(),
            late: trial.is_late.into(),
            collisions: trial.collisions,
            total_ttr_slots: ttr_slots,
            max_ttr_slots: ttr_slots,
            bound_slots: trial.bound_slots,
            simulated_us: (trial.simulated_seconds * 1e6) as u64,
            failed_seed: (trial.meeting.is_none() || trial.is_late || trial.collisions > 0)
                .then_some(seed),
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            trials: self.trials + other.trials,
            linked: self.linked + other.linked,
            late: self.late + other.late,
            collisions: self.collisions + other.collisions,
            total_ttr_slots: self.total_ttr_slots + other.total_ttr_slots,
            max_ttr_slots: self.max_ttr_slots.max(other.max_ttr_slots),
            bound_slots: self.bound_slots.max(other.bound_slots),
            simulated_us: self.simulated_us + other.simulated_us,
            failed_seed: self.failed_seed.or(other.failed_seed),
        }
    }

    pub fn print(&self, scenario: &Scenario, json: bool) -> io::Result<()> {
        let Self {
            trials, linked, late, collisions, max_ttr_slots, bound_slots, failed_seed, ..
        } = *self;
        let mean_ttr_slots = (linked > 0).then(|| self.total_ttr_slots as f64 / linked as f64);
        let simulated_seconds = self.simulated_us as f64 / 1e6;
        if json {
            return output::json(&json!({
                "event": "summary", "time": simulated_seconds,
                "trials": trials, "linked": linked, "late": late, "collisions": collisions,
                "mean_ttr_slots": mean_ttr_slots, "max_ttr_slots": max_ttr_slots,
                "bound_slots": bound_slots,
                "slot_seconds": scenario.slot_seconds, "failed_seed": failed_seed,
            }));
        }
        output::line(super::report::headline(scenario))?;
        output::line(format_args!(
            "{trials} trials in {simulated_seconds:.0} simulated seconds: \
             {linked} linked, {late} late, {collisions} collisions"
        ))?;
        if let Some(mean) = mean_ttr_slots {
            let bound_text =
                |bound| format!("the bound is {bound}, and {} to link", bound + HANDSHAKE_SLOTS);
            let bound_text = bound_slots.map_or("this scheme has no bound".into(), bound_text);
            output::line(format_args!(
                "Heard in slot {mean:.1} on average and {max_ttr_slots} at worst; {bound_text}"
            ))?;
        }
        super::seeds::print_failed(failed_seed)
    }

    /// A broken promise is an error, even if other trials did not link.
    pub fn exit(&self) -> Result<Exit> {
        let Self { trials, linked, late, collisions, .. } = *self;
        fail_on_faults(trials, late, collisions)?;
        Ok(if linked == trials { Exit::Done } else { Exit::NoRendezvous })
    }
}

/// A late link or a collision is an error, even where all else went well.
pub fn fail_on_faults(trials: u64, late: u64, collisions: u64) -> Result<()> {
    if late > 0 || collisions > 0 {
        return Err(failed(anyhow!(
            "{late} of {trials} trials were late, and {collisions} bursts collided"
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::exit::Failure;

    #[test]
    fn a_late_trial_or_a_collision_is_a_failure() {
        let good = Statistics { trials: 2, linked: 2, ..Statistics::default() };
        assert!(matches!(good.exit(), Ok(Exit::Done)));
        assert!(matches!(Statistics { linked: 1, ..good }.exit(), Ok(Exit::NoRendezvous)));
        for bad in [Statistics { late: 1, ..good }, Statistics { linked: 1, collisions: 1, ..good }]
        {
            assert!(matches!(bad.exit(), Err(Failure::Runtime(_))));
        }
    }
}
