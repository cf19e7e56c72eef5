//! The decision for one channel in one spectrum.

use std::ops::Range;

use super::spectrum::Grid;
use super::statistics::{quantile, sigmas, sum};

/// A channel is cut into this many cells. Runs of cells are tested as well as the whole, so that a
/// narrow signal is not drowned in the noise of the rest.
const CELLS: usize = 16;
const RUNS: [usize; 2] = [2, 4];
/// The share of its width, at each edge, into which crystal error may move a neighbour's signal.
const GUARD_SHARE: f64 = 0.05;

/// How sure a decision must be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Criterion {
    whole_sigmas: f32,
    run_sigmas: f32,
    /// The least signal power, over the channel's noise power, that counts.
    least_excess: f32,
}

impl Criterion {
    /// Half of the false alarms go to the whole channel, and the runs share the other half.
    pub fn new(false_alarm: f64, least_excess: f32) -> Self {
        let runs: usize = RUNS.iter().map(|length| CELLS + 1 - length).sum();
        let run_sigmas = sigmas(false_alarm / 2.0 / runs as f64);
        Self { whole_sigmas: sigmas(false_alarm / 2.0), run_sigmas, least_excess }
    }
}

/// How well a floor is known.
#[derive(Clone, Copy, Debug)]
pub(super) enum Certainty {
    /// Each bin was measured by itself, with this many looks.
    EachBin(f32),
    /// All bins share one level of this many looks.
    Shared(f32),
}

/// The outcome for one spectrum.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub is_busy: bool,
    /// The mean of the channel's bins.
    pub power: f32,
}

/// The bins beyond one edge, and the cells inside it that a signal there spills into.
#[derive(Clone, Debug)]
struct Flank {
    bins: Vec<usize>,
    floor: f32,
    guard: Range<usize>,
}

/// One channel's place in the spectrum, its floor and its thresholds.
#[derive(Clone, Debug)]
pub(super) struct ChannelTest {
    /// The bins of each cell, and how many there are in all.
    cells: Vec<Range<usize>>,
    bins: f32,
    /// The floor summed over each cell, and its mean.
    floors: [f32; CELLS],
    floor: f32,
    flanks: [Flank; 2],
    /// Runs of cells, each with the sum of their ratios to the floor that noise stays under.
    runs: Vec<(Range<usize>, f32)>,
    least_excess: f32,
}

impl ChannelTest {
    /// `None` if the channel is lost in the DC spike.
    pub fn new(grid: Grid, offset_hz: f64, width_hz: f64) -> Option<Self> {
        let (first, last) = grid.span(offset_hz, width_hz).into_inner();
        let pieces = grid.sides().map(|side| side.start.max(first)..side.end.min(last + 1));
        let total: usize = pieces.iter().map(Range::len).sum();
        let mut cells = Vec::new();
        for piece in pieces.into_iter().filter(|piece| !piece.is_empty()) {
            // Each side of the DC spike gets one cell, and its share of the rest.
            let count =
                if piece.len() == total { CELLS } else { 1 + (CELLS - 2) * piece.len() / total };
            let count = count.min(piece.len());
            let edge = |cell: usize| piece.start + cell * piece.len() / count;
            cells.extend((0..count).map(|cell| edge(cell)..edge(cell + 1)));
        }
        let guard = (GUARD_SHARE * width_hz / grid.bin_hz()).round() as usize + 1;
        let guarded = (guard * cells.len()).div_ceil(total.max(1)).min(cells.len() / 4);
        let flank = |bins: Range<usize>, guard| Flank {
            bins: bins.filter(|&bin| grid.is_clear(bin)).collect(),
            floor: 0.0,
            guard,
        };
        let flanks = [
            flank(first.saturating_sub(3 * guard)..first.saturating_sub(guard), 0..guarded),
            flank(last + 1 + guard..last + 1 + 3 * guard, cells.len() - guarded..cells.len()),
        ];
        (total > 0).then_some(Self {
            cells,
            bins: total as f32,
            floors: [0.0; CELLS],
            floor: 0.0,
            flanks,
            runs: Vec::new(),
            least_excess: 0.0,
        })
    }

