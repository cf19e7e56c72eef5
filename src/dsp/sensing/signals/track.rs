//! A track: the lobes of successive windows that seem to come from one transmitter.

use std::collections::VecDeque;
use std::ops::Range;

use super::lobes::Lobe;
use super::signal::Signal;
use crate::dsp::sensing::decibels;
use crate::input::Frequency;

// The limits on joining a lobe to a track are heuristics. Looser ones join neighbours, and tighter
// ones break up a signal that drifts or fades.

/// A lobe's centre lies within this many standard deviations of the track's, or this many bins.
const GATE_SPREADS: f64 = 2.0;
const GATE_BINS: f64 = 2.0;
/// Its power is at most this far (15 dB) under the track's recent level, which is a peak hold that
/// decays by this ratio in each window. So a faint signal does not extend a burst, but a fade does
/// not cut one.
const MAX_FALL: f64 = 30.0;
const LEVEL_DECAY: f64 = 0.8;
/// Its power, and that of its strongest bin, are at most this far (10 dB) over the track's highest.
/// So a burst on top of a weak carrier or a click of noise starts a track of its own.
const MAX_RISE: f64 = 10.0;
/// A track is sporadic if it is in under this share of its windows, or in no more than this many.
const SPORADIC_DUTY: f64 = 0.35;
const BRIEF_HITS: u64 = 3;
/// A track is steady once it has been in this many windows.
const STEADY_HITS: u64 = 16;
/// The share of the power that lies outside the occupied bandwidth on each side (ITU Radio
/// Regulations, 1.153).
const OUT_OF_BAND_SHARE: f64 = 0.005;
/// The noise around a weak signal would widen it. So a bin is left out of its width if it is both
/// 3 dB under the floor and 10 dB under the strongest.
const NOISE_FLOOR_SHARE: f64 = 0.5;
const NOISE_PEAK_SHARE: f64 = 0.1;
/// Bounds on a track's memory of its powers and of the tracks that it has touched.
const MAX_RECENT_HITS: usize = 256;
const MAX_CONTACTS: usize = 8;

/// How much the user has been told of a track.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    #[default]
    Unlisted,
    /// It has passed the filter, and is not tested again.
    Listed,
    /// Its start has been reported, so its end must be.
    Announced,
}

#[derive(Clone, Default)]
pub(super) struct Track {
    pub number: u64,
    /// The tuning on which it began.
    pub tuning: Frequency,
    /// From the start of its first window to the end of its last.
    pub seconds: Range<f64>,
    /// Whether it was seen to be off just before it began, and just after it ended.
    pub has_observed_start: bool,
    pub has_observed_end: bool,
    pub has_ended: bool,
    pub stage: Stage,
    /// The signal that it and its parts last made. It is `None` if it was itself a part.
    pub snapshot: Option<Signal>,
    /// The windows that it has been in, and those of them in which it made a channel busy.
    pub hits: u64,
    pub busy_hits: u64,
    /// Its power in the channels, summed over its windows.
    pub watched_energy: f64,
    /// The windows that it has been missing from: between its hits, and since the last one.
    pub misses: u64,
    pub recent_misses: u64,
    /// The number of each recent window that it was in, and its power there.
    pub recent: VecDeque<(u64, f64)>,
    /// Its highest power in one window, and in one bin of one window.
    pub peak_power: f64,
    pub peak_bin_power: f64,
    /// The same two before its last window, which may hold the first part of a stronger burst.
    settled_peaks: [f64; 2],
    level: f64,
    /// The number of a stronger track, and in how many windows this one touched it.
    contacts: Vec<(u64, u64)>,
    /// The numbers of the tracks that it has taken in.
    parts: Vec<u64>,
    pub first_power: f64,
    last_center_hz: f64,
    /// The centroid of its power, and the standard deviation about that. Both follow from
    /// `moments`.
    pub center_hz: f64,
    pub spread_hz: f64,
    /// The power summed over its lobes, with weights of 1, f and f². f is measured from `tuning`.
    moments: [f64; 3],
    /// The floor of one bin, summed over its lobes and weighted by their power.
    floor_sum: f64,
    /// The floor, summed over its lobes' bins.
    noise_sum: f64,
    spectrum: Spectrum,
}

/// The power over the floor in adjacent bins, summed over a track's windows.
#[derive(Clone, Default)]
struct Spectrum {
    first_hz: f64,
    bin_hz: f64,
    powers: VecDeque<f64>,
}

impl Spectrum {
    /// Adds bins that begin at `first_hz`. Those of another tuning go to the nearest bins here.
    fn add(&mut self, first_hz: f64, powers: impl ExactSizeIterator<Item = f64>) {
        if self.powers.is_empty() {
            self.first_hz = first_hz;
        }
        let shift = ((first_hz - self.first_hz) / self.bin_hz).round() as isize;
        for _ in shift..0 {
            self.powers.push_front(0.0);
            self.first_hz -= self.bin_hz;
        }
        let first = shift.max(0) as usize;
        self.powers.resize(self.powers.len().max(first + powers.len()), 0.0);
        self.powers.range_mut(first..).zip(powers).for_each(|(sum, power)| *sum += power);
    }

