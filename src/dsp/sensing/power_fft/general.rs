//! The FFT for any processor and any even size, by rustfft.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::PowerFft;
use crate::dsp::sensing::spectrum::taper_weights;
use crate::dsp::{Iq, SampleFormat};

/// Unlike the others, it can also give a frame's complex bins.
pub struct GeneralFft {
    fft: Arc<dyn Fft<f32>>,
    taper: Vec<f32>,
    image: Complex32,
    /// The samples of a frame, and then its bins.
    frame: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: Vec<f32>,
}

impl GeneralFft {
    pub fn new(bins: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            taper: taper_weights(bins),
            image: Complex32::ZERO,
            frame: Vec::new(),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            sums: vec![0.0; bins],
            fft,
        }
    }

    /// The spectrum of `iq`, less any image that [`PowerFft::prepare`] has set.
    pub fn spectrum(&mut self, iq: Iq<'_>) -> &[Complex32] {
        let Self { fft, taper, image, frame, scratch, .. } = self;
        frame.clear();
        iq.append_to(frame);
        frame.iter_mut().zip(taper).for_each(|(sample, weight)| *sample *= *weight);
        if *image != Complex32::ZERO {
            frame.iter_mut().for_each(|sample| *sample -= *image * sample.conj());
        }
        fft.process_with_scratch(frame, scratch);
        frame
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
            self.sums.iter_mut().zip(&self.frame).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        probe
    }

    fn take_sums(&mut self, scale: f32, power: &mut [f32]) {
        let bins = power.iter_mut().zip(self.sums.iter_mut());
        bins.for_each(|(power, sum)| *power = scale * std::mem::take(sum));
    }
}
