//! Measures how long a burst's samples take to compute.

use super::Clock;
use crate::dsp::{Iq, SampleSource};

/// Reading for less time than this says little, since one stall of the host could be all of it.
const MIN_TIMED_SECONDS: f64 = 0.02;

pub(super) struct TimedSource<'a> {
    source: &'a mut dyn SampleSource,
    clock: Clock,
    busy_seconds: f64,
    samples: usize,
}

impl<'a> TimedSource<'a> {
    pub fn new(source: &'a mut dyn SampleSource, clock: Clock) -> Self {
        Self { source, clock, busy_seconds: 0.0, samples: 0 }
    }

    /// The time that the reads took, as a share of the time that their samples last at `rate_hz`.
    pub fn load(&self, rate_hz: f64) -> f64 {
        let is_cut = self.source.remaining() > 0;
        let air_seconds = self.samples as f64 / rate_hz;
        match self.busy_seconds >= MIN_TIMED_SECONDS || (is_cut && self.samples > 0) {
            true => self.busy_seconds / air_seconds,
            false => 0.0,
        }
    }
}

impl SampleSource for TimedSource<'_> {
    fn remaining(&self) -> usize {
        self.source.remaining()
    }

    fn read(&mut self, count: usize) -> Iq<'_> {
        let start_seconds = self.clock.now_seconds();
        let samples = self.source.read(count);
        self.busy_seconds += self.clock.now_seconds() - start_seconds;
        self.samples += samples.len();
        samples
    }
}
