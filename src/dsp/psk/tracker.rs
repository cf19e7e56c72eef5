//! Follows one burst's timing, carrier and gain, and gives a log-likelihood ratio for each bit.
//!
//! The burst is taken in segments of about 260 symbols, over which the channel's gain is nearly
//! constant. For each segment:
//!
//! 1. The pilots and the previous segment give a first estimate of the gain. The pilots fix the
//!    phase absolutely, so a deep fade cannot leave a cycle slip behind.
//! 2. Expectation-maximisation (EM) refines it from soft decisions on all of the symbols.
//! 3. A Mueller and Müller detector measures the timing error, and the gain's change of phase
//!    measures the carrier's. Each feeds a Kalman filter, weighted by the segment's SNR.

use std::f64::consts::TAU;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::{Complex32, Complex64};

use super::acquisition::{Candidate, FREQUENCY_STEP};
use super::pulse::PulseFilter;
use super::segment::Segment;
use super::symbols::{
    GROUP_DATA_SYMBOLS, GROUP_SYMBOLS, Mapper, Modulation, SYNC_SYMBOLS, Scrambler, soft_sign,
};
use crate::dsp::kalman::KalmanFilter;
use crate::dsp::modem::phasors;

/// The pilot groups in a segment: 1 ms at 250 kBd. A longer segment would estimate the gain better,
/// but would follow fading and phase noise less well.
pub(super) const SEGMENT_GROUPS: usize = 8;
/// How many pilots the previous segment's gain is worth. It is fewer than a segment has, so that
/// the pilots overrule an estimate that is inverted.
const PREVIOUS_GAIN_PILOTS: f32 = 6.0;
/// Each iteration about halves the phase error at an Es/N0 of 0 dB.
const EM_ITERATIONS: usize = 3;
/// The timing detector's output for an error of one symbol: twice the slope of the raised-cosine
/// pulse at its first zero.
const TIMING_DETECTOR_GAIN: f64 = 1.78;
/// The standard deviations of the first estimates: of the time in symbols, of the symbol period
/// (100 ppm), and of the carrier in cycles for each symbol. The first and the last are near the
/// Cramér-Rao bounds for the sync word at 0 dB.
const INITIAL_TIMING_SIGMAS: [f64; 2] = [0.06, 1e-4];
const INITIAL_CARRIER_SIGMA: f64 = 3e-4;
/// The same for the time that a search for the pilots gives, in steps of a third of a symbol.
const RESTART_TIMING_SIGMA: f64 = 0.15;
/// The process noise in each segment, in the same units. At 250 kBd it lets the carrier wander by
/// 5 Hz in a millisecond. More would follow a faster drift, with a noisier estimate.
const TIMING_PROCESS_SIGMAS: [f64; 2] = [3e-3, 1e-7];
const CARRIER_PROCESS_SIGMA: f64 = 2e-5;
/// No segment counts as better than 30 dB. Beyond that, errors of the model outweigh the noise.
const MIN_NOISE_TO_SIGNAL: f32 = 1e-3;
/// An estimate of a power is dropped when a segment shows this much less (6 dB). The noise on eight
/// pilots falls so far by chance in one segment of 400.
const MAX_FALL: f32 = 4.0;
/// Samples are kept and required this many symbols beyond a segment, to allow for timing updates.
const MARGIN_SYMBOLS: f64 = 2.0;

const NCO_TABLE_SAMPLES: usize = 32;
/// The separate accumulators of a sum, which let the compiler vectorise its loop.
const LANES: usize = 8;

/// The recent input, and the matched filter that reads it.
#[derive(Clone, Debug)]
pub(super) struct Input {
    pub samples: Vec<Complex32>,
    /// The stream index of `samples[0]`.
    pub first_index: usize,
    pub samples_per_symbol: f64,
    filter: PulseFilter,
}

impl Input {
    pub fn new(samples_per_symbol: f64) -> Self {
        let filter = PulseFilter::new(samples_per_symbol);
        Self { samples: Vec::new(), first_index: 0, samples_per_symbol, filter }
    }

    /// How many samples on each side of a symbol must be present.
    pub fn margin_samples(&self) -> usize {
        self.filter.reach + (MARGIN_SYMBOLS * self.samples_per_symbol).ceil() as usize
    }

    /// The stream index of the next sample to arrive.
    pub fn end_index(&self) -> usize {
        self.first_index + self.samples.len()
    }

    /// Returns `None` unless the symbols up to the time `end_symbols` can be read.
    pub fn require(&self, end_symbols: f64) -> Option<()> {
        let ready_samples = self.end_index().checked_sub(self.margin_samples())?;
        (end_symbols * self.samples_per_symbol <= ready_samples as f64).then_some(())
    }

