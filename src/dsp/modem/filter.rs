//! A digital down-converter: an NCO and a mixer, then a cascade of decimating FIR filters.
//!
//! Each filter is a Kaiser-windowed sinc. Only the last one, which runs at the lowest rate, has a
//! narrow transition band.

use std::f64::consts::{PI, TAU};

use bytemuck::{Pod, cast_slice};
use fearless_simd::{Level, dispatch};
use num_complex::{Complex, Complex32, Complex64};

use super::kernels::{self, CacheLine, LANES};
use crate::dsp::Iq;

/// The lowest ratio of the output rate to the channel's width. The excess holds the transition
/// band, so a lower ratio needs more taps, and a higher one gives the demodulator more samples.
pub(super) const MIN_OVERSAMPLING: f64 = 4.0 / 3.0;
/// The design attenuation. Kaiser's formulas are approximate, so it is 4 dB above the 60 dB needed.
const ATTENUATION_DB: f64 = 64.0;
/// The complex samples in one SIMD vector, which is also one cache line.
const VECTOR_SAMPLES: usize = LANES / 2;
/// The NCO's phasor is a table entry times a rotation that is updated once per pass of the table.
/// At this length the table takes 2 KiB.
const NCO_TABLE_LEN: usize = 256;
/// This many samples (16 KiB) go through all the stages together, so they stay in the L1 cache.
const BATCH_SAMPLES: usize = 2048;

/// Shifts a channel to 0 Hz, and filters and decimates it in stages.
///
/// The group delay is compensated: output `k` is centred on input `k * decimation()`, both counted
/// from the last [`restart`](Self::restart).
#[derive(Debug)]
pub struct ChannelFilter {
    simd_level: Level,
    rate_hz: f64,
    stop_hz: f64,
    stages: Vec<Stage>,
    /// The NCO's first phasors, starting from a phase of zero.
    nco_table: Vec<Complex32>,
    /// The NCO's phasor at the start of the current pass through the table.
    nco_phasor: Complex64,
    /// The rotation of `nco_phasor` in one pass.
    nco_phasor_step: Complex64,
    /// The samples taken in and given out since the last restart.
    consumed: u64,
    produced: u64,
}

impl ChannelFilter {
    /// A filter whose passband is `width_hz` wide, and whose stopband begins 5/6 of that width from
    /// the centre. Panics unless both arguments are finite and above zero.
    pub fn new(rate_hz: f64, width_hz: f64) -> Self {
        assert!([rate_hz, width_hz].iter().all(|hz| hz.is_finite() && *hz > 0.0));
        let min_output_rate_hz = MIN_OVERSAMPLING * width_hz;
        let (pass_hz, stop_hz) = (width_hz / 2.0, min_output_rate_hz - width_hz / 2.0);
        let factors = decimation_factors(rate_hz / min_output_rate_hz + 1e-9);
        let mut stage_rate_hz = rate_hz;
        let stages = factors.iter().enumerate().map(|(index, &factor)| {
            let input_rate_hz = stage_rate_hz;
            stage_rate_hz /= factor as f64;
            // An early stage need only reject what would alias below the final stopband edge.
            let stop_hz =
                if index + 1 == factors.len() { stop_hz } else { stage_rate_hz - stop_hz };
            Stage::new(&low_pass(pass_hz / input_rate_hz, stop_hz / input_rate_hz), factor)
        });
        let mut filter = Self {
            simd_level: Level::new(),
            rate_hz,
            stop_hz,
            stages: stages.collect(),
            nco_table: Vec::new(),
            nco_phasor: Complex64::ONE,
            nco_phasor_step: Complex64::ONE,
            consumed: 0,
            produced: 0,
        };
        filter.restart(0.0);
        filter
    }

    /// Input samples for each output sample.
    pub fn decimation(&self) -> u64 {
        self.stages.iter().map(|stage| stage.factor as u64).product()
    }

