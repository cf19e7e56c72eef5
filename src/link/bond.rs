//! The carriers of a link: which of them are free at both ends, and where the transmitter's local
//! oscillator (LO) sits among them.
//!
//! Both ends number the carriers of the channels around the link's own from 0, by frequency. An end
//! that does not bond uses only those of the link's channel, which has several if it is wide.

use std::cmp::Reverse;

use super::data::{CarrierSet, Header};
use super::state::CommonState;
use super::{Instant, SenseRequest};
use crate::dsp::psk::{MAX_CARRIERS, carrier_offsets_hz, carrier_width_hz};

/// Allows for rounding error in the comparisons of frequencies.
const TOLERANCE_HZ: f64 = 1.0;

pub(super) struct Bond {
    /// The channel and the frequency of each carrier.
    grid: Vec<(usize, f64)>,
    /// The channels that this end senses and can use, from the link's own outwards.
    channels: Vec<usize>,
    /// The receiver's LO, if there are several of those.
    center_hz: Option<f64>,
    /// The channel on which the transmitter's LO leaks.
    pub lo_channel: usize,
    pub listening: CarrierSet,
    /// What this end's last CCA allows, and what the partner's last header did.
    free_here: CarrierSet,
    free_there: CarrierSet,
    /// Whether `free_here` has had to take in channels that were in use lately.
    is_crowded: bool,
    /// The carrier on which the partner was heard best in its last burst, and the SNR there.
    heard: (usize, f64),
    /// The carriers on which a lone header has gone unanswered since then.
    unanswered: CarrierSet,
}

impl Bond {
    /// The carriers around `channel`. Until the partner says more, only that channel's are free there.
    pub fn new(common: &CommonState, channel: usize) -> Self {
        let width_hz = common.config.plan.width_hz();
        let (offsets_hz, hz) = (carrier_offsets_hz(width_hz), |it| common.center_hz(it));
        let mut sorted = Vec::from_iter(0..common.channel_count());
        sorted.sort_by(|&a, &b| hz(a).total_cmp(&hz(b)));
        let count = sorted.len().min(MAX_CARRIERS / offsets_hz.len());
        let rank = sorted.iter().position(|&it| it == channel).unwrap_or(0);
        let mut window = sorted.split_off(rank.saturating_sub(count / 2).min(sorted.len() - count));
        window.truncate(count);
        let carriers = |&it: &usize| offsets_hz.clone().map(move |offset| (it, hz(it) + offset));
        let grid = Vec::from_iter(window.iter().flat_map(carriers));

        let captures = common.wideband.captures.as_ref();
        let is_captured =
            |it: &usize| captures.is_some_and(|plan| plan.heard(channel).contains(it));
        let mut channels = window;
        channels.retain(|it| *it == channel || is_captured(it));
        let distance_hz = |&it: &usize| (hz(it) - hz(channel)).abs();
        channels.sort_by(|a, b| distance_hz(a).total_cmp(&distance_hz(b)));
        let own = CarrierSet::from_iter((0..grid.len()).filter(|&it| grid[it].0 == channel));
        Self {
            center_hz: captures.filter(|_| channels.len() > 1).and_then(|it| it.center_hz(channel)),
            grid,
            channels,
            lo_channel: channel,
            listening: own,
            free_here: own,
            free_there: own,
            is_crowded: false,
            heard: (own.iter().nth(own.len() / 2).unwrap_or(0), f64::NEG_INFINITY),
            unanswered: CarrierSet::default(),
        }
    }

    /// Whether the end senses this channel before each burst.
    pub fn has_channel(&self, channel: usize) -> bool {
        self.channels.contains(&channel)
    }

    pub fn channel_of(&self, carrier: usize) -> usize {
        self.grid[carrier].0
    }

    pub fn carriers_of(&self, channel: usize) -> CarrierSet {
        (0..self.grid.len()).filter(|&it| self.channel_of(it) == channel).collect()
    }

    /// The carrier at `hz`, if the end listens to one there.
    pub fn carrier_at(&self, hz: f64) -> Option<usize> {
        self.listening.iter().find(|&it| (self.grid[it].1 - hz).abs() <= TOLERANCE_HZ)
    }

    pub fn frequencies_hz(&self, carriers: CarrierSet) -> Vec<f64> {
        carriers.iter().map(|it| self.grid[it].1).collect()
    }

    /// The channels that `carriers` are in. Numbers beyond the grid are ignored.
    pub fn channels_of(&self, carriers: CarrierSet) -> Vec<usize> {
        let mut channels =
            Vec::from_iter(carriers.iter().filter_map(|it| Some(self.grid.get(it)?.0)));
        channels.dedup();
        channels
    }

    /// Tunes the radio, unless it is there already.
    pub fn tune(&self, common: &mut CommonState) {
        match self.center_hz {
            Some(center_hz) => common.tune_bonded(self.lo_channel, center_hz),
            None => common.tune(self.lo_channel),
        }
    }

