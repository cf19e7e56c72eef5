//! A sliding-window log of bursts.

use super::DutyCycle;

/// Old bursts are merged while together they span less than this share of their age, so the log
/// grows only with the logarithm of its length. A merged burst counts until the later one's end.
const MERGED_SHARE: f64 = 1.0 / 64.0;
/// An even pace is a token bucket. It fills at this share of the duty cycle, which leaves room
/// in each window for a link's keep-alives, and it holds this share of a window's filling.
const PACE_SHARE: f64 = 0.75;
const BUCKET_WINDOWS: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
struct Entry {
    start_seconds: f64,
    end_seconds: f64,
    air_seconds: f64,
}

/// Oldest first.
#[derive(Debug, Default)]
pub(super) struct BurstLog(Vec<Entry>);

impl BurstLog {
    /// Adds a burst, and forgets those that ended more than `memory_seconds` before it.
    pub fn add(&mut self, end_seconds: f64, air_seconds: f64, memory_seconds: f64) {
        let end_seconds = end_seconds.max(self.last_end_seconds());
        self.0.retain(|entry| entry.end_seconds > end_seconds - memory_seconds);
        self.0.dedup_by(|later, earlier| {
            let span_seconds = later.end_seconds - earlier.start_seconds;
            let merges = span_seconds < MERGED_SHARE * (end_seconds - later.end_seconds);
            if merges {
                earlier.end_seconds = later.end_seconds;
                earlier.air_seconds += later.air_seconds;
            }
            merges
        });
        self.0.push(Entry { start_seconds: end_seconds - air_seconds, end_seconds, air_seconds });
    }

    /// Each burst's end and air time.
    pub fn bursts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(|entry| (entry.end_seconds, entry.air_seconds))
    }

    pub fn last_end_seconds(&self) -> f64 {
        self.0.last().map_or(f64::NEG_INFINITY, |entry| entry.end_seconds)
    }

    /// The time from which a window has room for `air_seconds` more.
    pub fn has_room_at(&self, cycle: DutyCycle, air_seconds: f64) -> f64 {
        let mut room_seconds = cycle.budget_seconds() - air_seconds;
        if room_seconds.is_nan() || room_seconds < 0.0 {
            return f64::INFINITY;
        }
        let must_leave = self.0.iter().rev().find(|entry| {
            room_seconds -= entry.air_seconds;
            room_seconds < 0.0
        });
        must_leave.map_or(f64::NEG_INFINITY, |entry| entry.end_seconds + cycle.window_seconds)
    }

    /// The time from which the token bucket is no longer in debt.
    pub fn is_even_at(&self, cycle: DutyCycle) -> f64 {
        self.0.iter().fold(f64::NEG_INFINITY, |even_seconds, entry| {
            even_seconds.max(entry.end_seconds - BUCKET_WINDOWS * cycle.window_seconds)
                + entry.air_seconds / (PACE_SHARE * cycle.share)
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
        // A budget of 900 s holds the last 3,600 bursts, so one more waits for the oldest to leave.
        let room_seconds = log.has_room_at(DutyCycle { share: 0.25, window_seconds: 3600.0 }, 0.25);
        assert!((86_400.0..86_400.0 + 3600.0 * MERGED_SHARE).contains(&room_seconds));
    }
}
