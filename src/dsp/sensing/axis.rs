//! The frequency axis of a display, and how spectra are resampled onto it.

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
            let bin =
                |column: usize| shown.start + ((column as f64 - first) * bins_per_column) as usize;
            let start = bin(column).min(shown.end - 1);
            let bins = &row[start..bin(column + 1).clamp(start + 1, shown.end)];
            (column, max(bins))
        })
    }
}
