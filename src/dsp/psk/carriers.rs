//! How carriers fill a channel, and how they share the transmitter's power.

use super::pulse::OCCUPIED_SYMBOL_RATES;
use super::symbols::Modulation;

/// The most carriers in a burst, or in a channel.
pub const MAX_CARRIERS: usize = 32;
/// Each carrier has this much of a wide channel.
const SPACING_HZ: f64 = 400e3;
/// The signal then fills 84% of its space. The rest allows for the crystal's error.
const SYMBOL_RATE_PER_WIDTH: f64 = 0.625;
/// The RMS amplitude of many carriers together, 10.5 dB under full scale. Their sum is nearly
/// Gaussian, so about three in a million of its I and Q values clip.
const SUM_AMPLITUDE: f32 = 0.3;

/// The symbol rate in a channel of this width: 250 kBd in 400 kHz or more, and less in proportion.
pub fn symbol_rate_hz(width_hz: f64) -> f64 {
    SYMBOL_RATE_PER_WIDTH * width_hz.min(SPACING_HZ)
}

/// The width of each carrier's signal, in a channel of `width_hz`.
pub fn carrier_width_hz(width_hz: f64) -> f64 {
    OCCUPIED_SYMBOL_RATES * symbol_rate_hz(width_hz)
}

/// The carriers of a channel of this width, as offsets from its centre, from the lowest up.
pub fn carrier_offsets_hz(width_hz: f64) -> impl ExactSizeIterator<Item = f64> + Clone {
    let count = ((width_hz.round() / SPACING_HZ) as usize).clamp(1, MAX_CARRIERS);
    (0..count).map(move |index| (index as f64 - (count - 1) as f64 / 2.0) * SPACING_HZ)
}

/// The RMS amplitude of each of `count` carriers. A few are sent so that even their peaks together
/// are no higher than a lone carrier's. The peaks of many seldom meet, so they share a mean power.
pub(super) fn carrier_amplitude(modulation: Modulation, count: usize) -> f32 {
    let count = count.max(1) as f32;
    (modulation.amplitude() / count).max(SUM_AMPLITUDE / count.sqrt())
}
