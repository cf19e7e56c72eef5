//! Finds the sync word in time and in carrier frequency, by overlap-save FFT correlation.
//!
//! Each trial frequency is a shift of the block's spectrum by whole bins. The detector is a
//! cell-averaging CFAR: it compares the highest correlation with the mean over the whole search.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::pulse::{PULSE_DELAY_SYMBOLS, PulseShaper};
use super::symbols::{Mapper, SYNC_SYMBOLS};

/// The peak-to-mean ratio of a detection. Noise passes it in one cell in e¹⁸, or about twice a
/// minute on a link. A sync word gives about 45 at the weakest usable level.
const THRESHOLD: f32 = 18.0;
/// The distance between trial frequencies, in cycles for each symbol. A carrier midway between two
/// turns by a quarter of a cycle over the sync word, which costs 0.9 dB.
pub(super) const FREQUENCY_STEP: f64 = 0.5 / SYNC_SYMBOLS as f64;
/// The least FFT length, in lengths of the sync word. A longer one is cheaper, but adds delay.
const MIN_FFT_SYNC_WORDS: usize = 3;
/// The separate accumulators of a sum, which let the compiler vectorise its loop.
const LANES: usize = 8;

/// A possible sync word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The index of its first symbol's centre.
    pub position: f64,
    pub cycles_per_sample: f64,
}

#[derive(Clone)]
pub(super) struct SyncCorrelator {
    samples_per_symbol: f64,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The conjugate of the sync word's spectrum.
    reference: Vec<Complex32>,
    /// The samples from one block to the next, which are the start times that one block covers.
    pub hop: usize,
    spectrum: Vec<Complex32>,
    correlation: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl SyncCorrelator {
    pub fn new(samples_per_symbol: f64) -> Self {
        let step_symbols = samples_per_symbol.recip();
        let mut reference = vec![Complex32::ZERO; PulseShaper::length(SYNC_SYMBOLS, step_symbols)];
        PulseShaper::new().shape(&Mapper::new().symbols, 0.0, step_symbols, &mut reference);
        let length = (MIN_FFT_SYNC_WORDS * reference.len()).next_power_of_two();
        let hop = length - reference.len();
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        reference.resize(length, Complex32::ZERO);
        forward.process(&mut reference);
        reference.iter_mut().for_each(|bin| *bin = bin.conj());
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let [spectrum, correlation, scratch] =
            [length, length, scratch].map(|length| vec![Complex32::ZERO; length]);
        Self {
            samples_per_symbol,
            forward,
            inverse,
            reference,
            hop,
            spectrum,
            correlation,
            scratch,
        }
    }

    /// The samples that one search takes.
    pub fn block_samples(&self) -> usize {
        self.reference.len()
    }

    /// Searches one block, within `reach` of 0 Hz, in cycles for each sample.
    pub fn search(&mut self, block: &[Complex32], reach: f64) -> Option<Candidate> {
        self.spectrum.copy_from_slice(block);
        self.forward.process_with_scratch(&mut self.spectrum, &mut self.scratch);
        let length = self.block_samples() as f64;
        let step = ((FREQUENCY_STEP / self.samples_per_symbol * length) as i64).max(1);
        let steps = (reach * length / step as f64).round() as i64;
        let (mut total, mut peak, mut best) = (0.0, 0.0, None);
        for trial in -steps..=steps {
            let shift = trial * step;
            self.correlate(shift);
            let correlation = &self.correlation[..self.hop.next_multiple_of(LANES)];
            let (sum, max) = sum_and_max_power(correlation);
            total += sum;
            if max > peak {
                let lag = correlation.iter().position(|value| value.norm_sqr() == max);
                (peak, best) = (max, lag.map(|lag| (lag, shift)));
            }
        }
        let mean = total / (self.hop as i64 * (2 * steps + 1)) as f32;
        let (lag, shift) = best.filter(|_| peak > THRESHOLD * mean)?;
        Some(Candidate {
            position: lag as f64 + PULSE_DELAY_SYMBOLS as f64 * self.samples_per_symbol,
            cycles_per_sample: shift as f64 / length,
        })
    }

    /// Correlates the block with the sync word, at the frequency of bin `shift`.
    fn correlate(&mut self, shift: i64) {
        let (below, above) =
            self.spectrum.split_at(shift.rem_euclid(self.spectrum.len() as i64) as usize);
        self.correlation[..above.len()].copy_from_slice(above);
        self.correlation[above.len()..].copy_from_slice(below);
        let bins = self.correlation.iter_mut().zip(&self.reference);
        bins.for_each(|(bin, reference)| *bin *= reference);
        self.inverse.process_with_scratch(&mut self.correlation, &mut self.scratch);
    }
}

fn sum_and_max_power(values: &[Complex32]) -> (f32, f32) {
    let (mut sums, mut maxima) = ([0.0; LANES], [0.0; LANES]);
    for values in values.as_chunks::<LANES>().0 {
        for (lane, power) in values.map(|value| value.norm_sqr()).into_iter().enumerate() {
            sums[lane] += power;
            maxima[lane] = if power > maxima[lane] { power } else { maxima[lane] };
        }
    }
    (sums.iter().sum(), maxima.into_iter().fold(0.0, f32::max))
}
