//! Seeded test signals: white noise, shaped noise and tones.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex, Complex32};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use rustfft::FftPlanner;

/// The power of the reference noise, -30 dBFS. Every level in dB is relative to this white noise.
pub const NOISE: f64 = 1e-3;

/// A signal generator. [`Air::noise`] starts a signal, and the other methods add to it.
pub struct Air {
    pub rate_hz: f64,
    rng: ChaCha8Rng,
    planner: FftPlanner<f32>,
    pub samples: Vec<Complex32>,
}

impl Air {
    pub fn new(rate_hz: f64, seed: u64) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(seed);
        Self { rate_hz, rng, planner: FftPlanner::new(), samples: Vec::new() }
    }

    fn gaussian(&mut self, power: f64) -> Complex32 {
        let mut part = || -> f32 { StandardNormal.sample(&mut self.rng) };
        Complex32::new(part(), part()) * (power / 2.0).sqrt() as f32
    }

    fn indices(&self, seconds: Range<f64>) -> Range<usize> {
        let index =
            |seconds: f64| ((seconds * self.rate_hz).round() as usize).min(self.samples.len());
        index(seconds.start)..index(seconds.end)
    }

    /// Replaces the samples by `seconds` of white noise, `db` over the reference noise.
    pub fn noise(&mut self, seconds: f64, db: f64) -> &mut Self {
        let power = NOISE * 10f64.powf(db / 10.0);
        self.samples =
            (0..(seconds * self.rate_hz).round() as usize).map(|_| self.gaussian(power)).collect();
        self
    }

    /// Adds noise whose density is `shape(offset_hz)` times that of the reference noise.
    pub fn shaped(&mut self, seconds: Range<f64>, shape: impl Fn(f64) -> f64) -> &mut Self {
        let indices = self.indices(seconds);
        let (length, rate_hz) = (indices.len(), self.rate_hz);
        let mut bins: Vec<Complex32> = (0..length)
            .map(|bin| shape(((bin as f64 / length as f64 + 0.5).fract() - 0.5) * rate_hz))
            .map(|ratio| {
                if ratio > 0.0 {
                    self.gaussian(NOISE * ratio / length as f64)
                } else {
                    Complex32::ZERO
                }
            })
            .collect();
        self.planner.plan_fft_inverse(length).process(&mut bins);
        self.samples[indices].iter_mut().zip(bins).for_each(|(sample, added)| *sample += added);
        self
    }

    /// Adds a band of noise whose density is `db` over that of the reference noise.
    pub fn band(&mut self, seconds: Range<f64>, hz: Range<f64>, db: f64) -> &mut Self {
        let ratio = 10f64.powf(db / 10.0);
        self.shaped(seconds, |offset_hz| if hz.contains(&offset_hz) { ratio } else { 0.0 })
    }

    /// Adds a tone whose power is `db` over that of the reference noise in 100 kHz.
    pub fn tone(&mut self, seconds: Range<f64>, hz: f64, db: f64) -> &mut Self {
        let amplitude = (NOISE * 10f64.powf(db / 10.0) * 100e3 / self.rate_hz).sqrt() as f32;
        for index in self.indices(seconds) {
            let phase = TAU * (hz * index as f64 / self.rate_hz).fract();
            self.samples[index] += Complex32::from_polar(amplitude, phase as f32);
        }
        self
    }

    /// Adds a carrier as strong as that tone, whose frequency is `hz(seconds since its start)`.
    pub fn fm(&mut self, seconds: Range<f64>, db: f64, hz: impl Fn(f64) -> f64) -> &mut Self {
        let amplitude = (NOISE * 10f64.powf(db / 10.0) * 100e3 / self.rate_hz).sqrt() as f32;
        let mut turns = 0.0;
        for (count, index) in self.indices(seconds).enumerate() {
            turns = (turns + hz(count as f64 / self.rate_hz) / self.rate_hz).fract();
            self.samples[index] += Complex32::from_polar(amplitude, (TAU * turns) as f32);
        }
        self
    }

    /// Adds a tone that is keyed on for 2.5 ms of every 4 ms.
    pub fn on_off_keyed(&mut self, seconds: Range<f64>, hz: f64, db: f64) -> &mut Self {
        for pulse in 0..((seconds.end - seconds.start) / 4e-3).round() as usize {
            let start = seconds.start + 4e-3 * pulse as f64;
            self.tone(start..start + 2.5e-3, hz, db);
        }
        self
    }

    /// Multiplies the samples by a gain, given in dB for each time.
    pub fn gain(&mut self, db: impl Fn(f64) -> f64) -> &mut Self {
        for (index, sample) in self.samples.iter_mut().enumerate() {
            *sample *= 10f32.powf(db(index as f64 / self.rate_hz) as f32 / 20.0);
        }
        self
    }

    /// The samples as an 8-bit converter gives them.
    pub fn bytes(&self) -> Vec<Complex<i8>> {
        let convert = |part: f32| (part * 128.0).round() as i8;
        self.samples.iter().map(|z| Complex::new(convert(z.re), convert(z.im))).collect()
    }
}

/// A time range that covers the whole signal.
pub const ALWAYS: Range<f64> = 0.0..f64::INFINITY;
