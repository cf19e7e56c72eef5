//! Checks a link's bursts against its permit's limits on burst length, pause and duty cycle.

use crate::hopping::Role;
use crate::input::units::show_seconds;
use crate::link::{Budget, BurstLengths, Config, Pacer};
use crate::radio::Permit;

/// The duty cycles of a permit, as the state machine sees them.
struct PermitBudget(Permit);

impl Budget for PermitBudget {
    fn duty_cycle(&self) -> f64 {
        self.0.limits().duty_cycles.iter().map(|cycle| cycle.share).fold(1.0, f64::min)
    }

    fn capacity_seconds(&self) -> f64 {
        let cycles = self.0.limits().duty_cycles.iter();
        cycles.map(|cycle| cycle.budget_seconds()).fold(f64::INFINITY, f64::min)
    }

    fn wait_seconds(&self, air_seconds: f64) -> f64 {
        self.0.air_time().wait_seconds(self.0.limits(), air_seconds)
    }

    fn pacing_delay_seconds(&self) -> f64 {
        self.0.air_time().pacing_delay_seconds(self.0.limits())
    }
}

/// The pacer for an end with a duty-cycle limit, or `None` if it has no such limit. It is an error
/// if the permit's limits could never allow a link.
pub(super) fn pacer(config: &Config, permit: &Permit) -> Result<Option<Pacer>, String> {
    let lengths = BurstLengths::new(config.role, &config.layout, &config.radio);
    let (limits, budget) = (permit.limits(), PermitBudget(permit.clone()));
    let pause_seconds = config.layout.slot_seconds() - lengths.handshake_burst_seconds;
    let handshake_seconds = lengths.handshake_burst_seconds + lengths.keep_alive_seconds;
    let limit_error = |what: &str, seconds: f64, limit: &str, limit_seconds: f64, advice: &str| {
        let [slot, needed, allowed] =
            [config.layout.slot_seconds(), seconds, limit_seconds].map(show_seconds);
        Err(format!(
            "with a slot of {slot}, {what} {needed}, but {limit} {allowed}; use a {advice}"
        ))
    };
    if let Some(max) = limits.max_burst_seconds.filter(|&max| lengths.handshake_burst_seconds > max)
    {
        return limit_error(
            "a burst lasts",
            lengths.handshake_burst_seconds,
            "max_burst is",
            max,
            "shorter --slot",
        );
    }
    if let Some(min) = limits.min_pause_seconds.filter(|&min| pause_seconds < min) {
        return limit_error(
            "the pause after a burst is",
            pause_seconds,
            "min_pause is",
            min,
            "longer --slot",
        );
    }
    let capacity_seconds = budget.capacity_seconds();
    if handshake_seconds > capacity_seconds {
        let advice = "shorter --slot or a longer duty_window";
        return limit_error(
            "a handshake is on the air for",
            handshake_seconds,
            "max_duty allows",
            capacity_seconds,
            advice,
        );
    }
    Ok((budget.duty_cycle() < 1.0).then(|| Pacer { budget: Box::new(budget), lengths }))
}

/// A warning for a sender whose budget cannot hold even the shortest whole search.
pub(super) fn partial_search_warning(config: &Config, pacer: &Pacer) -> Option<String> {
    let trains = config.pair.mttr(0).filter(|_| config.role == Role::Sender)?;
    let needed_seconds =
        trains as f64 * pacer.lengths.handshake_burst_seconds + pacer.lengths.keep_alive_seconds;
    let [needed, allowed] = [needed_seconds, pacer.budget.capacity_seconds()].map(show_seconds);
    (needed_seconds > pacer.budget.capacity_seconds()).then(|| {
        format!(
            "a whole search is on the air for {needed}, but max_duty allows {allowed}, so the wait \
             has no bound; use fewer --channels or a shorter --slot"
        )
    })
}