    /// The matched filter's output for `count` symbols, from the time `start` on and `period`
    /// apart, both in symbols. The input is first mixed down by the carrier, whose `phase` in
    /// cycles is given at `start`, and whose `frequency` is in cycles for each symbol.
    fn read(
        &self,
        [start, period]: [f64; 2],
        [phase, frequency]: [f64; 2],
        count: usize,
    ) -> Vec<Complex32> {
        let (step, reach) = (period * self.samples_per_symbol, self.filter.reach);
        let position = start * self.samples_per_symbol - self.first_index as f64;
        let first = (position as usize).saturating_sub(reach);
        let (position, cycles) = (position - first as f64, frequency / self.samples_per_symbol);
        let length = (position + step * count as f64) as usize + reach + 1;
        let turn = Complex64::cis(-TAU * (phase - cycles * position));
        let turn = Complex32::new(turn.re as f32, turn.im as f32);
        let samples = self.samples.get(first..).unwrap_or_default();
        let mut mixed = samples[..length.min(samples.len())].to_vec();
        // A table of phasors that is turned once for each pass lets the compiler vectorise the mixer.
        let table = Vec::from_iter(phasors(-cycles).take(NCO_TABLE_SAMPLES).map(|nco| nco * turn));
        let passes = phasors(-cycles * NCO_TABLE_SAMPLES as f64);
        for (samples, pass) in mixed.chunks_mut(NCO_TABLE_SAMPLES).zip(passes) {
            samples.iter_mut().zip(&table).for_each(|(sample, nco)| *sample *= nco * pass);
        }
        (0..count).map(|k| self.filter.at(&mixed, position + step * k as f64)).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tracker {
    /// The time of the next symbol, and the symbol period. Both are in nominal symbols.
    timing: KalmanFilter<2>,
    /// The carrier frequency, in cycles for each symbol.
    carrier: KalmanFilter<1>,
    /// The mixer's phase at the next symbol, in cycles.
    phase: f64,
    /// The next symbol's position in the burst.
    pub index: usize,
    pub scrambler: Scrambler,
    gain: Complex32,
    noise_power: f32,
}

impl Tracker {
    /// Refines a candidate's carrier and timing from the known symbols of its sync word.
    pub fn new(input: &Input, candidate: Candidate) -> Self {
        const FREQUENCY_TRIALS: i32 = 16;
        const TIMING_STEP: f64 = 0.25;
        let Mapper { symbols: sync, scrambler } = Mapper::new();
        let mut start = candidate.position / input.samples_per_symbol;
        let mut frequency = candidate.cycles_per_sample * input.samples_per_symbol;
        let despread = |start: f64, frequency: f64| {
            let received = input.read([start, 1.0], [0.0, frequency], SYNC_SYMBOLS);
            Vec::from_iter(received.iter().zip(&sync).map(|(y, known)| y * known.conj()))
        };
        let mean = |values: &[Complex32], frequency: f64| {
            let turned = values.iter().zip(phasors(-frequency)).map(|(value, nco)| value * nco);
            turned.sum::<Complex32>() / SYNC_SYMBOLS as f32
        };

        let coarse = despread(start, frequency);
        let errors = (-FREQUENCY_TRIALS..=FREQUENCY_TRIALS)
            .map(|trial| FREQUENCY_STEP * f64::from(trial) / f64::from(FREQUENCY_TRIALS));
        let powers = errors.map(|error| (mean(&coarse, error).norm_sqr(), error));
        frequency += powers.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, error)| error);

        // The vertex of a parabola through three trial times.
        let [early, prompt, late] = [-TIMING_STEP, 0.0, TIMING_STEP]
            .map(|delay| f64::from(mean(&despread(start + delay, frequency), 0.0).norm()));
        let vertex = (late - early) / (2.0 * (2.0 * prompt - early - late));
        start += TIMING_STEP * if vertex.is_finite() { vertex.clamp(-2.0, 2.0) } else { 0.0 };

        let values = despread(start, frequency);
        let gain = mean(&values, 0.0);
        let length = SYNC_SYMBOLS as f64;
        Self {
            timing: KalmanFilter::new([start + length, 1.0], INITIAL_TIMING_SIGMAS),
            carrier: KalmanFilter::new([frequency], [INITIAL_CARRIER_SIGMA]),
            phase: frequency * length,
            index: SYNC_SYMBOLS,
            scrambler,
            gain,
            noise_power: noise_power(mean_power(&values), gain),
        }
    }

    /// The time of the next symbol, in nominal symbols from the start of the stream.
    pub fn time_symbols(&self) -> f64 {
        self.timing.state[0]
    }

    /// The carrier frequency, in cycles for each symbol.
    pub fn frequency(&self) -> f64 {
        self.carrier.state[0]
    }

