//! The constant-false-alarm-rate (CFAR) test of one channel in one spectrum.
//!
//! The channel is cut into cells. The whole channel is tested, and so is every group of two and of
//! four adjacent cells, so that a narrow signal is not lost in the noise of the rest. A group of n
//! cells holds a signal if both of these are true, with the sums taken over its cells:
//!
//! ```text
//! sum(power / floor) > n * F
//! sum(power - floor) >= min_snr * (the floor summed over the whole channel)
//! ```
//!
//! F is the quantile of the F distribution for the group's share of the false-alarm rate. It allows
//! for the variance of the floor's estimate as well as that of the spectrum.

use std::ops::Range;

use super::spectrum::{Grid, split_evenly};
use super::statistics::{f_quantile, inverse_q, sum};

/// The number of cells in a channel, and in the groups that are tested. They are heuristics: finer
/// cells suit narrower signals, but every further test raises the thresholds and takes time.
const CELLS: usize = 16;
const GROUP_CELLS: [usize; 2] = [2, 4];
/// The share of the channel's width, at each edge, into which crystal error may move a neighbour's
/// signal. In a channel of 400 kHz it is 20 kHz, or 22 ppm at 915 MHz; a HackRF is within about 20.
const GUARD_SHARE: f64 = 0.05;
/// An adjacent band this far (3 dB) over its floor holds a signal. The value is a heuristic: with a
/// lower one, noise there would more often hide a signal at the edge of the channel.
const ADJACENT_BUSY_RATIO: f32 = 2.0;

/// The false-alarm rates of the tests, and the weakest signal that counts. Each rate is held as the
/// z-score that a normal variable exceeds with that probability.
#[derive(Clone, Copy, Debug)]
pub(super) struct Criterion {
    channel_sigmas: f32,
    group_sigmas: f32,
    /// Signal power over the noise power of the whole channel, as a ratio.
    min_snr: f32,
}

impl Criterion {
    /// Gives half of `false_alarm` to the whole channel, and divides the other half equally among
    /// the groups. By the union bound, the total is then at most `false_alarm`.
    pub fn new(false_alarm: f64, min_snr: f32) -> Self {
        let groups: usize = GROUP_CELLS.iter().map(|length| CELLS + 1 - length).sum();
        let group_sigmas = inverse_q(false_alarm / 2.0 / groups as f64);
        Self { channel_sigmas: inverse_q(false_alarm / 2.0), group_sigmas, min_snr }
    }

    pub fn with_min_snr(self, min_snr: f32) -> Self {
        Self { min_snr, ..self }
    }
}

/// How many independent measurements a noise floor's estimate is worth: its effective averages.
#[derive(Clone, Copy, Debug)]
pub(super) enum FloorAverages {
    /// Each bin has an estimate of its own, so the errors average out over a group of bins.
    PerBin(f32),
    /// All bins share one estimate, and so one error.
    Shared(f32),
}

/// The outcome of the test in one spectrum.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decision {
    pub is_busy: bool,
    /// The mean of the channel's bins.
    pub power: f32,
}

/// One test in white noise: a ratio of power to floor, and the effective averages of each.
#[derive(Clone, Copy, Debug)]
pub(super) struct Threshold {
    pub ratio: f64,
    pub averages: f64,
    pub floor_averages: f64,
}

/// A strip of spectrum just outside one edge of the channel, which shows if the neighbour is busy.
#[derive(Clone, Debug)]
struct AdjacentBand {
    bins: Vec<usize>,
    /// The floor, summed over `bins`.
    floor: f32,
    /// The channel's own cells at this edge, into which the neighbour's signal may spill.
    edge_cells: Range<usize>,
}

/// Adjacent cells that are tested together.
#[derive(Clone, Debug)]
struct Group {
    cells: Range<usize>,
    /// How many bins the mean of the cells' ratios to the floor is worth.
    effective_bins: f32,
    /// The threshold for the sum of those ratios.
    threshold: f32,
    /// The effective averages of the group's power, and of its floor.
    averages: [f32; 2],
}

impl Group {
    /// The whole channel, and then every shorter group of the channel's `cells`.
    fn all(cells: &[Range<usize>]) -> Vec<Self> {
        let count = cells.len();
        let lengths = GROUP_CELLS.into_iter().filter(|&length| length < count);
        let mut groups = Vec::new();
        for length in std::iter::once(count).chain(lengths) {
            for start in 0..=count - length {
                // Every cell's ratio has the same weight, and a variance that goes as 1 / its bins.
                // So the mean of n ratios is worth n² / sum(1 / bins) bins.
                let members = cells[start..][..length].iter();
                let variance: f32 = members.map(|cell| (cell.len() as f32).recip()).sum();
                let (cells, threshold) = (start..start + length, f32::INFINITY);
                let effective_bins = (length * length) as f32 / variance;
                groups.push(Self { cells, effective_bins, threshold, averages: [0.0; 2] });
            }
        }
        groups
    }
}

