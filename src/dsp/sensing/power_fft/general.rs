//! The FFT for any processor and any even size, by rustfft.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::PowerFft;
use crate::dsp::sensing::aligned::Aligned;
use crate::dsp::sensing::kernels;
use crate::dsp::sensing::spectrum::taper_weights;
use crate::dsp::{Iq, SampleFormat};

/// Unlike the others, it can also give a frame's complex bins.
pub struct GeneralFft {
    simd: Level,
    fft: Arc<dyn Fft<f32>>,
    /// Each weight is stored twice, for a sample's real and imaginary parts.
    taper: Aligned<f32>,
    image: Complex32,
    frame: Aligned<Complex32>,
    bins: Aligned<Complex32>,
    scratch: Aligned<Complex32>,
    sums: Aligned<f32>,
}

impl GeneralFft {
    pub fn new(bins: usize) -> Self {
        let mut taper = Aligned::zeros(2 * bins);
        taper.chunks_mut(2).zip(taper_weights(bins)).for_each(|(pair, weight)| pair.fill(weight));
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            simd: Level::new(),
            taper,
            image: Complex32::ZERO,
            frame: Aligned::zeros(bins),
            bins: Aligned::zeros(bins),
            scratch: Aligned::zeros(fft.get_outofplace_scratch_len()),
            sums: Aligned::zeros(bins),
            fft,
        }
    }

    /// The spectrum of `iq`, less any image that [`PowerFft::prepare`] has set.
    pub fn spectrum(&mut self, iq: Iq<'_>) -> &[Complex32] {
        let Self { simd, fft, taper, image, frame, bins, scratch, .. } = self;
        kernels::apply_taper(*simd, iq, taper, frame);
        if *image != Complex32::ZERO {
            frame.iter_mut().for_each(|sample| *sample -= *image * sample.conj());
        }
        fft.process_outofplace_with_scratch(frame, bins, scratch);
        bins
    }
}

impl PowerFft for GeneralFft {
    fn prepare(&mut self, _: SampleFormat, image: Complex32) {
        self.image = image;
    }

    fn add_frame(&mut self, frame: Iq<'_>, max_power: f32) -> f32 {
        let bins = self.spectrum(frame);
        let probe = bins[1].norm_sqr() + bins[bins.len() / 2].norm_sqr();
        if probe < max_power {
            kernels::add_power(self.simd, &self.bins, &mut self.sums);
        }
        probe
    }

    fn take_sums(&mut self, scale: f32, power: &mut [f32]) {
        let bins = power.iter_mut().zip(self.sums.iter_mut());
        bins.for_each(|(power, sum)| *power = scale * std::mem::take(sum));
    }
}
