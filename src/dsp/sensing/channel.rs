//! The energy detector's decision for one channel on one tuning: the CFAR test, with the transient
//! of the receiver's DC correction left out.
//!
//! A strong burst disturbs a receiver's DC offset correction. While the correction settles, a faint
//! carrier shows beside 0 Hz. The `SETTLING_` constants bound that carrier, as it appears in
//! recordings of real receivers, and are heuristics. Looser bounds hide a weak signal that follows
//! a strong one, and tighter ones make bursts seem longer than they are.

use std::ops::Range;

use super::cfar::{ChannelTest, Decision, FloorAverages};
use super::power_ratio;
use super::spectrum::Grid;

/// The transient lies in a band about 0 Hz of at most this width, and at most this share of the
/// sample rate.
const SETTLING_WIDTH_HZ: f64 = 20e3;
const SETTLING_WIDTH_SHARE: f64 = 0.02;
/// It has at most this share of the burst's power (-17 dB).
const SETTLING_POWER_RATIO: f32 = 0.02;
/// It decays at least this fast.
const SETTLING_DB_PER_SECOND: f64 = 300.0;

/// The detector for one channel on one tuning.
pub(super) struct ChannelDetector {
    /// The channel's place in the detector bank's list of all channels.
    pub index: usize,
    pub test: ChannelTest,
    /// Whether the channel's background holds a continuous signal.
    pub has_continuous_signal: bool,
    /// Whether the floor is too uncertain to show that the channel is free.
    pub is_floor_uncertain: bool,
    /// The noise per bin that is reported: the mean of the floor, without spurs or what a neighbour
    /// spills into the channel.
    pub noise_power: f32,
    pub floor_averages: FloorAverages,
    /// The channel's bins in which the DC transient can show, if it has any.
    settling_bins: Option<Range<usize>>,
    /// A decaying peak hold of the power over the floor, and the time of its last update.
    peak_excess: f32,
    peak_seconds: f64,
}

impl ChannelDetector {
    pub fn new(index: usize, test: ChannelTest, grid: Grid) -> Self {
        let width_hz = SETTLING_WIDTH_HZ.min(SETTLING_WIDTH_SHARE * grid.rate_hz);
        let (first, last) = grid.bin_range(0.0, width_hz).into_inner();
        let settling_bins = first.max(test.bins().start)..(last + 1).min(test.bins().end);
        Self {
            index,
            test,
            has_continuous_signal: false,
            is_floor_uncertain: false,
            noise_power: 0.0,
            floor_averages: FloorAverages::Shared(f32::INFINITY),
            settling_bins: (!settling_bins.is_empty()).then_some(settling_bins),
            peak_excess: 0.0,
            peak_seconds: 0.0,
        }
    }

    /// Tests the window that ends at `seconds`. If its power is low enough to be the DC transient
    /// of an earlier burst, the window is busy only if it is still busy without the transient's
    /// bins.
    #[inline]
    pub fn decide(&mut self, power: &[f32], floor: &[f32], seconds: f64) -> Decision {
        let rejects_adjacent = !self.has_continuous_signal;
        let decision = self.test.decide(power, rejects_adjacent);
        let Some(bins) = self.settling_bins.clone().filter(|_| decision.is_busy) else {
            return decision;
        };
        let elapsed_seconds = seconds - std::mem::replace(&mut self.peak_seconds, seconds);
        let decayed_peak =
            self.peak_excess * power_ratio(-SETTLING_DB_PER_SECOND * elapsed_seconds.abs()) as f32;
        let excess = decision.power - self.test.mean_floor;
        self.peak_excess = decayed_peak.max(excess);
        if excess > SETTLING_POWER_RATIO * decayed_peak {
            return decision;
        }
        let mut blanked = power.to_vec();
        blanked[bins.clone()].copy_from_slice(&floor[bins]);
        Decision { is_busy: self.test.decide(&blanked, rejects_adjacent).is_busy, ..decision }
    }
}
