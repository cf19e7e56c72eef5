//! Coherent sequence estimation for weak packets: Viterbi with per-survivor processing.
//!
//! From the centre of one bit to the centre of the next, the GFSK waveform is taken to depend on
//! those two bits only. The trellis therefore has two states, the values of the latest bit. Each
//! survivor carries its own extended Kalman filter, which tracks the carrier's phase and frequency,
//! the deviation and the bit timing. At a time `t` bits after the first centre, it predicts
//!
//! ```text
//! θ(t) = phase + frequency · t + deviation · q(t)
//! ```
//!
//! where `q` is [`phase_trajectory`]. The branch metric is `Re Σ r · exp(-jθ)` over the samples
//! `r`, after the initial estimate of the carrier has been removed from them.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::format::NormalizedFormat;
use super::sample_buffer::SampleBuffer;
use super::timing_recovery::TimingRecovery;
use super::{kernels, pulse};
use crate::dsp::kalman::KalmanFilter;

// The Kalman filter's state variables.
/// The phase at the centre of the latest bit, in radians, relative to the initial carrier estimate.
const PHASE: usize = 0;
/// The error of the initial carrier estimate, in radians per bit.
const FREQUENCY: usize = 1;
/// The deviation, in radians per bit. It is π times the modulation index.
const DEVIATION: usize = 2;
/// The centre of the latest bit, in samples.
const CENTER: usize = 3;
/// The bit period, in samples.
const PERIOD: usize = 4;
const STATE_LEN: usize = 5;

// The standard deviations of the initial state, chosen by trial. Larger values let noise move the
// estimates during the sync word, and smaller ones leave initial errors uncorrected. The timing
// recovery has already estimated the period, so its sigma is half of the format's clock error.
const INITIAL_PHASE_SIGMA_RADIANS: f64 = 1.0;
const INITIAL_FREQUENCY_SIGMA_RADIANS_PER_BIT: f64 = 0.2;
const INITIAL_DEVIATION_SIGMA_FRACTION: f64 = 0.02;
const ESTIMATED_DEVIATION_SIGMA_FRACTION: f64 = 0.1;
const INITIAL_CENTER_SIGMA_BITS: f64 = 0.1;

// The process noise, as standard deviations of the change per bit, chosen by trial. Larger values
// follow phase noise and drift better but average less noise. Deviation and period are constant.
const PHASE_NOISE_RADIANS: f64 = 0.015;
const FREQUENCY_NOISE_RADIANS_PER_BIT: f64 = 2e-4;
const CENTER_NOISE_BITS: f64 = 1e-3;

/// The highest Eb/N0 (13 dB) that the Kalman filter assumes. Above it, errors in the signal model
/// outweigh the noise. Chosen by trial.
const MAX_ASSUMED_EBN0: f64 = 20.0;
/// The lock detector's threshold on the mean cosine of the phase error. Chosen by trial. A higher
/// value discards good estimates of weak packets, and a lower one accepts paths that lost lock.
const MIN_COHERENCE: f32 = 0.8;

/// This length gives a phase resolution of 1.4°.
const NCO_TABLE_LEN: usize = 256;
/// One cycle of `exp(-jθ)`.
static NCO_TABLE: LazyLock<Vec<Complex32>> =
    LazyLock::new(|| kernels::phasors(-1.0 / NCO_TABLE_LEN as f64).take(NCO_TABLE_LEN).collect());

const TRANSITION_STEPS_PER_BIT: usize = 256;
/// `q(t)` for a 1 followed by a 0, from half a bit before the centre of the 1 to half a bit after
/// the centre of the 0. The extra half bits are for survivors with other timing than the best.
/// `phase_pulse` rises from 0 to 1, and is 0.5 at its bit's centre.
static TRANSITION_TABLE: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let trajectory = |time_bits: f64| match time_bits {
        ..0.0 => time_bits,
        1.0.. => 1.0 - time_bits,
        _ => pulse::phase_pulse(time_bits) - 0.5 - pulse::phase_pulse(time_bits - 1.0),
    };
    let time_bits = |step: usize| (step as f64 + 0.5) / TRANSITION_STEPS_PER_BIT as f64 - 0.5;
    (0..2 * TRANSITION_STEPS_PER_BIT).map(time_bits).map(trajectory).collect()
});

