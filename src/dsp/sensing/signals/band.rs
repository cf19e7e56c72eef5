//! The part of a tuning that is searched for signals, and the lobes that it has in one window.

use std::ops::Range;

use super::lobes::{Excess, Lobe};
use crate::dsp::sensing::FLAT_SHARE;
use crate::dsp::sensing::spectrum::Grid;

/// One window, as the energy detector has judged it.
pub(in crate::dsp::sensing) struct Observation<'a> {
    pub seconds: Range<f64>,
    pub power: &'a [f32],
    pub floor: &'a [f32],
    /// The effective averages of one bin.
    pub averages: f32,
    /// The bins of each busy channel.
    pub busy_channels: &'a [Range<usize>],
    /// Whether the receiver's gain is down, so that weak signals may be missed.
    pub has_gain_dip: bool,
}

pub(super) struct Band {
    grid: Grid,
    /// Whether each bin is in a channel, and how many are.
    is_watched: Vec<bool>,
    pub watched_bins: usize,
    /// The bins that are searched. Those outside the channels show what splatters into them.
    searched_bins: Range<usize>,
    /// The latest window.
    pub excess: Excess,
}

impl Band {
    /// `channels` are the bins of each channel.
    pub fn new(grid: Grid, channels: impl Iterator<Item = Range<usize>>) -> Self {
        let flat = grid.bin_range(0.0, FLAT_SHARE * grid.rate_hz);
        let (mut searched_bins, mut is_watched) =
            (*flat.start()..flat.end() + 1, vec![false; grid.bins]);
        for bins in channels {
            searched_bins = searched_bins.start.min(bins.start)..searched_bins.end.max(bins.end);
            is_watched[bins].fill(true);
        }
        let watched_bins = is_watched.iter().filter(|&&it| it).count();
        Self { grid, is_watched, watched_bins, searched_bins, excess: Excess::default() }
    }

    /// Whether a frequency is in any channel.
    pub fn watches(&self, offset_hz: f64) -> bool {
        2.0 * offset_hz.abs() <= self.grid.rate_hz
            && self.is_watched[*self.grid.bin_range(offset_hz, 0.0).start()]
    }

    /// The part of a lobe's power that lies in the channels.
    pub fn watched_power(&self, lobe: &Lobe) -> f64 {
        let watched = lobe.bins.clone().filter(|&bin| self.is_watched[bin]);
        watched.map(|bin| f64::from(self.excess.powers[bin])).sum::<f64>() / self.grid.bins as f64
    }

    /// How many of the channels' bins the lobes cover.
    pub fn busy_bins(&self, lobes: &[Lobe]) -> usize {
        lobes.iter().flat_map(|lobe| &self.is_watched[lobe.bins.clone()]).filter(|&&it| it).count()
    }

    /// The lobes, strongest first. Those that lie only in free channels are left out, so that the
    /// channels' test alone sets the false-alarm rate.
    pub fn lobes(&mut self, observation: &Observation<'_>) -> Vec<Lobe> {
        self.excess = Excess::measure(observation.power, observation.floor, self.grid);
        let Observation { floor, averages, busy_channels, .. } = *observation;
        let mut regions = self.excess.regions(self.searched_bins.clone(), averages);
        // A signal that is too weak to give a region is taken to fill its channel.
        let mut filled: Vec<Range<usize>> = Vec::new();
        for bins in busy_channels.iter().filter(|bins| !overlaps_any(bins, &regions)) {
            match filled.last_mut() {
                Some(last) if (last.start..=last.end).contains(&bins.start) => {
                    last.end = bins.end.max(last.end)
                }
                _ => filled.push(bins.clone()),
            }
        }
        regions.append(&mut filled);
        regions.sort_by_key(|region| region.start);
        let (mut lobes, mut cluster, mut last) = (Vec::new(), 0, 0..0);
        for region in regions {
            // The nulls between side lobes are narrower than those lobes.
            if region.start.saturating_sub(last.end) >= region.len().min(last.len()) {
                cluster = region.start;
            }
            last = region.clone();
            let mut parts = self.excess.split(region.clone(), averages);
            parts.retain(|bins| {
                overlaps_any(bins, busy_channels) || !self.is_watched[bins.clone()].contains(&true)
            });
            let measure = |bins| self.excess.lobe(bins, cluster, floor, self.grid);
            lobes.extend(parts.into_iter().filter_map(measure));
        }
        lobes.sort_by(|a, b| b.power.total_cmp(&a.power));
        lobes
    }
}

pub(super) fn overlaps_any(bins: &Range<usize>, others: &[Range<usize>]) -> bool {
    others.iter().any(|other| other.start < bins.end && bins.start < other.end)
}
