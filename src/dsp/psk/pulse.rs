//! The root-raised-cosine (RRC) pulse, in two polyphase filters: the demodulator's matched
//! filter, which can be read at any time, and the modulator's pulse shaper.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use num_complex::Complex32;

/// The usual compromise: a lower roll-off is narrower, but has higher peaks.
const ROLL_OFF: f64 = 0.35;
/// The signal's width over its symbol rate.
pub(super) const OCCUPIED_SYMBOL_RATES: f64 = 1.0 + ROLL_OFF;
/// The pulse is cut this far from its centre, so a burst begins this long before its first symbol.
pub(crate) const PULSE_DELAY_SYMBOLS: usize = 6;
/// The pulse's ends are tapered over this length, so that cutting it does not widen the spectrum.
const TAPER_SYMBOLS: f64 = 2.0;
/// The filter's time resolution. The rounding error is about 60 dB below the signal.
const PHASES_PER_SYMBOL: usize = 512;
/// The floats that the inner loop takes at once, which lets the compiler vectorise it.
const LANES: usize = 8;

/// The pulse, with unit energy, at `t` symbols from its centre.
fn pulse(t: f64) -> f64 {
    // The formula is 0/0 at t = 0 and at |t| = 1/(4β). A tiny shift gives its limit at both.
    let t = t.abs() + 1e-8;
    let x = 4.0 * ROLL_OFF * t;
    let numerator = (PI * t * (1.0 - ROLL_OFF)).sin() + x * (PI * t * (1.0 + ROLL_OFF)).cos();
    let taper = ((PULSE_DELAY_SYMBOLS as f64 - t) / TAPER_SYMBOLS).clamp(0.0, 1.0);
    numerator / (PI * t * (1.0 - x * x)) * (FRAC_PI_2 * taper).sin().powi(2)
}

#[derive(Clone, Debug)]
pub(super) struct PulseFilter {
    /// One row for each phase. Each tap appears twice, for the real and the imaginary part.
    taps: Arc<[f32]>,
    /// How many input samples on each side of a position the output there depends on.
    pub reach: usize,
    phases: usize,
}

impl PulseFilter {
    /// A filter for input at `samples_per_symbol`. With 1, the input is the symbols themselves.
    pub fn new(samples_per_symbol: f64) -> Self {
        let reach = (PULSE_DELAY_SYMBOLS as f64 * samples_per_symbol).ceil() as usize;
        let reach = reach.next_multiple_of(LANES / 4);
        let phases = (PHASES_PER_SYMBOL as f64 / samples_per_symbol).ceil() as usize;
        let mut taps = Vec::new();
        for phase in 0..=phases {
            for index in 1..=2 * reach {
                let samples = phase as f64 / phases as f64 + reach as f64 - index as f64;
                taps.extend([(pulse(samples / samples_per_symbol) / samples_per_symbol) as f32; 2]);
            }
        }
        Self { taps: taps.into(), reach, phases }
    }

    /// The output at the fractional index `position`. It is zero within `reach` of either end.
    #[inline]
    pub fn at(&self, input: &[Complex32], position: f64) -> Complex32 {
        let whole = position as u32;
        let first = (whole as usize + 1).wrapping_sub(self.reach);
        let Some(window) = input.get(first..).and_then(|rest| rest.get(..2 * self.reach)) else {
            return Complex32::ZERO;
        };
        let phase = ((position - f64::from(whole)) * self.phases as f64 + 0.5) as u32 as usize;
        let taps = &self.taps[4 * self.reach * phase.min(self.phases)..];
        dot(bytemuck::cast_slice(window), taps)
    }
}

/// Turns symbols into a waveform. It has the same taps as a [`PulseFilter`], but their number is a
/// constant, which makes it several times faster.
#[derive(Clone, Debug)]
pub(super) struct PulseShaper(Arc<[[f32; SHAPER_FLOATS]]>);

const SHAPER_TAPS: usize = 2 * PULSE_DELAY_SYMBOLS;
const SHAPER_FLOATS: usize = 2 * SHAPER_TAPS;
/// The shaper counts time in fixed point, with this many bits after the point.
const FRACTION_BITS: u32 = 40;

impl PulseShaper {
    pub fn new() -> Self {
        Self(PulseFilter::new(1.0).taps.as_chunks().0.into())
    }

    /// The samples in the whole waveform of `symbols`.
    pub fn length(symbols: usize, step_symbols: f64) -> usize {
        ((symbols + SHAPER_TAPS) as f64 / step_symbols).ceil() as usize
    }

    /// Writes the waveform of `symbols` from the time `start_symbols` on, with samples `step_symbols`
    /// apart. Time 0 is [`PULSE_DELAY_SYMBOLS`] before the first symbol.
    pub fn shape(
        &self,
        symbols: &[Complex32],
        start_symbols: f64,
        step_symbols: f64,
        samples: &mut [Complex32],
    ) {
        let first = start_symbols.floor() as isize + 1 - SHAPER_TAPS as isize;
        let count = (step_symbols * samples.len() as f64) as isize + SHAPER_TAPS as isize + 2;
        let symbol = |index: isize| symbols.get(index as usize).copied().unwrap_or_default();
        let nearby = Vec::from_iter((first..first + count).map(symbol));
        let floats: &[f32] = bytemuck::cast_slice(&nearby);
        let fixed = |symbols: f64| (symbols * (1u64 << FRACTION_BITS) as f64).round() as u64;
        let (step, phase_bits) = (fixed(step_symbols), FRACTION_BITS - PHASES_PER_SYMBOL.ilog2());
        // Half a phase is added, so that the shifts below round to the nearest.
        let mut time = fixed(start_symbols - start_symbols.floor()) + (1 << (phase_bits - 1));
        for sample in samples {
            let window = &floats[2 * (time >> FRACTION_BITS) as usize..][..SHAPER_FLOATS];
            *sample = dot(window, &self.0[(time >> phase_bits) as usize % PHASES_PER_SYMBOL]);
            time += step;
        }
    }
}

/// The sum of products of interleaved complex values, and taps that each appear twice.
#[inline(always)]
fn dot(values: &[f32], taps: &[f32]) -> Complex32 {
    let mut sums = [0.0; LANES];
    for (values, taps) in values.as_chunks::<LANES>().0.iter().zip(taps.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += values[lane] * taps[lane];
        }
    }
    let [a, b, c, d, e, f, g, h] = sums;
    Complex32::new((a + e) + (c + g), (b + f) + (d + h))
}
