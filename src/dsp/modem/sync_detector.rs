//! Sync detection: a search over time and carrier frequency for the sync word.
//!
//! Twice per bit, a DFT filter bank measures the amplitude at every frequency in range. For each
//! carrier hypothesis, the upper tone's amplitude minus the lower's is a soft bit, and the latest
//! soft bits are correlated with the sync word. The correlation is normalised (see `sync_word.rs`),
//! so the threshold needs no signal level or noise floor, and a steady tone does not reach it.
//!
//! Each SIMD lane handles one filter or one carrier hypothesis.

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::format::{NormalizedFormat, SEARCHED_SYNC_BITS};
use super::kernels::{self, CacheLine, LANES, Lanes};
use super::sample_buffer::SampleBuffer;
use super::sync_word::{correlation_threshold, expected_soft_bits};

/// Timing hypotheses per bit. With two, the nearest is at most a quarter of a bit off.
const STEPS_PER_BIT: usize = 2;
/// The widest spacing of the filters, in DFT bins (reciprocals of the window's length). It is just
/// over a third, so tones one bin apart are three filters apart. A tone midway between two filters
/// loses 0.4 dB.
const MAX_FILTER_SPACING_BINS: f64 = 0.34;
/// The threshold, as the argument of [`correlation_threshold`]. Noise gives about ten candidates in
/// a million tests, which cost little to reject. A higher value misses more weak packets.
const DETECTION_THRESHOLD_NATS: f32 = 9.0;
/// A correlation that a clean signal still reaches when it lies midway between two steps and
/// between two filters. Chosen by trial. It limits the threshold for short sync words.
const MAX_DETECTION_THRESHOLD: f32 = 0.72;
/// The intersymbol interference in the template, as [`expected_soft_bits`] takes it. It is a
/// compromise between that of unshaped FSK, which has none, and that of the narrowest GFSK.
const TEMPLATE_ISI: f32 = 0.15;
/// The filter bank runs for this many steps before the correlator does. The steps of a batch do not
/// depend on each other, so the processor can overlap them.
const BATCH_STEPS: usize = 32;

/// A correlation peak, which may be a sync word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The centre of the sync word's first bit, in samples, assuming the nominal bit rate.
    pub center: f64,
    /// In cycles per sample.
    pub carrier: f64,
    /// The format that the detector searched for.
    pub format: NormalizedFormat,
    /// The peak's height, before normalisation.
    correlation: f32,
    /// The step at which the peak occurred.
    step: usize,
}

/// A ring buffer of the latest soft bits, for one vector of carriers, with their total energy.
///
/// The energy is kept as two sums that are only ever added to. A running sum that subtracted the
/// oldest term would keep the rounding error of a strong signal long after the signal had gone.
#[derive(Clone, Debug, Default)]
struct SoftBitRing {
    soft_bits: [CacheLine; SEARCHED_SYNC_BITS],
    /// The energy of the soft bits written since the ring last wrapped.
    new_energy: CacheLine,
    /// For each position, the energy of the soft bits after it when the ring last wrapped.
    old_energies: [CacheLine; SEARCHED_SYNC_BITS],
}

impl SoftBitRing {
    /// Writes `soft` at `position` in a ring of `length`, and returns the energy of the whole ring.
    /// Positions must be written in order.
    #[inline(always)]
    fn write<S: Simd>(
        &mut self,
        simd: S,
        position: usize,
        length: usize,
        soft: f32x16<S>,
    ) -> f32x16<S> {
        if position == 0 {
            kernels::suffix_energies(simd, &self.soft_bits[..length], &mut self.old_energies);
            self.new_energy = CacheLine::default();
        }
        soft.store_array(&mut self.soft_bits[position].0);
        let energy = soft.mul_add(soft, kernels::load(simd, &self.new_energy.0));
        energy.store_array(&mut self.new_energy.0);
        energy + kernels::load(simd, &self.old_energies[position].0)
    }
}

