//! A sliding-window log of bursts, and the token bucket that is computed from it.

use crate::radio::DutyCycle;

/// Neighbouring bursts are merged when together they span less than this fraction of their age, so
/// the log's size grows only with the logarithm of the time that it covers. A merged entry expires
/// with its later burst. That errs on the safe side, by at most this fraction of a window.
const MAX_MERGED_SPAN_PER_AGE: f64 = 1.0 / 64.0;
/// The token bucket fills at this fraction of the duty cycle. The rest of each window's budget is
/// left for a link's keep-alives.
const BUCKET_FILL_FRACTION: f64 = 0.75;
/// The bucket holds the tokens of this many windows. A sender with a full bucket can therefore
/// spend 0.75 * 0.25, or about a fifth, of its budget at once.
const BUCKET_DEPTH_WINDOWS: f64 = 0.25;

/// One burst, or several merged ones with their air times summed.
#[derive(Clone, Copy, Debug)]
struct LoggedBurst {
    start_seconds: f64,
    end_seconds: f64,
    air_seconds: f64,
}

/// The recent bursts, oldest first.
#[derive(Debug, Default)]
pub(super) struct BurstLog(Vec<LoggedBurst>);

impl BurstLog {
    /// Adds a burst, and drops those that ended more than `retention_seconds` before it.
    pub fn add(&mut self, end_seconds: f64, air_seconds: f64, retention_seconds: f64) {
        let end_seconds = end_seconds.max(self.last_end_seconds());
        self.0.retain(|entry| entry.end_seconds > end_seconds - retention_seconds);
        self.0.dedup_by(|later, earlier| {
            let span_seconds = later.end_seconds - earlier.start_seconds;
            let merges = span_seconds < MAX_MERGED_SPAN_PER_AGE * (end_seconds - later.end_seconds);
            if merges {
                earlier.end_seconds = later.end_seconds;
                earlier.air_seconds += later.air_seconds;
            }
            merges
        });
        self.0.push(LoggedBurst {
            start_seconds: end_seconds - air_seconds,
            end_seconds,
            air_seconds,
        });
    }

    /// Each burst's end time and air time.
    pub fn bursts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(|entry| (entry.end_seconds, entry.air_seconds))
    }

    pub fn last_end_seconds(&self) -> f64 {
        self.0.last().map_or(f64::NEG_INFINITY, |entry| entry.end_seconds)
    }

    /// The earliest time at which the window has room for another `air_seconds`.
    pub fn has_room_at(&self, cycle: DutyCycle, air_seconds: f64) -> f64 {
        let mut room_seconds = cycle.budget_seconds() - air_seconds;
        if room_seconds.is_nan() || room_seconds < 0.0 {
            return f64::INFINITY;
        }
        let must_expire = self.0.iter().rev().find(|entry| {
            room_seconds -= entry.air_seconds;
            room_seconds < 0.0
        });
        must_expire.map_or(f64::NEG_INFINITY, |entry| entry.end_seconds + cycle.window_seconds)
    }

    /// The time at which the token bucket is out of debt. Each burst delays that time by `air time
    /// / fill rate`, and an idle period earns credit up to the bucket's depth.
    pub fn bucket_ready_at(&self, cycle: DutyCycle) -> f64 {
        let depth_seconds = BUCKET_DEPTH_WINDOWS * cycle.window_seconds;
        let fill_rate = BUCKET_FILL_FRACTION * cycle.share;
        self.0.iter().fold(f64::NEG_INFINITY, |ready_seconds, entry| {
            ready_seconds.max(entry.end_seconds - depth_seconds) + entry.air_seconds / fill_rate
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_bursts_takes_little_memory_and_none_is_forgotten_early() {
        let mut log = BurstLog::default();
        (0..86_400).for_each(|second| log.add(f64::from(second), 0.25, 1e6));
        assert!(log.0.len() < 1000, "{}", log.0.len());
        assert_eq!(log.bursts().map(|(_, air_seconds)| air_seconds).sum::<f64>(), 21_600.0);
        // A budget of 900 s holds 3,600 of these bursts, so the next waits for the oldest to
        // expire.
        let room_seconds = log.has_room_at(DutyCycle { share: 0.25, window_seconds: 3600.0 }, 0.25);
        assert!((86_400.0..86_400.0 + 3600.0 * MAX_MERGED_SPAN_PER_AGE).contains(&room_seconds));
    }
}