    /// Output samples per second.
    pub fn output_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation() as f64
    }

    /// Whether a signal this far from the channel's centre lies in the stopband.
    pub(crate) fn stops(&self, offset_hz: f64) -> bool {
        offset_hz.abs() >= self.stop_hz
    }

    /// The time of the next input sample minus the time of the next output sample.
    pub(crate) fn lag_seconds(&self) -> f64 {
        (self.consumed as i64 - (self.produced * self.decimation()) as i64) as f64 / self.rate_hz
    }

    /// Clears the filters, and selects the channel at `channel_hz` from the input's centre.
    pub fn restart(&mut self, channel_hz: f64) {
        let cycles_per_sample = -channel_hz / self.rate_hz;
        self.nco_table = kernels::phasors(cycles_per_sample).take(NCO_TABLE_LEN).collect();
        self.nco_phasor_step = Complex64::cis(TAU * cycles_per_sample * NCO_TABLE_LEN as f64);
        (self.nco_phasor, self.consumed, self.produced) = (Complex64::ONE, 0, 0);
        for stage in &mut self.stages {
            stage.filled = 0;
            stage.extend_input(stage.center_tap).fill(Complex32::ZERO);
        }
    }

    /// Filters the next samples, and appends the results to `output`.
    pub fn process(&mut self, iq: Iq<'_>, output: &mut Vec<Complex32>) {
        let scale = iq.format().full_scale().recip();
        for start in (0..iq.len()).step_by(BATCH_SAMPLES) {
            match iq.slice(start..iq.len().min(start + BATCH_SAMPLES)) {
                Iq::I8(samples) => self.mix(samples, scale),
                Iq::I16(samples) => self.mix(samples, scale),
                Iq::F32(samples) => self.mix(samples, scale),
            }
            self.decimate(output);
        }
    }

    /// Appends the remaining output, as if zeros followed the input. Call
    /// [`restart`](Self::restart) before processing any more.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        for index in 0..self.stages.len() {
            let stage = &mut self.stages[index];
            stage.extend_input(stage.tap_count() - stage.center_tap - 1).fill(Complex32::ZERO);
            self.decimate(output);
        }
    }

    /// Multiplies `samples` by the NCO and by `scale`, into the first stage's input.
    fn mix<T: Pod + Into<f32>>(&mut self, mut samples: &[Complex<T>], scale: f32) {
        while !samples.is_empty() {
            let phasors = &self.nco_table[self.consumed as usize % NCO_TABLE_LEN..];
            let (chunk, rest) = samples.split_at(samples.len().min(phasors.len()));
            let (interleaved, mixed) =
                (cast_slice::<_, T>(chunk), self.stages[0].extend_input(chunk.len()));
            let gain = Complex::new(self.nco_phasor.re as f32, self.nco_phasor.im as f32) * scale;
            let level = self.simd_level;
            dispatch!(level, simd => kernels::mix(simd, interleaved, phasors, gain, mixed));
            if chunk.len() == phasors.len() {
                self.nco_phasor *= self.nco_phasor_step;
            }
            self.consumed += chunk.len() as u64;
            samples = rest;
        }
    }

    /// Runs each stage on the input that it has, feeding the next.
    fn decimate(&mut self, output: &mut Vec<Complex32>) {
        let mut stages = &mut self.stages[..];
        while let [stage, rest @ ..] = stages {
            let count = stage.outputs_available();
            if let Some(next) = rest.first_mut() {
                stage.filter(self.simd_level, next.extend_input(count));
            } else {
                let start = output.len();
                output.resize(start + count, Complex32::ZERO);
                stage.filter(self.simd_level, &mut output[start..]);
                self.produced += count as u64;
            }
            stages = rest;
        }
    }
}

/// One decimating FIR filter and its input buffer.
#[derive(Debug)]
struct Stage {
    /// Each coefficient appears twice, for the real and the imaginary part.
    taps: Vec<CacheLine>,
    factor: usize,
    /// The index of the centre tap.
    center_tap: usize,
    /// The input is `filled` samples from index `start`, which is aligned to a cache line.
    buffer: Vec<Complex32>,
    start: usize,
    filled: usize,
}