    /// Sets the floor, and the thresholds for spectra with `looks` a bin.
    pub fn arm(&mut self, floor: &[f32], certainty: Certainty, looks: f32, criterion: Criterion) {
        for (total, cell) in self.floors.iter_mut().zip(&self.cells) {
            *total = sum(&floor[cell.clone()]);
        }
        self.floor = sum(&self.floors) / self.bins;
        for flank in &mut self.flanks {
            flank.floor = flank.bins.iter().map(|&bin| floor[bin]).sum();
        }
        let count = self.cells.len();
        let parts = RUNS.iter().filter(|&&length| length < count).flat_map(|&length| {
            (0..=count - length).map(move |start| (start..start + length, criterion.run_sigmas))
        });
        self.runs.clear();
        for (run, sigmas) in std::iter::once((0..count, criterion.whole_sigmas)).chain(parts) {
            // Each cell's ratio weighs the same, so the narrow ones add most of the scatter.
            let cells = &self.cells[run.clone()];
            let scatter: f32 = cells.iter().map(|cell| (cell.len() as f32).recip()).sum();
            let bins = (run.len() * run.len()) as f32 / scatter;
            let floor_looks = match certainty {
                Certainty::EachBin(looks) => looks * bins,
                Certainty::Shared(looks) => looks,
            };
            let threshold = run.len() as f32 * quantile(sigmas, looks * bins, floor_looks);
            self.runs.push((run, threshold));
        }
        self.least_excess = criterion.least_excess * self.floor * self.bins;
    }

    /// From the channel's first bin to its last.
    pub fn span(&self) -> Range<usize> {
        self.cells[0].start..self.cells[self.cells.len() - 1].end
    }

    /// The mean of the floor in the channel's bins.
    pub fn floor(&self) -> f32 {
        self.floor
    }

    /// The ratio to the floor at which the whole channel is busy. It is infinite if the floor is too
    /// uncertain for any of the tests, and a reading that is not busy then says nothing.
    pub fn threshold(&self) -> f32 {
        let is_finite = self.runs.iter().all(|(_, threshold)| threshold.is_finite());
        let whole = self.runs.first().filter(|_| is_finite);
        whole.map_or(f32::INFINITY, |(cells, threshold)| threshold / cells.len() as f32)
    }

    /// Judges one spectrum. With `minds_neighbours`, what may have spilled in from next door is let pass.
    pub fn read(&self, power: &[f32], minds_neighbours: bool) -> Reading {
        let mut sums = [0.0; CELLS];
        for (total, cell) in sums.iter_mut().zip(&self.cells) {
            *total = sum(&power[cell.clone()]);
        }
        let is_busy = self.exceeds(&sums, &self.floors)
            && (!minds_neighbours || self.exceeds(&sums, &self.floors_beside_neighbours(power)));
        Reading { is_busy, power: sum(&sums) / self.bins }
    }

    fn exceeds(&self, sums: &[f32; CELLS], floors: &[f32; CELLS]) -> bool {
        let excesses: [f32; CELLS] = std::array::from_fn(|cell| sums[cell] - floors[cell]);
        // Most windows of noise end here.
        if sum(&excesses.map(|excess| excess.max(0.0))) < self.least_excess {
            return false;
        }
        let ratios: [f32; CELLS] = std::array::from_fn(|cell| sums[cell] / floors[cell]);
        self.runs.iter().any(|(run, threshold)| {
            sum(&ratios[run.clone()]) > *threshold
                && sum(&excesses[run.clone()]) >= self.least_excess
        })
    }

    /// Next to a busy neighbour, the edge of the channel must rise above that neighbour.
    fn floors_beside_neighbours(&self, power: &[f32]) -> [f32; CELLS] {
        const BUSY_RATIO: f32 = 2.0;
        let mut floors = self.floors;
        for flank in &self.flanks {
            let ratio = flank.bins.iter().map(|&bin| power[bin]).sum::<f32>() / flank.floor;
            if ratio > BUSY_RATIO {
                floors[flank.guard.clone()].iter_mut().for_each(|floor| *floor *= ratio);
            }
        }
        floors
    }
}
