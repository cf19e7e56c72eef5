//! Picks one channel out of a wide stream.

use std::f64::consts::{PI, TAU};

use bytemuck::{Pod, cast_slice};
use fearless_simd::{Level, dispatch};
use num_complex::{Complex, Complex32, Complex64};

use super::kernels::{self, LANES, Line};
use crate::dsp::Iq;

/// The lowest output rate over the channel's width. The surplus is the filter's skirt.
const OVERSAMPLING: f64 = 4.0 / 3.0;
/// What the filters are designed for, so as to be sure of 60 dB.
const ATTENUATION_DB: f64 = 64.0;
/// Samples in a vector, and so in a cache line.
const VECTOR: usize = LANES / 2;
/// Samples that are mixed from one table of phasors.
const TURNS: usize = 256;
/// Samples that go through all the stages together, while they are in the first-level cache.
const BATCH: usize = 2048;

/// Shifts a channel to 0 Hz, and filters and decimates it in stages.
///
/// The filters' delay is taken out: output `k` is centred on input `k * decimation()`, both counted
/// from the last [`restart`](Self::restart).
#[derive(Debug)]
pub struct ChannelFilter {
    level: Level,
    rate_hz: f64,
    stop_hz: f64,
    stages: Vec<Stage>,
    turns: Vec<Complex32>,
    step_cycles: f64,
    /// The oscillator at the start of the current round of `turns`, and its turn in one round.
    oscillator: Complex64,
    round: Complex64,
    consumed: u64,
    produced: u64,
}

impl ChannelFilter {
    /// A filter that is flat across `width_hz`, and stops what lies over 5/6 of that from the
    /// centre. Panics unless both arguments are finite and above zero.
    pub fn new(rate_hz: f64, width_hz: f64) -> Self {
        assert!([rate_hz, width_hz].iter().all(|hz| hz.is_finite() && *hz > 0.0));
        let least_hz = OVERSAMPLING * width_hz;
        let (pass_hz, stop_hz) = (width_hz / 2.0, least_hz - width_hz / 2.0);
        let factors = factors(rate_hz / least_hz + 1e-9);
        let mut stage_hz = rate_hz;
        let stages = factors.iter().enumerate().map(|(index, &factor)| {
            let input_hz = stage_hz;
            stage_hz /= factor as f64;
            // An early stage need only stop what would fold onto the last one's band.
            let stop_hz = if index + 1 == factors.len() { stop_hz } else { stage_hz - stop_hz };
            Stage::new(&low_pass(pass_hz / input_hz, stop_hz / input_hz), factor)
        });
        let mut filter = Self {
            level: Level::new(),
            rate_hz,
            stop_hz,
            stages: stages.collect(),
            turns: vec![Complex32::ONE; TURNS],
            step_cycles: 0.0,
            oscillator: Complex64::ONE,
            round: Complex64::ONE,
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

    /// Output samples a second.
    pub fn output_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation() as f64
    }

    /// Whether a signal this far from the channel's centre is kept out.
    pub fn stops(&self, offset_hz: f64) -> bool {
        offset_hz.abs() >= self.stop_hz
    }

    /// How long before the next input sample the next output sample is centred.
    pub fn lag_seconds(&self) -> f64 {
        (self.consumed as i64 - (self.produced * self.decimation()) as i64) as f64 / self.rate_hz
    }

    /// Forgets the past, and from now on picks the channel at `channel_hz` in the input.
    pub fn restart(&mut self, channel_hz: f64) {
        let step_cycles = -channel_hz / self.rate_hz;
        if step_cycles != self.step_cycles {
            self.turns.clear();
            self.turns.extend(kernels::phasors(step_cycles).take(TURNS));
            self.round = Complex64::cis(TAU * step_cycles * TURNS as f64);
            self.step_cycles = step_cycles;
        }
        (self.oscillator, self.consumed, self.produced) = (Complex64::ONE, 0, 0);
        for stage in &mut self.stages {
            stage.filled = 0;
            stage.room(stage.delay).fill(Complex32::ZERO);
        }
    }

    /// Appends to `output` what `iq` completes.
    pub fn process(&mut self, iq: Iq<'_>, output: &mut Vec<Complex32>) {
        let scale = iq.format().full_scale().recip();
        for start in (0..iq.len()).step_by(BATCH) {
            match iq.slice(start..iq.len().min(start + BATCH)) {
                Iq::I8(samples) => self.mix(samples, scale),
                Iq::I16(samples) => self.mix(samples, scale),
                Iq::F32(samples) => self.mix(samples, scale),
            }
            self.decimate(output);
        }
    }

    /// Appends what the filters still hold, as if silence followed. Only a restart may come next.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        for index in 0..self.stages.len() {
            let stage = &mut self.stages[index];
            stage.room(stage.span() - stage.delay - 1).fill(Complex32::ZERO);
            self.decimate(output);
        }
    }

    fn mix<T: Pod + Into<f32>>(&mut self, mut samples: &[Complex<T>], scale: f32) {
        while !samples.is_empty() {
            let turns = &self.turns[self.consumed as usize % TURNS..];
            let (now, later) = samples.split_at(samples.len().min(turns.len()));
            let (parts, mixed) = (cast_slice::<_, T>(now), self.stages[0].room(now.len()));
            let common = Complex::new(self.oscillator.re as f32, self.oscillator.im as f32) * scale;
            dispatch!(self.level, simd => kernels::mix(simd, parts, turns, common, mixed));
            if now.len() == turns.len() {
                self.oscillator *= self.round;
            }
            self.consumed += now.len() as u64;
            samples = later;
        }
    }

    fn decimate(&mut self, output: &mut Vec<Complex32>) {
        let mut stages = &mut self.stages[..];
        while let [stage, later @ ..] = stages {
            let count = stage.ready();
            if let Some(next) = later.first_mut() {
                stage.drain(self.level, next.room(count));
            } else {
                let start = output.len();
                output.resize(start + count, Complex32::ZERO);
                stage.drain(self.level, &mut output[start..]);
                self.produced += count as u64;
            }
            stages = later;
        }
    }
}

