//! A wrapper that gives any radio reproducible faults: receive outages and fades in its bursts.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::mock::Activity;
use super::{Clock, Fault, Gap, Profile, Radio, Received};
use crate::dsp::{Iq, IqBuffer};

#[derive(Clone, Debug, PartialEq)]
pub struct Faults {
    /// The periods in which received buffers are lost to an overflow, in the shared time of all
    /// virtual clocks.
    pub outages: Activity,
    /// The length of the segments, such as frames, that fade independently within a burst.
    pub piece_samples: usize,
    /// The probability, from 0 to 1, that the third quarter of a segment is set to zero.
    pub fade_chance: f64,
}

impl Faults {
    /// Whether an outage covers all of `seconds`, for these faults and this seed.
    pub fn is_deaf(&self, seed: u64, seconds: Range<f64>) -> bool {
        self.outages.is_on_throughout(seed, seconds)
    }
}

pub struct FaultInjector {
    radio: Box<dyn Radio>,
    faults: Faults,
    seed: u64,
    rng: ChaCha8Rng,
    clock: Clock,
    has_pending_overflow: bool,
    faded: IqBuffer,
}

impl FaultInjector {
    /// Wraps `radio`, which runs on `clock`.
    pub fn new(radio: Box<dyn Radio>, clock: &Clock, faults: Faults, seed: u64) -> Self {
        Self {
            radio,
            faults,
            seed,
            rng: ChaCha8Rng::seed_from_u64(!seed),
            clock: clock.clone(),
            has_pending_overflow: false,
            faded: IqBuffer::default(),
        }
    }
}

impl Radio for FaultInjector {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        self.radio.tune(receive_hz, transmit_hz)
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        loop {
            let received = self.radio.receive(buffer)?;
            let Received::Samples { start_seconds, gap } = received else { return Ok(received) };
            let seconds = self.clock.shared_seconds(start_seconds);
            if !self.faults.is_deaf(self.seed, seconds..seconds + 1e-6) {
                let gap =
                    std::mem::take(&mut self.has_pending_overflow).then_some(Gap::Overflow).or(gap);
                return Ok(Received::Samples { start_seconds, gap });
            }
            self.has_pending_overflow = true;
        }
    }

    fn transmit(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault> {
        self.faded.resize(samples.format(), samples.len());
        let bytes = self.faded.as_bytes_mut();
        bytes.copy_from_slice(samples.as_bytes());
        let quarter_bytes = self.faults.piece_samples / 4 * (bytes.len() / samples.len().max(1));
        if quarter_bytes > 0 {
            for segment in bytes.chunks_exact_mut(4 * quarter_bytes) {
                if self.rng.random::<f64>() < self.faults.fade_chance {
                    segment[2 * quarter_bytes..3 * quarter_bytes].fill(0);
                }
            }
        }
        self.radio.transmit(self.faded.as_iq(), start_seconds)
    }

    fn take_late_bursts(&mut self) -> u64 {
        self.radio.take_late_bursts()
    }

    fn serial(&self) -> Option<String> {
        self.radio.serial()
    }

    fn calibrate(&mut self) -> Result<(), Fault> {
        self.radio.calibrate()
    }

    fn set_receive_gain(&mut self, offset_db: f64) -> Result<f64, Fault> {
        self.radio.set_receive_gain(offset_db)
    }

    fn refine(&self, profile: &mut Profile) {
        self.radio.refine(profile);
    }
}
