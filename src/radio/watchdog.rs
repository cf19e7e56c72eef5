//! Times a wait for a device, without the time in which this process did not run.
//!
//! A process that is stopped, by Ctrl-Z or a debugger, finds every deadline past when it continues,
//! and its driver has yet to catch up. That is no fault of the device.

/// The most that the time between two polls counts for. A process that runs polls far more often.
const MAX_POLL_SECONDS: f64 = 0.25;

#[derive(Default)]
pub(super) struct Watchdog {
    polled_seconds: f64,
    waited_seconds: f64,
}

impl Watchdog {
    /// A wait that begins at `seconds`, which may be yet to come.
    pub fn starting_at(seconds: f64) -> Self {
        Self { polled_seconds: seconds, waited_seconds: 0.0 }
    }

    /// Starts the wait anew at `seconds`, unless that is before the last poll.
    pub fn defer_to(&mut self, seconds: f64) {
        if seconds > self.polled_seconds {
            *self = Self::starting_at(seconds);
        }
    }

    /// Notes a poll that found nothing, and returns how long the wait has lasted.
    pub fn waited_seconds(&mut self, now_seconds: f64) -> f64 {
        self.waited_seconds += (now_seconds - self.polled_seconds).clamp(0.0, MAX_POLL_SECONDS);
        self.polled_seconds = self.polled_seconds.max(now_seconds);
        self.waited_seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_device_is_timed_and_a_stopped_process_is_not() {
        let mut watchdog = Watchdog::starting_at(1.0);
        let waits = [0.5, 1.125, 1.25, 600.0, 600.125].map(|now| watchdog.waited_seconds(now));
        assert_eq!(waits, [0.0, 0.125, 0.25, 0.5, 0.625]);
        watchdog.defer_to(3.0);
        assert_eq!(watchdog.waited_seconds(600.25), 0.75);
        watchdog.defer_to(601.0);
        assert_eq!(watchdog.waited_seconds(601.125), 0.125);
    }
}
