//! Tells a wide signal from noise, by tracking the minimum level over time and frequency.
//!
//! Inside a wide signal the spectrum is as flat as noise. The signal shows only against a lower
//! level: in a gap of the same capture, earlier on the same tuning, or on another tuning. So the
//! lowest level of each tuning is kept as its *noise reference*. Time alone never raises it,
//! because a signal can stay on for any length of time. It rises only when a scan of the tunings
//! outside the plan shows that the noise has risen there too, or that it was only a dip.
//!
//! A level is taken for a signal if it exceeds some reference by more than an allowance for the
//! receiver's own variation. The allowances are assumptions about receivers, and not measurements.
//! Larger ones miss weaker signals, and smaller ones can make a receiver find every channel busy.

use std::ops::RangeInclusive;

use super::noise_level::NoiseLevel;
use super::power_ratio;
use super::statistics::{median, order_statistic};
use crate::input::Frequency;

/// The allowance on one tuning, for filter droop and drift. A signal at an SNR of 6 dB raises the
/// level by 10·log(1 + 4) = 7 dB, so it is found with 3 dB to spare.
const SAME_TUNING_DB: f64 = 4.0;
/// The allowance between tunings, for a gain that varies by ±3 dB and for 0.5 dB of error. A signal
/// at an SNR of 10 dB causes a rise of 10.4 dB.
const OTHER_TUNING_DB: f64 = 6.5;
/// Tunings this far apart can differ by the whole gain ripple. The allowance grows linearly from
/// `SAME_TUNING_DB` to `OTHER_TUNING_DB` over this distance.
const RIPPLE_HZ: f64 = 20e6;
/// Tunings further apart than this may use other filters and amplifiers, so their allowance grows
/// by `FAR_DB_PER_OCTAVE` for each doubling of the frequency as well.
const NEAR_HZ: f64 = 100e6;
const FAR_DB_PER_OCTAVE: f64 = 6.0;
/// From this mean power (-10 dBFS), a receiver is assumed to be near gain compression, which lowers
/// its noise.
pub(super) const COMPRESSION_POWER: f32 = 0.1;
/// A level this close to the allowance is worth a new scan, before a drift takes it over.
const WARNING_DB: f64 = 1.0;
/// A scan needs this many usable tunings to show how the noise has changed.
const MIN_SCANNED_TUNINGS: usize = 3;
/// A bound on memory, far above any real sweep.
const MAX_TUNINGS: usize = 4096;

/// The spacing of the reference tunings. The widest signal that farch is built to find is 60 MHz.
/// It covers at most four of the ten or so references, so the others still show the noise.
const REFERENCE_STEP_HZ: f64 = 20e6;

/// The tunings on which to measure noise references before `channels_hz` are sensed. They are the
/// multiples of 20 MHz within 100 MHz of a channel and within `range_hz`. The multiple nearest to
/// each channel is left out, because that channel's own tuning serves in its place.
pub(crate) fn reference_tunings_hz(channels_hz: &[f64], range_hz: RangeInclusive<f64>) -> Vec<f64> {
    let step = |hz: f64| hz / REFERENCE_STEP_HZ;
    let mut taken = Vec::from_iter(channels_hz.iter().map(|&hz| step(hz).round() as i64));
    taken.sort_unstable();
    let near = |&hz: &f64| step(hz - NEAR_HZ).ceil() as i64..=step(hz + NEAR_HZ).floor() as i64;
    let mut steps = Vec::from_iter(channels_hz.iter().flat_map(near));
    steps.sort_unstable();
    steps.dedup();
    let free = steps.into_iter().filter(|step| *step > 0 && taken.binary_search(step).is_err());
    free.map(|step| step as f64 * REFERENCE_STEP_HZ).filter(|hz| range_hz.contains(hz)).collect()
}

/// The noise estimates from one spectrum. Each is a mean power per FFT bin, as a linear ratio.
#[derive(Clone, Copy, Debug)]
pub(super) struct NoiseMeasurement {
    /// The tuning.
    pub center: Frequency,
    /// The level around the channels that are to be tested.
    pub level: NoiseLevel,
    /// The level in the deepest gap: the quietest narrow strip of the whole capture.
    pub gap: NoiseLevel,
    /// The capture's mean power, with full scale at 1.
    pub mean_power: f32,
}

