//! Finds where and at what frequency a sync word may lie.
//!
//! Twice a bit, a bank of filters gives the amplitude at every frequency in range. For each possible
//! carrier the upper tone's amplitude less the lower's is a soft bit, and the latest soft bits are
//! compared with the sync word. The measure is the cosine between the two, which needs no level or
//! noise floor, and which a steady tone does not raise.

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::format::{Scale, likeness_threshold};
use super::kernels::{self, LANES, Lanes, Line};
use super::pulse;
use super::tones::Stream;

const STEPS_PER_BIT: usize = 2;
/// The most that neighbouring filters are apart, as a share of their width.
const FILTER_SPACING: f64 = 0.34;
/// Noise gives some ten candidates in a million tries, which cost little to refuse.
const RARITY_NATS: f32 = 9.0;
/// What a clean signal reaches though it lies between two steps and two filters.
const MAX_THRESHOLD: f32 = 0.72;
/// Between that of unshaped bits and that of the narrowest shaped ones.
const BLUR: f32 = 0.15;
/// Steps whose amplitudes are measured before any is used, so that no step waits for the last.
const BATCH_STEPS: usize = 32;

/// What may be a sync word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The middle of its first bit at the nominal bit rate, in samples.
    pub center: f64,
    /// In cycles a sample.
    pub carrier: f64,
    strength: f32,
    step: usize,
}

/// The latest soft bits. Their energy is kept in two parts that only ever grow, since a running sum
/// would be left with the rounding errors of a strong signal.
#[derive(Clone, Debug, Default)]
struct Ring {
    soft_bits: [Line; Scale::SEARCHED_BITS],
    /// Of the bits written in this round.
    new_energy: Line,
    /// Of the bits from the last round that lie after each slot.
    old_energies: [Line; Scale::SEARCHED_BITS],
}

impl Ring {
    /// Writes the next of `length` slots, and gives the energy of them all.
    #[inline(always)]
    fn put<S: Simd>(&mut self, simd: S, slot: usize, length: usize, soft: f32x16<S>) -> f32x16<S> {
        if slot == 0 {
            kernels::later_squares(simd, &self.soft_bits[..length], &mut self.old_energies);
            self.new_energy = Line::default();
        }
        soft.store_array(&mut self.soft_bits[slot].0);
        let energy = soft.mul_add(soft, kernels::load(simd, &self.new_energy.0));
        energy.store_array(&mut self.new_energy.0);
        energy + kernels::load(simd, &self.old_energies[slot].0)
    }
}

#[derive(Debug)]
pub(super) struct Search {
    level: Level,
    scale: Scale,
    sync_bits: usize,
    /// The searched soft bits twice over, so that any rotation of it is a slice.
    signs: Vec<f32>,
    /// The least square of a match with `signs`, over the energy of the soft bits.
    least_share: f32,
    spacing: f64,
    /// How many filters lie from a carrier's lower tone to its upper.
    tone_distance: usize,
    carriers: usize,
    window_samples: usize,
    /// For each vector of filters, their phasors for each sample of a window.
    turns: Vec<[Line; 2]>,
    /// For each step of a batch, a row of every filter's amplitude.
    amplitudes: Vec<Lanes>,
    /// For each step of a bit, and each vector of carriers.
    rings: Vec<Ring>,
    step: usize,
    /// Held until a bit has passed with nothing stronger.
    best: Option<Candidate>,
}