/// The filter bank, the correlator and the peak picker.
#[derive(Debug)]
pub(super) struct SyncDetector {
    simd_level: Level,
    format: NormalizedFormat,
    /// The length of the whole sync word, of which the template may be only the end.
    sync_bits: usize,
    /// The expected soft bits, stored twice in a row so that every rotation of them is a slice.
    template: Vec<f32>,
    /// The squared threshold times the template's energy. A detection is a positive correlation
    /// whose square exceeds this times the soft bits' energy, which needs no root or division.
    threshold_factor: f32,
    /// In cycles per sample. The carrier hypotheses have the same spacing.
    filter_spacing: f64,
    /// The distance from a carrier's lower tone to its upper tone, in filters.
    tone_spacing_filters: usize,
    carrier_count: usize,
    window_samples: usize,
    /// For each vector of filters and each sample of a window, the real and the imaginary parts of
    /// the DFT's phasors.
    phasors: Vec<[CacheLine; 2]>,
    /// For each step of a batch, a row of every filter's amplitude.
    amplitudes: Vec<Lanes>,
    /// One ring for each step within a bit and each vector of carriers.
    rings: Vec<SoftBitRing>,
    /// The next step to be correlated, counted from the last restart.
    step: usize,
    /// The highest recent peak. It is reported once a bit has passed without a higher one.
    peak: Option<Candidate>,
}

impl SyncDetector {
    pub fn new(format: NormalizedFormat, sync: &[bool]) -> Self {
        let searched = &sync[sync.len().saturating_sub(SEARCHED_SYNC_BITS)..];
        let tone_spacing = 2.0 * format.correlator_offset;
        let tone_spacing_bins = tone_spacing * format.window_samples();
        let tone_spacing_filters = (tone_spacing_bins / MAX_FILTER_SPACING_BINS).ceil() as usize;
        let filter_spacing = tone_spacing / tone_spacing_filters as f64;
        let carrier_count = 2 * (format.max_offset / filter_spacing).round() as usize + 1;
        let window_samples = format.window_samples().round() as usize;

        let vectors = carrier_count.div_ceil(LANES);
        let filters = carrier_count + tone_spacing_filters;
        let mut phasors = vec![[CacheLine::default(); 2]; filters.div_ceil(LANES) * window_samples];
        for filter in 0..filters {
            let frequency = (filter as f64 - (filters - 1) as f64 / 2.0) * filter_spacing;
            let rows = &mut phasors[filter / LANES * window_samples..][..window_samples];
            for ([re, im], phasor) in rows.iter_mut().zip(kernels::phasors(-frequency)) {
                (re.0[filter % LANES], im.0[filter % LANES]) = (phasor.re, phasor.im);
            }
        }
        let template = expected_soft_bits(searched, TEMPLATE_ISI);
        let threshold = correlation_threshold(searched.len(), DETECTION_THRESHOLD_NATS)
            .min(MAX_DETECTION_THRESHOLD);
        Self {
            simd_level: Level::new(),
            format,
            sync_bits: sync.len(),
            threshold_factor: template.clone().map(|soft| (threshold * soft).powi(2)).sum(),
            template: template.clone().chain(template).collect(),
            filter_spacing,
            tone_spacing_filters,
            carrier_count,
            window_samples,
            phasors,
            amplitudes: vec![[0.0; LANES]; BATCH_STEPS * (vectors + 1)],
            rings: vec![SoftBitRing::default(); STEPS_PER_BIT * vectors],
            step: 0,
            peak: None,
        }
    }

    /// Begins again at sample 0. The rings need no clearing, because nothing is detected until
    /// they have been overwritten.
    pub fn restart(&mut self) {
        (self.step, self.peak) = (0, None);
    }

    /// A lower bound on the `center` of every candidate that has yet to be reported.
    pub fn earliest_center(&self) -> f64 {
        self.first_bit_center() - 2.0 * self.format.samples_per_bit
    }

    /// Searches up to the end of `buffer`, and appends the peaks to `candidates`.
    pub fn run(&mut self, buffer: &SampleBuffer, candidates: &mut VecDeque<Candidate>) {
        let level = self.simd_level;
        while let steps @ 1.. = dispatch!(level, simd => run_filter_bank(simd, self, buffer)) {
            dispatch!(level, simd => run_correlator(simd, self, steps, candidates));
        }
    }

    fn template_bits(&self) -> usize {
        self.template.len() / 2
    }

