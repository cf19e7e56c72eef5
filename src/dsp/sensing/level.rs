//! The noise level where time cannot tell: from the quiet parts of a spectrum, and from other tunings.

use std::ops::RangeInclusive;

use super::power_ratio;
use super::spectrum::Grid;
use super::statistics::{lowest_cluster, mean};

/// How fast a low level is forgotten, so that a floor that has truly risen is believed in the end.
pub(super) const AGEING_DB_PER_SECOND: f64 = 1.0 / 60.0;

/// A noise level that is the same in every bin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub power: f32,
    /// How many independent powers it is the mean of.
    pub looks: f32,
}

impl Level {
    /// The level of the quietest part of `span`, in a spectrum with `looks` a bin.
    pub fn of(power: &[f32], grid: Grid, span: RangeInclusive<usize>, looks: f32) -> Option<Self> {
        const PIECES: usize = 24;
        /// Ripple and tilt of up to 2 dB are part of the floor.
        const TOLERANCE: f32 = 1.6;
        let bins: Vec<f32> = span.filter(|&bin| grid.is_clear(bin)).map(|bin| power[bin]).collect();
        let length = (bins.len() / PIECES).max(1);
        let mut pieces: Vec<f32> = bins.chunks_exact(length).map(mean).collect();
        let looks = looks * length as f32;
        let quiet = lowest_cluster(&mut pieces, looks, TOLERANCE)?;
        Some(Self { power: quiet.mean, looks: looks * quiet.count as f32 })
    }
}

/// The lowest level lately seen at each tuning. A signal that fills the whole band shows against it.
#[derive(Debug, Default)]
pub(super) struct LevelMemory(Vec<Remembered>);

#[derive(Clone, Copy, Debug)]
struct Remembered {
    octaves: f64,
    level: Level,
    seconds: f64,
}

impl LevelMemory {
    /// How far floors may differ between neighbouring tunings, and how much more an octave away.
    const TOLERANCE_DB: f64 = 6.0;
    const TOLERANCE_DB_PER_OCTAVE: f64 = 6.0;
    const MOST_TUNINGS: usize = 4096;

    /// Remembers `level`. If it is too high to be noise, returns the level that shows this.
    pub fn overrule(&mut self, center_hz: f64, level: Level, seconds: f64) -> Option<Level> {
        let octaves = center_hz.abs().max(1.0).log2();
        let age_db = |old: &Remembered| AGEING_DB_PER_SECOND * (seconds - old.seconds).abs();
        let aged =
            |old: &Remembered, db| f64::from(old.level.power) * power_ratio(age_db(old) + db);
        let new = Remembered { octaves, level, seconds };
        match self.0.iter().position(|old| old.octaves == octaves) {
            Some(own) if aged(&self.0[own], 0.0) < level.power.into() => {}
            Some(own) => self.0[own] = new,
            None if self.0.len() < Self::MOST_TUNINGS => self.0.push(new),
            None => {}
        }
        let most = |old: &Remembered| {
            let distance_db = Self::TOLERANCE_DB_PER_OCTAVE * (old.octaves - octaves).abs();
            aged(old, Self::TOLERANCE_DB + distance_db)
        };
        let suspect = level.power / power_ratio(Self::TOLERANCE_DB) as f32;
        let lower = self.0.iter().filter(|old| old.level.power < suspect);
        let witnesses = lower.filter(|old| most(old) < level.power.into());
        witnesses.map(|old| old.level).max_by(|a, b| a.power.total_cmp(&b.power))
    }
}
