//! Measures samples that a driver has lost without reporting an overflow.
//!
//! USB drops a few milliseconds at times, and a stalled host overflows the device's own queue.
//! Without timestamps, the sample count then stays behind, and samples get too early a time. The
//! symptom is that buffers keep arriving late although the host's queue is empty.

/// Samples count as lost when every buffer for this long is both late and fresh. The value is
/// chosen, not measured. A shorter time would take a busy host for a loss, and a longer one would
/// pass more samples with wrong times.
const MAX_LATE_SECONDS: f64 = 0.05;

/// Tracks how late buffers have been arriving, and for how long.
#[derive(Debug)]
pub struct SampleLossDetector {
    /// The error that is allowed in a sample's time.
    jitter_seconds: f64,
    /// When the present run of late buffers began, and the least lateness in it.
    run: Option<(f64, f64)>,
    /// How far behind the sample count may be.
    lag_seconds: f64,
}

impl SampleLossDetector {
    pub fn new(jitter_seconds: f64) -> Self {
        Self { jitter_seconds, run: None, lag_seconds: 0.0 }
    }

    /// Records a buffer that arrived `late_seconds` after the time of its last sample. It is fresh
    /// if the queue was empty just before. Returns the seconds of samples that are now known to
    /// have been lost, by which the clock must be advanced.
    pub fn observe(&mut self, now_seconds: f64, late_seconds: f64, is_fresh: bool) -> Option<f64> {
        self.lag_seconds = if is_fresh { late_seconds } else { self.lag_seconds.min(late_seconds) };
        let run = self.run.take();
        if !is_fresh || late_seconds <= self.jitter_seconds / 2.0 {
            return None;
        }
        let (since_seconds, least_seconds) = run.unwrap_or((now_seconds, late_seconds));
        let least_seconds = least_seconds.min(late_seconds);
        if now_seconds - since_seconds <= MAX_LATE_SECONDS {
            self.run = Some((since_seconds, least_seconds));
            return None;
        }
        self.lag_seconds -= least_seconds;
        Some(least_seconds)
    }

    /// Whether the latest buffer's time may be too early by more than the jitter.
    pub fn suspects_loss(&self) -> bool {
        self.lag_seconds > self.jitter_seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The losses that are found in buffers with this lateness in ms and this freshness, and the
    /// number of buffers whose times are in doubt.
    fn run(arrival: fn(u32) -> (f64, bool)) -> (Vec<f64>, usize) {
        let (mut detector, mut losses, mut doubts) = (SampleLossDetector::new(2e-3), vec![], 0);
        for buffer in 0..60 {
            let (late_ms, is_fresh) = arrival(buffer);
            let late_seconds = (late_ms - losses.iter().sum::<f64>()) / 1e3;
            let lost = detector.observe(f64::from(buffer) * 0.011, late_seconds, is_fresh);
            losses.extend(lost.map(|seconds| (seconds * 1e3).round()));
            doubts += usize::from(detector.suspects_loss());
        }
        (losses, doubts)
    }

    #[test]
    fn each_loss_is_measured_through_jitter_and_times_are_in_doubt_until_then() {
        let arrival = |buffer| (f64::from([0, 3, 23][buffer as usize / 20] + buffer % 2), true);
        assert_eq!(run(arrival), (vec![3.0, 20.0], 10));
    }

    #[test]
    fn a_backlog_or_a_busy_host_is_no_loss() {
        assert_eq!(run(|buffer| (f64::from(buffer), false)), (vec![], 0));
        assert!(run(|buffer| (f64::from(buffer % 5) * 3.0, true)).0.is_empty());
    }
}
