//! A power spectrum: the frequencies of its bins, and how many averages its frames are worth.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};

use super::envelope::Envelope;
use crate::dsp::SampleFormat;

/// The frequencies of a spectrum's bins. Bin `bins / 2` is at 0 Hz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    pub bins: usize,
    pub rate_hz: f64,
}

impl Grid {
    pub fn bin_hz(self) -> f64 {
        self.rate_hz / self.bins as f64
    }

    /// The distance of a bin's middle from the tuning's centre.
    pub fn offset_hz(self, bin: usize) -> f64 {
        (bin as f64 - (self.bins / 2) as f64) * self.bin_hz()
    }

    /// The bins that a band touches, clamped to the spectrum. `offset_hz` is the band's centre.
    pub fn bin_range(self, offset_hz: f64, width_hz: f64) -> RangeInclusive<usize> {
        let position = |hz: f64| hz / self.bin_hz() + (self.bins / 2) as f64;
        let nearest = |position: f64| (position.round() as usize).min(self.bins - 1);
        nearest(position(offset_hz - width_hz / 2.0))
            ..=nearest(position(offset_hz + width_hz / 2.0))
    }

    /// The bins below the DC spike, and those above it. The Hann taper spreads a receiver's DC
    /// offset over exactly three bins.
    pub fn sides_of_dc(self) -> [Range<usize>; 2] {
        [0..self.bins / 2 - 1, self.bins / 2 + 2..self.bins]
    }

    /// Whether `bin` is inside the spectrum and outside the DC spike.
    pub fn is_usable(self, bin: usize) -> bool {
        self.sides_of_dc().iter().any(|side| side.contains(&bin))
    }

    /// Replaces the DC spike's bins by the mean of their two neighbours.
    pub fn interpolate_dc(self, mut power: Vec<f32>) -> Vec<f32> {
        let [below, above] = self.sides_of_dc();
        let interpolated = (power[below.end - 1] + power[above.start]) / 2.0;
        power[below.end..above.start].fill(interpolated);
        power
    }
}

/// Cuts `whole` into `count` parts, whose lengths differ by at most one.
pub(super) fn split_evenly(
    whole: Range<usize>,
    count: usize,
) -> impl Iterator<Item = Range<usize>> {
    let edge = move |index: usize| whole.start + index * whole.len() / count;
    (0..count).map(move |index| edge(index)..edge(index + 1))
}

/// The lowest noise floor that is used: half of the converter's step squared, which is three times
/// its quantisation noise. Noise of under one step varies with the DC offset, and is far from
/// white. Floats get a nominal step, which only keeps the floor above zero.
pub(super) fn min_floor(format: SampleFormat) -> f32 {
    let step = if format == SampleFormat::F32 { 1e-12 } else { format.full_scale().recip() };
    step * step / 2.0
}

/// The mean of the power spectra of some frames.
#[derive(Default)]
pub(super) struct Periodogram {
    pub power: Vec<f32>,
    /// The number of frames, including the zero and the invalid ones.
    pub frames: usize,
    /// Frames in which every sample was zero.
    pub zero_frames: usize,
    /// Frames that were left out because a sample was not finite, or was absurdly large.
    pub invalid_frames: usize,
    /// It is that of the first frames, if others have been taken in.
    pub envelope: Envelope,
}

impl Periodogram {
    pub fn new(bins: usize) -> Self {
        Self { power: vec![0.0; bins], ..Self::default() }
    }

    /// Takes in the frames of `other`.
    pub fn absorb(&mut self, other: Self) {
        if self.frames == 0 {
            *self = other;
            return;
        }
        let valid_frames = (self.valid_frames() + other.valid_frames()).max(1);
        let weight = other.valid_frames() as f32 / valid_frames as f32;
        let bins = self.power.iter_mut().zip(&other.power);
        bins.for_each(|(mean, power)| *mean += weight * (power - *mean));
        self.frames += other.frames;
        self.zero_frames += other.zero_frames;
        self.invalid_frames += other.invalid_frames;
    }

    /// The number of frames that were averaged.
    pub fn valid_frames(&self) -> usize {
        self.frames - self.invalid_frames
    }

    /// Whether no frame was all zeros or invalid, as is so for a working receiver.
    pub fn is_intact(&self) -> bool {
        self.zero_frames + self.invalid_frames == 0
    }
}

pub(super) fn hann(bins: usize) -> Vec<f64> {
    (0..bins).map(|n| (PI * n as f64 / bins as f64).sin().powi(2)).collect()
}

/// The Hann taper, scaled so that it keeps the power of noise.
pub(super) fn taper_weights(bins: usize) -> Vec<f32> {
    let hann = hann(bins);
    let scale = hann.iter().map(|w| w * w).sum::<f64>().sqrt().recip();
    // Alternating signs move 0 Hz to the middle of the spectrum.
    let signed = hann.iter().zip([scale, -scale].into_iter().cycle());
    signed.map(|(w, scale)| (w * scale) as f32).collect()
}

/// The correlation between the noise powers of two overlapping frames that are 1, 2, ... hops
/// apart. For a taper w and a lag of m samples, it is `sum(w[n]² w[n + m]²) / sum(w[n]⁴)`.
pub(super) struct FrameCorrelation(Vec<f64>);

impl FrameCorrelation {
    pub fn new(bins: usize, hop: usize) -> Self {
        let hann = hann(bins);
        let overlap =
            |lag| hann.iter().zip(&hann[lag..]).map(|(a, b)| (a * b).powi(2)).sum::<f64>();
        Self((hop..bins).step_by(hop).map(|lag| overlap(lag) / overlap(0)).collect())
    }

    /// The effective averages that each bin adds to the mean of a band. For K `frames`, and a
    /// correlation c(j) at j hops, they are
    ///
    /// ```text
    /// K² / (BIN_CORRELATION_FACTOR * (K + 2 * sum((K - j) * c(j))))
    /// ```
    ///
    /// For a band of few bins this is an underestimate, which errs towards fewer false alarms.
    pub fn effective_averages(&self, frames: usize) -> f32 {
        /// The taper correlates neighbouring bins, which raises the variance of their mean by
        /// `N sum(w⁴) / sum(w²)²`. This is the value for a Hann taper w of N samples.
        const BIN_CORRELATION_FACTOR: f64 = 35.0 / 18.0;
        let lags = self.0.iter().zip((1..frames).rev());
        let covariance: f64 =
            lags.map(|(correlation, pairs)| 2.0 * correlation * pairs as f64).sum();
        ((frames as f64).powi(2) / (BIN_CORRELATION_FACTOR * (frames.max(1) as f64 + covariance)))
            as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joined_periodograms_are_weighted_by_their_valid_frames() {
        let mut whole = Periodogram::default();
        for (mean, frames, invalid_frames) in [(0.0, 2, 2), (0.0, 1, 1), (8.0, 3, 2), (4.0, 3, 0)] {
            let power = vec![mean];
            whole.absorb(Periodogram { power, frames, invalid_frames, ..Periodogram::default() });
        }
        assert_eq!((whole.power[0], whole.frames, whole.valid_frames()), (5.0, 9, 4));
    }
}
