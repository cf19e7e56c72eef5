//! Estimates the power spectrum of a stream by Welch's method: cut the stream into overlapping
//! frames, apply a Hann taper, and average the squared magnitudes of the frames' FFTs.
//!
//! Frames are handled a segment at a time. The strongest frames of each segment first update the
//! estimate of the receiver's mirror image, so that even a burst's first frame has none.

use std::collections::BTreeMap;

use num_complex::Complex32;

use super::iq_imbalance::ImageEstimator;
use super::power_fft::GeneralFft;
use super::spectrum::Periodogram;
use super::transform::{Segment, Transform};
use crate::dsp::Iq;
use crate::input::Frequency;

/// A segment has at most this many samples, so that it stays in the processor's cache. It lasts at
/// most this long, which delays the results.
const MAX_SEGMENT_SAMPLES: usize = 1 << 18;
const MAX_SEGMENT_SECONDS: f64 = 0.064;
/// The most frames of a segment that the image is estimated from. With 16, an image as weak as the
/// noise is found in the first segment.
const MAX_IMAGE_FRAMES: usize = 16;
/// Frames are ranked by the energy of this many samples at their middle.
const RANKING_SAMPLES: usize = 32;
/// A bound on memory, far above any real sweep.
const MAX_TUNINGS: usize = 1 << 14;

/// Transforms segments elsewhere, such as on other threads, and returns them in order.
pub(crate) trait SegmentQueue: Send {
    /// Adds a segment, which it may transform at once with `local`. If the queue is then full, it
    /// waits for the oldest and returns that.
    fn push(&mut self, segment: Segment, local: &mut Transform) -> Option<Segment>;
    /// Waits for the oldest segment, if there is any.
    fn pop(&mut self) -> Option<Segment>;
}

/// Cuts a stream into frames and averages their power spectra. The result is the same, bit for bit,
/// however the stream is split into buffers.
pub(super) struct WelchEstimator {
    bins: usize,
    hop: usize,
    window_frames: usize,
    max_segment_frames: usize,
    transform: Transform,
    /// Gives the complex bins from which the image is estimated.
    image_fft: GeneralFft,
    pub queue: Option<Box<dyn SegmentQueue>>,
    /// The segment that is being filled, and a used one whose memory the next can have.
    segment: Segment,
    spare: Segment,
    /// How many of the current window's frames were in earlier segments.
    window_position: usize,
    /// The tuning, since the image differs from one to another.
    pub center: Frequency,
    images: BTreeMap<Frequency, ImageEstimator>,
    /// Whether a segment is corrected only from earlier ones. A signal at the mirror frequency can
    /// then not be cancelled by a chance likeness to the image.
    pub is_causal: bool,
    /// The frames of the current window that have been transformed.
    periodogram: Periodogram,
    /// The whole windows that the caller has yet to take.
    pub windows: Vec<Periodogram>,
}

impl WelchEstimator {
    /// `bins` must be even. `hop`, the samples from one frame to the next, is from 1 to `bins`.
    pub fn new(bins: usize, hop: usize, window_frames: usize, rate_hz: f64) -> Self {
        let max_samples = MAX_SEGMENT_SAMPLES.min((MAX_SEGMENT_SECONDS * rate_hz) as usize);
        Self {
            bins,
            hop,
            window_frames,
            max_segment_frames: (max_samples / hop).max(1),
            transform: Transform::new(bins, hop),
            image_fft: GeneralFft::new(bins),
            queue: None,
            segment: Segment::default(),
            spare: Segment::default(),
            window_position: 0,
            center: Frequency::default(),
            images: BTreeMap::new(),
            is_causal: false,
            periodogram: Periodogram::new(bins),
            windows: Vec::new(),
        }
    }

    /// Takes the next samples, and adds the windows that they complete to `windows`.
    pub fn push(&mut self, mut iq: Iq<'_>) {
        while !iq.is_empty() {
            let frames = self.segment_frames();
            let room = (frames - 1) * self.hop + self.bins - self.segment.samples.as_iq().len();
            let count = iq.len().min(room);
            self.segment.samples.extend(iq.slice(0..count));
            iq = iq.slice(count..iq.len());
            if count == room {
                self.submit(frames);
            }
        }
    }

