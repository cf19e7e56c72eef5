//! Tells a wide signal from noise, by minimum statistics over time and frequency.
//!
//! Inside a wide signal the spectrum is as flat as noise. It shows only against a lower level: in
//! a gap of the same capture, earlier on the same tuning, or on another tuning. So the lowest level
//! of each tuning is kept. It never rises, since a signal can stay for any length of time.

use std::ops::RangeInclusive;

use super::level::Level;
use super::power_ratio;

/// How far noise may rise on one tuning, by filter droop or by drift. A signal of 6 dB adds 7 dB.
const SAME_TUNING_DB: f64 = 4.0;
/// How far it may differ between tunings: a gain that varies by ±3 dB, and some room for error.
/// A signal of 10 dB adds 10.4 dB.
const OTHER_TUNING_DB: f64 = 6.5;
/// The allowance grows from the first of those to the second over this distance.
const RIPPLE_HZ: f64 = 20e6;
/// Tunings further apart than this may use other filters and amplifiers, and get more allowance.
const NEAR_HZ: f64 = 100e6;
const FAR_DB_PER_OCTAVE: f64 = 6.0;
/// A receiver with this mean power (-10 dBFS) may be compressing, which lowers its noise.
const COMPRESSION_POWER: f32 = 0.1;
/// A bound on memory, far above any real sweep.
const MAX_TUNINGS: usize = 4096;

/// The spacing of the reference tunings. A signal 60 MHz wide covers four of them at most.
const REFERENCE_STEP_HZ: f64 = 20e6;

/// Where to measure the noise before judging `channels_hz`: every 20 MHz out to 100 MHz on each
/// side, within `range_hz`, except where a channel is near enough to serve.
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

/// What one spectrum says about the noise on its tuning.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measurement {
    pub center_hz: f64,
    /// The level around the channels that are to be judged.
    pub level: Level,
    /// The level in the deepest gap of the whole capture.
    pub gap: Level,
    /// The capture's mean power, with full scale at 1.
    pub mean_power: f32,
}

/// The lowest level of one tuning.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reference {
    pub center_hz: f64,
    pub level: Level,
    /// The level's upper bound. The lowest of many estimates is biased low; this is not.
    bound: f32,
    /// Whether the receiver may have been compressing. Such a level says nothing of other tunings.
    is_compressed: bool,
}

impl Reference {
    fn new(center_hz: f64, level: Level) -> Self {
        Self { center_hz, level, bound: level.upper_bound(), is_compressed: false }
    }

    /// Whether `power` on the tuning `center_hz` is too far above this to be noise.
    fn rules_out(&self, center_hz: f64, power: f32) -> bool {
        if power <= self.bound || (self.is_compressed && center_hz != self.center_hz) {
            return false;
        }
        let distance_hz = (center_hz - self.center_hz).abs();
        let ripple_db = (OTHER_TUNING_DB - SAME_TUNING_DB) * (distance_hz / RIPPLE_HZ).min(1.0);
        let octaves = (center_hz.abs().max(1.0) / self.center_hz.abs().max(1.0)).log2().abs();
        let far_db = if distance_hz > NEAR_HZ { FAR_DB_PER_OCTAVE * octaves } else { 0.0 };
        f64::from(power) > f64::from(self.bound) * power_ratio(SAME_TUNING_DB + ripple_db + far_db)
    }
}

/// The lowest level that each tuning has had.
#[derive(Debug, Default)]
pub(super) struct NoiseFloor(Vec<Reference>);

impl NoiseFloor {
    /// Takes in a measurement. If its level is a signal's, gives the reference that shows this.
    pub fn update(&mut self, measured: Measurement) -> Option<Reference> {
        let Measurement { center_hz, level, gap, mean_power } = measured;
        let gap = Some(Reference::new(center_hz, gap));
        let gap = gap.filter(|gap| gap.rules_out(center_hz, level.power));
        let is_compressed = mean_power >= COMPRESSION_POWER;
        let new = Reference { is_compressed, ..gap.unwrap_or(Reference::new(center_hz, level)) };
        let has_room = self.0.len() < MAX_TUNINGS;
        match self.0.iter_mut().find(|old| old.center_hz == center_hz) {
            Some(old) if new.bound < old.bound && !is_compressed => *old = new,
            None if has_room => self.0.push(new),
            _ => {}
        }
        let lower = self.0.iter().copied().filter(|old| old.rules_out(center_hz, level.power));
        let distance_hz = |reference: &Reference| (reference.center_hz - center_hz).abs();
        // The nearest has the most similar gain.
        lower.chain(gap).min_by(|a, b| distance_hz(a).total_cmp(&distance_hz(b)))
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
            let level = Level { power, looks: 1e4 };
            Measurement { center_hz: 915e6, level, gap: level, mean_power }
        };
        let mut floor = NoiseFloor::default();
        floor.update(Measurement { center_hz: 940e6, ..measure(1e-5, 0.5) });
        floor.update(measure(1e-3, 1e-3));
        floor.update(measure(1e-4, 0.5));
        assert!(floor.update(measure(1e-3, 1e-3)).is_none());
        floor.update(measure(1e-4, 1e-4));
        assert!(floor.update(measure(1e-3, 1e-3)).is_some());
    }
}
