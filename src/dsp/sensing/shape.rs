//! Learns the shape of a receiver's noise across its capture: a filter's droop, a rise towards the
//! edges, a hump around the local oscillator (LO).
//!
//! The shape moves with the LO, and signals do not. So it is what most of the noise references'
//! spectra have in common. Dividing a spectrum by it makes the noise white.

use std::collections::BTreeMap;

use super::spectrum::Grid;
use super::statistics::{mean, median};
use super::{FLAT_SHARE, decibels};
use crate::input::Frequency;

/// The shape has about this many points, or one for each bin if those are fewer.
const MAX_POINTS: usize = 512;
/// A median over this many points to each side removes spurs. A clock's harmonics lie on every
/// reference, and must not be taken for the shape.
const MEDIAN_HALF_WIDTH: usize = 5;
/// With five tunings, signals on two of them do not move the median.
const MIN_TUNINGS: usize = 5;
/// A bound on memory. More tunings would add nothing.
const MAX_TUNINGS: usize = 32;
/// Tunings that are closer could show one signal at about the same place.
const MIN_SPACING_HZ: f64 = 10e6;
/// The detectors allow for this much ripple anyway. The tunings must also agree as closely.
const TOLERANCE_DB: f64 = 1.0;

pub(super) struct CaptureShape {
    grid: Grid,
    /// The noise in each bin, as a ratio to its median. It is `None` for a flat receiver.
    response: Option<Vec<f32>>,
    /// The references' spectra since the shape was last estimated, as ratios to their medians.
    spectra: BTreeMap<Frequency, Vec<f32>>,
}

impl CaptureShape {
    pub fn new(grid: Grid) -> Self {
        Self { grid, response: None, spectra: BTreeMap::new() }
    }

    /// Divides a spectrum by the shape.
    pub fn flatten(&self, power: &mut [f32]) {
        let bins = power.iter_mut().zip(self.response.iter().flatten());
        bins.for_each(|(power, response)| *power /= response);
    }

    /// The inverse of [`CaptureShape::flatten`].
    pub fn restore(&self, power: &mut [f32]) {
        let bins = power.iter_mut().zip(self.response.iter().flatten());
        bins.for_each(|(power, response)| *power *= response);
    }

    /// Takes the spectrum of a noise reference.
    pub fn add(&mut self, center: Frequency, power: &[f32]) {
        let is_near = |other: &Frequency| (other.hz() - center.hz()).abs() < MIN_SPACING_HZ;
        if self.spectra.len() == MAX_TUNINGS || self.spectra.keys().any(is_near) {
            return;
        }
        let power = self.grid.interpolate_dc(power.into());
        let points = Vec::from_iter(power.chunks(self.point_bins()).map(mean));
        let level = median(&points[self.flat_points()]);
        if points.iter().all(|power| (power / level).is_normal()) {
            self.spectra.insert(center, points.iter().map(|power| power / level).collect());
        }
    }

    /// Forgets the spectra that have been added.
    pub fn discard(&mut self) {
        self.spectra.clear();
    }

    /// Estimates the shape from the spectra that have been added. Returns whether it has changed.
    pub fn update(&mut self) -> bool {
        let spectra = Vec::from_iter(std::mem::take(&mut self.spectra).into_values());
        if spectra.len() < MIN_TUNINGS {
            return false;
        }
        let count = spectra[0].len();
        let across = |point: usize| median(&Vec::from_iter(spectra.iter().map(|it| it[point])));
        let common = Vec::from_iter((0..count).map(across));
        let around = |point: usize| {
            let half_width = MEDIAN_HALF_WIDTH.min(point).min(count - 1 - point);
            median(&common[point - half_width..=point + half_width])
        };
        let shape = Vec::from_iter((0..count).map(around));

        let apart_db = |a: f32, b: f32| decibels(f64::from(a / b)).abs();
        let agrees = |spectrum: &&Vec<f32>| {
            let errors_db = self.flat_points().map(|at| apart_db(spectrum[at], shape[at]));
            errors_db.sum::<f64>() <= TOLERANCE_DB * self.flat_points().len() as f64
        };
        let old =
            |point: usize| self.response.as_ref().map_or(1.0, |it| it[point * self.point_bins()]);
        let has_changed = 2 * spectra.iter().filter(agrees).count() > spectra.len()
            && self.flat_points().any(|at| apart_db(shape[at], old(at)) > TOLERANCE_DB);
        if has_changed {
            let point_bins = self.point_bins();
            self.response = Some((0..self.grid.bins).map(|bin| shape[bin / point_bins]).collect());
        }
        has_changed
    }

    fn point_bins(&self) -> usize {
        self.grid.bins.div_ceil(MAX_POINTS)
    }

    fn flat_points(&self) -> std::ops::Range<usize> {
        let bins = self.grid.bin_range(0.0, FLAT_SHARE * self.grid.rate_hz);
        bins.start() / self.point_bins()..bins.end() / self.point_bins() + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: Grid = Grid { bins: 256, rate_hz: 2e6 };

    /// A flat spectrum after the shape has been learned from nine references.
    fn flattened(spectrum: impl Fn(usize, usize) -> f32) -> Vec<f32> {
        let mut shape = CaptureShape::new(GRID);
        for tuning in 0..9 {
            let power = Vec::from_iter((0..GRID.bins).map(|bin| spectrum(tuning, bin)));
            shape.add(Frequency::from_mhz(800.0 + 20.0 * tuning as f64), &power);
        }
        shape.update();
        let mut power = vec![1.0; GRID.bins];
        shape.flatten(&mut power);
        power
    }

    #[test]
    fn a_tilt_is_learned_but_signals_and_spurs_are_not() {
        let signal = |tuning, bin| if tuning < 4 && (60..100).contains(&bin) { 30.0 } else { 1.0 };
        let tilted = flattened(|tuning, bin| signal(tuning, bin) * (1.0 + bin as f32 / 64.0));
        assert!((tilted[64] / tilted[192] - 2.0).abs() < 0.3, "{tilted:?}");
        let spur = |bin| if (170..174).contains(&bin) { 100.0 } else { 1.0 };
        assert_eq!(flattened(|tuning, bin| signal(tuning, bin) * spur(bin)), [1.0; 256]);
    }
}