impl Search {
    pub fn new(scale: Scale, sync: &[bool]) -> Self {
        let sync_bits = sync.len();
        let sync = &sync[sync_bits.saturating_sub(Scale::SEARCHED_BITS)..];
        let tones_apart = 2.0 * scale.spread;
        let tone_distance = (tones_apart * scale.window_samples() / FILTER_SPACING).ceil() as usize;
        let spacing = tones_apart / tone_distance as f64;
        let carriers = 2 * (scale.max_offset / spacing).round() as usize + 1;
        let window_samples = scale.window_samples().round() as usize;

        let vectors = carriers.div_ceil(LANES);
        let filters = carriers + tone_distance;
        let mut turns = vec![[Line::default(); 2]; filters.div_ceil(LANES) * window_samples];
        for filter in 0..filters {
            let frequency = (filter as f64 - (filters - 1) as f64 / 2.0) * spacing;
            let rows = &mut turns[filter / LANES * window_samples..][..window_samples];
            for ([Line(re), Line(im)], turn) in rows.iter_mut().zip(kernels::phasors(-frequency)) {
                (re[filter % LANES], im[filter % LANES]) = (turn.re, turn.im);
            }
        }
        let signs = pulse::soft_bits(sync, BLUR);
        let threshold = likeness_threshold(sync.len(), RARITY_NATS).min(MAX_THRESHOLD);
        Self {
            level: Level::new(),
            scale,
            sync_bits,
            least_share: signs.clone().map(|sign| (threshold * sign).powi(2)).sum(),
            signs: signs.clone().chain(signs).collect(),
            spacing,
            tone_distance,
            carriers,
            window_samples,
            turns,
            amplitudes: vec![[0.0; LANES]; BATCH_STEPS * (vectors + 1)],
            rings: vec![Ring::default(); STEPS_PER_BIT * vectors],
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
        self.first_center() - 2.0 * self.scale.bit_samples
    }

    /// Searches on to the end of `stream`.
    pub fn run(&mut self, stream: &Stream, found: &mut VecDeque<Candidate>) {
        while let steps @ 1.. = dispatch!(self.level, simd => measure(simd, self, stream)) {
            dispatch!(self.level, simd => compare(simd, self, steps, found));
        }
    }

    fn bits(&self) -> usize {
        self.signs.len() / 2
    }

    /// The middle of the bit that `step` hears. At a whole number of samples a bit, the windows
    /// then begin exactly where a sample does.
    fn center(&self, step: usize) -> f64 {
        0.5 + (0.5 + step as i64 as f64 / STEPS_PER_BIT as f64) * self.scale.bit_samples
    }

    /// The middle of the first bit of a sync word that ends at this step.
    fn first_center(&self) -> f64 {
        self.center(self.step) - (self.sync_bits - 1) as f64 * self.scale.bit_samples
    }

    #[cold]
    fn consider(&mut self, first_carrier: usize, strengths: Lanes) {
        for (carrier, strength) in (first_carrier..self.carriers).zip(strengths) {
            if strength > self.best.map_or(0.0, |best| best.strength) {
                self.best = Some(Candidate {
                    center: self.first_center(),
                    carrier: (carrier as f64 - (self.carriers / 2) as f64) * self.spacing,
                    strength,
                    step: self.step,
                });
            }
        }
    }
}

/// Measures the amplitudes of the next steps, and says of how many.
#[simd]
fn measure<S: Simd>(simd: S, search: &mut Search, stream: &Stream) -> usize {
    let (scale, window) = (search.scale, search.window_samples);
    let row_length = search.amplitudes.len() / BATCH_STEPS;
    for step in 0..BATCH_STEPS {
        let center = search.center(search.step + step);
        if !stream.holds_bit(center, &scale) {
            return step;
        }
        let mut turns = &search.turns[..];
        for amplitudes in &mut search.amplitudes[step * row_length..] {
            let Some((own, others)) = turns.split_at_checked(window) else { break };
            let mut energies = f32x16::splat(simd, 0.0);
            for start in scale.window_starts(center) {
                energies += kernels::energies(simd, stream.from(start as i64 + 1), own);
            }
            energies.sqrt().store_array(amplitudes);
            turns = others;
        }
    }
    BATCH_STEPS
}

/// Takes the `steps` that were just measured.
#[simd]
fn compare<S: Simd>(simd: S, search: &mut Search, steps: usize, found: &mut VecDeque<Candidate>) {
    let (bits, vectors) = (search.bits(), search.carriers.div_ceil(LANES));
    let mut slot = search.step / STEPS_PER_BIT % bits;
    for row in 0..steps {
        let phase = search.step % STEPS_PER_BIT;
        for vector in 0..vectors {
            let amplitudes = search.amplitudes[row * (vectors + 1) + vector..].as_flattened();
            let lower = f32x16::from_slice(simd, &amplitudes[..LANES]);
            let upper = f32x16::from_slice(simd, &amplitudes[search.tone_distance..][..LANES]);
            let ring = &mut search.rings[phase * vectors + vector];
            let squares = ring.put(simd, slot, bits, upper - lower);
            let sums =
                kernels::correlate(simd, &ring.soft_bits[..bits], &search.signs[bits - 1 - slot..]);
            let is_alike = (sums * sums.abs()).simd_gt(squares * search.least_share);
            if is_alike.any_true() && search.step >= STEPS_PER_BIT * bits {
                let strengths = is_alike.select(sums, f32x16::splat(simd, 0.0));
                search.consider(vector * LANES, strengths.to_array());
            }
        }
        search.step += 1;
        if phase + 1 == STEPS_PER_BIT {
            slot = if slot + 1 == bits { 0 } else { slot + 1 };
        }
        if let Some(best) = search.best.take_if(|best| search.step > best.step + STEPS_PER_BIT) {
            found.push_back(best);
        }
    }
}
