//! The filter that the two fast-convolution filter banks share, and the lengths of their FFTs.

use std::f64::consts::TAU;

use super::filter::{MIN_OVERSAMPLING, low_pass};

/// The length of each channel's FFT. About a sixth of it is overlap. A longer one would
/// waste less, but would add delay: this one takes 0.64 ms of signal at 400 kS/s.
pub(super) const CHANNEL_BINS: usize = 256;
pub(super) const HALF_BINS: usize = CHANNEL_BINS / 2;
/// The filter's stopband must begin within the bins that a channel takes.
const MAX_STOP_CYCLES: f64 = 0.499;
/// The passband and the stopband of a channel that fills its output, as in a `ChannelFilter`.
const MAX_PASS_CYCLES: f64 = 0.5 / MIN_OVERSAMPLING;
const STOP_WIDTHS: f64 = MIN_OVERSAMPLING - 0.5;
/// Bounds the FFT's length, for a very narrow channel in a very wide capture.
const MAX_DECIMATION: usize = 4096;

pub(super) struct BankDesign {
    /// Wideband samples for each of a channel's.
    pub decimation: usize,
    /// The filter's gain in each of a channel's bins, divided by the long FFT's length.
    pub response: Vec<f32>,
    /// The channel's samples at each end of a block that circular convolution spoils.
    pub margin: usize,
}

impl BankDesign {
    /// The passbands are `width_hz` wide. Panics unless both arguments are finite and above zero.
    pub fn new(rate_hz: f64, width_hz: f64) -> Self {
        assert!([rate_hz, width_hz].iter().all(|hz| hz.is_finite() && *hz > 0.0));
        let ratio = (rate_hz / (MIN_OVERSAMPLING * width_hz) + 1e-9) as usize;
        let decimation =
            (1..=ratio.min(MAX_DECIMATION)).rfind(|&n| has_small_factors(n)).unwrap_or(1);
        // A passband that is a small part of its output would need a longer filter, and is widened.
        let width_cycles = (width_hz / rate_hz * decimation as f64).max(MAX_PASS_CYCLES);
        let pass = (width_cycles / 2.0).min(MAX_PASS_CYCLES);
        let taps = low_pass(pass, (STOP_WIDTHS * width_cycles).min(MAX_STOP_CYCLES));
        let (margin, length) = (taps.len() / 2, CHANNEL_BINS * decimation);
        let gain = |bin: usize| {
            let cosine = |tap: usize| {
                (TAU * bin as f64 * (tap as f64 - margin as f64) / CHANNEL_BINS as f64).cos()
            };
            let sum: f64 =
                taps.iter().enumerate().map(|(index, &tap)| f64::from(tap) * cosine(index)).sum();
            (sum / length as f64) as f32
        };
        Self { decimation, response: (0..CHANNEL_BINS).map(gain).collect(), margin }
    }
}

/// Where a channel lies in the long FFT.
#[derive(Clone)]
pub(super) struct Subband {
    /// The first of its bins.
    pub first_bin: usize,
    /// Its centre, and that of its middle bin, in cycles for each of its own samples.
    pub cycles: f64,
    pub bin_cycles: f64,
}

impl Subband {
    /// The channel whose centre is at `cycles` for each wideband sample.
    pub fn new(cycles: f64, decimation: usize) -> Self {
        let length = CHANNEL_BINS * decimation;
        let center_bin = (cycles * length as f64).round();
        Self {
            first_bin: (center_bin as i64 - HALF_BINS as i64).rem_euclid(length as i64) as usize,
            cycles: cycles * decimation as f64,
            bin_cycles: center_bin / CHANNEL_BINS as f64,
        }
    }
}

/// Whether an FFT is fast at a multiple of this length.
fn has_small_factors(number: usize) -> bool {
    let divide_out = |mut rest: usize, factor| {
        while rest.is_multiple_of(factor) {
            rest /= factor;
        }
        rest
    };
    [2, 3, 5, 7].into_iter().fold(number, divide_out) == 1
}
