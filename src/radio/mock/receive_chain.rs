//! A mock receiver from its mixer to its converter: the filter's droop and the gain.

use num_complex::Complex32;
use rand::rngs::ChaCha8Rng;

use super::air::samples_within;
use super::impairments::db_to_amplitude;
use super::{Impairments, waveforms};

/// A few steps of an 8-bit converter, which gives a clear DC spike. The value is arbitrary.
pub(super) const DC_OFFSET: Complex32 = Complex32::new(4.0 / 128.0, -3.0 / 128.0);
/// The noise of the converter itself, as the rms of I or Q in its steps. Less gain does not lower it.
const CONVERTER_NOISE_STEPS: f32 = 0.4;
/// How far the gain can be set from that at which the noise is three steps of 8 bits.
const MAX_GAIN_DB: f64 = 40.0;

pub(super) struct ReceiveChain {
    /// The gain, the one before it, and when it changed.
    gain_db: f64,
    earlier_gain_db: f64,
    change_seconds: f64,
    /// The converter's step, with full scale at 1.
    step: f32,
    /// The last two samples that went into the filter.
    history: [Complex32; 2],
    noise: Vec<Complex32>,
}

impl ReceiveChain {
    pub fn new(gain_db: f64, step: f32) -> Self {
        let gain_db = limit_gain_db(gain_db);
        let (history, noise) = Default::default();
        Self { gain_db, earlier_gain_db: gain_db, change_seconds: 0.0, step, history, noise }
    }

    /// Sets the gain for the samples from `seconds` on.
    pub fn set_gain(&mut self, db: f64, seconds: f64) {
        self.earlier_gain_db = std::mem::replace(&mut self.gain_db, limit_gain_db(db));
        self.change_seconds = seconds;
    }

    /// Filters and amplifies all of `samples` but their DC offset, which arises later in the chain.
    pub fn process(
        &mut self,
        impairments: &Impairments,
        rng: &mut ChaCha8Rng,
        start_seconds: f64,
        rate_hz: f64,
        samples: &mut [Complex32],
    ) {
        if let Some(droop_db) = impairments.droop_db {
            // Three taps, whose response is a raised cosine from 1 at the LO to `edge`.
            let edge = db_to_amplitude(-droop_db);
            let (middle, side) = ((1.0 + edge) / 2.0, (1.0 - edge) / 4.0);
            for sample in samples.iter_mut() {
                let [first, second] = self.history;
                self.history = [second, *sample];
                *sample = middle * second + side * (first + *sample);
            }
        }
        let before = (f64::NEG_INFINITY..self.change_seconds, self.earlier_gain_db);
        for (span, db) in [before, (self.change_seconds..f64::INFINITY, self.gain_db)] {
            let (_, part) = samples_within(samples, start_seconds, rate_hz, &span);
            let gain = db_to_amplitude(db + impairments.gain_db);
            if gain == 1.0 {
                continue;
            }
            let rms =
                CONVERTER_NOISE_STEPS * self.step * (2.0 * (1.0 - gain * gain).max(0.0)).sqrt();
            self.noise.resize(part.len(), Complex32::ZERO);
            waveforms::white_noise(rng, rms, DC_OFFSET, &mut self.noise);
            for (sample, noise) in part.iter_mut().zip(&self.noise) {
                *sample = (*sample - DC_OFFSET) * gain + noise;
            }
        }
    }
}

/// The gain that a mock sets when it is asked for `db`.
pub(in crate::radio) fn limit_gain_db(db: f64) -> f64 {
    db.clamp(-MAX_GAIN_DB, MAX_GAIN_DB)
}
