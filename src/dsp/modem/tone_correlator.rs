//! The non-coherent FSK detector: an integrate-and-dump correlator on each of the two tones.
//!
//! A window may begin and end between samples. The two samples at its ends are weighted by the
//! fraction of them that lies inside, so timing recovery needs no interpolator.

use std::array::from_fn;
use std::f64::consts::PI;

use num_complex::Complex32;

use super::format::NormalizedFormat;
use super::kernels;
use super::sample_buffer::SampleBuffer;

/// The amplitude of each tone over one bit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ToneAmplitudes {
    pub lower: f32,
    pub upper: f32,
}

impl ToneAmplitudes {
    /// The soft decision. It is positive for a 1, and its magnitude shows how reliable it is.
    pub fn soft_bit(self) -> f32 {
        self.upper - self.lower
    }

    /// The upper tone's energy minus the lower's. It passes linearly through zero as the window
    /// slides across a bit transition, which timing recovery relies on.
    pub fn energy_difference(self) -> f32 {
        self.upper.powi(2) - self.lower.powi(2)
    }
}

/// The pair of correlators for one packet's carrier.
#[derive(Debug)]
pub(super) struct ToneCorrelator {
    format: NormalizedFormat,
    /// In cycles per sample.
    pub carrier: f64,
    /// For each sample of a window, the coefficients of its real part and of its imaginary part.
    /// Each is ordered as the sums are, `[lower.re, lower.im, upper.re, upper.im]`, so that one
    /// four-lane vector accumulates both tones.
    taps: Vec<[[f32; 4]; 2]>,
}

impl ToneCorrelator {
    pub fn new(format: NormalizedFormat, carrier: f64) -> Self {
        let [lower, upper] =
            [-1.0, 1.0].map(|sign| kernels::phasors(-carrier - sign * format.correlator_offset));
        let taps = lower
            .zip(upper)
            .map(|(l, u)| [[l.re, l.im, u.re, u.im], [-l.im, l.re, -u.im, u.re]])
            .take(format.window_samples() as usize + 3);
        Self { format, carrier, taps: taps.collect() }
    }

    /// Measures the bit centred on sample `center`. The energies of its windows are added.
    pub fn amplitudes(&self, buffer: &SampleBuffer, center: f64) -> ToneAmplitudes {
        let (mut lower, mut upper) = (0.0, 0.0);
        for start in self.format.window_starts(center) {
            let sums = self.correlate(buffer, start, 0.0, 1.0);
            lower += sums[0].norm_sqr();
            upper += sums[1].norm_sqr();
        }
        ToneAmplitudes { lower: lower.sqrt(), upper: upper.sqrt() }
    }

    /// Data-aided estimates of the carrier and of each tone's distance from it, in cycles per
    /// sample, from the centre and the value of each known bit.
    ///
    /// A tone that is `f` away from its correlator advances in phase by `π f W` between the two
    /// halves of a window of `W` samples. An error in the deviation moves the two tones in opposite
    /// directions, so it cancels in their mean.
    pub fn estimate_tones(
        &self,
        buffer: &SampleBuffer,
        known_bits: impl Iterator<Item = (f64, bool)>,
    ) -> (f64, f64) {
        let mut phase_advances = [Complex32::ZERO; 2];
        for (center, bit) in known_bits {
            let tone = usize::from(bit);
            for start in self.format.window_starts(center) {
                let half = |from| self.correlate(buffer, start, from, from + 0.5)[tone];
                phase_advances[tone] += half(0.5) * half(0.0).conj();
            }
        }
        let [lower, upper] = phase_advances.map(Complex32::arg);
        let frequency = |sum: f32| f64::from(sum) / 2.0 / (PI * self.format.window_samples());
        (
            self.carrier + frequency(lower + upper),
            self.format.correlator_offset + frequency(upper - lower),
        )
    }

    /// The correlations with the lower and the upper tone, over part of the window that begins at
    /// sample `start`. `from` and `to` are fractions of the window. Both results are zero if the
    /// samples are not in the buffer.
    #[inline(always)]
    fn correlate(&self, buffer: &SampleBuffer, start: f64, from: f32, to: f32) -> [Complex32; 2] {
        let first_index = (start + 0.5) as i64;
        let fractional_delay = (start + 0.5 - first_index as f64) as f32;
        let length = self.format.window_samples() as f32;
        let (from, to) = (fractional_delay + from * length, fractional_delay + to * length);
        let (head, tail) = (from as usize, to as usize);
        let (Some(samples), Some(taps)) =
            (buffer.starting_at(first_index).get(head..=tail), self.taps.get(head..=tail))
        else {
            return [Complex32::ZERO; 2];
        };
        let multiply =
            |z: Complex32, [re, im]: &[[f32; 4]; 2]| from_fn(|i| z.re * re[i] + z.im * im[i]);
        let add = |sums: [f32; 4], terms: [f32; 4]| from_fn(|i| sums[i] + terms[i]);
        // The sum below takes the two end samples whole, so it starts from minus their outer parts.
        let excess = |index: usize, outside: f32| multiply(samples[index] * -outside, &taps[index]);
        let correction =
            add(excess(0, from - head as f32), excess(tail - head, (tail + 1) as f32 - to));
        let products = samples.iter().zip(taps).map(|(&z, tap)| multiply(z, tap));
        bytemuck::cast(products.fold(correction, add))
    }
}
