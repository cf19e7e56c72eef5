//! Welch's averaged periodogram over a stream.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::aligned::Aligned;
use super::kernels;
use crate::dsp::{Iq, SampleFormat};

/// Where a spectrum's bins lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    pub bins: usize,
    pub rate_hz: f64,
}

impl Grid {
    pub fn bin_hz(self) -> f64 {
        self.rate_hz / self.bins as f64
    }

    /// The bins that a band touches, as far as they were captured.
    pub fn span(self, offset_hz: f64, width_hz: f64) -> RangeInclusive<usize> {
        let position = |hz: f64| hz / self.bin_hz() + (self.bins / 2) as f64;
        let nearest = |position: f64| (position.round() as usize).min(self.bins - 1);
        nearest(position(offset_hz - width_hz / 2.0))
            ..=nearest(position(offset_hz + width_hz / 2.0))
    }

    /// The bins below and above the three into which the taper spreads a receiver's DC spike.
    pub fn sides(self) -> [Range<usize>; 2] {
        [0..self.bins / 2 - 1, self.bins / 2 + 2..self.bins]
    }

    /// Whether there is such a bin, and it is clear of the DC spike.
    pub fn is_clear(self, bin: usize) -> bool {
        self.sides().iter().any(|side| side.contains(&bin))
    }

    /// Fills the DC spike's bins from their neighbours.
    pub fn bridge_dc(self, mut power: Vec<f32>) -> Vec<f32> {
        let [below, above] = self.sides();
        let bridge = (power[below.end - 1] + power[above.start]) / 2.0;
        power[below.end..above.start].fill(bridge);
        power
    }
}

/// The lowest floor that is believed. Noise under a step of the converter comes and goes with the
/// DC offset, and is far from white.
pub(super) fn least_floor(format: SampleFormat) -> f32 {
    let step = if format == SampleFormat::F32 { 1e-12 } else { format.full_scale().recip() };
    step * step / 2.0
}

/// The power spectra of some frames, added up.
#[derive(Default)]
pub(super) struct Sum {
    pub power: Aligned<f32>,
    /// Every frame, of whatever kind.
    pub frames: usize,
    /// Frames in which every sample was zero.
    pub silent: usize,
    /// Frames left out because a sample was not finite.
    pub broken: usize,
}

impl Sum {
    pub fn reset(&mut self, bins: usize) {
        self.power.reset(bins);
        (self.frames, self.silent, self.broken) = (0, 0, 0);
    }

    /// The frames that were added up.
    pub fn counted(&self) -> usize {
        self.frames - self.broken
    }

    /// Whether every frame held a live receiver's samples.
    pub fn is_sound(&self) -> bool {
        self.silent + self.broken == 0
    }

    /// Turns the sums into means.
    pub fn average(&mut self) {
        let scale = (self.counted().max(1) as f32).recip();
        self.power.iter_mut().for_each(|power| *power *= scale);
    }
}

fn hann(bins: usize) -> Vec<f64> {
    (0..bins).map(|n| (PI * n as f64 / bins as f64).sin().powi(2)).collect()
}

/// How alike the power in two frames is, when they are one, two, ... hops apart.
pub(super) struct Likeness(Vec<f64>);

impl Likeness {
    pub fn new(bins: usize, hop: usize) -> Self {
        let hann = hann(bins);
        let shared = |lag| hann.iter().zip(&hann[lag..]).map(|(a, b)| (a * b).powi(2)).sum::<f64>();
        Self((hop..bins).step_by(hop).map(|lag| shared(lag) / shared(0)).collect())
    }

    /// How many independent powers each bin adds to the mean of a band, over `frames` frames. It
    /// errs low for a band of few bins.
    pub fn looks(&self, frames: usize) -> f32 {
        /// The Hann taper makes neighbouring bins alike by this factor.
        const SPREAD: f64 = 35.0 / 18.0;
        let pairs = self.0.iter().zip((1..frames).rev());
        let repeated: f64 = pairs.map(|(likeness, pairs)| 2.0 * likeness * pairs as f64).sum();
        ((frames as f64).powi(2) / (SPREAD * (frames.max(1) as f64 + repeated))) as f32
    }
}

/// Cuts a stream into Hann-tapered frames. How the stream is split into buffers changes no bit.
pub(super) struct Analyzer {
    hop: usize,
    level: Level,
    fft: Arc<dyn Fft<f32>>,
    taper: Aligned<f32>,
    /// The start of the next frame, from earlier buffers.
    held: Vec<Complex32>,
    frame: Aligned<Complex32>,
    bins: Aligned<Complex32>,
    scratch: Aligned<Complex32>,
    pub sum: Sum,
}

impl Analyzer {
    /// `bins` is even, and `hop` from 1 to `bins`.
    pub fn new(bins: usize, hop: usize) -> Self {
        let hann = hann(bins);
        let scale = hann.iter().map(|w| w * w).sum::<f64>().sqrt().recip();
        // Alternating signs move 0 Hz to the middle of the spectrum.
        let signed = hann.iter().zip([scale, -scale].into_iter().cycle());
        let mut taper = Aligned::zeros(2 * bins);
        taper
            .chunks_mut(2)
            .zip(signed)
            .for_each(|(pair, (w, scale))| pair.fill((w * scale) as f32));
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            hop,
            level: Level::new(),
            taper,
            held: Vec::new(),
            frame: Aligned::zeros(bins),
            bins: Aligned::zeros(bins),
            scratch: Aligned::zeros(fft.get_outofplace_scratch_len()),
            fft,
            sum: Sum { power: Aligned::zeros(bins), ..Sum::default() },
        }
    }

    /// Forgets the unfinished frame, because the next samples do not follow on from it.
    pub fn interrupt(&mut self) {
        self.held.clear();
    }

    /// Adds to [`Self::sum`] each frame that `iq` completes, and calls `after_frame` with it.
    pub fn push(&mut self, iq: Iq<'_>, mut after_frame: impl FnMut(&mut Sum)) {
        let (size, held) = (self.frame.len(), self.held.len());
        let mut start = 0;
        while start + size <= held + iq.len() {
            let old = &self.held[start.min(held)..];
            let new = iq.slice(start.saturating_sub(held)..start + size - held);
            let (head, tail) = self.frame.split_at_mut(old.len());
            if !old.is_empty() {
                kernels::apply_taper(self.level, Iq::F32(old), &self.taper, head);
            }
            kernels::apply_taper(self.level, new, &self.taper[2 * old.len()..], tail);
            self.add_frame();
            after_frame(&mut self.sum);
            start += self.hop;
        }
        self.held.drain(..start.min(held));
        iq.slice(start.saturating_sub(held)..iq.len()).append_to(&mut self.held);
    }

    fn add_frame(&mut self) {
        /// Far above any real signal, and low enough that sums of it stay finite.
        const MOST_POWER: f32 = 1e24;
        self.fft.process_outofplace_with_scratch(
            &mut self.frame,
            &mut self.bins,
            &mut self.scratch,
        );
        // Every sample reaches every bin, so two bins speak for the whole frame.
        let probe = self.bins[1].norm_sqr() + self.bins[self.bins.len() / 2].norm_sqr();
        self.sum.frames += 1;
        if probe < MOST_POWER {
            kernels::add_power(self.level, &self.bins, &mut self.sum.power);
            self.sum.silent += usize::from(probe == 0.0);
        } else {
            self.sum.broken += 1;
        }
    }
}
