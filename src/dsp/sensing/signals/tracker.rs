//! Keeps the tracks, window by window and through a sweep, and reports them as signals.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::association::{Association, EDGE_WINDOWS, associate, is_overload, product_ratio};
use super::band::{Band, Observation, overlaps_any};
use super::filter::SignalFilter;
use super::lobes::Lobe;
use super::signal::{Signal, SignalUpdate};
use super::track::{Stage, Track};
use crate::dsp::sensing::settings::DetectorSettings;
use crate::dsp::sensing::spectrum::Grid;
use crate::input::Frequency;

/// Caps on the current tuning's tracks, and on those parked for other tunings. Past the first, new
/// lobes are ignored. Past the second, the oldest tracks are ended.
const MAX_TRACKS: usize = 1024;
const MAX_PARKED_TRACKS: usize = 1 << 14;
/// A track is listed as ongoing at this age, or once its tuning has been left. By then most
/// splatter is known for what it is, and a recorder need not keep more samples than this and a
/// batch.
const ONGOING_AGE_SECONDS: f64 = 0.15;
/// The start of a signal is reported when it has lasted this long.
const START_SECONDS: f64 = 1.0;
/// A change of 10% in a lobe's power from one window to the next is taken for keying, which
/// splatters. Noise changes that of a lobe strong enough to splatter by about 3%.
const KEYING_RATIO: f64 = 1.1;
/// Real noise has clicks and swells that make a channel busy now and then. In over-the-air
/// recordings they stayed under this SNR, so a sporadic track must reach it.
const MIN_SPORADIC_SNR_DB: f64 = 6.0;
/// A lobe hides a track if it covers it and is this far (6 dB) above it. A hidden track is kept
/// open for up to this long.
const MASKING_RATIO: f64 = 4.0;
const MAX_MASKED_SECONDS: f64 = 10.0;

pub(in crate::dsp::sensing) struct SignalTracker {
    grid: Grid,
    gap_seconds: f64,
    filter: SignalFilter,
    center: Frequency,
    band: Band,
    /// The tracks that this tuning can see, and the others.
    tracks: Vec<Track>,
    parked: Vec<Track>,
    tracks_so_far: u64,
    /// The number of the current window, and of the first since the last gap or retune.
    window: u64,
    run_start_window: u64,
    /// The power of the strongest lobe, in the last window and in the one before.
    strongest_powers: [f64; 2],
    update: SignalUpdate,
}

impl SignalTracker {
    pub fn new(settings: &DetectorSettings, gap_seconds: f64, filter: SignalFilter) -> Self {
        let resolution = settings.resolution;
        let (window_seconds, channel_width_hz) = (resolution.window_seconds(), settings.width_hz);
        let grid = Grid { bins: resolution.bins, rate_hz: resolution.rate_hz };
        Self {
            grid,
            gap_seconds,
            filter,
            center: Frequency::default(),
            band: Band::new(grid, std::iter::empty()),
            tracks: Vec::new(),
            parked: Vec::new(),
            tracks_so_far: 0,
            window: 0,
            run_start_window: 0,
            strongest_powers: [0.0; 2],
            update: SignalUpdate { window_seconds, channel_width_hz, ..SignalUpdate::default() },
        }
    }

    /// Names the tuning of the next windows, and the bins of its channels.
    pub fn tune(&mut self, center: Frequency, channels: impl Iterator<Item = Range<usize>>) {
        self.band = Band::new(self.grid, channels);
        if std::mem::replace(&mut self.center, center) != center {
            let mut all = std::mem::take(&mut self.parked);
            all.append(&mut self.tracks);
            let is_visible = |track: &mut Track| {
                track.tuning == center || self.band.watches(track.center_hz - center.hz())
            };
            self.tracks = all.extract_if(.., is_visible).collect();
            self.parked = all;
            if self.parked.len() > MAX_PARKED_TRACKS {
                let mut oldest = Vec::from_iter(self.parked.drain(..MAX_TRACKS));
                oldest.iter_mut().for_each(|track| track.has_ended = true);
                self.tracks.append(&mut oldest);
            }
        }
    }