    /// Transforms every whole frame so far, and discards the unfinished one. The next samples need
    /// not follow on from these.
    pub fn flush(&mut self) {
        if let Some(spare_samples) = self.segment.samples.as_iq().len().checked_sub(self.bins) {
            self.submit(spare_samples / self.hop + 1);
        }
        while let Some(segment) = self.queue.as_mut().and_then(|queue| queue.pop()) {
            self.collect(segment);
        }
        self.segment.samples.clear();
        self.window_position = 0;
    }

    /// Ends the current window, however few frames it has, and returns it.
    pub fn take_periodogram(&mut self) -> Periodogram {
        std::mem::replace(&mut self.periodogram, Periodogram::new(self.bins))
    }

    /// The length of the next segment. It is either whole windows, or a part of one.
    fn segment_frames(&self) -> usize {
        match self.max_segment_frames / self.window_frames {
            0 => self.max_segment_frames.min(self.window_frames - self.window_position),
            windows => windows * self.window_frames,
        }
    }

    fn submit(&mut self, frames: usize) {
        let mut segment = std::mem::replace(&mut self.segment, std::mem::take(&mut self.spare));
        let samples = segment.samples.as_iq();
        self.segment.samples.extend(samples.slice(frames * self.hop..samples.len()));
        self.window_position = (self.window_position + frames) % self.window_frames;
        segment.image = self.estimate_image(samples, frames);
        (segment.frames, segment.window_frames) = (frames, self.window_frames);
        let transformed = match &mut self.queue {
            Some(queue) => queue.push(segment, &mut self.transform),
            None => {
                self.transform.process(&mut segment);
                Some(segment)
            }
        };
        transformed.into_iter().for_each(|segment| self.collect(segment));
    }

    fn estimate_image(&mut self, samples: Iq<'_>, frames: usize) -> Complex32 {
        if self.images.len() > MAX_TUNINGS {
            self.images.clear();
        }
        let estimator = self.images.entry(self.center).or_default();
        let earlier_image = estimator.image();
        let count = RANKING_SAMPLES.min(self.bins);
        let with_energy = |frame: usize| {
            let first = frame * self.hop + (self.bins - count) / 2;
            (samples.slice(first..first + count).energy(), frame * self.hop)
        };
        let mut ranked = Vec::from_iter((0..frames).map(with_energy));
        for _ in 0..MAX_IMAGE_FRAMES {
            let Some(strongest) =
                ranked.iter_mut().filter(|it| it.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            let start = std::mem::take(strongest).1;
            let bins = self.image_fft.spectrum(samples.slice(start..start + self.bins));
            if !estimator.add_frame(bins) {
                break;
            }
        }
        if self.is_causal { earlier_image } else { estimator.image() }
    }

    fn collect(&mut self, mut segment: Segment) {
        for part in segment.periodograms.drain(..) {
            self.periodogram.absorb(part);
            if self.periodogram.frames == self.window_frames {
                let window = self.take_periodogram();
                self.windows.push(window);
            }
        }
        self.spare = segment;
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn buffers_of_any_length_give_the_same_spectra_as_one() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let samples = (0..200_000).map(|_| Complex::new(rng.random(), rng.random()));
        let buffer = Vec::from_iter(samples);
        let new_estimator = || WelchEstimator::new(256, 100, 7, 500e3);
        let spectra = |estimator: WelchEstimator| {
            Vec::from_iter(estimator.windows.into_iter().map(|it| (it.frames, it.power)))
        };
        let mut whole = new_estimator();
        whole.push(Iq::I8(&buffer));

        let (mut estimator, mut start) = (new_estimator(), 0);
        while start < 200_000 {
            let end = (start + rng.random_range(1..25_000)).min(200_000);
            estimator.push(Iq::I8(&buffer[start..end]));
            start = end;
        }
        let (whole, cut) = (spectra(whole), spectra(estimator));
        assert!(whole.len() > 250 && whole == cut);
    }
}