/// One decimating filter, with the samples that wait for it.
#[derive(Debug)]
struct Stage {
    taps: Vec<Line>,
    factor: usize,
    /// The place of the middle tap.
    delay: usize,
    /// The samples lie in `memory` from `start` on, which is where a cache line begins.
    memory: Vec<Complex32>,
    start: usize,
    filled: usize,
}

impl Stage {
    fn new(weights: &[f32], factor: usize) -> Self {
        // Padded at the old end, where it adds no delay.
        let padding = weights.len().next_multiple_of(VECTOR) - weights.len();
        let padded = std::iter::repeat_n(&0.0, padding).chain(weights);
        let taps = Vec::from_iter(padded.flat_map(|&weight| [weight; 2]));
        let taps = taps.as_chunks().0.iter().copied().map(Line).collect();
        let memory = vec![Complex32::ZERO; BATCH + 2 * (weights.len() + VECTOR)];
        let start = memory.as_ptr().addr().wrapping_neg() / size_of::<Complex32>() % VECTOR;
        Self { taps, factor, delay: padding + weights.len() / 2, memory, start, filled: 0 }
    }

    fn span(&self) -> usize {
        self.taps.len() * VECTOR
    }

    /// Where the next `count` samples are to be written.
    fn room(&mut self, count: usize) -> &mut [Complex32] {
        self.filled += count;
        &mut self.memory[self.start..][self.filled - count..self.filled]
    }

    fn ready(&self) -> usize {
        self.filled.checked_sub(self.span()).map_or(0, |spare| spare / self.factor + 1)
    }

    fn drain(&mut self, level: Level, outputs: &mut [Complex32]) {
        let (samples, used) =
            (&mut self.memory[self.start..][..self.filled], outputs.len() * self.factor);
        dispatch!(level, simd => kernels::decimate(simd, samples, &self.taps, self.factor, outputs));
        samples.copy_within(used.., 0);
        self.filled -= used;
    }
}

/// Each stage's decimation, to come near `ratio` in all. The last stage has the steep filter, so
/// the others leave it little to do.
fn factors(mut ratio: f64) -> Vec<usize> {
    let mut factors = Vec::new();
    while ratio > 128.0 {
        factors.push(2 * VECTOR);
        ratio /= (2 * VECTOR) as f64;
    }
    let ratio = ratio as usize;
    // Windows that begin whole vectors apart are so much quicker that they are worth a higher rate.
    let merit = |last: &usize| {
        ratio / last * last * if (ratio / last).is_multiple_of(VECTOR) { 11 } else { 10 }
    };
    match (3..=5).max_by_key(merit) {
        Some(last) if ratio >= 9 => factors.extend([ratio / last, last]),
        _ => factors.push(ratio.max(1)),
    }
    factors
}

/// An odd number of Kaiser-windowed taps, with a gain of 1. The edges are in cycles a sample.
fn low_pass(pass: f64, stop: f64) -> Vec<f32> {
    if stop >= 0.5 {
        return vec![1.0];
    }
    let least = (ATTENUATION_DB - 7.95) / (2.285 * TAU * (stop - pass)) + 1.0;
    // The longest that takes no more vectors.
    let half = ((least.ceil() as usize + 1).next_multiple_of(VECTOR) / 2 - 1) as i32;
    let beta = 0.1102 * (ATTENUATION_DB - 8.7);
    let weights = Vec::from_iter((-half..=half).map(|n| {
        let (angle, place) = (PI * (pass + stop) * f64::from(n), f64::from(n) / f64::from(half));
        let sinc = if n == 0 { 1.0 } else { angle.sin() / angle };
        sinc * bessel_i0(beta * (1.0 - place * place).sqrt())
    }));
    let gain: f64 = weights.iter().sum();
    weights.iter().map(|weight| (weight / gain) as f32).collect()
}

fn bessel_i0(x: f64) -> f64 {
    (1..20).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}