    /// The centre of the bit that `step` measures, in samples. The offset of half a sample makes
    /// windows begin on a sample boundary when there is a whole number of samples per bit.
    fn bit_center(&self, step: usize) -> f64 {
        0.5 + (0.5 + step as i64 as f64 / STEPS_PER_BIT as f64) * self.format.samples_per_bit
    }

    /// The centre of the first bit of a sync word that ends at the current step.
    fn first_bit_center(&self) -> f64 {
        self.bit_center(self.step) - (self.sync_bits - 1) as f64 * self.format.samples_per_bit
    }

    /// Keeps the highest of `correlations` if it exceeds the peak held. Lane 0 is `first_carrier`.
    #[cold]
    fn update_peak(&mut self, first_carrier: usize, correlations: Lanes) {
        for (index, correlation) in (first_carrier..self.carrier_count).zip(correlations) {
            if correlation > self.peak.map_or(0.0, |peak| peak.correlation) {
                self.peak = Some(Candidate {
                    center: self.first_bit_center(),
                    carrier: (index as f64 - (self.carrier_count / 2) as f64) * self.filter_spacing,
                    format: self.format,
                    correlation,
                    step: self.step,
                });
            }
        }
    }
}

/// Fills `amplitudes` for up to a batch of steps, and returns how many had enough samples.
#[simd]
fn run_filter_bank<S: Simd>(simd: S, detector: &mut SyncDetector, buffer: &SampleBuffer) -> usize {
    let (format, window_samples) = (detector.format, detector.window_samples);
    let row_length = detector.amplitudes.len() / BATCH_STEPS;
    for step in 0..BATCH_STEPS {
        let center = detector.bit_center(detector.step + step);
        if !buffer.has_received_bit(center, &format) {
            return step;
        }
        let mut remaining = &detector.phasors[..];
        for amplitudes in &mut detector.amplitudes[step * row_length..] {
            let Some((phasors, rest)) = remaining.split_at_checked(window_samples) else { break };
            let mut energies = f32x16::splat(simd, 0.0);
            for start in format.window_starts(center) {
                let samples = buffer.starting_at(start as i64 + 1);
                energies += kernels::dft_energies(simd, samples, phasors);
            }
            energies.sqrt().store_array(amplitudes);
            remaining = rest;
        }
    }
    BATCH_STEPS
}

/// Turns the first `steps` rows of `amplitudes` into soft bits, correlates them with the template,
/// and appends the peaks to `candidates`.
#[simd]
fn run_correlator<S: Simd>(
    simd: S,
    detector: &mut SyncDetector,
    steps: usize,
    candidates: &mut VecDeque<Candidate>,
) {
    let (bits, vectors) = (detector.template_bits(), detector.carrier_count.div_ceil(LANES));
    let mut position = detector.step / STEPS_PER_BIT % bits;
    for row in 0..steps {
        let step_in_bit = detector.step % STEPS_PER_BIT;
        for vector in 0..vectors {
            let amplitudes = detector.amplitudes[row * (vectors + 1) + vector..].as_flattened();
            let lower = f32x16::from_slice(simd, &amplitudes[..LANES]);
            let upper =
                f32x16::from_slice(simd, &amplitudes[detector.tone_spacing_filters..][..LANES]);
            let ring = &mut detector.rings[step_in_bit * vectors + vector];
            let energies = ring.write(simd, position, bits, upper - lower);
            // This rotation puts the template's last bit beside the newest soft bit.
            let template = &detector.template[bits - 1 - position..];
            let correlations = kernels::correlate(simd, &ring.soft_bits[..bits], template);
            let signed_squares = correlations * correlations.abs();
            let is_detected = signed_squares.simd_gt(energies * detector.threshold_factor);
            if is_detected.any_true() && detector.step >= STEPS_PER_BIT * bits {
                let detections = is_detected.select(correlations, f32x16::splat(simd, 0.0));
                detector.update_peak(vector * LANES, detections.to_array());
            }
        }
        detector.step += 1;
        if step_in_bit + 1 == STEPS_PER_BIT {
            position = if position + 1 == bits { 0 } else { position + 1 };
        }
        if let Some(peak) = detector.peak.take_if(|peak| detector.step > peak.step + STEPS_PER_BIT)
        {
            candidates.push_back(peak);
        }
    }
}
