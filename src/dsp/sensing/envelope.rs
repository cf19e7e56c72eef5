//! Tells noise from a signal by its envelope, where their spectra look the same.
//!
//! Noise is Gaussian and never pauses. So a band whose power has pauses much shorter than a window
//! holds a pulsed signal, and a hump whose samples are Gaussian may be the receiver's own noise.

use num_complex::Complex32;

use super::statistics::mean;
use crate::dsp::Iq;

/// A window is probed in this many blocks. At 1.92 MS/s or more, four fit in one symbol of LTE.
const BLOCKS: usize = 8;
pub(super) const BLOCK_SAMPLES: usize = 32;
/// Powers within this ratio (1.8 dB) are of the same noise. The value is a heuristic.
const SAME_NOISE_RATIO: f32 = 1.5;
/// Complex Gaussian noise has a kurtosis of 2. That of FM and FSK is 1, that of filtered PSK and QAM
/// under 1.7, and that of keyed signals and of speech is higher.
const GAUSSIAN_KURTOSIS: std::ops::Range<f32> = 1.75..2.5;
/// The length of the kurtosis's recursive average.
const MEMORY_WINDOWS: f32 = 256.0;

/// The power of some of a window's samples, without their DC offset.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Envelope {
    pub block_powers: [f32; BLOCKS],
    /// The mean square of the samples' powers, over their squared mean.
    kurtosis: f32,
}

impl Envelope {
    /// Probes one window's samples. `seed` moves the blocks, so that they do not keep step with any
    /// pulses.
    pub fn measure(iq: Iq<'_>, seed: usize, scratch: &mut Vec<Complex32>) -> Self {
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let Some(last_start) = iq.len().checked_sub(BLOCK_SAMPLES) else { return Self::default() };
        scratch.clear();
        for block in 0..BLOCKS {
            let position = ((BLOCKS * seed + block) as f64 * GOLDEN_RATIO).fract();
            let start = (position * last_start as f64) as usize;
            iq.slice(start..start + BLOCK_SAMPLES).append_to(scratch);
        }
        let blocks = scratch.as_chunks::<BLOCK_SAMPLES>().0.iter();
        let dc =
            blocks.map(|it| it.iter().sum::<Complex32>()).sum::<Complex32>() / scratch.len() as f32;
        let mut powers = [0.0; BLOCKS * BLOCK_SAMPLES];
        powers.iter_mut().zip(&*scratch).for_each(|(power, z)| *power = (z - dc).norm_sqr());
        let block_powers =
            std::array::from_fn(|at| mean(&powers.as_chunks::<BLOCK_SAMPLES>().0[at]));
        let scale = mean(&block_powers).recip();
        powers.iter_mut().for_each(|power| *power = (*power * scale).powi(2));
        Self { block_powers, kurtosis: mean(&powers) }
    }

    fn power(&self) -> f32 {
        mean(&self.block_powers)
    }
}

/// The kurtosis of a tuning's samples when no burst is on.
#[derive(Debug, Default)]
pub(super) struct QuietKurtosis {
    power: f32,
    kurtosis: f32,
    windows: f32,
}

impl QuietKurtosis {
    /// Averages in the windows that are as quiet as any so far.
    pub fn update(&mut self, envelopes: &[Envelope]) {
        for envelope in envelopes.iter().filter(|it| it.kurtosis.is_normal()) {
            let ratio = envelope.power() / self.power;
            if self.windows == 0.0 || ratio < SAME_NOISE_RATIO.powi(-2) {
                self.windows = 0.0;
            } else if ratio > SAME_NOISE_RATIO {
                continue;
            }
            self.windows = (self.windows + 1.0).min(MEMORY_WINDOWS);
            self.power += (envelope.power() - self.power) / self.windows;
            self.kurtosis += (envelope.kurtosis - self.kurtosis) / self.windows;
        }
    }

    pub fn is_gaussian(&self) -> bool {
        GAUSSIAN_KURTOSIS.contains(&self.kurtosis)
    }
}
