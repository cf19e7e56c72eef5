//! A channelizer by fast convolution: many narrow channels, at any centres, from one capture.
//!
//! It is an overlap-save filter bank. One long FFT of the input serves every channel. Each then
//! takes the bins around its centre, multiplies them by the filter's response, and returns to time
//! by a short inverse FFT, which also decimates. An NCO removes the fraction of a bin that is left.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::bank_design::{BankDesign, CHANNEL_BINS, HALF_BINS, Subband};
use super::kernels::phasors;
use crate::dsp::Iq;

/// Shifts each of many channels to 0 Hz, and filters and decimates it.
///
/// Output `k` of every channel is centred on input `k * decimation()`, both counted from the last
/// [`restart`](Self::restart).
pub struct Channelizer {
    rate_hz: f64,
    decimation: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The filter's gain in each bin, with the FFTs' scale.
    response: Vec<f32>,
    /// The outputs at each end of a block that circular convolution spoils.
    margin: usize,
    channels: Vec<Channel>,
    /// The input of the next block. It begins `margin` outputs before the next output.
    input: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    consumed: u64,
    produced: u64,
}

struct Channel {
    band: Subband,
    /// The NCO's phasors for one block, from a phase of zero.
    phasors: Vec<Complex32>,
}

impl Channelizer {
    /// A channelizer whose passbands are `width_hz` wide. Their stopbands begin from 2/3 to 5/6
    /// of that width from each centre. Panics unless both arguments are finite and above zero.
    pub fn new(rate_hz: f64, width_hz: f64) -> Self {
        let BankDesign { decimation, response, margin } = BankDesign::new(rate_hz, width_hz);
        let length = CHANNEL_BINS * decimation;
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(CHANNEL_BINS));
        let scratch_length =
            forward.get_immutable_scratch_len().max(inverse.get_inplace_scratch_len());
        let mut channelizer = Self {
            rate_hz,
            decimation,
            forward,
            inverse,
            response,
            margin,
            channels: Vec::new(),
            input: Vec::with_capacity(length),
            spectrum: vec![Complex32::ZERO; length],
            scratch: vec![Complex32::ZERO; scratch_length],
            consumed: 0,
            produced: 0,
        };
        channelizer.restart(&[]);
        channelizer
    }

    /// Input samples for each output sample.
    pub fn decimation(&self) -> usize {
        self.decimation
    }

    /// Output samples per second.
    pub fn output_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation as f64
    }

    /// The time of the next input sample minus the time of the next output sample.
    pub(crate) fn lag_seconds(&self) -> f64 {
        (self.consumed as f64 - (self.produced * self.decimation as u64) as f64) / self.rate_hz
    }

    /// Clears the input, and selects the channels at `offsets_hz` from its centre.
    pub fn restart(&mut self, offsets_hz: &[f64]) {
        let channel = |hz: &f64| {
            let band = Subband::new(hz / self.rate_hz, self.decimation);
            let phasors = phasors(band.bin_cycles - band.cycles).take(CHANNEL_BINS).collect();
            Channel { band, phasors }
        };
        self.channels = offsets_hz.iter().map(channel).collect();
        self.input.clear();
        self.input.resize(self.margin * self.decimation, Complex32::ZERO);
        (self.consumed, self.produced) = (0, 0);
    }

    /// Takes the next samples, and appends each channel's results to its own entry of `outputs`.
    pub fn process(&mut self, mut iq: Iq<'_>, outputs: &mut [Vec<Complex32>]) {
        self.consumed += iq.len() as u64;
        while !iq.is_empty() {
            let count = iq.len().min(self.spectrum.len() - self.input.len());
            iq.slice(0..count).append_to(&mut self.input);
            iq = iq.slice(count..iq.len());
            if self.input.len() == self.spectrum.len() {
                self.process_block(usize::MAX, outputs);
            }
        }
    }

    /// Appends the remaining output, as if zeros followed the input. Call
    /// [`restart`](Self::restart) before processing any more.
    pub fn flush(&mut self, outputs: &mut [Vec<Complex32>]) {
        while let left @ 1.. = self.consumed.div_ceil(self.decimation as u64) - self.produced {
            self.input.resize(self.spectrum.len(), Complex32::ZERO);
            self.process_block(left as usize, outputs);
        }
    }

    fn process_block(&mut self, max_outputs: usize, outputs: &mut [Vec<Complex32>]) {
        let count = (CHANNEL_BINS - 2 * self.margin).min(max_outputs);
        self.forward.process_immutable_with_scratch(
            &self.input,
            &mut self.spectrum,
            &mut self.scratch,
        );
        let mut bins = [Complex32::ZERO; CHANNEL_BINS];
        for (channel, output) in self.channels.iter().zip(outputs) {
            // The upper half of the channel comes first, as the inverse FFT expects.
            let halves = bins.chunks_mut(HALF_BINS).zip(self.response.chunks(HALF_BINS));
            for ((bins, response), offset) in halves.zip([HALF_BINS, 0]) {
                let first = (channel.band.first_bin + offset) % self.spectrum.len();
                let (below, above) = self.spectrum.split_at(first);
                let (near, wrapped) = bins.split_at_mut(above.len().min(HALF_BINS));
                apply_gains(above, response, near);
                apply_gains(below, &response[near.len()..], wrapped);
            }
            self.inverse.process_with_scratch(&mut bins, &mut self.scratch);

            // The FFT mixed by a whole bin, from the block's start. The NCO makes that into mixing
            // by the channel's own frequency, from the restart.
            let phase_cycles = channel.band.bin_cycles * self.margin as f64
                - (channel.band.cycles * self.produced as f64).fract();
            let start = Complex32::cis((TAU * phase_cycles.fract()) as f32);
            let valid = bins[self.margin..][..count].iter().zip(&channel.phasors);
            output.extend(valid.map(|(sample, phasor)| sample * (phasor * start)));
        }
        self.produced += count as u64;
        self.input.drain(..(CHANNEL_BINS - 2 * self.margin) * self.decimation);
    }
}

fn apply_gains(bins: &[Complex32], gains: &[f32], out: &mut [Complex32]) {
    for ((out, bin), gain) in out.iter_mut().zip(bins).zip(gains) {
        *out = bin * gain;
    }
}
