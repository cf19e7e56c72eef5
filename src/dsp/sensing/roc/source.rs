//! Seeded samples: white Gaussian noise, with or without a Gaussian signal that fills one channel.

use std::sync::Arc;

use num_complex::Complex32;
use rand::rngs::{ChaCha8Rng, Xoshiro256PlusPlus};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rustfft::{Fft, FftPlanner};

use crate::dsp::Iq;
use crate::dsp::sensing::power_ratio;

/// -60 dBFS, so that a signal 40 dB over it neither clips nor passes for gain compression.
const NOISE_POWER: f64 = 1e-6;
/// The samples are made in independent blocks, by an inverse FFT with at least this many bins in the
/// channel. The steps between blocks then spread under 0.1% of the signal outside it.
const MIN_CHANNEL_BINS: f64 = 1024.0;

pub(super) struct Source {
    rng: Xoshiro256PlusPlus,
    inverse_fft: Arc<dyn Fft<f32>>,
    /// The standard deviation of I and of Q in each bin, with the signal on.
    deviations: Vec<f32>,
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// The last block with the signal, and how much of it has been used.
    signal_block: Vec<Complex32>,
    used: usize,
}

impl Source {
    /// Each seed and SNR has samples of its own, whichever other SNRs are measured.
    pub fn new(rate_hz: f64, offset_hz: f64, width_hz: f64, snr_db: f64, seed: u64) -> Self {
        let bins = ((MIN_CHANNEL_BINS * rate_hz / width_hz) as usize).next_power_of_two();
        let deviation = |bin: usize| {
            let hz = ((bin as f64 / bins as f64 + 0.5).fract() - 0.5) * rate_hz;
            let is_inside = (hz - offset_hz).abs() < width_hz / 2.0;
            let rise = if is_inside { 1.0 + power_ratio(snr_db) } else { 1.0 };
            (rise * NOISE_POWER / 2.0 / bins as f64).sqrt() as f32
        };
        let mut seeder = ChaCha8Rng::seed_from_u64(seed);
        seeder.set_stream(snr_db.to_bits());
        let inverse_fft = FftPlanner::new().plan_fft_inverse(bins);
        Self {
            rng: Xoshiro256PlusPlus::from_rng(&mut seeder),
            scratch: vec![Complex32::ZERO; inverse_fft.get_inplace_scratch_len()],
            inverse_fft,
            deviations: (0..bins).map(deviation).collect(),
            block: vec![Complex32::ZERO; bins],
            signal_block: vec![Complex32::ZERO; bins],
            used: bins,
        }
    }

    /// Passes `sink` the next `count` samples, of noise alone, a block at a time.
    pub fn noise(&mut self, mut count: usize, mut sink: impl FnMut(Iq<'_>)) {
        let deviation = (NOISE_POWER / 2.0).sqrt() as f32;
        while count > 0 {
            let length = count.min(self.block.len());
            self.block[..length].fill_with(|| gaussian(&mut self.rng) * deviation);
            sink(Iq::F32(&self.block[..length]));
            count -= length;
        }
    }

    /// The same for the signal in noise.
    pub fn signal(&mut self, mut count: usize, mut sink: impl FnMut(Iq<'_>)) {
        while count > 0 {
            if self.used == self.signal_block.len() {
                for (bin, deviation) in self.signal_block.iter_mut().zip(&self.deviations) {
                    *bin = gaussian(&mut self.rng) * deviation;
                }
                self.inverse_fft.process_with_scratch(&mut self.signal_block, &mut self.scratch);
                self.used = 0;
            }
            let length = count.min(self.signal_block.len() - self.used);
            sink(Iq::F32(&self.signal_block[self.used..][..length]));
            (self.used, count) = (self.used + length, count - length);
        }
    }
}

fn gaussian(rng: &mut Xoshiro256PlusPlus) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
}
