//! A synthesis filter bank by fast convolution: many narrow signals, at any centres, into one.
//!
//! It is the [`Channelizer`](super::Channelizer) in reverse. A short FFT of each signal is filtered
//! and added to the bins around its centre, and one long inverse FFT then interpolates them all.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::bank_design::{BankDesign, CHANNEL_BINS, HALF_BINS, Subband};
use super::kernels::phasors;

/// Interpolates each of many channels, shifts it from 0 Hz to its centre, and sums them.
///
/// Input `k` of every channel is centred on output `k * interpolation()`.
#[derive(Clone)]
pub struct Synthesizer {
    rate_hz: f64,
    design: Arc<BankDesign>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// Each channel, and the NCO that shifts it by the fraction of a bin that the FFT cannot.
    channels: Vec<(Subband, Vec<Complex32>)>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// The inputs of each channel that the blocks so far have covered.
    consumed: usize,
}

impl Synthesizer {
    /// A synthesizer whose output is at `rate_hz`, for signals that are `width_hz` wide. Panics
    /// unless both arguments are finite and above zero.
    pub fn new(rate_hz: f64, width_hz: f64) -> Self {
        let (design, mut planner) = (BankDesign::new(rate_hz, width_hz), FftPlanner::new());
        Self {
            rate_hz,
            forward: planner.plan_fft_forward(CHANNEL_BINS),
            inverse: planner.plan_fft_inverse(CHANNEL_BINS * design.decimation),
            design: Arc::new(design),
            channels: Vec::new(),
            spectrum: Vec::new(),
            scratch: Vec::new(),
            consumed: 0,
        }
    }

    /// Output samples for each input sample.
    pub fn interpolation(&self) -> usize {
        self.design.decimation
    }

    /// Starts again from input 0, with channels at `offsets_hz` from the output's centre.
    pub fn restart(&mut self, offsets_hz: &[f64]) {
        let channel = |hz: &f64| {
            let band = Subband::new(hz / self.rate_hz, self.interpolation());
            let nco = phasors(band.cycles - band.bin_cycles).take(CHANNEL_BINS).collect();
            (band, nco)
        };
        self.channels = offsets_hz.iter().map(channel).collect();
        let scratch = self.forward.get_inplace_scratch_len();
        self.scratch.resize(scratch.max(self.inverse.get_inplace_scratch_len()), Complex32::ZERO);
        self.spectrum.resize(self.inverse.len(), Complex32::ZERO);
        self.consumed = 0;
    }

    /// Makes the next block of output. `read` is given a channel's number and the index of an input,
    /// and fills a slice with that channel's inputs from there on. Blocks overlap, so the first index
    /// is negative, and some inputs are read twice.
    pub fn next_block(&mut self, mut read: impl FnMut(usize, isize, &mut [Complex32])) {
        let BankDesign { decimation, response, margin } = &*self.design;
        let (first, length) = (self.consumed as isize - *margin as isize, self.spectrum.len());
        self.spectrum.fill(Complex32::ZERO);
        let mut bins = [Complex32::ZERO; CHANNEL_BINS];
        for (number, (band, nco)) in self.channels.iter().enumerate() {
            read(number, first, &mut bins);
            let phase = (TAU * (band.cycles * first as f64).fract()) as f32;
            let gain = Complex32::from_polar(*decimation as f32, phase);
            bins.iter_mut().zip(nco).for_each(|(sample, phasor)| *sample *= phasor * gain);
            self.forward.process_with_scratch(&mut bins, &mut self.scratch);
            // The FFT gives the upper half of the channel first.
            let halves = bins.chunks(HALF_BINS).zip(response.chunks(HALF_BINS));
            for ((bins, gains), offset) in halves.zip([HALF_BINS, 0]) {
                let (below, above) = self.spectrum.split_at_mut((band.first_bin + offset) % length);
                let count = above.len().min(HALF_BINS);
                add_filtered(bins, gains, above);
                add_filtered(&bins[count..], &gains[count..], below);
            }
        }
        self.inverse.process_with_scratch(&mut self.spectrum, &mut self.scratch);
        self.consumed += CHANNEL_BINS - 2 * margin;
    }

    /// The output that [`Synthesizer::next_block`] made last.
    pub fn block(&self) -> &[Complex32] {
        let spoiled = self.design.margin * self.design.decimation;
        &self.spectrum[spoiled..self.spectrum.len() - spoiled]
    }
}

fn add_filtered(bins: &[Complex32], gains: &[f32], sums: &mut [Complex32]) {
    for ((sum, bin), gain) in sums.iter_mut().zip(bins).zip(gains) {
        *sum += bin * gain;
    }
}