/// What the non-coherent receiver has estimated about the packet.
pub(super) struct InitialEstimates {
    /// The timing at the first bit of the sync word.
    pub timing: TimingRecovery,
    /// In cycles per sample.
    pub carrier: f64,
    /// As a power ratio.
    pub ebn0: f64,
}

/// The best path into one state of the trellis.
#[derive(Clone, Copy)]
struct Survivor {
    /// The latest bit, which is the state.
    bit: bool,
    kalman: KalmanFilter<STATE_LEN>,
    /// The path metric: the sum of the real parts of the correlations. Higher is better.
    metric: f32,
    /// The sum of their magnitudes, which is what the metric would be with no phase error.
    max_metric: f32,
}

/// Estimates the `count` bits after `sync`. Returns `None` if the carrier's phase was not tracked.
pub(super) fn estimate_sequence(
    buffer: &SampleBuffer,
    format: NormalizedFormat,
    initial: &InitialEstimates,
    sync: &[bool],
    count: usize,
) -> Option<Vec<bool>> {
    let (center, period) = (initial.timing.center(), initial.timing.period());
    let deviation = TAU * format.deviation * period;
    let deviation_sigma_fraction = match format.is_deviation_estimated {
        true => ESTIMATED_DEVIATION_SIGMA_FRACTION,
        false => INITIAL_DEVIATION_SIGMA_FRACTION,
    };
    let sigmas = [
        INITIAL_PHASE_SIGMA_RADIANS,
        INITIAL_FREQUENCY_SIGMA_RADIANS_PER_BIT,
        deviation_sigma_fraction * deviation,
        INITIAL_CENTER_SIGMA_BITS * period,
        0.5 * format.clock_error * period,
    ];
    let kalman = KalmanFilter::new([0.0, 0.0, deviation, center, period], sigmas);
    let mut training = Survivor { bit: sync[0], kalman, metric: 0.0, max_metric: 0.0 };
    // Only the end of this section is used: the first `advance` begins there, at the centre of the
    // first bit.
    let mut section = TrellisSection { buffer, initial, halves: [0..0, 0..center.ceil() as i64] };

    // The sync word is known, so a single path acquires the phase and trains the Kalman filter.
    section.advance(&training, false);
    let [early, late] = section.correlate(&training, sync[1]);
    training.kalman.state[PHASE] = f64::from((early + late).arg());
    for &bit in &sync[1..] {
        training = section.extend(training, bit, section.correlate(&training, bit));
        section.advance(&training, false);
    }

    // Add, compare and select. Each section ends at the centre of a bit, so an extra one covers the
    // second half of the last bit. The bit that it decides is a dummy, and is not returned.
    let mut survivors = [training; 2];
    let mut traceback = Vec::with_capacity(count + 1);
    for index in 0..=count {
        let branches = [false, true].map(|bit| {
            let [zero, one] = survivors.map(|from| section.correlate(&from, bit));
            let metric = |from: usize, [early, late]: [Complex32; 2]| {
                survivors[from].metric + early.re + late.re
            };
            if metric(1, one) > metric(0, zero) { (1, bit, one) } else { (0, bit, zero) }
        });
        traceback.push(branches.map(|(from, ..)| survivors[from].bit));
        survivors = branches
            .map(|(from, bit, correlations)| section.extend(survivors[from], bit, correlations));
        section.advance(best_survivor(&survivors), index + 1 >= count);
    }

    let best = best_survivor(&survivors);
    let mut bit = best.bit;
    let mut bits = vec![false; count];
    for (decision, predecessors) in bits.iter_mut().zip(&traceback[1..]).rev() {
        bit = predecessors[usize::from(bit)];
        *decision = bit;
    }
    (best.metric > MIN_COHERENCE * best.max_metric).then_some(bits)
}

fn best_survivor([zero, one]: &[Survivor; 2]) -> &Survivor {
    if one.metric > zero.metric { one } else { zero }
}

/// The samples from the centre of one bit to the centre of the next. All survivors use the same
/// samples, whatever their own timing, so that their metrics can be compared.
struct TrellisSection<'a> {
    buffer: &'a SampleBuffer,
    initial: &'a InitialEstimates,
    /// The sample indices before and after the boundary between the two bits.
    halves: [Range<i64>; 2],
}