    /// The centroid and the width of the bins that hold 99% of the power. `floor` is that of one
    /// bin.
    fn occupied_band_hz(&self, floor: f64) -> (f64, f64) {
        let min_power = (NOISE_FLOOR_SHARE * floor)
            .min(NOISE_PEAK_SHARE * self.powers.iter().copied().fold(0.0, f64::max));
        let powers =
            Vec::from_iter(self.powers.iter().map(|&it| if it >= min_power { it } else { 0.0 }));
        let tail = OUT_OF_BAND_SHARE * powers.iter().sum::<f64>();
        let bins_in_tail = |powers: &mut dyn Iterator<Item = &f64>| {
            let sums = powers.scan(0.0, |sum, power| {
                *sum += power;
                Some(*sum)
            });
            sums.take_while(|&sum| sum < tail).count()
        };
        let bins =
            bins_in_tail(&mut powers.iter())..powers.len() - bins_in_tail(&mut powers.iter().rev());
        let total: f64 = powers[bins.clone()].iter().sum();
        let moment: f64 = bins.clone().map(|bin| bin as f64 * powers[bin]).sum();
        let centroid = moment / total.max(f64::MIN_POSITIVE);
        (self.first_hz + centroid * self.bin_hz, bins.len() as f64 * self.bin_hz)
    }
}

impl Track {
    /// A track that begins at `seconds`. It needs a first lobe before it is of any use.
    pub fn new(number: u64, tuning: Frequency, seconds: f64, bin_hz: f64) -> Self {
        let spectrum = Spectrum { bin_hz, ..Spectrum::default() };
        Self { number, tuning, seconds: seconds..seconds, spectrum, ..Self::default() }
    }

    /// Its mean power in the windows that it has been in.
    pub fn power(&self) -> f64 {
        self.moments[0] / self.hits as f64
    }

    /// Only a track of a higher rank can take it in.
    pub fn rank(&self) -> (bool, u64) {
        // Positive floats are in the same order as their bits.
        (self.stage == Stage::Announced, self.moments[0].to_bits())
    }

    fn add_moments(&mut self, moments: [f64; 3]) {
        self.moments.iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
        let [offset_hz, mean_square] = [1, 2].map(|order| self.moments[order] / self.moments[0]);
        self.center_hz = self.tuning.hz() + offset_hz;
        self.spread_hz = (mean_square - offset_hz.powi(2)).max(0.0).sqrt();
    }

    /// How far from its centre another centre may be, to count as the same frequency.
    pub fn gate_hz(&self) -> f64 {
        (GATE_SPREADS * self.spread_hz).max(GATE_BINS * self.spectrum.bin_hz)
    }

    pub fn is_steady(&self) -> bool {
        self.hits >= STEADY_HITS
    }

    /// Whether it made a channel busy, and over 1% of its energy lay inside the channels.
    pub fn is_in_a_channel(&self) -> bool {
        self.busy_hits > 0 && self.watched_energy > 2.0 * OUT_OF_BAND_SHARE * self.moments[0]
    }

    pub fn is_brief(&self) -> bool {
        self.hits <= BRIEF_HITS
    }

    pub fn is_sporadic(&self) -> bool {
        self.is_brief() || (self.hits as f64) < SPORADIC_DUTY * (self.hits + self.misses) as f64
    }

    pub fn last_window(&self) -> Option<u64> {
        self.recent.back().map(|&(window, _)| window)
    }

    /// How unlike the track a lobe at `center_hz` is, or `None` if it cannot be part of it.
    pub fn distance(&self, lobe: &Lobe, center_hz: f64) -> Option<f64> {
        let apart_hz =
            (center_hz - self.center_hz).abs().min((center_hz - self.last_center_hz).abs());
        let gate_hz = self.gate_hz().max(GATE_SPREADS * lobe.spread_hz);
        if self.has_ended || apart_hz > gate_hz {
            return None;
        }
        let [peak_power, peak_bin_power] =
            if self.hits > 2 { self.settled_peaks } else { [self.peak_power, self.peak_bin_power] };
        let is_level = (self.level / MAX_FALL..=MAX_RISE * peak_power).contains(&lobe.power)
            && lobe.peak <= MAX_RISE * peak_bin_power;
        // What is both wider and stronger is another signal, or its splatter.
        let is_cover = lobe.spread_hz > 2.0 * self.gate_hz() && lobe.power > 2.0 * self.power();
        (is_level && !is_cover)
            .then(|| apart_hz / gate_hz + (lobe.power / self.power()).log10().abs())
    }

