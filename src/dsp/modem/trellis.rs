//! The second reading of a weak packet, which follows the carrier's phase.
//!
//! From the middle of one bit to the middle of the next, the waveform depends on just those two
//! bits. So the Viterbi algorithm needs two survivors, and each tracks its own phase, frequency,
//! deviation and clock.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::clock::BitClock;
use super::format::Scale;
use super::tones::Stream;
use super::tracker::Tracker;
use super::{kernels, pulse};

/// Radians beyond the rough carrier's, at the middle of the latest bit.
const PHASE: usize = 0;
/// Radians a bit beyond the rough carrier.
const DRIFT: usize = 1;
/// Radians by which a bit turns the carrier.
const SWING: usize = 2;
/// The middle of the latest bit, and a bit's length, in samples.
const CENTER: usize = 3;
const PERIOD: usize = 4;

/// Above this Eb/N0, what the model leaves out outweighs the noise.
const MAX_SNR: f64 = 20.0;
/// The mean cosine of the phase error, under which the signal was not being followed.
const MIN_COHERENCE: f32 = 0.8;

const CIRCLE_STEPS: usize = 256;
static CIRCLE: LazyLock<Vec<Complex32>> =
    LazyLock::new(|| kernels::phasors(-1.0 / CIRCLE_STEPS as f64).take(CIRCLE_STEPS).collect());

const BEND_STEPS: usize = 256;
/// The phase across the edge from a 1 to a 0, in swings, from half a bit before the middle of the
/// 1 to half a bit after the middle of the 0.
static BEND: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let bend = |time: f64| match time {
        ..0.0 => time,
        1.0.. => 1.0 - time,
        _ => pulse::progress(time) - 0.5 - pulse::progress(time - 1.0),
    };
    (0..2 * BEND_STEPS).map(|step| bend((step as f64 + 0.5) / BEND_STEPS as f64 - 0.5)).collect()
});

/// What the first reading learnt from the sync word.
pub(super) struct Start {
    pub clock: BitClock,
    /// In cycles a sample.
    pub carrier: f64,
    pub snr: f64,
}

#[derive(Clone, Copy)]
struct Survivor {
    bit: bool,
    tracker: Tracker<5>,
    score: f32,
    /// What the score would be with no error in phase.
    best_score: f32,
}

/// The `count` bits after `sync`, or `None` if the signal's phase cannot be followed.
pub(super) fn read(
    stream: &Stream,
    scale: Scale,
    start: &Start,
    sync: &[bool],
    count: usize,
) -> Option<Vec<bool>> {
    let (center, period) = (start.clock.center(), start.clock.period());
    let swing = TAU * scale.deviation * period;
    let doubt = [1.0, 0.2, 0.02 * swing, 0.1 * period, 0.5 * scale.clock_error * period];
    let tracker = Tracker::new([0.0, 0.0, swing, center, period], doubt);
    let mut first = Survivor { bit: sync[0], tracker, score: 0.0, best_score: 0.0 };
    let mut step = Step { stream, start, halves: [0..0, 0..center.ceil() as i64] };

    step.follow(&first, false);
    let [early, late] = step.correlate(&first, sync[1]);
    first.tracker.state[PHASE] = f64::from((early + late).arg());
    for &bit in &sync[1..] {
        first = step.extend(first, bit, step.correlate(&first, bit));
        step.follow(&first, false);
    }

    let mut survivors = [first; 2];
    let mut earlier_bits = Vec::with_capacity(count + 1);
    // One step more than there are bits, for the second half of the last.
    for index in 0..=count {
        let choices = [false, true].map(|bit| {
            let [zero, one] = survivors.map(|from| step.correlate(&from, bit));
            let score = |from: usize, [a, b]: [Complex32; 2]| survivors[from].score + a.re + b.re;
            if score(1, one) > score(0, zero) { (1, bit, one) } else { (0, bit, zero) }
        });
        earlier_bits.push(choices.map(|(from, ..)| survivors[from].bit));
        survivors = choices.map(|(from, bit, sums)| step.extend(survivors[from], bit, sums));
        step.follow(leader(&survivors), index + 1 >= count);
    }

    let best = leader(&survivors);
    let mut bit = best.bit;
    let mut bits = vec![false; count];
    for (place, earlier) in bits.iter_mut().zip(&earlier_bits[1..]).rev() {
        bit = earlier[usize::from(bit)];
        *place = bit;
    }
    (best.score > MIN_COHERENCE * best.best_score).then_some(bits)
}