    /// Takes the next window.
    pub fn add(&mut self, observation: &Observation<'_>) {
        let lobes = self.band.lobes(observation);
        let joined = Vec::from_iter(lobes.iter().map(|lobe| self.join(lobe, observation)));
        self.note_contacts(&lobes, &joined);
        self.count_misses(&lobes, observation);

        let hz_seconds = self.grid.bin_hz() * (observation.seconds.end - observation.seconds.start);
        self.update.busy_hz_seconds += hz_seconds * self.band.busy_bins(&lobes) as f64;
        self.update.watched_hz_seconds += hz_seconds * self.band.watched_bins as f64;
        self.update.seconds = observation.seconds.end;
        self.window += 1;
        self.report_ended(self.update.seconds);
    }

    /// Adds a lobe to the nearest track, or to a new one. Returns that track's index.
    fn join(&mut self, lobe: &Lobe, observation: &Observation<'_>) -> Option<usize> {
        let center_hz = self.center.hz() + lobe.offset_hz;
        let distances = self.tracks.iter().map(|track| track.distance(lobe, center_hz));
        let near = distances.enumerate().filter_map(|(index, distance)| Some((index, distance?)));
        let index = match near.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((index, _)) => index,
            None if self.tracks.len() >= MAX_TRACKS => return None,
            None => {
                self.tracks_so_far += 1;
                let (seconds, bin_hz) = (observation.seconds.start, self.grid.bin_hz());
                let mut track = Track::new(self.tracks_so_far, self.center, seconds, bin_hz);
                track.has_observed_start = self.window > self.run_start_window;
                self.tracks.push(track);
                self.tracks.len() - 1
            }
        };
        let track = &mut self.tracks[index];
        let is_first_lobe = track.last_window() != Some(self.window);
        let is_busy = overlaps_any(&lobe.bins, observation.busy_channels);
        track.busy_hits += u64::from(is_first_lobe && is_busy);
        let first_hz = self.center.hz() + self.grid.offset_hz(lobe.bins.start);
        let powers = self.band.excess.powers[lobe.bins.clone()].iter();
        let powers = powers.map(|&power| f64::from(power) / self.grid.bins as f64);
        track.watched_energy += self.band.watched_power(lobe);
        track.add(lobe, center_hz, first_hz, powers, (self.window, observation.seconds.end));
        Some(index)
    }

    /// Counts contacts, which are the evidence of splatter. A lobe is in contact with the strongest
    /// lobe of its cluster. If the window's strongest lobe is being keyed or overloads the receiver,
    /// each lobe that is weak enough to be its product is in contact with that one instead.
    fn note_contacts(&mut self, lobes: &[Lobe], joined: &[Option<usize>]) {
        let strongest = lobes.first().map_or(0.0, |lobe| lobe.power);
        let [last, earlier] = self.strongest_powers;
        self.strongest_powers = [strongest, last];
        let differ = |a: f64, b: f64| a.max(b) > KEYING_RATIO * a.min(b);
        let splatters = differ(strongest, last) || differ(last, earlier) || is_overload(strongest);
        for (rank, (lobe, &index)) in lobes.iter().zip(joined).enumerate() {
            let Some(index) = index.filter(|_| !joined[..rank].contains(&index)) else { continue };
            let host = match splatters && lobe.power * product_ratio(strongest) <= strongest {
                true => Some(0),
                false => lobes[..rank].iter().position(|other| other.cluster == lobe.cluster),
            };
            if let Some(host) = host.and_then(|host| joined[host]) {
                let number = self.tracks[host].number;
                self.tracks[index].note_contact(number);
            }
        }
    }

    /// Ends the tracks that have been missing for the gap, unless something may be hiding them.
    fn count_misses(&mut self, lobes: &[Lobe], observation: &Observation<'_>) {
        for track in self.tracks.iter_mut().filter(|it| it.last_window() != Some(self.window)) {
            let bin = *self.grid.bin_range(track.center_hz - self.center.hz(), 0.0).start();
            let masks = |lobe: &Lobe| {
                lobe.power >= MASKING_RATIO * track.power()
                    && (lobe.bins.contains(&bin) || is_overload(lobe.power))
            };
            let is_weak = lobes.first().is_some_and(|lobe| lobe.power > track.power());
            if track.is_steady()
                && observation.seconds.end - track.seconds.end < MAX_MASKED_SECONDS
                && ((observation.has_gain_dip && is_weak) || lobes.iter().any(masks))
            {
                continue;
            }
            track.recent_misses += 1;
            // A click of noise must not become the start of whatever comes next.
            track.has_ended |= (track.hits, track.recent_misses) == (1, 2)
                && track.signal(self.update.window_seconds).snr_db < MIN_SPORADIC_SNR_DB;
            track.has_observed_end |= self.window > self.run_start_window
                && track.last_window().is_some_and(|last| last >= self.run_start_window);
            track.has_ended |=
                track.recent_misses as f64 * self.update.window_seconds >= self.gap_seconds;
        }
    }

    /// Marks a gap or a retune. A sweep's visit may be shorter than the gap, so a track also ends
    /// if it was missing from the whole visit.
    pub fn interrupt(&mut self) {
        let run_windows = self.window - std::mem::replace(&mut self.run_start_window, self.window);
        for track in
            self.tracks.iter_mut().filter(|it| run_windows > 0 && it.recent_misses >= run_windows)
        {
            track.has_ended |= self.update.seconds - track.seconds.end >= self.gap_seconds;
        }
        self.report_ended(self.update.seconds);
        self.take_snapshots();
    }

    /// Passes over a time that was not watched. It counts as a pause.
    pub fn skip_to(&mut self, seconds: f64) {
        self.update.seconds = seconds;
        for track in &mut self.tracks {
            track.has_ended |= seconds - track.seconds.end >= self.gap_seconds;
        }
        self.interrupt();
    }

    /// Ends and reports every track.
    pub fn finish(&mut self) {
        self.tracks.append(&mut self.parked);
        while !self.tracks.is_empty() {
            // Only tracks of one tuning are compared, as during the run.
            let tuning = self.tracks[0].tuning;
            self.parked = self.tracks.extract_if(.., |track| track.tuning != tuning).collect();
            self.tracks.iter_mut().for_each(|track| track.has_ended = true);
            self.report_ended(f64::INFINITY);
            self.tracks.append(&mut self.parked);
        }
    }

    fn association(&self, track: &Track, host: &Track) -> Option<Association> {
        associate(track, host, self.update.window_seconds, self.gap_seconds)
    }

    /// Reports each track that ended so long before `seconds` that all that may belong with it has
    /// ended too.
    fn report_ended(&mut self, seconds: f64) {
        let delay_seconds =
            2.0 * self.gap_seconds + 2.0 * EDGE_WINDOWS * self.update.window_seconds;
        let is_due =
            |track: &Track| track.has_ended && track.seconds.end + delay_seconds <= seconds;
        // The strongest comes first, so that it is whole when the weaker are compared with it.
        while let Some(index) = (0..self.tracks.len())
            .filter(|&index| is_due(&self.tracks[index]))
            .max_by_key(|&index| self.tracks[index].rank())
        {
            let mut track = self.tracks.remove(index);
            let hosts = self.tracks.iter().enumerate();
            let hosts = hosts.filter_map(|(at, host)| Some((at, self.association(&track, host)?)));
            match hosts.max_by_key(|&(at, _)| self.tracks[at].rank()) {
                Some((host, Association::Part)) => self.tracks[host].merge(&track),
                Some((_, Association::Product)) => {}
                None => {
                    let mut ended = self.tracks.extract_if(.., |it| it.has_ended).collect();
                    self.absorb(&mut track, &mut ended);
                    self.tracks.append(&mut ended);
                    let signal = self.signal(&track);
                    let signal = signal.and_then(|signal| self.list(signal, &mut track.stage));
                    self.update.ended.extend(signal);
                }
            }
        }
    }

    /// Removes from `tracks` all that belongs to `host`, and merges its parts into it.
    fn absorb(&self, host: &mut Track, tracks: &mut Vec<impl Borrow<Track>>) {
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            tracks.retain(|track| {
                let association = self.association(track.borrow(), host);
                if association == Some(Association::Part) {
                    host.merge(track.borrow());
                    has_grown = true;
                }
                association.is_none()
            });
        }
    }

    /// The track as a signal, if it made a channel busy and was more than the clicks of real noise.
    fn signal(&self, track: &Track) -> Option<Signal> {
        let signal = track.signal(self.update.window_seconds);
        let is_clear = !track.is_sporadic() || signal.snr_db >= MIN_SPORADIC_SNR_DB;
        (track.stage == Stage::Announced || (track.is_in_a_channel() && is_clear)).then_some(signal)
    }

    /// Gives a signal back if the user wants it, and reports its start if that is due.
    fn list(&mut self, signal: Signal, stage: &mut Stage) -> Option<Signal> {
        if *stage == Stage::Unlisted {
            let passes =
                self.filter.passes(&signal, self.update.channel_width_hz, self.grid.bin_hz());
            *stage = passes.then_some(Stage::Listed)?;
        }
        if *stage == Stage::Listed && signal.duration_seconds() >= START_SECONDS {
            *stage = Stage::Announced;
            self.update.started.push(signal.clone());
        }
        Some(signal)
    }

    /// Notes the signal that each track would make if all ended now.
    fn take_snapshots(&mut self) {
        let mut rest = Vec::from_iter(&self.tracks);
        rest.sort_by_key(|track| track.rank());
        let mut signals = BTreeMap::new();
        while let Some(mut host) = rest.pop().cloned() {
            self.absorb(&mut host, &mut rest);
            signals.extend(self.signal(&host).map(|signal| (host.number, signal)));
        }
        self.tracks.iter_mut().for_each(|track| track.snapshot = signals.remove(&track.number));
    }

    /// What has been found since the last call.
    pub fn take_update(&mut self) -> SignalUpdate {
        self.take_snapshots();
        let SignalUpdate { seconds, window_seconds, channel_width_hz, .. } = self.update;
        let next = SignalUpdate { seconds, window_seconds, channel_width_hz, ..Default::default() };
        let [mut tracks, mut parked] = [&mut self.tracks, &mut self.parked].map(std::mem::take);
        let age_seconds = |track: &Track| seconds - track.seconds.start;
        let old = tracks.iter_mut().filter(|track| age_seconds(track) >= ONGOING_AGE_SECONDS);
        for track in old.chain(&mut parked) {
            let signal = track.snapshot.clone().and_then(|it| self.list(it, &mut track.stage));
            self.update.ongoing.extend(signal);
        }
        let max_age_seconds = ONGOING_AGE_SECONDS + self.filter.min_seconds;
        let undecided = tracks.iter().chain(&parked).filter(|track| track.stage == Stage::Unlisted);
        let young = undecided.filter(|track| age_seconds(track) < max_age_seconds);
        self.update.undecided_seconds = young.map(|it| it.seconds.start).fold(seconds, f64::min);
        (self.tracks, self.parked) = (tracks, parked);
        std::mem::replace(&mut self.update, next)
    }

    /// The end of the last window.
    pub fn seconds(&self) -> f64 {
        self.update.seconds
    }
}
