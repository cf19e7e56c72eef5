//! Accumulates the waterfall of a whole run, for `--plot`. Memory is bounded: when the rows are
//! full, they are merged in pairs, which halves the time resolution.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::dsp::sensing::{FrequencyAxis, Spectra, decibels};
use crate::{EventKind, Frequency};

/// The waterfall's width, which is also its width in pixels in the plot.
pub const COLUMNS: usize = 1024;
/// It is above the plot's height in pixels, so that merging loses little that the plot could show.
const MAX_ROWS: usize = 1024;

/// Power integrated over the observed time. The mean power is `energy / seconds`.
#[derive(Clone, Copy, Default)]
struct Cell {
    energy: f32,
    seconds: f32,
}

pub struct Waterfall {
    pub axis: FrequencyAxis,
    /// From the start of the first spectrum to the end of the last.
    pub seconds: Range<f64>,
    row_seconds: f64,
    rows: Vec<Vec<Cell>>,
    /// The busy intervals of each channel or signal, keyed by its centre and its width. Intervals
    /// that are less than a row apart are joined.
    pub busy_seconds: BTreeMap<(Frequency, Frequency), Vec<Range<f64>>>,
    pub has_signals: bool,
}

impl Waterfall {
    pub fn new(axis: FrequencyAxis) -> Self {
        Self {
            axis,
            seconds: 0.0..0.0,
            row_seconds: 0.0,
            rows: Vec::new(),
            busy_seconds: BTreeMap::new(),
            has_signals: false,
        }
    }

    pub fn add(&mut self, event: &EventKind) {
        match *event {
            EventKind::Spectra(ref spectra) => self.add_spectra(spectra),
            EventKind::Busy { channel, width, start, end, .. } => {
                self.add_busy_interval(channel, width, start.as_secs_f64()..end.as_secs_f64())
            }
            EventKind::Signal(ref signal) => {
                // Signals that would be drawn in the same columns share a key.
                let column_hz = (self.axis.high_hz - self.axis.low_hz) / COLUMNS as f64;
                let [center, width] = [signal.center_hz, signal.width_hz]
                    .map(|hz| Frequency::from_hz((hz / column_hz).round() * column_hz));
                self.has_signals = true;
                self.add_busy_interval(center, width, signal.seconds.clone());
            }
            _ => {}
        }
    }

    /// Adds each spectrum to the rows that it overlaps, weighted by the time of the overlap.
    fn add_spectra(&mut self, spectra: &Spectra) {
        for row in &spectra.rows {
            let Range { start, end } = row.seconds;
            if self.rows.is_empty() {
                // A row starts out as a quarter of the first spectrum.
                (self.seconds, self.row_seconds) = (start..end, ((end - start) / 4.0).max(1e-9));
            }
            self.seconds.end = self.seconds.end.max(end);
            while self.row_position(end) >= MAX_ROWS as f64 {
                self.merge_row_pairs();
            }
            let (top, bottom) = (self.row_position(start), self.row_position(end));
            self.rows
                .resize(self.rows.len().max(bottom as usize + 1), vec![Cell::default(); COLUMNS]);
            let columns: Vec<_> = self.axis.project(spectra, &row.power, COLUMNS).collect();
            for index in top as usize..=bottom as usize {
                let overlap = (bottom.min(index as f64 + 1.0) - top.max(index as f64)).max(0.0);
                let seconds = (overlap * self.row_seconds) as f32;
                for &(column, power) in &columns {
                    let cell = &mut self.rows[index][column];
                    cell.energy += power * seconds;
                    cell.seconds += seconds;
                }
            }
        }
    }

    /// Converts a time to a fractional row index.
    fn row_position(&self, seconds: f64) -> f64 {
        (seconds - self.seconds.start) / self.row_seconds
    }

    fn merge_row_pairs(&mut self) {
        let merge = |pair: &[Vec<Cell>]| {
            let cell = |column: usize| Cell {
                energy: pair.iter().map(|row| row[column].energy).sum(),
                seconds: pair.iter().map(|row| row[column].seconds).sum(),
            };
            (0..COLUMNS).map(cell).collect()
        };
        self.rows = self.rows.chunks(2).map(merge).collect();
        self.row_seconds *= 2.0;
        for ((channel, width), intervals) in std::mem::take(&mut self.busy_seconds) {
            for seconds in intervals {
                self.add_busy_interval(channel, width, seconds);
            }
        }
    }

    fn add_busy_interval(&mut self, channel: Frequency, width: Frequency, seconds: Range<f64>) {
        let intervals = self.busy_seconds.entry((channel, width)).or_default();
        match intervals.last_mut() {
            Some(last) if seconds.start - last.end < self.row_seconds => {
                last.end = last.end.max(seconds.end);
            }
            _ => intervals.push(seconds),
        }
    }

    /// The levels in row-major order, resampled to `height` rows by taking the peak. A level is NaN
    /// where nothing was observed.
    pub fn levels_db(&self, height: usize) -> Vec<f32> {
        let step = self.row_position(self.seconds.end) / height as f64;
        let mut levels_db = Vec::with_capacity(height * COLUMNS);
        for y in 0..height {
            let (top, bottom) = ((y as f64 * step) as usize, ((y + 1) as f64 * step) as usize);
            let rows = self.rows.get(top..bottom.max(top + 1)).unwrap_or_default();
            levels_db.extend((0..COLUMNS).map(|column| {
                let powers = rows.iter().map(|row| row[column].energy / row[column].seconds);
                decibels(powers.fold(f32::NAN, f32::max).into()) as f32
            }));
        }
        levels_db
    }
}
