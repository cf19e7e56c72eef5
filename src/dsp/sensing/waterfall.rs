//! Averages the energy detector's windows into the rows of a waterfall, for display.

use std::ops::Range;

use super::spectrum::{Grid, split_evenly};
use super::window::Window;
use super::{FLAT_SHARE, Occupancy};

/// A row averages one window for every this many that the stream has had. So the number of rows
/// grows only with the logarithm of the stream's length, until each batch gives a single row.
const ROW_LENGTH_DIVISOR: usize = 1024;

/// The mean and the peak spectrum over a span of time.
#[derive(Clone, Debug, PartialEq)]
pub struct WaterfallRow {
    /// The start and the end of that time.
    pub seconds: Range<f64>,
    /// The power in each bin, from the lowest frequency up, with full scale at 1. Of n bins, bin
    /// n / 2 is at the tuning's centre. The DC spike is replaced by the mean of its neighbours.
    pub power: Vec<f32>,
    /// The highest power of each bin in any window, which a short burst reaches in full.
    pub(crate) peak: Vec<f32>,
}

/// The spectra of a part of the stream, all at one tuning.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectra {
    /// The tuning's centre.
    pub center_hz: f64,
    /// The sample rate, which is the width of a row.
    pub rate_hz: f64,
    /// Whether the stream has had other tunings too.
    pub is_swept: bool,
    /// One or more rows, in order. Each covers more time as the stream grows longer.
    pub rows: Vec<WaterfallRow>,
    /// The noise floor, laid out as a row.
    pub floor: Vec<f32>,
    /// The totals so far of the channels that are monitored on this tuning.
    pub channels: Vec<Occupancy>,
}

impl Spectra {
    /// The frequency at the middle of a bin.
    pub fn bin_hz(&self, bin: f64) -> f64 {
        self.center_hz + (bin / self.floor.len() as f64 - 0.5) * self.rate_hz
    }

    /// The mean of the rows.
    pub fn mean_power(&self) -> Vec<f32> {
        let weight = (self.rows.len() as f32).recip();
        let mean = |bin: usize| self.rows.iter().map(|row| row.power[bin] * weight).sum();
        (0..self.floor.len()).map(mean).collect()
    }

    /// The bins worth showing: in a sweep, only those in which the receiver is flat.
    pub fn shown_bins(&self) -> Range<usize> {
        let grid = Grid { bins: self.floor.len(), rate_hz: self.rate_hz };
        let share = if self.is_swept { FLAT_SHARE } else { 1.0 };
        let (first, last) = grid.bin_range(0.0, share * self.rate_hz).into_inner();
        first..last + 1
    }
}

/// Averages `windows` into rows, each about a thousandth as long as the `windows_so_far`.
pub(super) fn rows(windows: &[Window], windows_so_far: usize, grid: Grid) -> Vec<WaterfallRow> {
    let count = windows.len().div_ceil((windows_so_far / ROW_LENGTH_DIVISOR).max(1));
    let row = |part: Range<usize>| {
        let windows = &windows[part];
        let frames: usize = windows.iter().map(|window| window.periodogram.valid_frames()).sum();
        let mut power = vec![0.0; grid.bins];
        for Window { periodogram, .. } in windows {
            let weight = periodogram.valid_frames() as f32 / frames as f32;
            power.iter_mut().zip(&periodogram.power).for_each(|(mean, bin)| *mean += bin * weight);
        }
        let mut peak = power.clone();
        // The last window before a gap can be far shorter, and then its noise would be the peak.
        let is_whole = |it: &&Window| 2 * it.periodogram.valid_frames() * windows.len() > frames;
        for Window { periodogram, .. } in windows.iter().filter(is_whole) {
            peak.iter_mut().zip(&periodogram.power).for_each(|(peak, &bin)| *peak = peak.max(bin));
        }
        let [power, peak] = [power, peak].map(|power| for_display(power, grid));
        let seconds = windows[0].seconds.start..windows[windows.len() - 1].seconds.end;
        (frames > 0).then_some(WaterfallRow { seconds, power, peak })
    };
    split_evenly(0..windows.len(), count).filter_map(row).collect()
}

/// Interpolates across the DC spike, and rescales so that the bins add up to the total power.
pub(super) fn for_display(power: Vec<f32>, grid: Grid) -> Vec<f32> {
    let mut power = grid.interpolate_dc(power);
    power.iter_mut().for_each(|power| *power /= grid.bins as f32);
    power
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::sensing::spectrum::Periodogram;

    #[test]
    fn a_long_row_keeps_a_burst_as_its_peak_but_not_the_noise_of_a_cut_window() {
        let window = |(frames, power): (usize, f32)| Window {
            seconds: 0.0..1.0,
            periodogram: Periodogram {
                power: vec![16.0 * power; 16],
                frames,
                ..Default::default()
            },
        };
        let windows = [(10, 0.0), (10, 8.0), (10, 0.0), (9, 0.0), (1, 40.0)].map(window);
        let rows = rows(&windows, usize::MAX, Grid { bins: 16, rate_hz: 1.0 });
        assert_eq!((rows.len(), rows[0].power[0], rows[0].peak[0]), (1, 3.0, 8.0));
    }
}
