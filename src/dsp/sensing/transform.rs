//! Turns a segment of samples into periodograms. Segments do not depend on each other, so any
//! number of transforms can share the work and give the same result.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::aligned::Aligned;
use super::gather_list::GatherList;
use super::kernels;
#[cfg(target_arch = "x86_64")]
use super::power_fft::{self, PowerFft};
use super::spectrum::{Periodogram, hann};
use crate::dsp::{Iq, IqBuffer};

/// Far above any real signal, and low enough that sums of it stay finite.
const MAX_POWER: f32 = 1e24;

/// Consecutive frames, and their periodograms once they have been transformed.
#[derive(Default)]
pub(crate) struct Segment {
    pub(super) samples: GatherList,
    pub(super) frames: usize,
    /// The frames in each periodogram but the last.
    pub(super) window_frames: usize,
    /// The coefficient of the receiver's mirror image, which is subtracted.
    pub(super) image: Complex32,
    pub(super) periodograms: Vec<Periodogram>,
}

/// The FFT of one size of frame, with its Hann taper.
pub(crate) struct Transform {
    hop: usize,
    simd: Level,
    /// Used for sums of power where it can be. `fft` does the rest.
    #[cfg(target_arch = "x86_64")]
    power_fft: Option<Box<dyn PowerFft>>,
    fft: Arc<dyn Fft<f32>>,
    /// Each weight is stored twice, for a sample's real and imaginary parts.
    taper: Aligned<f32>,
    frame: Aligned<Complex32>,
    bins: Aligned<Complex32>,
    scratch: Aligned<Complex32>,
}

/// The Hann taper, scaled so that it keeps the power of noise.
fn taper_weights(bins: usize) -> Vec<f32> {
    let hann = hann(bins);
    let scale = hann.iter().map(|w| w * w).sum::<f64>().sqrt().recip();
    // Alternating signs move 0 Hz to the middle of the spectrum.
    let signed = hann.iter().zip([scale, -scale].into_iter().cycle());
    signed.map(|(w, scale)| (w * scale) as f32).collect()
}

impl Transform {
    /// `bins` must be even. `hop`, the samples from one frame to the next, is from 1 to `bins`.
    pub(super) fn new(bins: usize, hop: usize) -> Self {
        let weights = taper_weights(bins);
        let mut taper = Aligned::zeros(2 * bins);
        taper.chunks_mut(2).zip(&weights).for_each(|(pair, &weight)| pair.fill(weight));
        let (simd, fft) = (Level::new(), FftPlanner::new().plan_fft_forward(bins));
        Self {
            hop,
            simd,
            #[cfg(target_arch = "x86_64")]
            power_fft: power_fft::plans(simd, &weights).next(),
            taper,
            frame: Aligned::zeros(bins),
            bins: Aligned::zeros(bins),
            scratch: Aligned::zeros(fft.get_outofplace_scratch_len()),
            fft,
        }
    }

    /// The spectrum of `frame - image * conj(frame)`.
    pub(super) fn spectrum(&mut self, frame: Iq<'_>, image: Complex32) -> &[Complex32] {
        kernels::apply_taper(self.simd, frame, &self.taper, &mut self.frame);
        if image != Complex32::ZERO {
            self.frame.iter_mut().for_each(|sample| *sample -= image * sample.conj());
        }
        let Self { fft, frame, bins, scratch, .. } = self;
        fft.process_outofplace_with_scratch(frame, bins, scratch);
        bins
    }

    /// Fills the segment's periodograms with sums of power, and empties its samples.
    pub fn process(&mut self, segment: &mut Segment) {
        let Segment { ref samples, frames, window_frames, image, ref mut periodograms } = *segment;
        let (bins, hop, mut scratch) = (self.bins.len(), self.hop, IqBuffer::default());
        periodograms.resize_with(frames.div_ceil(window_frames), Periodogram::default);
        for (sums, first) in periodograms.iter_mut().zip((0..frames).step_by(window_frames)) {
            let starts = (first..frames).take(window_frames).map(|frame| frame * hop);
            let ranges = starts.map(|start| start..start + bins);
            #[cfg(target_arch = "x86_64")]
            if let Some(fft) = &mut self.power_fft {
                sums.reuse(bins);
                fft.prepare(samples.format(), image);
                for range in ranges {
                    count_frame(fft.add_frame(samples.slice(range, &mut scratch), MAX_POWER), sums);
                }
                fft.take_sums(&mut sums.power);
                continue;
            }
            sums.reset(bins);
            for range in ranges {
                self.add_frame(samples.slice(range, &mut scratch), image, sums);
            }
        }
        segment.samples.clear();
    }

    /// Counts a frame, and adds its power if it is valid.
    fn add_frame(&mut self, frame: Iq<'_>, image: Complex32, sums: &mut Periodogram) {
        let simd = self.simd;
        let bins = self.spectrum(frame, image);
        let probe = bins[1].norm_sqr() + bins[bins.len() / 2].norm_sqr();
        if probe < MAX_POWER {
            kernels::add_power(simd, bins, &mut sums.power);
        }
        count_frame(probe, sums);
    }
}

/// Counts a frame that has the power `probe` in two of its bins. Every bin depends on every sample,
/// so two are enough to detect a NaN, an infinity or a frame of zeros.
fn count_frame(probe: f32, sums: &mut Periodogram) {
    sums.frames += 1;
    sums.zero_frames += usize::from(probe == 0.0);
    sums.invalid_frames += usize::from(probe.is_nan() || probe >= MAX_POWER);
}

#[cfg(target_arch = "x86_64")]
#[cfg(test)]
mod tests {
    use num_complex::Complex;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn all_ffts_give_the_same_power_at_every_size_and_in_every_format() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for bins in (6..17).map(|exponent| 1 << exponent) {
            let words =
                Vec::from_iter((0..3 * bins).map(|_| Complex::new(rng.random(), rng.random())));
            let bytes = words.iter().map(|z: &Complex<i16>| Complex::new(z.re as i8, z.im as i8));
            let mut floats = vec![Complex32::ZERO; bins];
            Iq::I16(&words[..2 * bins]).append_to(&mut floats);
            floats[3 * bins - 2].re = f32::NAN;
            for samples in
                [IqBuffer::I8(bytes.collect()), IqBuffer::I16(words), IqBuffer::F32(floats)]
            {
                let periodograms = |power_fft| {
                    let image = Complex32::new(0.03, -0.02);
                    let mut segment =
                        Segment { frames: 5, window_frames: 3, image, ..Segment::default() };
                    segment.samples.extend(samples.as_iq());
                    Transform { power_fft, ..Transform::new(bins, bins / 2) }.process(&mut segment);
                    segment.periodograms
                };
                let (general, weights) = (periodograms(None), taper_weights(bins));
                let fast =
                    power_fft::plans(Level::new(), &weights).map(Some).flat_map(periodograms);
                for (fast, general) in fast.zip(general.iter().cycle()) {
                    let counts = |it: &Periodogram| [it.frames, it.zero_frames, it.invalid_frames];
                    assert_eq!(counts(&fast), counts(general));
                    let errors = fast.power.iter().zip(&*general.power).map(|(a, b)| (a - b).abs());
                    assert!(errors.into_iter().all(|error| error < 1e-4), "{bins}");
                }
            }
        }
    }
}
