//! Groups signals into emitters: the signals that agree in frequency and width.
//!
//! Signals are totalled in a fine grid of centres and widths. Then each cell, the fullest first,
//! joins the nearest emitter that it agrees with, or founds one. So the order of the signals does
//! not matter, memory does not grow with their number, and a few strays between two emitters cannot
//! chain them into one.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::dsp::sensing::Signal;

/// A transmitter's measured width changes by up to this factor with its SNR and its data.
const MAX_WIDTH_RATIO: f64 = 2.0;
/// The grid has this many cells in an octave of widths, and in one width of centres.
const GRID_STEPS: f64 = 4.0;

/// The signals that agree in frequency and width. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Emitter {
    /// The mean of its signals' centres.
    pub hz: f64,
    /// The mean of their widths.
    pub width_hz: f64,
    /// The start of the first.
    pub first_seen: f64,
    /// The end of the last.
    pub last_seen: f64,
    pub count: u64,
    /// The share of the watched time in which it was on, from 0 to 1.
    pub duty: f64,
    /// The SNR of the strongest.
    pub snr_db: f64,
}

impl Emitter {
    /// The indices of those of `sorted`, which are by frequency, that lie within `reach_hz` of `hz`.
    pub(super) fn within(sorted: &[Self], hz: f64, reach_hz: f64) -> Range<usize> {
        let first = sorted.partition_point(|it| it.hz < hz - reach_hz);
        first..first + sorted[first..].partition_point(|it| it.hz <= hz + reach_hz)
    }

    /// The indices of those of `sorted` that could be the same transmitter.
    pub(super) fn agreeing(&self, sorted: &[Self]) -> impl Iterator<Item = usize> {
        Self::within(sorted, self.hz, self.width_hz / 2.0)
            .filter(|&at| agree([self.hz, sorted[at].hz], [self.width_hz, sorted[at].width_hz]))
    }

    /// Adds what another site heard of it.
    pub(super) fn join(&mut self, other: &Self) {
        self.count += other.count;
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
        self.duty = self.duty.max(other.duty);
        self.snr_db = self.snr_db.max(other.snr_db);
    }
}

/// Whether each of two bands has the other's centre inside it, and about its width.
fn agree(centers_hz: [f64; 2], [a_hz, b_hz]: [f64; 2]) -> bool {
    let (narrow_hz, wide_hz) = (a_hz.min(b_hz), a_hz.max(b_hz));
    (centers_hz[0] - centers_hz[1]).abs() <= narrow_hz / 2.0
        && wide_hz <= MAX_WIDTH_RATIO * narrow_hz
}

/// Takes signals one at a time, in any order, and gives their emitters.
#[derive(Clone, Debug, Default)]
pub(crate) struct EmitterGrouper {
    cells: HashMap<(i32, i64), Totals>,
}

impl EmitterGrouper {
    pub fn add(&mut self, signal: &Signal) {
        self.add_lasting(signal, signal.seconds.end - signal.seconds.start);
    }

    /// Adds a signal that counts as this long in the duty, as one that a sweep saw must.
    pub fn add_lasting(&mut self, signal: &Signal, on_seconds: f64) {
        let totals = Totals::of(signal, on_seconds);
        let width_step = (GRID_STEPS * totals.width_hz().log2()) as i32;
        let cell_hz = (f64::from(width_step) / GRID_STEPS).exp2() / GRID_STEPS;
        let cell = self.cells.entry((width_step, (signal.center_hz / cell_hz) as i64));
        cell.and_modify(|cell| cell.add(&totals)).or_insert(totals);
    }

    /// Takes over the signals that another has been given.
    pub fn merge(&mut self, other: Self) {
        for (key, totals) in other.cells {
            self.cells.entry(key).and_modify(|cell| cell.add(&totals)).or_insert(totals);
        }
    }

    /// The emitters, by frequency. `watched_seconds` says for how long a frequency was watched.
    pub fn emitters(&self, watched_seconds: impl Fn(f64) -> f64) -> Vec<Emitter> {
        let mut cells = Vec::from_iter(&self.cells);
        cells.sort_by_key(|&(key, cell)| (std::cmp::Reverse(cell.count), key));
        // Each emitter's founding cell and its totals, by the centre of that cell.
        let mut groups: BTreeMap<(i64, usize), (&Totals, Totals)> = BTreeMap::new();
        for (index, (_, cell)) in cells.into_iter().enumerate() {
            let [low, high] = [-0.5, 0.5].map(|side| (cell.hz() + side * cell.width_hz()) as i64);
            let near = groups.range_mut((low.min(high), 0)..=(high, usize::MAX)).map(|it| it.1);
            let distance_hz = |founder: &Totals| (founder.hz() - cell.hz()).abs();
            let nearest = near
                .filter(|(founder, _)| founder.agrees_with(cell))
                .min_by(|a, b| distance_hz(a.0).total_cmp(&distance_hz(b.0)));
            match nearest {
                Some((_, totals)) => totals.add(cell),
                None => _ = groups.insert((cell.hz() as i64, index), (cell, *cell)),
            }
        }
        let mut emitters = Vec::from_iter(
            groups.values().map(|(_, totals)| totals.emitter(watched_seconds(totals.hz()))),
        );
        emitters.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        emitters
    }
}

