//! Samples lost with no overflow reported.

/// Buffers that are waited for, and still late for this long, follow samples that were lost.
const SLIP_SECONDS: f64 = 0.05;

/// Notices samples that a driver lost without a word, as when the host stalls and the device's own
/// queue runs over. A count of samples is then behind for good, and would give them an old tuning.
#[derive(Debug, Default)]
pub struct SlipWatch {
    /// The clock's first guess may be early, which is no slip.
    has_been_prompt: bool,
    late_since_seconds: Option<f64>,
}

impl SlipWatch {
    /// Notes an arrival, and says whether the count has slipped.
    pub fn has_slipped(&mut self, now_seconds: f64, is_late: bool, is_fresh: bool) -> bool {
        self.has_been_prompt |= !is_late;
        if !is_late || !is_fresh {
            self.late_since_seconds = None;
            return false;
        }
        self.has_been_prompt
            && now_seconds - *self.late_since_seconds.get_or_insert(now_seconds) > SLIP_SECONDS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lateness_that_lasts_with_an_empty_queue_is_a_slip() {
        let slips = |arrival: fn(u32) -> (bool, bool)| {
            let mut watch = SlipWatch::default();
            (0..40).any(|buffer| {
                watch.has_slipped(f64::from(buffer) * 0.01, arrival(buffer).0, arrival(buffer).1)
            })
        };
        assert!(slips(|buffer| (buffer > 10, true)));
        assert!(!slips(|buffer| (buffer > 10, false)), "a backlog");
        assert!(!slips(|buffer| (buffer % 5 > 0, true)), "a busy host");
        assert!(!slips(|_| (true, true)), "an early guess");
    }
}
