//! Joins one channel's decisions into busy intervals, and keeps its occupancy statistics.
//!
//! The ends of an interval are interpolated to a fraction of a window. A signal of constant power
//! that fills part of a window adds that part of its power to the window's mean.

use std::ops::Range;

use super::{decibels, power_ratio};

/// Real noise has impulses that last a single window. So a busy window between two idle ones needs
/// this many times the margin, in dB. The value is a heuristic: a larger one misses short bursts.
pub(super) const ISOLATED_MARGIN_FACTOR: f64 = 3.0;
/// The lowest SNR that is reported (-30 dB). A narrow signal can be detected in a channel whose
/// total power is, by chance, under the floor, and the estimate is then negative.
const MIN_REPORTED_SNR: f64 = 1e-3;

/// A time in which a channel was busy without a break.
#[derive(Clone, Debug, PartialEq)]
pub struct BusyInterval {
    /// The channel's centre.
    pub channel_hz: f64,
    /// Its start and its end.
    pub seconds: Range<f64>,
    /// The signal-to-noise ratio over the channel's whole width.
    pub snr_db: f64,
}

/// The occupancy statistics of one channel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Occupancy {
    /// The channel's centre.
    pub channel_hz: f64,
    /// For how long the channel was observed.
    pub watched_seconds: f64,
    /// For how much of that time it was busy.
    pub busy_seconds: f64,
    /// The number of its busy intervals.
    pub busy_intervals: u64,
    /// Its longest idle time. Time in which it was not observed does not end an idle time.
    pub longest_gap_seconds: f64,
    /// Whether the latest window was busy.
    pub is_busy: bool,
    /// Whether it had a continuous signal, so that its noise floor came from other frequencies.
    pub has_continuous_signal: bool,
    /// The channel's power and its floor, each integrated over the observed time.
    energy: f64,
    floor_energy: f64,
    /// The latest floor, and the power at which a signal that fills the channel is detected.
    latest_floor: f64,
    latest_threshold: f64,
    /// How many times a sweep has come to the channel, and when it first and last did.
    visits: u64,
    visit_seconds: [f64; 2],
}

impl Occupancy {
    /// The revisit time: the mean time from one visit of a sweep to the next. It is `None` if the
    /// channel was not swept, or was visited only once.
    pub fn revisit_seconds(&self) -> Option<f64> {
        let [first_seconds, last_seconds] = self.visit_seconds;
        (self.visits > 1).then(|| (last_seconds - first_seconds) / (self.visits - 1) as f64)
    }

    /// The duty cycle: the busy share of the observed time. `None` if there was no such time.
    pub fn duty(&self) -> Option<f64> {
        self.mean(self.busy_seconds).map(|duty| duty.clamp(0.0, 1.0))
    }

    /// The mean power in the channel.
    pub fn power_dbfs(&self) -> Option<f64> {
        self.mean(self.energy).map(decibels)
    }

    /// The mean power of the noise floor in the channel.
    pub fn floor_dbfs(&self) -> Option<f64> {
        self.mean(self.floor_energy).map(decibels)
    }

    /// The latest noise floor in the channel, and the latest threshold: the power in the channel at
    /// which a signal that fills it is detected.
    pub fn latest_floor_and_threshold_dbfs(&self) -> Option<[f64; 2]> {
        (self.latest_threshold > 0.0)
            .then(|| [self.latest_floor, self.latest_threshold].map(decibels))
    }

    fn mean(&self, integral: f64) -> Option<f64> {
        (self.watched_seconds > 0.0).then(|| integral / self.watched_seconds)
    }
}

/// The decision and the powers of one window in one channel. The powers are over the channel's
/// whole width.
pub(super) struct WindowResult {
    pub seconds: Range<f64>,
    pub is_busy: bool,
    pub power: f64,
    /// The power over what the channel holds when it is idle.
    pub excess: f64,
    pub floor: f64,
}

/// The two windows at one end of a busy interval. The signal may fill only part of the outer one,
/// and is taken to fill the inner one.
#[derive(Clone, Copy, Default)]
struct Edge {
    /// The length of the outer window.
    seconds: f64,
    outer_excess: f64,
    inner_excess: f64,
}

impl Edge {
    /// For how much of the outer window the signal was off.
    fn off_seconds(&self) -> f64 {
        if self.inner_excess <= 0.0 {
            return 0.0;
        }
        self.seconds * (1.0 - self.outer_excess / self.inner_excess).clamp(0.0, 1.0)
    }
}

/// A busy interval that has not ended yet.
#[derive(Default)]
struct OpenInterval {
    seconds: Range<f64>,
    windows: u64,
    /// Whether an idle window came just before it, so that its start was observed.
    follows_idle: bool,
    first: Edge,
    last: Edge,
    excess_energy: f64,
    floor_energy: f64,
}