/// One channel's place in the spectrum, its noise floor and its thresholds.
#[derive(Clone, Debug)]
pub(super) struct ChannelTest {
    /// The bins of each cell.
    cells: Vec<Range<usize>>,
    /// The number of bins in all cells.
    bin_count: f32,
    /// The floor, summed over each cell.
    cell_floors: [f32; CELLS],
    /// The mean of the floor in the channel's bins.
    pub mean_floor: f32,
    adjacent: [AdjacentBand; 2],
    /// The first group is the whole channel.
    groups: Vec<Group>,
    /// The least power over the floor, summed over a group's bins, that counts as a signal.
    min_excess: f32,
}

impl ChannelTest {
    /// Lays out the cells. Returns `None` if the DC spike covers the whole channel.
    pub fn new(grid: Grid, offset_hz: f64, width_hz: f64) -> Option<Self> {
        let (first, last) = grid.bin_range(offset_hz, width_hz).into_inner();
        let sides = grid.sides_of_dc().map(|side| side.start.max(first)..side.end.min(last + 1));
        let bin_count: usize = sides.iter().map(Range::len).sum();
        let mut cells = Vec::new();
        for side in sides.into_iter().filter(|side| !side.is_empty()) {
            // If the DC spike splits the channel, each side gets one cell, and the other cells
            // are shared out by width.
            let is_split = side.len() != bin_count;
            let count = if is_split { 1 + (CELLS - 2) * side.len() / bin_count } else { CELLS };
            let count = count.min(side.len());
            cells.extend(split_evenly(side, count));
        }
        let guard_bins = (GUARD_SHARE * width_hz / grid.bin_hz()).round() as usize + 1;
        let edge_cells = (guard_bins * cells.len()).div_ceil(bin_count.max(1)).min(cells.len() / 4);
        let adjacent_band = |bins: Range<usize>, edge_cells| AdjacentBand {
            bins: bins.filter(|&bin| grid.is_usable(bin)).collect(),
            floor: 0.0,
            edge_cells,
        };
        // This channel's own signal may spill one guard width out, so the adjacent bands skip that.
        let below = first.saturating_sub(3 * guard_bins)..first.saturating_sub(guard_bins);
        let above = last + 1 + guard_bins..last + 1 + 3 * guard_bins;
        let adjacent = [
            adjacent_band(below, 0..edge_cells),
            adjacent_band(above, cells.len() - edge_cells..cells.len()),
        ];
        (bin_count > 0).then(|| Self {
            groups: Group::all(&cells),
            cells,
            bin_count: bin_count as f32,
            cell_floors: [0.0; CELLS],
            mean_floor: 0.0,
            adjacent,
            min_excess: 0.0,
        })
    }

    /// Sets the floor, and the thresholds for spectra with `averages` effective averages per bin.
    pub fn set_thresholds(
        &mut self,
        floor: &[f32],
        floor_averages: FloorAverages,
        averages: f32,
        criterion: Criterion,
    ) {
        self.cell_floors = self.cell_sums(floor);
        self.mean_floor = sum(&self.cell_floors) / self.bin_count;
        for band in &mut self.adjacent {
            band.floor = band.bins.iter().map(|&bin| floor[bin]).sum();
        }
        for (index, group) in self.groups.iter_mut().enumerate() {
            let sigmas = if index == 0 { criterion.channel_sigmas } else { criterion.group_sigmas };
            let floor_averages = match floor_averages {
                FloorAverages::PerBin(averages) => averages * group.effective_bins,
                FloorAverages::Shared(averages) => averages,
            };
            group.averages = [averages * group.effective_bins, floor_averages];
            let ratio = f_quantile(sigmas, group.averages[0], floor_averages);
            group.threshold = group.cells.len() as f32 * ratio;
        }
        self.min_excess = criterion.min_snr * self.mean_floor * self.bin_count;
    }

    /// The bins from the channel's first to its last, including any of the DC spike.
    pub fn bins(&self) -> Range<usize> {
        self.cells[0].start..self.cells[self.cells.len() - 1].end
    }

    /// The F threshold for the whole channel, as a ratio to the floor. It leaves out `min_snr`.
    ///
    /// It is infinite if the floor has too few averages for some test to reach its false-alarm
    /// rate. A decision of "not busy" then does not show that the channel is free.
    pub fn threshold(&self) -> f32 {
        let is_finite = self.groups.iter().all(|group| group.threshold.is_finite());
        let whole = self.groups.first().filter(|_| is_finite);
        whole.map_or(f32::INFINITY, |group| group.threshold / group.cells.len() as f32)
    }

