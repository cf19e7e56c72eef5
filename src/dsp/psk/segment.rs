//! What the tracker measures in each segment of a burst.

use std::ops::Range;

/// Powers are means over the segment's symbols.
#[derive(Clone, Debug)]
pub(super) struct Segment {
    /// Its times, in symbols from the start of the stream.
    pub symbols: Range<f64>,
    /// The signal and the noise, by soft decisions.
    pub signal_power: f32,
    pub noise_power: f32,
    /// The signal, by the pilots alone. It is rough, but other signals cannot pass for it.
    pub pilot_power: f32,
    /// The carrier frequency, in cycles for each symbol.
    pub frequency: f64,
}

impl Segment {
    /// Whether the signal is the burst's own, at the expected place.
    pub fn has_pilots(&self) -> bool {
        2.0 * self.pilot_power >= self.signal_power
    }

    /// Whether the burst itself is there, and stands out enough to be measured.
    pub fn is_clear(&self) -> bool {
        self.has_pilots() && 2.0 * self.signal_power > self.noise_power
    }

    pub fn total_power(&self) -> f32 {
        self.signal_power + self.noise_power
    }

    pub fn explained_power(&self) -> f32 {
        self.signal_power.min(2.0 * self.pilot_power)
    }

    pub fn unexplained_power(&self) -> f32 {
        self.noise_power + (self.signal_power - self.explained_power())
    }
}

/// It is NaN for no values, which `f64::max` ignores.
pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