/// The lowest level that one tuning has had.
#[derive(Clone, Copy, Debug)]
pub(super) struct NoiseReference {
    /// The tuning.
    pub center: Frequency,
    pub level: NoiseLevel,
    /// The level plus five standard errors. Comparisons use this bound, because the lowest of many
    /// estimates is biased low.
    upper_bound: f32,
    /// Whether the receiver may have been in compression. If so, the level is used only on its own
    /// tuning.
    is_compressed: bool,
}

impl NoiseReference {
    fn new(center: Frequency, level: NoiseLevel) -> Self {
        Self { center, level, upper_bound: level.upper_bound(), is_compressed: false }
    }

    fn scale(&mut self, ratio: f32) {
        self.level.power *= ratio;
        self.upper_bound *= ratio;
    }

    fn distance_hz(&self, center: Frequency) -> f64 {
        (center.hz() - self.center.hz()).abs()
    }

    /// Whether `power`, on the tuning `center`, is too far above this reference to be noise.
    fn is_exceeded_by(&self, center: Frequency, power: f32) -> bool {
        if power <= self.upper_bound || (self.is_compressed && center != self.center) {
            return false;
        }
        let distance_hz = self.distance_hz(center);
        let ripple_db = (OTHER_TUNING_DB - SAME_TUNING_DB) * (distance_hz / RIPPLE_HZ).min(1.0);
        let octaves = (center.hz().abs().max(1.0) / self.center.hz().abs().max(1.0)).log2().abs();
        let far_db = if distance_hz > NEAR_HZ { FAR_DB_PER_OCTAVE * octaves } else { 0.0 };
        let allowance_db = SAME_TUNING_DB + ripple_db + far_db;
        f64::from(power) > f64::from(self.upper_bound) * power_ratio(allowance_db)
    }
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// It is `None` until the scan that is under way has measured the tuning.
    lowest: Option<NoiseReference>,
    center: Frequency,
    /// The tuning's first level, less what the noise had risen by then.
    first_power: f32,
}

/// The noise reference of every tuning.
#[derive(Debug)]
pub(super) struct ReferenceTable {
    entries: Vec<Entry>,
    /// The tunings of the scan that is under way.
    scanned: Vec<Frequency>,
    /// The ratio by which the noise had risen at the last scan, since the first.
    rise: f32,
}

impl Default for ReferenceTable {
    fn default() -> Self {
        Self { entries: Vec::new(), scanned: Vec::new(), rise: 1.0 }
    }
}

impl ReferenceTable {
    /// Forgets a tuning's reference, which may have been measured at too low a gain.
    pub fn forget(&mut self, center: Frequency) {
        if !self.scanned.contains(&center) {
            self.entries.retain(|entry| entry.center != center);
        }
    }

    /// Makes the next measurement of a tuning outside the plan replace its reference.
    pub fn begin_reference(&mut self, center: Frequency) {
        if !self.scanned.contains(&center) && self.scanned.len() < MAX_TUNINGS {
            self.scanned.push(center);
            let entries = self.entries.iter_mut().filter(|entry| entry.center == center);
            entries.for_each(|entry| entry.lowest = None);
        }
    }

    pub fn is_scanning(&self) -> bool {
        !self.scanned.is_empty()
    }

    /// Raises the other tunings' references as far as the scan supports. Returns the ratio by which
    /// the noise has risen since the first scan, if this one shows it.
    pub fn end_scan(&mut self) -> Option<f32> {
        let scanned = std::mem::take(&mut self.scanned);
        let entries = self.entries.iter().filter(|entry| scanned.contains(&entry.center));
        let measured = entries.filter_map(|entry| {
            let power = entry.lowest.filter(|it| !it.is_compressed)?.level.power;
            Some((power, power / entry.first_power))
        });
        let (powers, mut rises): (Vec<f32>, Vec<f32>) = measured.unzip();
        if powers.len() < MIN_SCANNED_TUNINGS {
            return None;
        }
        // A signal can raise up to four of the tunings, and the noise raises them all.
        self.rise = order_statistic(&mut rises, (powers.len() - 1) / 3);
        // A tuning's first level may have been a wide signal's. Under this limit, that signal is
        // still as far over the reference as it has to be over another tuning's.
        let max_power = median(&powers) * power_ratio(OTHER_TUNING_DB - SAME_TUNING_DB) as f32;
        for entry in self.entries.iter_mut().filter(|entry| !scanned.contains(&entry.center)) {
            let power = (entry.first_power * self.rise).min(max_power);
            entry.lowest.iter_mut().for_each(|it| it.scale((power / it.level.power).max(1.0)));
        }
        Some(self.rise)
    }

