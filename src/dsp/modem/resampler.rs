//! Changes the sample rate by any ratio, with a polyphase filter.
//!
//! An output sample falls between two of the filter's phases, and their taps are interpolated.

use num_complex::Complex32;

use super::filter::{MIN_OVERSAMPLING, low_pass};

/// With this many phases, the error of the interpolation is below -70 dB.
const PHASES: usize = 64;

/// Output `k` is the input at the time `k / output_rate_hz`, both counted from the last
/// [`flush`](Self::flush).
#[derive(Debug)]
pub struct Resampler {
    input_rate_hz: f64,
    output_rate_hz: f64,
    /// The taps for each delay from 0 to 1 sample, both included.
    phases: Vec<Vec<f32>>,
    /// The input that later outputs need, after zeros that make up for the group delay.
    held: Vec<Complex32>,
    /// The samples taken in, dropped from `held`, and given out.
    consumed: u64,
    dropped: u64,
    produced: u64,
}

impl Resampler {
    /// The widest passband that samples at this rate can have.
    pub fn max_width_hz(rate_hz: f64) -> f64 {
        rate_hz / MIN_OVERSAMPLING
    }

    /// No alias or image falls in `width_hz`, or in the widest passband of the lower rate if that
    /// is less. The filter's length grows with the ratio of the input rate to the output rate.
    pub fn new(input_rate_hz: f64, output_rate_hz: f64, width_hz: f64) -> Self {
        let lower_rate_hz = input_rate_hz.min(output_rate_hz);
        let pass_hz = width_hz.min(Self::max_width_hz(lower_rate_hz)) / 2.0;
        let design_rate_hz = PHASES as f64 * input_rate_hz;
        let taps = low_pass(pass_hz / design_rate_hz, (lower_rate_hz - pass_hz) / design_rate_hz);
        let reach = taps.len() / (2 * PHASES) + 1;
        let tap = |phase: usize, sample: usize| {
            let index = (taps.len() / 2 + reach * PHASES + phase).checked_sub(sample * PHASES);
            index.and_then(|index| taps.get(index)).map_or(0.0, |tap| tap * PHASES as f32)
        };
        let phase = |phase| (0..=2 * reach).map(|sample| tap(phase, sample)).collect();
        Self {
            input_rate_hz,
            output_rate_hz,
            phases: (0..=PHASES).map(phase).collect(),
            held: vec![Complex32::ZERO; reach],
            consumed: 0,
            dropped: 0,
            produced: 0,
        }
    }

    pub fn output_rate_hz(&self) -> f64 {
        self.output_rate_hz
    }

    /// The time of the next input sample minus the time of the next output sample.
    pub fn lag_seconds(&self) -> f64 {
        self.consumed as f64 / self.input_rate_hz - self.produced as f64 / self.output_rate_hz
    }

    /// Takes the next samples, and appends the results to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend(input);
        self.consumed += input.len() as u64;
        let tap_count = self.phases[0].len();
        loop {
            let position = self.produced as f64 * self.input_rate_hz / self.output_rate_hz;
            let first = (position as u64 - self.dropped) as usize;
            let Some(samples) = self.held.get(first..first + tap_count) else {
                let used = first.min(self.held.len());
                self.held.drain(..used);
                self.dropped += used as u64;
                return;
            };
            let phase = position.fract() * PHASES as f64;
            let (index, weight) = (phase as usize, phase.fract() as f32);
            let taps = self.phases[index].iter().zip(&self.phases[index + 1]);
            let taps = taps.map(|(early, late)| early + weight * (late - early));
            output.push(samples.iter().zip(taps).map(|(sample, tap)| sample * tap).sum());
            self.produced += 1;
        }
    }

    /// Appends the remaining output, as if zeros followed the input, and begins anew.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let zeros = vec![Complex32::ZERO; self.phases[0].len() / 2];
        self.process(&zeros, output);
        (self.held, self.consumed, self.dropped, self.produced) = (zeros, 0, 0, 0);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn tone(hz: f64, rate_hz: f64, count: usize) -> Vec<Complex32> {
        (0..count)
            .map(|n| Complex32::cis((TAU * (hz * n as f64 / rate_hz).fract()) as f32))
            .collect()
    }

    fn resample(resampler: &mut Resampler, input: &[Complex32], chunk: usize) -> Vec<Complex32> {
        let mut output = Vec::new();
        input.chunks(chunk).for_each(|chunk| resampler.process(chunk, &mut output));
        resampler.flush(&mut output);
        output
    }

    #[test]
    fn a_tone_keeps_its_frequency_level_and_phase_however_the_input_is_cut() {
        for output_rate_hz in [44.1e3, 48e3, 50e3, 71_234.5, 250e3] {
            let mut resampler = Resampler::new(50e3, output_rate_hz, 30e3);
            for hz in [0.0, 1e3, -15e3] {
                let input = tone(hz, 50e3, 1000);
                let output = resample(&mut resampler, &input, input.len());
                assert_eq!(output, resample(&mut resampler, &input, 1));
                assert_eq!(output.len(), (output_rate_hz / 50.0).ceil() as usize);
                let wanted = tone(hz, output_rate_hz, output.len());
                let error = |k: usize| (output[k] - wanted[k]).norm();
                let worst = (200..output.len() - 200).map(error).fold(0.0, f32::max);
                assert!(worst < 2e-3, "{output_rate_hz} {hz}: {worst}");
            }
        }
    }

    #[test]
    fn what_would_alias_into_the_passband_is_60_db_down() {
        let mut resampler = Resampler::new(100e3, 48e3, 36e3);
        for hz in [30e3, -37e3, 48e3] {
            let output = resample(&mut resampler, &tone(hz, 100e3, 1000), 64);
            assert!(output[50..400].iter().all(|sample| sample.norm() < 1e-3), "{hz}");
        }
    }
}
