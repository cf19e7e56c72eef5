//! Where a burst's power lies. It is measured from the samples, so it holds whatever the link meant
//! to send.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

const BINS: usize = 1024;
/// The frames are spread over the burst. So few still give a carrier's power to about 1 dB.
const FRAMES: usize = 8;
/// Linear interpolation loses at most 0.4 dB of what lies within this share of the sample rate.
const NARROW_SHARE: f64 = 0.1;
/// A band that has more than this share of the power is in use. The middle of the weakest of 32
/// carriers has twice as much.
const USED_SHARE: f32 = 0.01;

/// Each bin's share of the power, in the FFT's order. The default is that of a bare carrier.
#[derive(Clone, Default, PartialEq)]
pub struct BurstSpectrum {
    shares: Arc<[f32]>,
    rate_hz: f64,
}

impl BurstSpectrum {
    pub(super) fn of(samples: &[Complex32], rate_hz: f64) -> Self {
        static FFT: LazyLock<Arc<dyn Fft<f32>>> =
            LazyLock::new(|| FftPlanner::new().plan_fft_forward(BINS));
        let mut power = vec![0.0; BINS];
        for frame in samples.windows(BINS).step_by(samples.len().div_ceil(FRAMES).max(1)) {
            // A triangular window, whose sidelobes fall quickly enough for this.
            let tapered = (0..BINS).zip(frame).map(|(at, x)| x * at.min(BINS - at) as f32);
            let mut bins = Vec::from_iter(tapered);
            FFT.process(&mut bins);
            power.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        let total = power.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        Self { shares: power.iter().map(|it| it / total).collect(), rate_hz }
    }

    /// Whether the burst has power at these offsets from its oscillator.
    pub(super) fn uses(&self, offsets_hz: Range<f64>) -> bool {
        let offset_hz = |bin: usize| {
            ((bin + BINS / 2) % BINS) as f64 * self.rate_hz / BINS as f64 - self.rate_hz / 2.0
        };
        let inside = self.shares.iter().enumerate();
        let inside = inside.filter(|(bin, _)| offsets_hz.contains(&offset_hz(*bin)));
        inside.map(|(_, share)| share).sum::<f32>() > USED_SHARE
    }

    /// Whether it reaches too far from its oscillator for linear interpolation.
    pub(super) fn is_wide(&self) -> bool {
        let edge_hz = NARROW_SHARE * self.rate_hz;
        self.uses(edge_hz..f64::INFINITY) || self.uses(f64::NEG_INFINITY..-edge_hz)
    }
}

impl std::fmt::Debug for BurstSpectrum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("BurstSpectrum")
    }
}