    /// Requests a CCA on every channel at once. Returns one of the requests, and their number.
    pub fn request_ccas(&self, common: &mut CommonState, start: Instant) -> (SenseRequest, usize) {
        let first = common.request_tuned_cca(self.channels[0], self.lo_channel, start);
        for &channel in &self.channels[1..] {
            common.request_tuned_cca(channel, self.lo_channel, start);
        }
        (first, self.channels.len())
    }

    /// Takes the carriers that a CCA found free. Returns whether the ends have any in common.
    pub fn handle_cca(&mut self, common: &CommonState, free: CarrierSet) -> bool {
        let is_clear = |&it: &usize| common.memory.is_clear(self.channel_of(it), common.now);
        let clear = CarrierSet::from_iter(free.iter().filter(is_clear));
        self.is_crowded = (clear & self.free_there).is_empty();
        let free = if self.is_crowded { free } else { clear };
        // A slow host keeps to the carriers that are of most use, and does not change them for nothing.
        let mut own =
            Vec::from_iter(self.channels.iter().flat_map(|&it| self.carriers_of(it).iter()));
        let sets = [free, self.free_there, CarrierSet::single(self.heard.0), self.listening];
        own.sort_by_key(|&carrier| sets.map(|set| !set.contains(carrier)));
        self.listening = own.into_iter().take(common.max_carriers).collect();
        self.free_here = free & self.listening;
        !self.shared().is_empty()
    }

    /// Takes one copy of the partner's header. `is_first` for the first copy of each.
    pub fn handle_header(&mut self, header: &Header, carrier: usize, snr_db: f64, is_first: bool) {
        if is_first || snr_db > self.heard.1 {
            self.heard = (carrier, snr_db);
        }
        self.free_there = header.carriers.map_or(CarrierSet::single(carrier), |it| it.free);
        self.unanswered = CarrierSet::default();
    }

    /// Records a burst, so that a retry goes on another carrier.
    pub fn record_burst(&mut self, carriers: CarrierSet) {
        if carriers.len() == 1 {
            self.unanswered = self.unanswered | carriers;
        }
    }

    pub fn free_here(&self) -> CarrierSet {
        self.free_here
    }

    fn shared(&self) -> CarrierSet {
        self.free_here & self.free_there
    }

    /// The channel that the link depends on, unless it has other good ones.
    pub fn vital_channel(&self) -> Option<usize> {
        (self.is_crowded || self.channels_of(self.shared()).len() < 2).then_some(self.lo_channel)
    }

    /// Puts the LO on the free channel from which most carriers can be sent, and returns those. The
    /// first is the best for a lone header.
    pub fn place_lo(&mut self, common: &CommonState) -> Vec<usize> {
        let options = self.channels_of(self.shared()).into_iter();
        let best = options.map(|it| (it, self.reachable(common, it))).max_by_key(|(it, usable)| {
            let distance_hz =
                |&carrier: &usize| (self.grid[carrier].1 - common.center_hz(*it)).abs();
            let reach_hz = usable.iter().map(distance_hz).fold(0.0, f64::max);
            (usable.len(), *it == self.lo_channel, Reverse(reach_hz as u64))
        });
        let Some((channel, mut usable)) = best else { return Vec::new() };
        self.lo_channel = channel;
        let failed_channels = self.channels_of(self.unanswered);
        usable.sort_by_key(|&it| {
            let has_failed = failed_channels.contains(&self.channel_of(it));
            (has_failed, self.unanswered.contains(it), it != self.heard.0)
        });
        usable
    }

    /// The shared carriers that can be sent with the LO on `lo_channel`, from the nearest outwards.
    fn reachable(&self, common: &CommonState, lo_channel: usize) -> Vec<usize> {
        let (radio, lo_hz) = (&common.wideband, common.center_hz(lo_channel));
        let reach_hz = (radio.transmit_hz - carrier_width_hz(common.config.plan.width_hz())) / 2.0;
        let offset_hz = |carrier: usize| self.grid[carrier].1 - lo_hz;
        let has_free_mirror = |carrier: usize| {
            let is_mirror = |other| (offset_hz(other) + offset_hz(carrier)).abs() <= TOLERANCE_HZ;
            self.channel_of(carrier) == lo_channel || self.shared().iter().any(is_mirror)
        };
        let mut usable = Vec::from_iter(self.shared().iter().filter(|&it| {
            offset_hz(it).abs() <= reach_hz && (radio.has_weak_image || has_free_mirror(it))
        }));
        usable.sort_by(|&a, &b| offset_hz(a).abs().total_cmp(&offset_hz(b).abs()));
        let (mut channels, max_channels) = (Vec::new(), common.max_channels());
        usable.retain(|&carrier| {
            let channel = self.channel_of(carrier);
            if channels.len() < max_channels && !channels.contains(&channel) {
                channels.push(channel);
            }
            channels.contains(&channel)
        });
        usable
    }
}