fn leader([zero, one]: &[Survivor; 2]) -> &Survivor {
    if one.score > zero.score { one } else { zero }
}

/// The samples from the middle of one bit to the middle of the next. All survivors are judged on
/// the same ones.
struct Step<'a> {
    stream: &'a Stream,
    start: &'a Start,
    halves: [Range<i64>; 2],
}

impl Step<'_> {
    fn follow(&mut self, leader: &Survivor, is_last: bool) {
        let [.., center, period] = leader.tracker.state;
        let from = self.halves[1].end;
        let edge = ((center + period / 2.0).ceil() as i64).max(from);
        let to = if is_last { edge } else { ((center + period).ceil() as i64).max(edge) };
        self.halves = [from..edge, edge..to];
    }

    /// Each half against the waveform that `from` expects if `bit` comes next.
    fn correlate(&self, from: &Survivor, bit: bool) -> [Complex32; 2] {
        let [phase, drift, swing, center, period] = from.tracker.state;
        let (circle, bend, per_sample) = (&CIRCLE[..CIRCLE_STEPS], &BEND[..], period.recip());
        self.halves.clone().map(|half| {
            let samples = self.stream.from(half.start).iter().zip(half);
            let turned = samples.map(|(sample, index)| {
                let time = (index as f64 - center) * per_sample;
                let radians = phase + drift * time + swing * shape(bend, [from.bit, bit], time);
                let cycles = self.start.carrier * index as f64 + radians * TAU.recip();
                sample * circle[(cycles * CIRCLE_STEPS as f64) as i64 as usize % CIRCLE_STEPS]
            });
            turned.sum()
        })
    }

    fn extend(&self, mut path: Survivor, bit: bool, sums: [Complex32; 2]) -> Survivor {
        let (bend, before) = (&BEND[..], path.tracker.state);
        let shape = |time| shape(bend, [path.bit, bit], time);
        let variance = self.start.snr.min(MAX_SNR).recip();
        for (sum, time) in sums.into_iter().zip([0.25, 0.75]) {
            let size = sum.norm_sqr().sqrt();
            path.score += sum.re;
            path.best_score += size;
            let rate = before[SWING] * (shape(time + 0.25) - shape(time - 0.25)) * 2.0;
            let slopes = [1.0, time, shape(time), -rate / before[PERIOD], 0.0];
            // The sums were taken before the first half had been learnt from.
            let learnt: f64 = (0..5).map(|i| slopes[i] * (path.tracker.state[i] - before[i])).sum();
            let error = f64::from(sum.im / size) - learnt;
            if error.is_finite() {
                path.tracker.observe(slopes, error, variance);
            }
        }
        let net_swings = f64::from(pulse::sign(path.bit) + pulse::sign(bit)) / 2.0;
        path.tracker.integrate(PHASE, DRIFT, 1.0);
        path.tracker.integrate(PHASE, SWING, net_swings);
        path.tracker.integrate(CENTER, PERIOD, 1.0);
        path.tracker.wander([0.015, 2e-4, 0.0, 1e-3 * before[PERIOD], 0.0]);
        Survivor { bit, ..path }
    }
}

/// The phase in swings, `time` bits after the middle of the first of two bits.
#[inline]
fn shape(bend: &[f64], [first, second]: [bool; 2], time: f64) -> f64 {
    let step = (((time + 0.5) * BEND_STEPS as f64) as usize).min(bend.len() - 1);
    f64::from(pulse::sign(first)) * if first == second { time } else { bend[step] }
}
