//! What a run measures, and whether that meets a scenario's expectations.

use crate::flow::loopback::Interference;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds,
    Count,
    Bytes,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Measure {
    /// The name of the expectation that limits it.
    pub key: &'static str,
    /// Its name in the summary.
    pub field: &'static str,
    pub unit: Unit,
    /// Whether an expectation is the least that it may be, and not the most.
    pub is_minimum: bool,
}

impl Measure {
    pub(super) const LINKS: Self = Self::at_least("links", Unit::Count);
    pub(super) const LOSSES: Self = Self::count("losses");
    pub(super) const LINK_TIME: Self = Self::time("linked_within", "worst_link_seconds");
    const COLLISIONS: Self = Self::count("collisions");
    const HITS: Self = Self::count("hits");
    const VACATE_TIME: Self = Self::time("vacated_within", "worst_vacate_seconds");
    pub(super) const DELIVERED: Self = Self::at_least("delivered_bytes", Unit::Bytes);
    pub(super) const STALL: Self = Self::time("longest_stall", "longest_stall_seconds");
    pub(super) const ALL: [Self; 8] = [
        Self::LINKS,
        Self::LOSSES,
        Self::LINK_TIME,
        Self::COLLISIONS,
        Self::HITS,
        Self::VACATE_TIME,
        Self::DELIVERED,
        Self::STALL,
    ];

    const fn time(key: &'static str, field: &'static str) -> Self {
        Self { key, field, unit: Unit::Seconds, is_minimum: false }
    }

    const fn count(key: &'static str) -> Self {
        Self { key, field: key, unit: Unit::Count, is_minimum: false }
    }

    const fn at_least(key: &'static str, unit: Unit) -> Self {
        Self { key, field: key, unit, is_minimum: true }
    }

    fn worse(self, one: f64, other: f64) -> f64 {
        if self.is_minimum { one.min(other) } else { one.max(other) }
    }
}

/// The value of each measure that a run has.
#[derive(Clone, Default)]
pub struct Results(pub Vec<(Measure, f64)>);

impl Results {
    /// The measures that need nothing but the air.
    pub fn of_air(interference: &Interference) -> Self {
        let users = || interference.users.iter();
        Self(vec![
            (Measure::COLLISIONS, interference.collisions as f64),
            (Measure::HITS, users().map(|harm| harm.hits).sum::<u64>() as f64),
            (Measure::VACATE_TIME, users().map(|harm| harm.vacate_seconds).fold(0.0, f64::max)),
        ])
    }

    pub fn get(&self, measure: Measure) -> Option<f64> {
        self.0.iter().find(|it| it.0 == measure).map(|it| it.1)
    }

    /// The worse value of each measure.
    pub fn worst(mut self, other: &Self) -> Self {
        for (measure, value) in &mut self.0 {
            *value = measure.worse(*value, other.get(*measure).unwrap_or(*value));
        }
        self
    }

    /// The names of the expectations that are not met. A pair that never linked has not linked in
    /// time, however short the run.
    pub fn failed(&self, expectations: &[(Measure, f64)]) -> Vec<&'static str> {
        let fails = |&&(measure, limit): &&(Measure, f64)| {
            self.get(measure).is_some_and(|value| measure.worse(value, limit) != limit)
                || (measure == Measure::LINK_TIME && self.get(Measure::LINKS) == Some(0.0))
        };
        expectations.iter().filter(fails).map(|(measure, _)| measure.key).collect()
    }
}