    /// The mean of the channel's bins at which a signal that fills it meets both conditions.
    pub fn threshold_power(&self) -> f32 {
        (self.threshold() * self.mean_floor).max(self.mean_floor + self.min_excess / self.bin_count)
    }

    /// For each group, the whole channel first, the ratio to a flat floor that meets both conditions.
    pub fn thresholds(&self) -> impl Iterator<Item = Threshold> {
        self.groups.iter().map(|Group { cells, threshold, averages, .. }| {
            let for_min_snr = 1.0 + self.min_excess / sum(&self.cell_floors[cells.clone()]);
            let ratio = for_min_snr.max(threshold / cells.len() as f32).into();
            Threshold { ratio, averages: averages[0].into(), floor_averages: averages[1].into() }
        })
    }

    /// Tests one spectrum. With `rejects_adjacent`, power that a busy neighbour may have spilled
    /// into the edge cells does not count.
    #[inline]
    pub fn decide(&self, power: &[f32], rejects_adjacent: bool) -> Decision {
        let powers = self.cell_sums(power);
        let is_busy = self.exceeds(&powers, &self.cell_floors)
            && (!rejects_adjacent || self.exceeds(&powers, &self.guarded_floors(power)));
        Decision { is_busy, power: sum(&powers) / self.bin_count }
    }

    /// The sum of `spectrum` over each cell. It is zero for the cells that a narrow channel lacks.
    fn cell_sums(&self, spectrum: &[f32]) -> [f32; CELLS] {
        let mut sums = [0.0; CELLS];
        for (cell_sum, cell) in sums.iter_mut().zip(&self.cells) {
            *cell_sum = sum(&spectrum[cell.clone()]);
        }
        sums
    }

    /// Whether any group of cells meets both conditions for a signal.
    fn exceeds(&self, powers: &[f32; CELLS], floors: &[f32; CELLS]) -> bool {
        let excesses: [f32; CELLS] = std::array::from_fn(|cell| powers[cell] - floors[cell]);
        // No group can have more excess than this, so most windows of noise need no further test.
        if sum(&excesses.map(|excess| excess.max(0.0))) < self.min_excess {
            return false;
        }
        let ratios: [f32; CELLS] = std::array::from_fn(|cell| powers[cell] / floors[cell]);
        self.groups.iter().any(|Group { cells, threshold, .. }| {
            sum(&ratios[cells.clone()]) > *threshold
                && sum(&excesses[cells.clone()]) >= self.min_excess
        })
    }

    /// The cells' floors, with the edge cells beside a busy neighbour raised to its level.
    fn guarded_floors(&self, power: &[f32]) -> [f32; CELLS] {
        let mut floors = self.cell_floors;
        for band in &self.adjacent {
            let ratio = band.bins.iter().map(|&bin| power[bin]).sum::<f32>() / band.floor;
            if ratio > ADJACENT_BUSY_RATIO {
                floors[band.edge_cells.clone()].iter_mut().for_each(|floor| *floor *= ratio);
            }
        }
        floors
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_shortcut_for_quiet_windows_changes_no_decision() {
        let (mut rng, grid) = (ChaCha8Rng::seed_from_u64(1), Grid { bins: 256, rate_hz: 256.0 });
        let mut busy_windows = 0;
        for _ in 0..2000 {
            let offset_hz = rng.random_range(-100.0..100.0);
            let mut test = ChannelTest::new(grid, offset_hz, rng.random_range(5.0..50.0)).unwrap();
            let floor = Vec::from_iter((0..256).map(|_| rng.random_range(1.0..2.0)));
            let criterion = Criterion::new(1e-3, 0.26);
            test.set_thresholds(&floor, FloorAverages::PerBin(1e4), 100.0, criterion);
            let spread = rng.random_range(1.0..2.0);
            let power = Vec::from_iter(floor.iter().map(|it| it * rng.random_range(0.9..spread)));

            let decision = test.decide(&power, false);
            let (powers, floors) = (test.cell_sums(&power), test.cell_floors);
            let holds_signal = |Group { cells, threshold, .. }: &Group| {
                let ratio: f32 = cells.clone().map(|cell| powers[cell] / floors[cell]).sum();
                let excess: f32 = cells.clone().map(|cell| powers[cell] - floors[cell]).sum();
                ratio > *threshold && excess >= test.min_excess
            };
            assert_eq!(decision.is_busy, test.groups.iter().any(holds_signal));
            let bins = Vec::from_iter(test.bins().filter(|&bin| grid.is_usable(bin)));
            let mean = bins.iter().map(|&bin| power[bin]).sum::<f32>() / bins.len() as f32;
            assert!((decision.power - mean).abs() < 1e-5);
            busy_windows += usize::from(decision.is_busy);
        }
        assert!((500..1500).contains(&busy_windows), "{busy_windows}");
    }
}