impl TrellisSection<'_> {
    /// Moves to the next section, by the timing of `best`. The last section has no second half,
    /// since the packet ends at its boundary.
    fn advance(&mut self, best: &Survivor, is_last: bool) {
        let [.., center, period] = best.kalman.state;
        let start = self.halves[1].end;
        let boundary = ((center + period / 2.0).ceil() as i64).max(start);
        let end = if is_last { boundary } else { ((center + period).ceil() as i64).max(boundary) };
        self.halves = [start..boundary, boundary..end];
    }

    /// Correlates each half with the waveform that `survivor` predicts if `bit` comes next.
    fn correlate(&self, survivor: &Survivor, bit: bool) -> [Complex32; 2] {
        let [phase, frequency, deviation, center, period] = survivor.kalman.state;
        let nco = &NCO_TABLE[..NCO_TABLE_LEN];
        let bits_per_sample = period.recip();
        self.halves.clone().map(|half| {
            let samples = self.buffer.starting_at(half.start).iter().zip(half);
            let derotated = samples.map(|(sample, index)| {
                let time_bits = (index as f64 - center) * bits_per_sample;
                let modulation = phase_trajectory([survivor.bit, bit], time_bits);
                let radians = phase + frequency * time_bits + deviation * modulation;
                let cycles = self.initial.carrier * index as f64 + radians * TAU.recip();
                sample * nco[(cycles * NCO_TABLE_LEN as f64) as i64 as usize % NCO_TABLE_LEN]
            });
            derotated.sum()
        })
    }

    /// Extends `path` by `bit`. The phase of each of the two `correlations` is a measurement for
    /// the path's Kalman filter, which then predicts the state at the centre of `bit`.
    fn extend(&self, mut path: Survivor, bit: bool, correlations: [Complex32; 2]) -> Survivor {
        let prior = path.kalman.state;
        let trajectory = |time_bits| phase_trajectory([path.bit, bit], time_bits);
        // A phase measured on the energy E has a variance of N0 / 2E, and here E is Eb / 2.
        let noise_variance = self.initial.ebn0.min(MAX_ASSUMED_EBN0).recip();
        // Each measurement applies to the middle of its half.
        for (correlation, time_bits) in correlations.into_iter().zip([0.25, 0.75]) {
            let magnitude = correlation.norm_sqr().sqrt();
            path.metric += correlation.re;
            path.max_metric += magnitude;
            // The slope of the phase over this half bit says how a timing error shows in it. The
            // period has too little effect within one bit, so its derivative is taken as zero.
            let rise = trajectory(time_bits + 0.25) - trajectory(time_bits - 0.25);
            let radians_per_bit = prior[DEVIATION] * rise * 2.0;
            let jacobian =
                [1.0, time_bits, trajectory(time_bits), -radians_per_bit / prior[PERIOD], 0.0];
            // Both correlations were computed from `prior`, so the second one's phase error still
            // includes what the first update has corrected.
            let corrected: f64 =
                (0..STATE_LEN).map(|i| jacobian[i] * (path.kalman.state[i] - prior[i])).sum();
            let innovation = f64::from(correlation.im / magnitude) - corrected;
            if innovation.is_finite() {
                path.kalman.update(jacobian, innovation, noise_variance);
            }
        }
        let mean_symbol = f64::from(pulse::sign(path.bit) + pulse::sign(bit)) / 2.0;
        path.kalman.integrate(PHASE, FREQUENCY, 1.0);
        path.kalman.integrate(PHASE, DEVIATION, mean_symbol);
        path.kalman.integrate(CENTER, PERIOD, 1.0);
        path.kalman.add_process_noise([
            PHASE_NOISE_RADIANS,
            FREQUENCY_NOISE_RADIANS_PER_BIT,
            0.0,
            CENTER_NOISE_BITS * prior[PERIOD],
            0.0,
        ]);
        Survivor { bit, ..path }
    }
}

/// `q(t)`: the phase that two consecutive bits have added at `time_bits` after the centre of the
/// first, in units of the deviation.
#[inline]
fn phase_trajectory([first, second]: [bool; 2], time_bits: f64) -> f64 {
    let step = ((time_bits + 0.5) * TRANSITION_STEPS_PER_BIT as f64) as usize;
    let step = step.min(TRANSITION_TABLE.len() - 1);
    f64::from(pulse::sign(first)) * if first == second { time_bits } else { TRANSITION_TABLE[step] }
}