    /// Scales every level for a new gain. The converter's own noise, `min_floor`, does not fall.
    pub fn scale(&mut self, ratio: f32, min_floor: f32) {
        let scaled = |power: f32| power * ratio + min_floor * (1.0 - ratio).max(0.0);
        for entry in &mut self.entries {
            entry.first_power = scaled(entry.first_power * self.rise) / self.rise;
            entry
                .lowest
                .iter_mut()
                .for_each(|it| it.scale(scaled(it.level.power) / it.level.power));
        }
    }

    /// Whether a level is over some reference's allowance, or nearly so.
    pub fn is_raised(&self, center: Frequency, power: f32) -> bool {
        let power = power * power_ratio(WARNING_DB) as f32;
        self.references().any(|reference| reference.is_exceeded_by(center, power))
    }

    fn references(&self) -> impl Iterator<Item = NoiseReference> {
        self.entries.iter().filter_map(|entry| entry.lowest)
    }

    /// Lowers the tuning's reference if the measurement is lower, and tests for a wide signal.
    /// `None` means that the level may be noise. Otherwise it gives the nearest reference that the
    /// level exceeds.
    pub fn update(&mut self, measured: NoiseMeasurement) -> Option<NoiseReference> {
        let NoiseMeasurement { center, level, gap, mean_power } = measured;
        let is_exceeded =
            |reference: &NoiseReference| reference.is_exceeded_by(center, level.power);
        // If the gap is far under the level, the level is a signal's, and the gap is the noise.
        let gap = Some(NoiseReference::new(center, gap)).filter(is_exceeded);
        let is_compressed = mean_power >= COMPRESSION_POWER;
        let new =
            NoiseReference { is_compressed, ..gap.unwrap_or(NoiseReference::new(center, level)) };
        let has_room = self.entries.len() < MAX_TUNINGS;
        let is_lower = |old: NoiseReference| new.upper_bound < old.upper_bound && !is_compressed;
        match self.entries.iter_mut().find(|entry| entry.center == center) {
            Some(entry) if entry.lowest.is_none_or(is_lower) => entry.lowest = Some(new),
            None if has_room => {
                let first_power = new.level.power / self.rise;
                self.entries.push(Entry { lowest: Some(new), center, first_power });
            }
            _ => {}
        }
        let exceeded = self.references().filter(is_exceeded).chain(gap);
        // The nearest tuning has the most similar gain.
        exceeded.min_by(|a, b| a.distance_hz(center).total_cmp(&b.distance_hz(center)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn references_mhz(channels_hz: &[f64], range_hz: RangeInclusive<f64>) -> Vec<f64> {
        reference_tunings_hz(channels_hz, range_hz).iter().map(|hz| hz / 1e6).collect()
    }

    #[test]
    fn references_lie_on_both_sides_of_the_channels_and_within_the_range() {
        assert_eq!(
            references_mhz(&[903e6, 923e6], 1e6..=6e9),
            [820.0, 840.0, 860.0, 880.0, 940.0, 960.0, 980.0, 1000.0, 1020.0]
        );
        assert_eq!(references_mhz(&[27e6], 24e6..=1764e6), [40.0, 60.0, 80.0, 100.0, 120.0]);
    }

    #[test]
    fn a_compressed_receiver_does_not_lower_the_floor() {
        let measure = |power, mean_power| {
            let level = NoiseLevel { power, averages: 1e4 };
            NoiseMeasurement { center: Frequency::from_mhz(915.0), level, gap: level, mean_power }
        };
        let mut table = ReferenceTable::default();
        table.update(NoiseMeasurement { center: Frequency::from_mhz(940.0), ..measure(1e-5, 0.5) });
        table.update(measure(1e-3, 1e-3));
        table.update(measure(1e-4, 0.5));
        assert!(table.update(measure(1e-3, 1e-3)).is_none());
        table.update(measure(1e-4, 1e-4));
        assert!(table.update(measure(1e-3, 1e-3)).is_some());
    }
}
