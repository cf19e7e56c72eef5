//! The time base of a run, which its slots, samples and events all use.
//!
//! Each clock has a *local* time, which starts at zero. *Shared* time is the common reference on
//! which the mock air places the signals of several radios:
//!
//! ```text
//! local = (shared - epoch) × rate_ratio
//! ```
//!
//! The rate ratio models a crystal's error, and is 1 for the host's clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// Seconds since the start of a run, by the host's monotonic clock or in virtual time.
#[derive(Clone, Debug)]
pub struct Clock {
    source: Source,
    /// The shared time at which it reads zero.
    epoch_seconds: f64,
    rate_ratio: f64,
}

#[derive(Clone, Debug)]
enum Source {
    Host { epoch: Instant },
    Virtual(VirtualTime),
}

impl Clock {
    /// The host's clock, starting from zero.
    pub fn host() -> Self {
        Self { source: Source::Host { epoch: Instant::now() }, epoch_seconds: 0.0, rate_ratio: 1.0 }
    }

    /// The same clock, with shared time counted from `zero`. This gives a common time to mock
    /// radios on one air whose runs began at different moments. A virtual clock is returned
    /// unchanged.
    pub(super) fn with_shared_zero(&self, zero: Instant) -> Self {
        let Source::Host { epoch } = self.source else { return self.clone() };
        // Subtracting instants saturates at zero, so one term is zero and the other has the
        // magnitude.
        let epoch_seconds = (epoch - zero).as_secs_f64() - (zero - epoch).as_secs_f64();
        Self { epoch_seconds, ..self.clone() }
    }

    /// The current local time.
    pub fn now_seconds(&self) -> f64 {
        match &self.source {
            Source::Host { epoch } => epoch.elapsed().as_secs_f64(),
            Source::Virtual(time) => self.local_seconds(time.now_seconds()),
        }
    }

    /// How long it is until the clock reads `seconds`; zero if it already has.
    pub fn until(&self, seconds: f64) -> Duration {
        let remaining_seconds = (seconds - self.now_seconds()).max(0.0);
        Duration::try_from_secs_f64(remaining_seconds).unwrap_or(Duration::MAX)
    }

    pub(crate) fn local_seconds(&self, shared_seconds: f64) -> f64 {
        (shared_seconds - self.epoch_seconds) * self.rate_ratio
    }

    pub(crate) fn shared_seconds(&self, local_seconds: f64) -> f64 {
        self.epoch_seconds + local_seconds / self.rate_ratio
    }
}

/// Simulated shared time, which moves only with [`VirtualTime::advance_to`]. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct VirtualTime(Arc<AtomicU64>);

impl VirtualTime {
    pub fn now_seconds(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }

    /// Moves the time forward to `seconds`. An earlier value has no effect.
    pub fn advance_to(&self, seconds: f64) {
        self.0.store(seconds.max(self.now_seconds()).to_bits(), Ordering::Relaxed);
    }

    /// A clock that reads zero at the shared time `epoch_seconds`, and runs `error_ppm` fast.
    pub fn clock(&self, epoch_seconds: f64, error_ppm: f64) -> Clock {
        let rate_ratio = 1.0 + error_ppm * 1e-6;
        Clock { source: Source::Virtual(self.clone()), epoch_seconds, rate_ratio }
    }
}
