//! Watched and busy time, and the search for the busy hour.

use std::collections::VecDeque;

pub(super) const HOUR_SECONDS: i64 = 3600;

/// How much was watched, and how much of that was busy. Both are seconds for a channel, and hertz
/// times seconds for the band.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub watched: f64,
    pub busy: f64,
}

impl Tally {
    /// The occupancy, from 0 to 1. It is `None` if nothing was watched.
    pub fn occupancy(&self) -> Option<f64> {
        (self.watched > 0.0).then(|| (self.busy / self.watched).clamp(0.0, 1.0))
    }

    pub fn add(&mut self, other: Self) {
        (self.watched, self.busy) = (self.watched + other.watched, self.busy + other.busy);
    }

    /// Adds it to a series of totals, each with its time, which grows in order.
    pub(super) fn add_to<Time: PartialEq>(self, series: &mut Vec<(Time, Self)>, time: Time) {
        match series.last_mut() {
            Some((last, totals)) if *last == time => totals.add(self),
            _ => series.push((time, self)),
        }
    }
}

/// The 60 minutes with the most busy time, to the nearest period of the history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BusyHour {
    /// The Unix time of the first measurement in it.
    pub start_seconds: f64,
    pub tally: Tally,
}

/// Finds the busy hour among periods that come in order.
#[derive(Default)]
pub(super) struct BusyHourSearch {
    /// Each period's start, its first measurement and its totals.
    recent: VecDeque<(i64, f64, Tally)>,
    pub best: Option<BusyHour>,
}

impl BusyHourSearch {
    pub fn add(&mut self, period_seconds: i64, first_seconds: f64, tally: Tally) {
        let is_old = |it: &mut (i64, _, _)| period_seconds.saturating_sub(it.0) >= HOUR_SECONDS;
        while self.recent.pop_front_if(is_old).is_some() {}
        self.recent.push_back((period_seconds, first_seconds, tally));
        let mut hour = BusyHour { start_seconds: first_seconds, tally: Tally::default() };
        for &(_, first_seconds, tally) in &self.recent {
            hour.start_seconds = hour.start_seconds.min(first_seconds);
            hour.tally.add(tally);
        }
        // Of two hours with the same busy time, the one that was watched for longer is the fairer.
        let rank = |hour: &BusyHour| (hour.tally.busy, hour.tally.watched);
        if hour.tally.busy > 0.0 && self.best.is_none_or(|best| rank(&hour) > rank(&best)) {
            self.best = Some(hour);
        }
    }
}