#[derive(Clone, Copy, Debug)]
struct Totals {
    count: u64,
    sum_hz: f64,
    sum_width_hz: f64,
    on_seconds: f64,
    first_seen: f64,
    last_seen: f64,
    snr_db: f64,
}

impl Totals {
    fn of(signal: &Signal, on_seconds: f64) -> Self {
        Self {
            count: 1,
            sum_hz: signal.center_hz,
            sum_width_hz: signal.width_hz.max(1.0),
            on_seconds: on_seconds.max(0.0),
            first_seen: signal.seconds.start,
            last_seen: signal.seconds.end,
            snr_db: signal.snr_db,
        }
    }

    fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.sum_hz += other.sum_hz;
        self.sum_width_hz += other.sum_width_hz;
        self.on_seconds += other.on_seconds;
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
        self.snr_db = self.snr_db.max(other.snr_db);
    }

    fn hz(&self) -> f64 {
        self.sum_hz / self.count as f64
    }

    fn width_hz(&self) -> f64 {
        self.sum_width_hz / self.count as f64
    }

    fn agrees_with(&self, other: &Self) -> bool {
        agree([self.hz(), other.hz()], [self.width_hz(), other.width_hz()])
    }

    fn emitter(&self, watched_seconds: f64) -> Emitter {
        let Self { count, on_seconds, first_seen, last_seen, snr_db, .. } = *self;
        let duty =
            if on_seconds > 0.0 { on_seconds / watched_seconds.max(on_seconds) } else { 0.0 };
        let (hz, width_hz) = (self.hz(), self.width_hz());
        Emitter { hz, width_hz, first_seen, last_seen, count, duty, snr_db }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each signal is a centre and a width in kHz, and a start. It lasts 1 s of the 100 watched.
    fn emitters(signals: impl IntoIterator<Item = (f64, f64, f64)>) -> Vec<Emitter> {
        let mut grouper = EmitterGrouper::default();
        for (khz, width_khz, start) in signals {
            grouper.add(&Signal {
                center_hz: 1e3 * khz,
                width_hz: 1e3 * width_khz,
                seconds: start..start + 1.0,
                snr_db: start,
                ..Signal::default()
            });
        }
        grouper.emitters(|_| 100.0)
    }

    #[test]
    fn signals_that_scatter_are_one_emitter_in_any_order() {
        let signals = [(915_190.0, 100.0, 7.0), (915_210.0, 150.0, 30.0), (915_200.0, 125.0, 2.0)];
        let expected = [Emitter {
            hz: 915.2e6,
            width_hz: 125e3,
            first_seen: 2.0,
            last_seen: 31.0,
            count: 3,
            duty: 0.03,
            snr_db: 30.0,
        }];
        assert_eq!(emitters(signals), expected);
        assert_eq!(emitters(signals.into_iter().rev()), expected);
    }

    #[test]
    fn a_neighbour_and_a_narrow_signal_inside_a_wide_one_are_other_emitters() {
        let found = emitters([(1000.0, 200.0, 0.0), (1200.0, 200.0, 0.0), (1001.0, 12.0, 0.0)]);
        assert!(found.iter().map(|it| it.hz).eq([1000e3, 1001e3, 1200e3]));
    }

    #[test]
    fn strays_do_not_chain_two_emitters_together() {
        let steady = [(1000.0, 100.0, 0.0), (1120.0, 100.0, 0.0)].repeat(10);
        let found = emitters(steady.into_iter().chain([1040.0, 1080.0].map(|it| (it, 100.0, 0.0))));
        assert!(found.iter().map(|it| it.count).eq([11, 11]));
    }

    #[test]
    fn values_that_make_no_sense_cause_no_panic() {
        let odd = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0, 0.0];
        let signals = odd.iter().flat_map(|&khz| odd.map(|width_khz| (khz, width_khz, khz)));
        assert_eq!(emitters(signals).iter().map(|it| it.count).sum::<u64>(), 25);
    }
}
