//! A waterfall at one byte a cell: its lines, and a picture of any part of it.

use std::ops::Range;

use crate::dsp::sensing::{FrequencyAxis, Spectra, cells_between, decibels};

/// A level is stored in steps of 0.75 dB from -170 dBFS, which reaches +21 dBFS. Zero stands for a
/// cell that was not observed.
const STEP_DB: f64 = 0.75;
const LOWEST_DBFS: f64 = -170.0;
/// An axis need not begin at the edge of a bin. With two columns to a bin, none is drawn more than
/// a quarter of a bin from its place.
const COLUMNS_PER_BIN: f64 = 2.0;
/// A line ends at a pause in the samples of this length, and a sweep is not waited for if it has
/// stayed this long on one tuning.
const MAX_PAUSE_SECONDS: f64 = 1.0;

pub(super) fn encode_level(power: f32) -> u8 {
    (((decibels(power.into()) - LOWEST_DBFS) / STEP_DB).round() as u8).max(1)
}

/// The power in one FFT bin, in dBFS. It is NaN if nothing was observed.
pub(crate) fn decode_level(level: u8) -> f32 {
    if level == 0 { f32::NAN } else { (LOWEST_DBFS + STEP_DB * f64::from(level)) as f32 }
}

/// The levels along an axis, over a span of Unix time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Line {
    pub seconds: Range<f64>,
    pub levels: Vec<u8>,
}

/// Makes lines from spectra. Each cell holds its highest window, so that a short burst reads as
/// high as a steady signal of the same power.
#[derive(Debug)]
pub(super) struct LineBuilder {
    axis: FrequencyAxis,
    max_columns: usize,
    min_seconds: f64,
    last_center_hz: f64,
    /// When the stream came to that tuning, in the run's time.
    tuned_seconds: f64,
    pub line: Option<Line>,
}

impl LineBuilder {
    /// Each line lasts at least `min_seconds`, and covers whole sweeps unless they are slow.
    pub fn new(axis: FrequencyAxis, max_columns: usize, min_seconds: f64) -> Self {
        let last_center_hz = f64::NEG_INFINITY;
        Self { axis, max_columns, min_seconds, last_center_hz, tuned_seconds: 0.0, line: None }
    }

    pub fn columns(&self, spectra: &Spectra) -> usize {
        let share = (self.axis.high_hz - self.axis.low_hz) / spectra.rate_hz;
        let columns = COLUMNS_PER_BIN * share * spectra.floor.len() as f64;
        (columns.round() as usize).clamp(1, self.max_columns)
    }

    /// Adds spectra, whose times are `offset_seconds` behind Unix time. Returns the lines that have
    /// ended.
    pub fn add(&mut self, spectra: &Spectra, offset_seconds: f64) -> Vec<Line> {
        let (columns, mut ended) = (self.columns(spectra), Vec::new());
        for row in &spectra.rows {
            let last_center_hz = std::mem::replace(&mut self.last_center_hz, spectra.center_hz);
            if spectra.center_hz != last_center_hz {
                self.tuned_seconds = row.seconds.start;
            }
            let is_new_sweep = !spectra.is_swept
                || spectra.center_hz < last_center_hz
                || row.seconds.start - self.tuned_seconds > MAX_PAUSE_SECONDS;
            let [start, end] = [row.seconds.start, row.seconds.end].map(|it| it + offset_seconds);
            ended.extend(self.line.take_if(|line| {
                is_new_sweep && (start - line.seconds.start).abs() >= self.min_seconds
                    || start - line.seconds.end > MAX_PAUSE_SECONDS.max(self.min_seconds)
            }));
            let new_line = || Line { seconds: start..end, levels: vec![0; columns] };
            let line = self.line.get_or_insert_with(new_line);
            line.seconds.end = end;
            for (column, power) in self.axis.project(spectra, &row.peak, line.levels.len()) {
                line.levels[column] = line.levels[column].max(encode_level(power));
            }
        }
        ended
    }
}

/// A picture of part of a waterfall. Each cell holds the peak of what it covers.
#[derive(Clone, Debug)]
pub(crate) struct Raster {
    /// Its span of Unix time.
    pub seconds: Range<f64>,
    pub axis: FrequencyAxis,
    columns: usize,
    /// Row by row from the earliest, and in each row from the lowest frequency.
    pub levels: Vec<u8>,
}

impl Raster {
    /// A picture in which nothing has been observed yet. It has at least one row and one column.
    pub fn new(seconds: Range<f64>, axis: FrequencyAxis, columns: usize, rows: usize) -> Self {
        let columns = columns.max(1);
        Self { seconds, axis, columns, levels: vec![0; columns * rows.max(1)] }
    }

    /// Draws one line, whose levels lie along `axis`.
    pub(super) fn draw(&mut self, seconds: &Range<f64>, axis: FrequencyAxis, levels: &[u8]) {
        let rows = self.levels.len() / self.columns;
        let row = |at: f64| {
            (at - self.seconds.start) / (self.seconds.end - self.seconds.start) * rows as f64
        };
        let covered = row(seconds.start) as usize..(row(seconds.end).ceil() as usize).min(rows);
        if covered.is_empty() {
            return;
        }
        let peaks = resample(levels, axis, self.axis, self.columns);
        for cells in self.levels.chunks_mut(self.columns).take(covered.end).skip(covered.start) {
            cells.iter_mut().zip(&peaks).for_each(|(cell, &peak)| *cell = peak.max(*cell));
        }
    }
}

/// The peak of `levels`, which lie along `from`, in each of `columns` equal parts of `to`.
pub(crate) fn resample(
    levels: &[u8],
    from: FrequencyAxis,
    to: FrequencyAxis,
    columns: usize,
) -> Vec<u8> {
    let [low, high] = [to.low_hz, to.high_hz].map(|hz| from.position(hz) * levels.len() as f64);
    let step = (high - low) / columns as f64;
    let peak = |column: usize| {
        let start = low + column as f64 * step;
        let is_inside = start + step > 0.0 && start < levels.len() as f64;
        let cells = is_inside.then(|| &levels[cells_between(start, start + step, levels.len())]);
        cells.and_then(|cells| cells.iter().copied().max()).unwrap_or(0)
    };
    (0..columns).map(peak).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_keeps_each_peak_in_its_place_at_any_zoom() {
        let axis = |low_hz, high_hz| FrequencyAxis { low_hz, high_hz };
        let (line, own) = ([1, 9, 2, 3], axis(100.0, 104.0));
        assert_eq!(resample(&line, own, own, 2), [9, 3]);
        assert_eq!(resample(&line, own, axis(101.0, 103.0), 4), [9, 9, 2, 2]);
        assert_eq!(resample(&line, own, axis(98.0, 106.0), 4), [0, 9, 3, 0]);
        assert_eq!(resample(&line, own, axis(100.8, 103.8), 3), [9, 2, 3]);
        let mut raster = Raster::new(10.0..14.0, own, 1, 4);
        for (seconds, level) in [(0.0..9.0, 7), (10.5..11.5, 5), (11.0..11.1, 6), (14.0..15.0, 8)] {
            raster.draw(&seconds, own, &[level]);
        }
        assert_eq!(raster.levels, [5, 6, 0, 0]);
        let mut one = Raster::new(0.0..1.0, own, 1, 1);
        one.draw(&(0.0..1.0), own, &[encode_level(1e-5)]);
        assert_eq!(decode_level(one.levels[0]), -50.0);
    }
}
