//! Turns a device's own time, a stamp or a count of samples, into the host's.

/// The offset may rise only after this long, and this many buffers that were waited for.
const WINDOW_SECONDS: f64 = 0.5;
const WINDOW_FRESH_BUFFERS: u32 = 4;

/// No buffer arrives before its last sample is taken, so each arrival bounds the offset between
/// the two clocks, and the promptest of the recent ones gives the best bound. A host that falls
/// behind sees late arrivals only; they never move the estimate, so old samples keep their old times.
#[derive(Debug)]
pub(super) struct SampleClock {
    offset_seconds: f64,
    window_start_seconds: f64,
    window_offset_seconds: f64,
    window_fresh_buffers: u32,
}

impl Default for SampleClock {
    fn default() -> Self {
        Self::with_offset(f64::INFINITY)
    }
}

impl SampleClock {
    /// Starts from a guess at the host's time when the device's was zero.
    pub fn with_offset(offset_seconds: f64) -> Self {
        Self {
            offset_seconds,
            window_start_seconds: f64::NAN,
            window_offset_seconds: f64::INFINITY,
            window_fresh_buffers: 0,
        }
    }

    /// Notes the arrival of a buffer that ends at `device_seconds`. It is fresh if the queue was
    /// empty just before it came.
    pub fn observe(&mut self, now_seconds: f64, device_seconds: f64, is_fresh: bool) {
        let bound_seconds = now_seconds - device_seconds;
        self.offset_seconds = self.offset_seconds.min(bound_seconds);
        self.window_offset_seconds = self.window_offset_seconds.min(bound_seconds);
        self.window_start_seconds = self.window_start_seconds.min(now_seconds);
        self.window_fresh_buffers += u32::from(is_fresh);
        if now_seconds - self.window_start_seconds >= WINDOW_SECONDS
            && self.window_fresh_buffers >= WINDOW_FRESH_BUFFERS
        {
            *self = Self::with_offset(self.window_offset_seconds);
        }
    }

    /// Notes that the count may have missed up to `seconds` of samples. The next prompt arrival
    /// takes back what it did not miss.
    #[cfg(any(feature = "soapy", test))]
    pub fn allow_for_loss(&mut self, seconds: f64) {
        self.offset_seconds += seconds;
        self.window_offset_seconds += seconds;
    }

    /// Infinite until a buffer has been seen.
    pub fn host_seconds(&self, device_seconds: f64) -> f64 {
        device_seconds + self.offset_seconds
    }

    pub fn device_seconds(&self, host_seconds: f64) -> f64 {
        host_seconds - self.offset_seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_slow_crystal_through_scheduling_noise() {
        let mut clock = SampleClock::default();
        for buffer in 1..=100_000 {
            let device = f64::from(buffer) * 0.01;
            let host = 5.0 + device * (1.0 + 50e-6);
            clock.observe(host + 0.001 * f64::from(buffer % 7), device, true);
            assert!(buffer < 7 || (clock.host_seconds(device) - host).abs() < 1e-4);
        }
    }

    #[test]
    fn samples_lost_in_retunes_do_not_add_up() {
        for lost_seconds in [0.0, 0.7e-3, 1.5e-3] {
            let (mut clock, mut host) = (SampleClock::with_offset(0.0), 0.0);
            for buffer in 1..1000 {
                if buffer % 23 == 0 {
                    clock.allow_for_loss(1.5e-3);
                    host += lost_seconds;
                }
                host += 6.5e-3;
                let device = f64::from(buffer) * 6.5e-3;
                clock.observe(host, device, true);
                assert!((clock.host_seconds(device) - host).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn a_backlog_does_not_make_old_samples_look_new() {
        let mut clock = SampleClock::with_offset(0.0);
        for device in (1..1000).map(|buffer| f64::from(buffer) * 0.01) {
            clock.observe(device + 0.08, device, false);
        }
        assert_eq!(clock.host_seconds(10.0), 10.0);
    }
}