    /// Adds a lobe of the window that has this number and ends at `end_seconds`. `powers` are the
    /// lobe's bins, on the scale of its power, of which the first is at `first_hz`.
    pub fn add(
        &mut self,
        lobe: &Lobe,
        center_hz: f64,
        first_hz: f64,
        powers: impl ExactSizeIterator<Item = f64>,
        window: (u64, f64),
    ) {
        let (window, end_seconds) = window;
        if self.last_window() != Some(window) {
            self.hits += 1;
            self.settled_peaks = [self.peak_power, self.peak_bin_power];
            self.level *= LEVEL_DECAY;
            self.misses += std::mem::take(&mut self.recent_misses);
            if self.recent.len() == MAX_RECENT_HITS {
                self.recent.pop_front();
            }
            self.recent.push_back((window, 0.0));
        }
        if let Some((_, power)) = self.recent.back_mut() {
            *power += lobe.power;
            self.peak_power = self.peak_power.max(*power);
            self.level = self.level.max(*power);
        }
        if self.hits == 1 {
            self.first_power += lobe.power;
        }
        (self.seconds.end, self.has_observed_end) = (end_seconds, false);
        self.last_center_hz = center_hz;
        self.peak_bin_power = self.peak_bin_power.max(lobe.peak);
        let offset_hz = center_hz - self.tuning.hz();
        let weights = [1.0, offset_hz, offset_hz.powi(2) + lobe.spread_hz.powi(2)];
        self.add_moments(weights.map(|weight| lobe.power * weight));
        self.floor_sum += lobe.power * lobe.noise / lobe.bins.len() as f64;
        self.noise_sum += lobe.noise;
        self.spectrum.add(first_hz, powers);
    }

    /// Counts one window in which this track touched the stronger track `number`.
    pub fn note_contact(&mut self, number: u64) {
        if let Some((_, count)) = self.contacts.iter_mut().find(|(known, _)| *known == number) {
            return *count += 1;
        }
        if self.contacts.len() == MAX_CONTACTS {
            self.contacts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
            self.contacts.pop();
        }
        self.contacts.push((number, 1));
    }

    /// The share of this track's windows in which it and `other` touched.
    pub fn contact_share(&self, other: &Self) -> f64 {
        let count = |track: &Self, other: &Self| -> u64 {
            let is_other = |number| other.number == number || other.parts.contains(&number);
            track.contacts.iter().filter(|contact| is_other(contact.0)).map(|it| it.1).sum()
        };
        (count(self, other) + count(other, self)) as f64 / self.hits as f64
    }

    /// Takes in the power of another part of the same transmission.
    pub fn merge(&mut self, other: &Self) {
        let shift_hz = other.tuning.hz() - self.tuning.hz();
        let [power, first, second] = other.moments;
        let second = second + shift_hz * (2.0 * first + shift_hz * power);
        self.add_moments([power, first + shift_hz * power, second]);
        self.floor_sum += other.floor_sum;
        self.noise_sum += other.noise_sum;
        self.spectrum.add(other.spectrum.first_hz, other.spectrum.powers.iter().copied());
        if other.seconds.start < self.seconds.start {
            self.first_power = other.first_power;
        } else if other.seconds.start == self.seconds.start {
            self.first_power += other.first_power;
        }
        self.seconds =
            self.seconds.start.min(other.seconds.start)..self.seconds.end.max(other.seconds.end);
        // The two may have taken turns, as the tones of slow FSK do.
        let hits = (self.hits + other.hits).min(self.hits + self.misses);
        (self.hits, self.misses) = (hits, self.hits + self.misses - hits);
        self.busy_hits = self.busy_hits.max(other.busy_hits);
        self.watched_energy += other.watched_energy;
        self.contacts.extend(&other.contacts);
        self.contacts.truncate(MAX_CONTACTS);
        self.parts.push(other.number);
        self.parts.truncate(MAX_CONTACTS);
    }

    /// The track as a signal. Its ends are interpolated as those of a busy interval are.
    pub fn signal(&self, window_seconds: f64) -> Signal {
        let off_seconds = |is_observed: bool, power: f64| {
            let off_share = (1.0 - power / self.power()).clamp(0.0, 1.0);
            if is_observed && self.hits >= 3 { window_seconds * off_share } else { 0.0 }
        };
        let last_power = self.recent.back().map_or(0.0, |&(_, power)| power);
        let floor = self.floor_sum / self.moments[0];
        let (center_hz, width_hz) = self.spectrum.occupied_band_hz(floor * self.hits as f64);
        let noise =
            (floor * width_hz / self.spectrum.bin_hz).min(self.noise_sum / self.hits as f64);
        Signal {
            number: self.number,
            center_hz,
            width_hz,
            seconds: self.seconds.start + off_seconds(self.has_observed_start, self.first_power)
                ..self.seconds.end - off_seconds(self.has_observed_end, last_power),
            snr_db: decibels(self.power() / noise),
            power_dbfs: decibels(self.power()),
            recording: None,
        }
    }
}