    pub fn set_frequency(&mut self, frequency: f64) {
        self.carrier.state = [frequency];
    }

    /// The time that is expected for the burst's symbol number `index`.
    pub fn time_of(&self, index: usize) -> f64 {
        self.time_symbols() + (index as f64 - self.index as f64) * self.timing.state[1]
    }

    /// Reads `count` symbols from the time `start_symbols` on, and tracks nothing.
    pub fn read(&self, input: &Input, start_symbols: f64, count: usize) -> Vec<Complex32> {
        input.read([start_symbols, self.timing.state[1]], [0.0, self.frequency()], count)
    }

    /// Puts the next symbol at `time_symbols`, with an unknown phase. The symbol period and the
    /// carrier go back to those of `earlier`.
    pub fn restart(&mut self, earlier: &Self, time_symbols: f64) {
        (self.timing, self.carrier) = (earlier.timing, earlier.carrier);
        self.timing.state[0] = time_symbols;
        self.timing.add_process_noise([RESTART_TIMING_SIGMA, 0.0]);
        (self.gain, self.noise_power) = (Complex32::ZERO, earlier.noise_power);
    }

    /// Demodulates the next `groups` pilot groups, and appends their descrambled bits to `llrs`.
    pub fn demodulate(
        &mut self,
        input: &Input,
        groups: usize,
        modulation: Modulation,
        llrs: &mut Vec<f32>,
    ) -> Segment {
        let count = groups * GROUP_SYMBOLS;
        let received = input.read(self.timing.state, [self.phase, self.frequency()], count);
        let mut pilots = vec![Complex32::ZERO; count];
        let mut signs = vec![0.0; groups * GROUP_DATA_SYMBOLS * modulation.bits()];
        let group_signs = signs.chunks_mut(GROUP_DATA_SYMBOLS * modulation.bits());
        for (k, signs) in (0..count).step_by(GROUP_SYMBOLS).zip(group_signs) {
            pilots[k] = self.scrambler.next_pilot(self.index + k);
            self.scrambler.fill_signs(signs);
        }
        let (total_power, pilot_sum) = (mean_power(&received), correlate(&received, &pilots));
        let pilot_gain = pilot_sum / groups as f32;
        self.drop_stale_estimates(&received, &pilots, pilot_gain);
        let previous_gain = self.gain;
        self.gain = (pilot_sum + previous_gain * PREVIOUS_GAIN_PILOTS)
            / (groups as f32 + PREVIOUS_GAIN_PILOTS);
        // Each symbol's real and imaginary part has a bit, or none where its weight here is 0.
        let pair = [0, 1].map(|k| modulation.axes(self.index + k).iter().sum::<Complex32>());
        let mut weights = Vec::from_iter((0..count).map(|k| pair[k % 2]));
        weights.iter_mut().step_by(GROUP_SYMBOLS).for_each(|weight| *weight = Complex32::ZERO);
        let mut expected = vec![Complex32::ZERO; count];
        for _ in 0..EM_ITERATIONS {
            self.part_llrs(&received, &weights, &mut expected);
            let known = cast_slice::<_, f32>(&weights).iter().zip(cast_slice::<_, f32>(&pilots));
            for (part, (weight, pilot)) in cast_slice_mut(&mut expected).iter_mut().zip(known) {
                *part = pilot + weight * soft_sign(*part);
            }
            self.gain = correlate(&received, &expected) / count as f32;
        }
        let segment_noise_power = noise_power(total_power, self.gain);
        self.noise_power = (self.noise_power + segment_noise_power) / 2.0;

        let (mut parts, first_llr) = (pilots, llrs.len());
        self.part_llrs(&received, &weights, &mut parts);
        for group in parts.chunks(GROUP_SYMBOLS) {
            match modulation {
                Modulation::Qpsk => llrs.extend_from_slice(cast_slice(&group[1..])),
                Modulation::Bpsk => llrs.extend(group[1..].iter().map(|it| it.re + it.im)),
            }
        }
        llrs[first_llr..].iter_mut().zip(signs).for_each(|(llr, sign)| *llr *= sign);
        let mut segment = Segment {
            symbols: self.time_symbols()..self.time_symbols(),
            signal_power: self.gain.norm_sqr(),
            noise_power: segment_noise_power,
            pilot_power: pilot_gain.norm_sqr(),
            frequency: self.frequency(),
        };
        // Without its pilots, a segment would pull the loops toward some other signal.
        if segment.has_pilots() {
            self.update_loops(&received, &expected, previous_gain);
        }
        self.advance(count);
        segment.symbols.end = self.time_symbols();
        self.phase = (self.phase
            + segment.frequency * (segment.symbols.end - segment.symbols.start))
            .fract();
        segment
    }

