//! How finely the monitor divides time and frequency.

use std::ops::RangeInclusive;

use crate::input::units::{show_hertz, show_rate, show_seconds};

const LEAST_BINS_A_CHANNEL: f64 = 2.0;

/// Why a window, an FFT size and a channel width do not go together.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ResolutionError(String);

/// The frames of the FFT, and the windows of several frames that are each judged once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resolution {
    pub(super) rate_hz: f64,
    pub(super) bins: usize,
    pub(super) hop: usize,
    pub(super) frames: usize,
}

impl Resolution {
    /// The sizes that an FFT can have, if they are even.
    pub const FFT_SIZES: RangeInclusive<usize> = 16..=65_536;

    /// Chooses what is not given. `overlap` is the share of a frame that the next one repeats.
    pub fn new(
        rate_hz: f64,
        width_hz: f64,
        window_seconds: Option<f64>,
        fft: Option<usize>,
        overlap: f64,
    ) -> Result<Self, ResolutionError> {
        let refuse = |text: String| Err(ResolutionError(text));
        let (rate, width) = (show_rate(rate_hz), show_hertz(width_hz));
        if !(0.0..=0.9).contains(&overlap) {
            return refuse(format!("overlap is {overlap}; it must be from 0 to 0.9"));
        }
        if !(width_hz > 0.0 && width_hz <= rate_hz) {
            return refuse(format!("width is {width}; it must be within the sample rate, {rate}"));
        }
        let bins = fft.unwrap_or_else(|| fitting_fft(rate_hz, width_hz, window_seconds));
        if !Self::FFT_SIZES.contains(&bins) || bins % 2 == 1 {
            return refuse(format!("fft is {bins}; it must be an even number from 16 to 65536"));
        }
        let hop = (bins as f64 * (1.0 - overlap)).round() as usize;
        let hop_seconds = hop as f64 / rate_hz;
        let frames = match window_seconds {
            None => (1e-3 / hop_seconds).round().max(4.0),
            Some(seconds) if (0.5 * hop_seconds..=60.0).contains(&seconds) => {
                (seconds / hop_seconds).round()
            }
            Some(seconds) => {
                return refuse(format!(
                    "window is {}; with an fft of {bins} at {rate} it must be from {} to 60 s",
                    show_seconds(seconds),
                    show_seconds(hop_seconds)
                ));
            }
        };
        let narrowest_hz = LEAST_BINS_A_CHANNEL * rate_hz / bins as f64;
        if width_hz < narrowest_hz {
            return refuse(format!(
                "width is {width}; with an fft of {bins} at {rate} it must be at least {} \
                 (a longer window and a larger fft allow less)",
                show_hertz(narrowest_hz)
            ));
        }
        Ok(Self { rate_hz, bins, hop, frames: (frames as usize).max(1) })
    }

    /// The length of a window, which is a whole number of hops.
    pub fn window_seconds(&self) -> f64 {
        self.frames as f64 * self.hop as f64 / self.rate_hz
    }

    /// The size of the FFT.
    pub fn fft(&self) -> usize {
        self.bins
    }
}

/// Fine enough that the DC spike hides little and a channel has eight bins, and within the window.
fn fitting_fft(rate_hz: f64, width_hz: f64, window_seconds: Option<f64>) -> usize {
    let down = |samples: f64| samples.log2().floor().exp2();
    let needed = (8.0 * rate_hz / width_hz).log2().ceil().exp2().max(128.0);
    let wanted = down(window_seconds.unwrap_or(1e-3) * rate_hz / 2.0).min(1024.0).max(needed);
    let fitting = window_seconds.map_or(wanted, |seconds| wanted.min(down(seconds * rate_hz)));
    (fitting as usize).clamp(*Resolution::FFT_SIZES.start(), *Resolution::FFT_SIZES.end())
}
