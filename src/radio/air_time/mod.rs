//! Accounts for a transmitter's air time, so that its time limits can be enforced.
//!
//! A sliding-window log of bursts enforces each duty cycle, and a token bucket paces the bursts
//! within it. The log is kept in a file, so that it survives a restart.

mod log;
mod store;

use std::sync::Arc;

use parking_lot::Mutex;

use self::log::BurstLog;
use self::store::Store;
pub(super) use self::store::StoreError;
use super::{Clock, DutyCycle, Limits};

/// The record of one radio's air time, which clones share. Every time that its methods take or
/// return is relative to the moment of the call, so it can outlive a run and that run's clock.
#[derive(Clone, Debug, Default)]
pub(crate) struct AirTime(Arc<Mutex<AirTimeState>>);

#[derive(Debug, Default)]
struct AirTimeState {
    /// The clock of the first run. All times in the log are on this clock.
    clock: Option<Clock>,
    log: BurstLog,
    store: Option<Store>,
}

impl AirTimeState {
    fn now_seconds(&self) -> f64 {
        self.clock.as_ref().map_or(0.0, Clock::now_seconds)
    }

    fn save(&mut self) {
        let now_seconds = self.now_seconds();
        if let Some(store) = &mut self.store {
            store.save(self.log.bursts().map(|(end, air)| (now_seconds - end, air)));
        }
    }
}

impl AirTime {
    /// Starts the record. For a radio with a `name`, it first loads the stored bursts. If that
    /// fails, the whole budget counts as just spent, and the error says why. Later calls do
    /// nothing.
    pub(super) fn open(
        &self,
        clock: &Clock,
        name: Option<&str>,
        limits: &Limits,
    ) -> Result<(), StoreError> {
        let mut state = self.0.lock();
        if state.clock.is_some() {
            return Ok(());
        }
        state.clock = Some(clock.clone());
        let Some(name) = name.filter(|_| limits.need_log()) else { return Ok(()) };
        let now_seconds = state.now_seconds();
        let loaded = Store::open(name).and_then(|store| state.store.insert(store).load());
        let budgets = limits.duty_cycles.iter().map(|cycle| cycle.budget_seconds());
        let all_spent = [(0.0, budgets.fold(0.0, f64::max))];
        for &(age_seconds, air_seconds) in loaded.as_deref().unwrap_or(&all_spent) {
            state.log.add(now_seconds - age_seconds, air_seconds, limits.retention_seconds());
        }
        state.save();
        loaded.map(drop)
    }

    /// The wait until another `air_seconds` fit within every duty cycle; infinite if they never
    /// fit.
    pub fn wait_seconds(&self, limits: &Limits, air_seconds: f64) -> f64 {
        self.max_wait_seconds(limits, |log, cycle| log.has_room_at(cycle, air_seconds))
    }

    /// The pacing delay: the wait until the token bucket of every duty cycle is out of debt.
    pub fn pacing_delay_seconds(&self, limits: &Limits) -> f64 {
        self.max_wait_seconds(limits, BurstLog::bucket_ready_at)
    }

    /// The time since the last burst ended; negative if it is still on the air.
    pub(super) fn seconds_since_last_burst(&self) -> f64 {
        let state = self.0.lock();
        state.now_seconds() - state.log.last_end_seconds()
    }

    /// Whether the file is up to date, apart from the latest writes. If not, the write is retried.
    pub(super) fn is_stored(&self) -> bool {
        let mut state = self.0.lock();
        let is_stored = state.store.as_mut().is_none_or(Store::is_keeping_up);
        if !is_stored {
            state.save();
        }
        is_stored
    }

    /// Records a burst that ends `end_seconds` from now.
    pub(super) fn charge(&self, limits: &Limits, end_seconds: f64, air_seconds: f64) {
        if limits.need_log() {
            let mut state = self.0.lock();
            let end_seconds = state.now_seconds() + end_seconds;
            state.log.add(end_seconds, air_seconds, limits.retention_seconds());
            state.save();
        }
    }

    /// Waits, for a limited time, for the pending writes to finish.
    pub(super) fn flush(&self) {
        self.0.lock().store.iter_mut().for_each(Store::flush);
    }

    /// The wait until the time `ready_at` has come for every duty cycle.
    fn max_wait_seconds(
        &self,
        limits: &Limits,
        ready_at: impl Fn(&BurstLog, DutyCycle) -> f64,
    ) -> f64 {
        let state = self.0.lock();
        let waits = limits
            .duty_cycles
            .iter()
            .map(|&cycle| ready_at(&state.log, cycle) - state.now_seconds());
        waits.fold(0.0, f64::max)
    }
}
