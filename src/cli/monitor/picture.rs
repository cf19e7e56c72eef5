//! A waterfall of a whole run in bounded memory: when it is full, its rows are merged in pairs.

use std::collections::BTreeMap;
use std::ops::Range;

use farch::dsp::sensing::{Spectra, decibels};
use farch::flow::Busy;

use super::axis::Axis;

pub const COLUMNS: usize = 1024;
const MOST_ROWS: usize = 1024;

#[derive(Clone, Copy, Default)]
struct Cell {
    energy: f32,
    seconds: f32,
}

pub struct Picture {
    pub axis: Axis,
    /// From the start of the first spectrum to the end of the last.
    pub seconds: Range<f64>,
    row_seconds: f64,
    rows: Vec<Vec<Cell>>,
    /// By the bits of their channel's centre. Those less than a row apart are joined.
    marks: BTreeMap<u64, Vec<Busy>>,
}

impl Picture {
    pub fn new(axis: Axis) -> Self {
        Self { axis, seconds: 0.0..0.0, row_seconds: 0.0, rows: Vec::new(), marks: BTreeMap::new() }
    }

    pub fn add(&mut self, spectra: &Spectra) {
        for row in &spectra.rows {
            let Range { start, end } = row.seconds;
            if self.rows.is_empty() {
                (self.seconds, self.row_seconds) = (start..end, ((end - start) / 4.0).max(1e-9));
            }
            self.seconds.end = self.seconds.end.max(end);
            while self.position(end) >= MOST_ROWS as f64 {
                self.halve();
            }
            let (top, bottom) = (self.position(start), self.position(end));
            self.rows
                .resize(self.rows.len().max(bottom as usize + 1), vec![Cell::default(); COLUMNS]);
            let columns: Vec<_> = self.axis.project(spectra, &row.power, COLUMNS).collect();
            for index in top as usize..=bottom as usize {
                let share = (bottom.min(index as f64 + 1.0) - top.max(index as f64)).max(0.0);
                let seconds = (share * self.row_seconds) as f32;
                for &(column, power) in &columns {
                    let cell = &mut self.rows[index][column];
                    *cell = Cell {
                        energy: cell.energy + power * seconds,
                        seconds: cell.seconds + seconds,
                    };
                }
            }
        }
    }

    fn position(&self, seconds: f64) -> f64 {
        (seconds - self.seconds.start) / self.row_seconds
    }

    fn halve(&mut self) {
        let merge = |pair: &[Vec<Cell>]| {
            let cell = |column: usize| Cell {
                energy: pair.iter().map(|row| row[column].energy).sum(),
                seconds: pair.iter().map(|row| row[column].seconds).sum(),
            };
            (0..COLUMNS).map(cell).collect()
        };
        self.rows = self.rows.chunks(2).map(merge).collect();
        self.row_seconds *= 2.0;
        std::mem::take(&mut self.marks).values().flatten().for_each(|busy| self.mark(busy));
    }

    pub fn mark(&mut self, busy: &Busy) {
        let marks = self.marks.entry(busy.channel_hz.to_bits()).or_default();
        match marks.last_mut() {
            Some(last) if busy.start_seconds - last.end_seconds < self.row_seconds => {
                last.end_seconds = last.end_seconds.max(busy.end_seconds);
            }
            _ => marks.push(*busy),
        }
    }

    pub fn marks(&self) -> impl Iterator<Item = &Busy> {
        self.marks.values().flatten()
    }

    /// The levels, resampled to `height` rows, a row after another; NaN where nothing was watched.
    pub fn levels_db(&self, height: usize) -> Vec<f32> {
        let step = self.position(self.seconds.end) / height as f64;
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
