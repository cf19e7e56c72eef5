//! Finds where and at what frequency a sync word may lie.
//!
//! Twice a bit, a bank of filters gives the amplitude at every frequency in range. For each possible
//! carrier the upper tone's amplitude less the lower's is a soft bit, and the latest soft bits are
//! compared with the sync word. The measure is the cosine between the two, which needs no level or
//! noise floor, and which a steady tone does not raise.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::format::{Scale, likeness_threshold};
use super::kernels::{self, LANES, Lanes};
use super::pulse;
use super::tones::Stream;

const STEPS_PER_BIT: usize = 2;
/// The most that neighbouring filters are apart, as a share of their width.
const FILTER_SPACING: f64 = 0.34;
/// Noise gives some ten candidates in a million tries, which cost little to refuse.
const RARITY_NATS: f32 = 9.0;
/// What a clean signal reaches though it lies between two steps and two filters.
const MAX_THRESHOLD: f32 = 0.8;

/// What may be a sync word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The middle of its first bit, in samples.
    pub center: f64,
    /// In cycles a sample.
    pub carrier: f64,
    strength: f32,
    step: usize,
}

#[derive(Debug)]
pub(super) struct Search {
    level: Level,
    scale: Scale,
    /// The sync word twice over, so that any rotation of it is a slice.
    signs: Vec<f32>,
    threshold: f32,
    spacing: f64,
    /// How many filters lie from a carrier's lower tone to its upper.
    tone_distance: usize,
    carriers: usize,
    window_samples: usize,
    /// For each vector of filters, their phasors for each sample of a window.
    turns: Vec<[Lanes; 2]>,
    amplitudes: Vec<Lanes>,
    /// For each step of a bit and each vector of carriers, a ring of the latest soft bits.
    soft_bits: Vec<Lanes>,
    step: usize,
    /// Held until a bit has passed with nothing stronger.
    best: Option<Candidate>,
}

impl Search {
    pub fn new(scale: Scale, sync: &[bool]) -> Self {
        let sync = &sync[..sync.len().min(Scale::SEARCHED_BITS)];
        let tones_apart = 2.0 * scale.spread;
        let tone_distance = (tones_apart * scale.window_samples() / FILTER_SPACING).ceil() as usize;
        let spacing = tones_apart / tone_distance as f64;
        let carriers = 2 * (scale.max_offset / spacing).round() as usize + 1;
        let window_samples = scale.window_samples().round() as usize;

        let vectors = carriers.div_ceil(LANES);
        let filters = carriers + tone_distance;
        let mut turns = vec![[[0.0; LANES]; 2]; filters.div_ceil(LANES) * window_samples];
        for filter in 0..filters {
            let frequency = (filter as f64 - (filters - 1) as f64 / 2.0) * spacing;
            let rows = &mut turns[filter / LANES * window_samples..][..window_samples];
            for ([re, im], turn) in rows.iter_mut().zip(kernels::phasors(-frequency)) {
                (re[filter % LANES], im[filter % LANES]) = (turn.re, turn.im);
            }
        }
        Self {
            level: Level::new(),
            scale,
            signs: sync.iter().chain(sync).map(|&bit| pulse::sign(bit)).collect(),
            threshold: likeness_threshold(sync.len(), RARITY_NATS).min(MAX_THRESHOLD),
            spacing,
            tone_distance,
            carriers,
            window_samples,
            turns,
            amplitudes: vec![[0.0; LANES]; vectors + 1],
            soft_bits: vec![[0.0; LANES]; STEPS_PER_BIT * vectors * sync.len()],
            step: 0,
            best: None,
        }
    }

    /// Begins again at sample 0. The rings are filled anew before they are believed.
    pub fn restart(&mut self) {
        (self.step, self.best) = (0, None);
    }

    /// No candidate to come will be centred before this sample.
    pub fn earliest_center(&self) -> f64 {
        self.center(self.step) - (self.bits() + 1) as f64 * self.scale.bit_samples
    }

    /// Searches on to the next candidate, or to the end of `stream`.
    pub fn next(&mut self, stream: &Stream) -> Option<Candidate> {
        dispatch!(self.level, simd => advance(simd, self, stream))
    }

    fn bits(&self) -> usize {
        self.signs.len() / 2
    }

    /// The middle of the bit that `step` hears.
    fn center(&self, step: usize) -> f64 {
        (0.5 + step as f64 / STEPS_PER_BIT as f64) * self.scale.bit_samples
    }

    #[inline(always)]
    fn measure_amplitudes<S: Simd>(&mut self, simd: S, stream: &Stream) {
        let center = self.center(self.step);
        let mut turns = &self.turns[..];
        for amplitudes in &mut self.amplitudes {
            let Some((own, others)) = turns.split_at_checked(self.window_samples) else { break };
            let mut energies = f32x16::splat(simd, 0.0);
            for start in self.scale.window_starts(center) {
                energies += kernels::energies(simd, stream.from(start as i64 + 1), own);
            }
            energies.sqrt().store_array(amplitudes);
            turns = others;
        }
    }

    #[cold]
    fn consider(&mut self, first_carrier: usize, strengths: Lanes) {
        for (carrier, strength) in (first_carrier..self.carriers).zip(strengths) {
            if strength > self.best.map_or(0.0, |best| best.strength) {
                self.best = Some(Candidate {
                    center: self.center(self.step - STEPS_PER_BIT * (self.bits() - 1)),
                    carrier: (carrier as f64 - (self.carriers / 2) as f64) * self.spacing,
                    strength,
                    step: self.step,
                });
            }
        }
    }
}

#[simd]
fn advance<S: Simd>(simd: S, search: &mut Search, stream: &Stream) -> Option<Candidate> {
    let (bits, vectors) = (search.bits(), search.carriers.div_ceil(LANES));
    let least_share = search.threshold.powi(2) * bits as f32;
    let mut slot = search.step / STEPS_PER_BIT % bits;
    while stream.holds_bit(search.center(search.step), &search.scale) {
        search.measure_amplitudes(simd, stream);
        let phase = search.step % STEPS_PER_BIT;
        for vector in 0..vectors {
            let amplitudes = &search.amplitudes.as_flattened()[vector * LANES..];
            let lower = f32x16::from_slice(simd, &amplitudes[..LANES]);
            let upper = f32x16::from_slice(simd, &amplitudes[search.tone_distance..][..LANES]);
            let ring = &mut search.soft_bits[(phase * vectors + vector) * bits..][..bits];
            (upper - lower).store_array(&mut ring[slot]);
            let [sums, squares] = kernels::correlate(simd, ring, &search.signs[bits - 1 - slot..]);
            let is_alike = (sums * sums.abs()).simd_gt(squares * least_share);
            if is_alike.any_true() && search.step >= STEPS_PER_BIT * bits {
                let strengths = is_alike.select(sums, f32x16::splat(simd, 0.0));
                search.consider(vector * LANES, strengths.to_array());
            }
        }
        search.step += 1;
        if phase + 1 == STEPS_PER_BIT {
            slot = if slot + 1 == bits { 0 } else { slot + 1 };
        }
        if search.best.is_some_and(|best| search.step > best.step + STEPS_PER_BIT) {
            return search.best.take();
        }
    }
    None
}
