//! The frequency axis of a display, and how spectra are resampled onto it.

use std::ops::Range;

use super::statistics::max;
use super::waterfall::Spectra;

/// The band that a spectrum or a waterfall shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrequencyAxis {
    pub low_hz: f64,
    pub high_hz: f64,
}

impl FrequencyAxis {
    /// An axis that covers `centers_hz`, with `margin_hz` to spare at each end.
    pub fn around(centers_hz: &[f64], margin_hz: f64) -> Self {
        Self {
            low_hz: centers_hz.iter().copied().fold(f64::INFINITY, f64::min) - margin_hz,
            high_hz: centers_hz.iter().copied().fold(f64::NEG_INFINITY, f64::max) + margin_hz,
        }
    }

    /// The position of a frequency along the axis: 0 at `low_hz` and 1 at `high_hz`.
    pub fn position(self, hz: f64) -> f64 {
        (hz - self.low_hz) / (self.high_hz - self.low_hz)
    }

    /// Resamples `row`, one spectrum of `spectra`, to an axis of `columns` columns. It yields each
    /// column that the row covers, with the peak power of the bins in that column.
    pub fn project(
        self,
        spectra: &Spectra,
        row: &[f32],
        columns: usize,
    ) -> impl Iterator<Item = (usize, f32)> {
        let shown = spectra.shown_bins();
        let column = |bin: usize| self.position(spectra.bin_hz(bin as f64 - 0.5)) * columns as f64;
        let (first, last) = (column(shown.start), column(shown.end));
        let bins_per_column = shown.len() as f64 / (last - first);
        (first as usize..(last.ceil() as usize).min(columns)).map(move |column| {
            let start = (column as f64 - first) * bins_per_column;
            let bins = cells_between(start, start + bins_per_column, shown.len());
            (column, max(&row[shown.clone()][bins]))
        })
    }
}

/// Of `count` cells of width 1, those whose middles lie between `start` and `end`. If there is none,
/// it is the nearest. So resampling moves nothing to one side.
pub(crate) fn cells_between(start: f64, end: f64, count: usize) -> Range<usize> {
    let cells = (start + 0.5) as usize..((end + 0.5) as usize).min(count);
    let nearest = (((start + end) / 2.0) as usize).min(count.saturating_sub(1));
    if cells.is_empty() { nearest..count.min(nearest + 1) } else { cells }
}