impl Stage {
    fn new(coefficients: &[f32], factor: usize) -> Self {
        // Pad to whole vectors. The zeros multiply the oldest samples, so they add no delay.
        let padding = coefficients.len().next_multiple_of(VECTOR_SAMPLES) - coefficients.len();
        let padded = std::iter::repeat_n(&0.0, padding).chain(coefficients);
        let taps = Vec::from_iter(padded.flat_map(|&coefficient| [coefficient; 2]));
        let taps = taps.as_chunks().0.iter().copied().map(CacheLine).collect();
        let buffer =
            vec![Complex32::ZERO; BATCH_SAMPLES + 2 * (coefficients.len() + VECTOR_SAMPLES)];
        let start = buffer.as_ptr().addr().wrapping_neg() / size_of::<Complex32>() % VECTOR_SAMPLES;
        Self {
            taps,
            factor,
            center_tap: padding + coefficients.len() / 2,
            buffer,
            start,
            filled: 0,
        }
    }

    /// The number of taps, including the padding.
    fn tap_count(&self) -> usize {
        self.taps.len() * VECTOR_SAMPLES
    }

    /// Extends the input by `count` samples, and returns them for the caller to fill.
    fn extend_input(&mut self, count: usize) -> &mut [Complex32] {
        self.filled += count;
        &mut self.buffer[self.start..][self.filled - count..self.filled]
    }

    fn outputs_available(&self) -> usize {
        self.filled.checked_sub(self.tap_count()).map_or(0, |excess| excess / self.factor + 1)
    }

    /// Computes `outputs`, and drops the input that no later output needs.
    fn filter(&mut self, level: Level, outputs: &mut [Complex32]) {
        let (samples, used) =
            (&mut self.buffer[self.start..][..self.filled], outputs.len() * self.factor);
        let taps = &self.taps;
        dispatch!(level, simd => kernels::decimate(simd, samples, taps, self.factor, outputs));
        samples.copy_within(used.., 0);
        self.filled -= used;
    }
}

/// Splits a decimation of at most `ratio` into stages. The last stage has the sharpest filter, so
/// it gets a small factor, and with that a low input rate.
fn decimation_factors(mut ratio: f64) -> Vec<usize> {
    let mut factors = Vec::new();
    while ratio > 128.0 {
        factors.push(2 * VECTOR_SAMPLES);
        ratio /= (2 * VECTOR_SAMPLES) as f64;
    }
    let ratio = ratio as usize;
    // The score is the total decimation, plus 10% if the earlier stage steps by whole vectors. Its
    // loads are then aligned, which saves more time than a slightly higher output rate costs.
    let score = |last: &usize| {
        ratio / last * last * if (ratio / last).is_multiple_of(VECTOR_SAMPLES) { 11 } else { 10 }
    };
    match (3..=5).max_by_key(score) {
        Some(last) if ratio >= 9 => factors.extend([ratio / last, last]),
        _ => factors.push(ratio.max(1)),
    }
    factors
}

/// Designs a low-pass filter with an odd number of taps and a gain of 1 at DC. The band edges are
/// in cycles per sample. The length and `beta` come from Kaiser's formulas.
pub(super) fn low_pass(pass: f64, stop: f64) -> Vec<f32> {
    if stop >= 0.5 {
        return vec![1.0];
    }
    let min_taps = (ATTENUATION_DB - 7.95) / (2.285 * TAU * (stop - pass)) + 1.0;
    // Lengthen the filter to fill whole vectors, which costs nothing.
    let half = ((min_taps.ceil() as usize + 1).next_multiple_of(VECTOR_SAMPLES) / 2 - 1) as i32;
    let beta = 0.1102 * (ATTENUATION_DB - 8.7);
    let coefficients = Vec::from_iter((-half..=half).map(|n| {
        let (angle, position) = (PI * (pass + stop) * f64::from(n), f64::from(n) / f64::from(half));
        let sinc = if n == 0 { 1.0 } else { angle.sin() / angle };
        sinc * bessel_i0(beta * (1.0 - position * position).sqrt())
    }));
    let gain: f64 = coefficients.iter().sum();
    coefficients.iter().map(|coefficient| (coefficient / gain) as f32).collect()
}

/// The modified Bessel function I₀, from its power series `Σ ((x/2)^k / k!)²`.
fn bessel_i0(x: f64) -> f64 {
    (1..20).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}