    /// Another transmitter's packet leaves the gain and the noise far too high when it ends, and a
    /// gap leaves no noise.
    fn drop_stale_estimates(
        &mut self,
        received: &[Complex32],
        pilots: &[Complex32],
        pilot_gain: Complex32,
    ) {
        let total_power = mean_power(received);
        if self.gain.norm_sqr() > MAX_FALL * total_power || self.gain.is_nan() {
            self.gain = Complex32::ZERO;
        }
        let pilots = received.iter().zip(pilots).step_by(GROUP_SYMBOLS);
        let errors = pilots.map(|(y, pilot)| (y - pilot_gain * pilot).norm_sqr());
        let pilot_noise_power = errors.sum::<f32>() / (received.len() / GROUP_SYMBOLS - 1) as f32;
        if self.noise_power > MAX_FALL * pilot_noise_power {
            self.noise_power = pilot_noise_power;
        }
        self.noise_power = self.noise_power.max(min_noise_power(total_power));
    }

    /// Writes the log-likelihood ratio of the scrambled bit in each part of each symbol.
    fn part_llrs(&self, received: &[Complex32], weights: &[Complex32], llrs: &mut [Complex32]) {
        let scale = self.gain.conj() * (4.0 / self.noise_power);
        for ((llr, y), weight) in llrs.iter_mut().zip(received).zip(weights) {
            let scaled = y * scale;
            *llr = Complex32::new(scaled.re * weight.re, scaled.im * weight.im);
        }
    }

    /// Corrects the timing and the carrier.
    fn update_loops(
        &mut self,
        received: &[Complex32],
        expected: &[Complex32],
        previous: Complex32,
    ) {
        let count = received.len() as f64;
        // The power of the soft decisions is the share of the symbols that is in effect known.
        let known_symbols = count * f64::from(mean_power(expected));
        let phase_variance =
            |gain: Complex32| f64::from(self.noise_power / gain.norm_sqr()) / (2.0 * known_symbols);
        let (variance, previous_variance) = (phase_variance(self.gain), phase_variance(previous));

        let imbalance = correlate(&received[1..], expected) - correlate(received, &expected[1..]);
        let timing_error = f64::from((imbalance / self.gain).re) / known_symbols;
        if timing_error.is_finite() && variance.is_finite() {
            let timing_error = (timing_error / TIMING_DETECTOR_GAIN).clamp(-0.5, 0.5);
            let variance = 2.0 * variance / TIMING_DETECTOR_GAIN.powi(2);
            self.timing.update([1.0, count / 2.0], timing_error, variance);
        }

        let turn_radians = f64::from((self.gain * previous.conj()).arg());
        if (turn_radians + variance + previous_variance).is_finite() {
            self.carrier.update([TAU * count], turn_radians, variance + previous_variance);
        }
    }

    /// Moves on by `count` symbols.
    fn advance(&mut self, count: usize) {
        self.timing.integrate(0, 1, count as f64);
        self.timing.add_process_noise(TIMING_PROCESS_SIGMAS);
        self.carrier.add_process_noise([CARRIER_PROCESS_SIGMA]);
        self.index += count;
    }
}

/// The sum of `received × conj(expected)`.
fn correlate(received: &[Complex32], expected: &[Complex32]) -> Complex32 {
    let count = received.len().min(expected.len());
    let (ys, last_ys) = cast_slice::<_, f32>(&received[..count]).as_chunks::<LANES>();
    let (xs, last_xs) = cast_slice::<_, f32>(&expected[..count]).as_chunks::<LANES>();
    let (mut direct, mut crossed) = ([0.0; LANES], [0.0; LANES]);
    for (y, x) in ys.iter().zip(xs) {
        for lane in 0..LANES {
            direct[lane] += y[lane] * x[lane];
            crossed[lane] += y[lane ^ 1] * x[lane];
        }
    }
    let im = crossed.as_chunks().0.iter().map(|[even, odd]| even - odd).sum();
    let last = cast_slice::<_, Complex32>(last_ys).iter().zip(cast_slice::<_, Complex32>(last_xs));
    last.fold(Complex32::new(direct.iter().sum(), im), |sum, (y, x)| sum + y * x.conj())
}

fn mean_power(values: &[Complex32]) -> f32 {
    correlate(values, values).re / values.len() as f32
}

/// The part of the received power that the signal does not explain.
fn noise_power(total_power: f32, gain: Complex32) -> f32 {
    (total_power - gain.norm_sqr()).max(min_noise_power(total_power))
}

fn min_noise_power(total_power: f32) -> f32 {
    (MIN_NOISE_TO_SIGNAL * total_power).max(f32::MIN_POSITIVE)
}
