//! Turns a segment of samples into periodograms. Segments do not depend on each other, so any
//! number of transforms can share the work and give the same result.

use num_complex::Complex32;

use super::envelope::Envelope;
use super::power_fft::{self, PowerFft};
use super::spectrum::Periodogram;
use crate::dsp::IqBuffer;

/// Far above any real signal, and low enough that sums of it stay finite.
const MAX_POWER: f32 = 1e24;

/// Consecutive frames, and their periodograms once they have been transformed.
#[derive(Default)]
pub(crate) struct Segment {
    pub(super) samples: IqBuffer,
    pub(super) frames: usize,
    /// The frames in each periodogram but the last.
    pub(super) window_frames: usize,
    /// The coefficient of the receiver's mirror image, which is subtracted.
    pub(super) image: Complex32,
    pub(super) periodograms: Vec<Periodogram>,
}

/// The FFT of one size of frame, with its Hann taper.
pub(crate) struct Transform {
    bins: usize,
    hop: usize,
    fft: Box<dyn PowerFft>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// `bins` must be even. `hop`, the samples from one frame to the next, is from 1 to `bins`.
    pub(super) fn new(bins: usize, hop: usize) -> Self {
        Self { bins, hop, fft: power_fft::plan(bins), scratch: Vec::new() }
    }

    /// Fills the segment's periodograms, and empties its samples.
    pub fn process(&mut self, segment: &mut Segment) {
        let Segment { ref samples, frames, window_frames, image, ref mut periodograms } = *segment;
        let samples = samples.as_iq();
        self.fft.prepare(samples.format(), image);
        for first in (0..frames).step_by(window_frames) {
            let mut periodogram = Periodogram::new(self.bins);
            for start in (first..frames).take(window_frames).map(|frame| frame * self.hop) {
                let probe = self.fft.add_frame(samples.slice(start..start + self.bins), MAX_POWER);
                count_frame(probe, &mut periodogram);
            }
            let scale = (periodogram.valid_frames().max(1) as f32).recip();
            self.fft.take_sums(scale, &mut periodogram.power);
            let end = (first + periodogram.frames - 1) * self.hop + self.bins;
            let window = samples.slice(first * self.hop..end);
            periodogram.envelope =
                Envelope::measure(window, first / window_frames, &mut self.scratch);
            periodograms.push(periodogram);
        }
        segment.samples.clear();
    }
}

/// Counts a frame that has the power `probe` in two of its bins. Every bin depends on every sample,
/// so two are enough to detect a NaN, an infinity or a frame of zeros.
fn count_frame(probe: f32, periodogram: &mut Periodogram) {
    periodogram.frames += 1;
    periodogram.zero_frames += usize::from(probe == 0.0);
    periodogram.invalid_frames += usize::from(probe.is_nan() || probe >= MAX_POWER);
}
