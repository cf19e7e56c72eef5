//! Divides a report's time into the steps of its charts.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::reader::Run;
use super::schema::PERIOD_SECONDS;

/// There are at most about this many, each of one of these lengths or of whole days.
const MAX_STEPS: i64 = 400;
const LENGTHS_MINUTES: [i64; 7] = [5, 15, 30, 60, 180, 360, 720];
const DAY_MINUTES: i64 = 1440;

#[derive(Clone, Copy)]
pub(super) struct Steps {
    origin_seconds: i64,
    pub length_seconds: i64,
}

impl Steps {
    pub fn new(first_seconds: i64, last_seconds: i64, zone: &TimeZone) -> Self {
        let min_minutes = last_seconds.saturating_sub(first_seconds) / MAX_STEPS / 60;
        let minutes = LENGTHS_MINUTES.into_iter().find(|&minutes| minutes > min_minutes);
        let length_seconds = 60 * minutes.unwrap_or((min_minutes / DAY_MINUTES + 1) * DAY_MINUTES);
        Self { origin_seconds: floor_local(first_seconds, length_seconds, zone), length_seconds }
    }

    /// The step that holds a period of a run. In a short report, runs never share one, so that what
    /// one heard is not drawn in the time of another.
    pub fn holding(self, period_seconds: i64, run: &Run) -> Range<f64> {
        if self.length_seconds == PERIOD_SECONDS {
            return part_of(period_seconds, run);
        }
        let since_origin = period_seconds.saturating_sub(self.origin_seconds);
        let start = period_seconds as f64 - since_origin.rem_euclid(self.length_seconds) as f64;
        start..start + self.length_seconds as f64
    }
}

/// The part of a period in which a run went on.
pub(super) fn part_of(period_seconds: i64, run: &Run) -> Range<f64> {
    let start = period_seconds as f64;
    run.seconds.start.max(start)..run.seconds.end.min(start + PERIOD_SECONDS as f64)
}

/// The last Unix time up to `seconds` at which the local clock showed a multiple of a length.
pub(super) fn floor_local(seconds: i64, length_seconds: i64, zone: &TimeZone) -> i64 {
    let offset = Timestamp::from_second(seconds).map_or(0, |at| zone.to_offset(at).seconds());
    seconds.saturating_sub(seconds.saturating_add(offset.into()).rem_euclid(length_seconds))
}