/// Turns one channel's windows into its busy intervals and its totals.
#[derive(Default)]
pub(super) struct OccupancyTracker {
    totals: Occupancy,
    open: Option<OpenInterval>,
    /// The current idle time. It continues while the channel is not observed.
    idle_seconds: Option<Range<f64>>,
    was_idle: bool,
    /// The number of the last dwell in which the channel was observed.
    last_dwell: Option<u64>,
    /// The ratio of power to floor that a busy window needs if those on both sides are idle.
    min_isolated_ratio: f64,
}

impl OccupancyTracker {
    pub fn new(channel_hz: f64, margin_db: f64) -> Self {
        let min_isolated_ratio =
            if margin_db > 0.0 { power_ratio(ISOLATED_MARGIN_FACTOR * margin_db) } else { 0.0 };
        Self {
            totals: Occupancy { channel_hz, ..Occupancy::default() },
            min_isolated_ratio,
            ..Self::default()
        }
    }

    /// Records that dwell number `dwell` observes the channel at `seconds`. Dwells in a row are one
    /// visit, since the channel is then hardly left.
    pub fn note_dwell(&mut self, dwell: u64, seconds: f64) {
        if self.last_dwell.replace(dwell).is_none_or(|last| dwell > last + 1) {
            let Occupancy { visits, visit_seconds, .. } = &mut self.totals;
            *visit_seconds = [if *visits == 0 { seconds } else { visit_seconds[0] }, seconds];
            *visits += 1;
        }
    }

    pub fn note_threshold(&mut self, floor: f64, threshold: f64) {
        (self.totals.latest_floor, self.totals.latest_threshold) = (floor, threshold);
    }

    pub fn note_continuous_signal(&mut self) {
        self.totals.has_continuous_signal = true;
    }

    /// The totals, including the open busy interval.
    pub fn occupancy(&self) -> Occupancy {
        let mut totals = self.totals;
        if let Some(open) = &self.open {
            totals.busy_seconds += open.seconds.end - open.seconds.start;
            totals.busy_intervals += 1;
        }
        totals
    }

    /// Adds the next window. If that ends a busy interval, returns the interval.
    #[inline]
    pub fn add(&mut self, window: &WindowResult) -> Option<BusyInterval> {
        let Range { start, end } = window.seconds;
        let (seconds, excess) = (end - start, window.excess);
        self.totals.is_busy = window.is_busy;
        self.totals.watched_seconds += seconds;
        self.totals.energy += window.power * seconds;
        self.totals.floor_energy += window.floor * seconds;
        let follows_idle = std::mem::replace(&mut self.was_idle, !window.is_busy);
        if !window.is_busy {
            let ended = self.close(true);
            let start = ended.as_ref().map_or(start, |interval| interval.seconds.end);
            self.extend_idle(start..end);
            return ended;
        }
        let open = self.open.get_or_insert_with(|| OpenInterval {
            seconds: start..end,
            follows_idle,
            first: Edge { seconds, outer_excess: excess, inner_excess: 0.0 },
            ..OpenInterval::default()
        });
        open.windows += 1;
        if open.windows == 2 {
            open.first.inner_excess = excess;
        }
        open.last = Edge { seconds, outer_excess: excess, inner_excess: open.last.outer_excess };
        open.seconds.end = end;
        open.excess_energy += excess * seconds;
        open.floor_energy += window.floor * seconds;
        None
    }

    /// Marks a break in the observation. Returns the busy interval that this cuts off, if any.
    pub fn interrupt(&mut self) -> Option<BusyInterval> {
        self.was_idle = false;
        self.close(false)
    }

    fn extend_idle(&mut self, seconds: Range<f64>) {
        let idle = self.idle_seconds.get_or_insert(seconds.clone());
        idle.end = seconds.end;
        self.totals.longest_gap_seconds =
            self.totals.longest_gap_seconds.max(idle.end - idle.start);
    }

    /// Ends the open busy interval and returns it, unless it is taken for an impulse of noise.
    fn close(&mut self, precedes_idle: bool) -> Option<BusyInterval> {
        let open = self.open.take()?;
        let is_isolated = open.windows == 1 && open.follows_idle && precedes_idle;
        if is_isolated && 1.0 + open.excess_energy / open.floor_energy < self.min_isolated_ratio {
            return None;
        }
        let mut seconds = open.seconds.clone();
        // Interpolation needs an inner window, which the signal is known to fill.
        if open.windows >= 3 {
            seconds.start += if open.follows_idle { open.first.off_seconds() } else { 0.0 };
            seconds.end -= if precedes_idle { open.last.off_seconds() } else { 0.0 };
        }
        if open.follows_idle {
            self.extend_idle(seconds.start..seconds.start);
        }
        self.idle_seconds = None;
        let busy_seconds = seconds.end - seconds.start;
        self.totals.busy_seconds += busy_seconds;
        self.totals.busy_intervals += 1;
        let floor = open.floor_energy / (open.seconds.end - open.seconds.start);
        let snr_db = decibels((open.excess_energy / busy_seconds / floor).max(MIN_REPORTED_SNR));
        Some(BusyInterval { channel_hz: self.totals.channel_hz, seconds, snr_db })
    }
}
