//! The bank of channel detectors: turns each batch of windows into busy intervals and spectra.
//!
//! A sweep returns to each tuning many times, and one channel can lie in several tunings. So the
//! bank keeps a noise floor for each tuning, and the occupancy for each channel.

use std::collections::BTreeMap;

use super::cfar::{ChannelTest, Criterion};
use super::channel::ChannelDetector;
use super::noise_model::NoiseModel;
use super::occupancy::{BusyInterval, Occupancy, OccupancyTracker, WindowResult};
use super::signals::{Observation, SignalTracker};
use super::spectrum::{FrameCorrelation, Grid};
use super::tuning::TuningState;
use super::waterfall::{self, Spectra};
use super::window::Window;
use super::{Calibration, DetectorSettings, FLAT_SHARE, power_ratio};
use crate::input::{ChannelPlan, Frequency};

/// Bounds on memory, for the bins and the channel detectors of all tunings together. Past either,
/// the tuning used longest ago is forgotten, and its floor is estimated anew if it returns.
const MAX_STORED_BINS: usize = 1 << 23;
const MAX_STORED_DETECTORS: usize = 1 << 14;
/// A sweep has each of its channels in no more tunings than this, so a plan's are all kept.
const TUNINGS_PER_CHANNEL: usize = 3;

/// What an [`EnergyDetector`](super::EnergyDetector) has detected since it was last asked.
#[derive(Debug, Default)]
pub struct Detections {
    /// The busy intervals that have ended, in the order in which they did.
    pub busy_intervals: Vec<BusyInterval>,
    /// The spectra, if [`DetectorSettings::wants_spectra`] is set.
    pub spectra: Vec<Spectra>,
}

/// What is kept of one channel across all tunings.
struct ChannelRecord {
    channel_hz: f64,
    tracker: OccupancyTracker,
    /// Whether some tuning has had the channel in the flat part of its band.
    has_flat_tuning: bool,
}

impl ChannelRecord {
    fn new(channel_hz: f64, margin_db: f64) -> Self {
        let tracker = OccupancyTracker::new(channel_hz, margin_db);
        Self { channel_hz, tracker, has_flat_tuning: false }
    }
}

/// The state of every tuning and every channel that the stream has had.
pub(super) struct DetectorBank {
    pub detections: Detections,
    pub signals: Option<SignalTracker>,
    pub settings: DetectorSettings,
    grid: Grid,
    correlation: FrameCorrelation,
    criterion: Criterion,
    pub noise: NoiseModel,
    /// In the order of their last use, so the current tuning is last.
    tunings: Vec<TuningState>,
    records: Vec<ChannelRecord>,
    /// Each channel's place in `records`.
    indices: BTreeMap<Frequency, usize>,
    windows_so_far: usize,
    /// Counts the changes of tuning.
    dwell: u64,
    /// When a channel was first in the band. The tunings before that only gave noise references.
    pub start_seconds: Option<f64>,
    /// Whether the latest samples were too weak to move the converter.
    pub is_starved: bool,
}

impl DetectorBank {
    pub fn new(settings: DetectorSettings) -> Self {
        let resolution = settings.resolution;
        let centers_hz = settings.centers_hz.iter().flatten();
        let min_snr = power_ratio(settings.margin_db) as f32 - 1.0;
        let grid = Grid { bins: resolution.bins, rate_hz: resolution.rate_hz };
        Self {
            detections: Detections::default(),
            signals: None,
            grid,
            correlation: FrameCorrelation::new(resolution.bins, resolution.hop),
            criterion: Criterion::new(settings.false_alarm, min_snr),
            noise: NoiseModel::new(grid),
            tunings: Vec::new(),
            indices: centers_hz.clone().map(|&hz| Frequency::from_hz(hz)).zip(0..).collect(),
            records: centers_hz.map(|&hz| ChannelRecord::new(hz, settings.margin_db)).collect(),
            windows_so_far: 0,
            dwell: 0,
            start_seconds: None,
            is_starved: false,
            settings,
        }
    }

    /// Selects the tuning that the next windows come from.
    pub fn tune(&mut self, center_hz: f64, min_floor: f32) {
        // A tuning that only gave a noise reference is not part of the sweep.
        self.tunings.pop_if(|tuning| tuning.channels.is_empty());
        let center = Frequency::from_hz(center_hz);
        self.dwell += u64::from(self.tunings.last().is_none_or(|last| last.center != center));
        let tuning = match self.tunings.iter().position(|tuning| tuning.center == center) {
            Some(index) => self.tunings.remove(index),
            None => {
                self.forget_old_tunings();
                self.new_tuning(center_hz, min_floor)
            }
        };
        self.tunings.push(tuning);
    }

    fn forget_old_tunings(&mut self) {
        let planned = self.settings.centers_hz.as_ref().map_or(0, Vec::len);
        let max_detectors = MAX_STORED_DETECTORS.max(TUNINGS_PER_CHANNEL * planned);
        let mut detectors = 0;
        let newest = self.tunings.iter().rev().take(MAX_STORED_BINS / self.grid.bins);
        let kept = newest.take_while(|tuning| {
            detectors += tuning.channels.len();
            detectors <= max_detectors
        });
        self.tunings.drain(..self.tunings.len() - kept.count());
    }

    /// The places in `records` of the channels within `reach_hz` of `hz`.
    fn near(&self, hz: f64, reach_hz: f64) -> impl Iterator<Item = usize> {
        let [low, high] = [hz - reach_hz, hz + reach_hz].map(Frequency::from_hz);
        self.indices.range(low..=high).map(|(_, &index)| index)
    }

    /// Whether the whole of a channel lies in the middle `share` of a tuning's band, give or take
    /// rounding error.
    fn fits(&self, offset_hz: f64, share: f64) -> bool {
        2.0 * offset_hz.abs() + self.settings.width_hz <= share * self.grid.rate_hz * (1.0 + 1e-6)
    }

    fn new_tuning(&mut self, center_hz: f64, min_floor: f32) -> TuningState {
        if self.settings.centers_hz.is_none() {
            self.fill_band(center_hz);
        }
        let mut channels = Vec::new();
        let mut near = Vec::from_iter(self.near(center_hz, self.grid.rate_hz));
        near.sort_unstable();
        for index in near {
            let offset_hz = self.records[index].channel_hz - center_hz;
            if self.fits(offset_hz, 1.0) {
                self.records[index].has_flat_tuning |= self.fits(offset_hz, FLAT_SHARE);
                let test = ChannelTest::new(self.grid, offset_hz, self.settings.width_hz);
                channels.extend(test.map(|test| ChannelDetector::new(index, test, self.grid)));
            }
        }
        let mut tuning = TuningState::new(center_hz, channels, self.grid, min_floor);
        if let Some(calibration) = &self.settings.calibration {
            let (floor, averages) = calibration.floor(center_hz, self.grid);
            tuning.set_calibrated_floor(floor, averages);
        }
        tuning
    }

    /// Fills a tuning's band with channels, on the same raster as those of the first tuning.
    fn fill_band(&mut self, center_hz: f64) {
        let width_hz = self.settings.width_hz;
        let origin_hz = self.records.first().map_or(center_hz, |first| first.channel_hz);
        let center_step = ((center_hz - origin_hz) / width_hz).round();
        let steps_each_side = (self.grid.rate_hz / width_hz) as i32 / 2 + 1;
        for step in -steps_each_side..=steps_each_side {
            let hz = origin_hz + (center_step + f64::from(step)) * width_hz;
            let is_new = self.near(hz, width_hz / 2.0).next().is_none();
            let has_room = self.records.len() < ChannelPlan::MAX_CHANNELS;
            if self.fits(hz - center_hz, 1.0) && is_new && has_room {
                self.indices.insert(Frequency::from_hz(hz), self.records.len());
                self.records.push(ChannelRecord::new(hz, self.settings.margin_db));
            }
        }
    }

    /// Processes one batch from the current tuning. The floor is updated from all of `windows`
    /// before any of them is tested, so that a burst at the very start of a stream is detected.
    pub fn process(&mut self, mut windows: &[Window]) {
        let Some(first) = windows.first() else { return };
        let Some(mut tuning) = self.tunings.pop() else { return };
        // A channel in the roll-off is left to a tuning that has it in the flat part.
        tuning.channels.retain(|channel| {
            let record = &self.records[channel.index];
            !record.has_flat_tuning || self.fits(record.channel_hz - tuning.center_hz, FLAT_SHARE)
        });
        let averages = self.correlation.effective_averages(first.periodogram.frames);
        tuning.update_floor(windows, averages, self.grid, &mut self.noise);
        // The windows after a step in the receiver's gain need a floor of their own.
        let step_seconds = tuning.gain_dips.step_seconds.take().unwrap_or(f64::INFINITY);
        let rest = windows
            .split_off(windows.partition_point(|it| it.seconds.start < step_seconds).max(1)..);
        if tuning.channels.is_empty() {
            return self.tunings.push(tuning);
        }
        self.start_seconds.get_or_insert(first.seconds.start);
        for channel in &tuning.channels {
            self.records[channel.index].tracker.note_dwell(self.dwell, first.seconds.start);
        }
        if let Some(signals) = &mut self.signals {
            signals.tune(tuning.center, tuning.channels.iter().map(|channel| channel.test.bins()));
        }
        let frames = |window: &Window| window.periodogram.valid_frames();
        for same_length in windows.chunk_by(|a, b| frames(a) == frames(b)) {
            self.detect(same_length, &mut tuning);
        }
        self.windows_so_far += windows.len();
        if self.settings.wants_spectra {
            self.add_spectra(windows, &tuning);
        }
        self.tunings.push(tuning);
        self.process(rest.unwrap_or_default());
    }

    /// Tests every channel in each of `windows`. They must have the same number of valid frames,
    /// because the thresholds depend on it.
    fn detect(&mut self, windows: &[Window], tuning: &mut TuningState) {
        let frames = windows[0].periodogram.valid_frames();
        self.is_starved = frames > 0 && tuning.is_starved(self.grid);
        if frames == 0 {
            let end_seconds = windows[windows.len() - 1].seconds.end;
            self.signals.iter_mut().for_each(|signals| signals.skip_to(end_seconds));
            return self.interrupt_channels(tuning);
        }
        let averages = self.correlation.effective_averages(frames);
        tuning.set_thresholds(averages, self.criterion);
        // This factor turns the mean of a channel's bins into the power in the channel.
        let width_share = self.settings.width_hz / self.grid.rate_hz;
        for channel in tuning.channels.iter().filter(|channel| !channel.is_floor_uncertain) {
            let [floor, threshold] = [channel.noise_power, channel.test.threshold_power()]
                .map(|power| width_share * f64::from(power));
            self.records[channel.index].tracker.note_threshold(floor, threshold);
        }
        let mut busy_channels = Vec::new();
        for Window { seconds, periodogram } in windows {
            busy_channels.clear();
            for channel in &mut tuning.channels {
                let decision = channel.decide(&periodogram.power, &tuning.floor, seconds.end);
                let tracker = &mut self.records[channel.index].tracker;
                if !decision.is_busy && channel.is_floor_uncertain {
                    self.detections.busy_intervals.extend(tracker.interrupt());
                    continue;
                }
                busy_channels.extend(decision.is_busy.then(|| channel.test.bins()));
                if channel.has_continuous_signal {
                    tracker.note_continuous_signal();
                }
                self.detections.busy_intervals.extend(tracker.add(&WindowResult {
                    seconds: seconds.clone(),
                    is_busy: decision.is_busy,
                    power: width_share * f64::from(decision.power),
                    excess: width_share * f64::from(decision.power - channel.test.mean_floor),
                    floor: width_share * f64::from(channel.noise_power),
                }));
            }
            if let Some(signals) = &mut self.signals {
                signals.add(&Observation {
                    seconds: seconds.clone(),
                    power: &periodogram.power,
                    floor: &tuning.floor,
                    averages,
                    busy_channels: &busy_channels,
                    has_gain_dip: tuning.gain_dips.has_dip,
                });
            }
        }
    }

    fn add_spectra(&mut self, windows: &[Window], tuning: &TuningState) {
        let rows = waterfall::rows(windows, self.windows_so_far, self.grid);
        let trackers = tuning.channels.iter().map(|channel| &self.records[channel.index].tracker);
        self.detections.spectra.extend((!rows.is_empty()).then(|| Spectra {
            center_hz: tuning.center_hz,
            rate_hz: self.grid.rate_hz,
            rows,
            floor: waterfall::for_display(tuning.floor.clone(), self.grid),
            // `process` has taken the current tuning out of the list.
            is_swept: !self.tunings.is_empty(),
            channels: trackers.map(OccupancyTracker::occupancy).collect(),
        }));
    }

    /// Ends the open busy intervals, because the stream has a gap.
    pub fn interrupt(&mut self) {
        self.signals.iter_mut().for_each(SignalTracker::interrupt);
        if let Some(tuning) = self.tunings.pop() {
            self.interrupt_channels(&tuning);
            self.tunings.push(tuning);
        }
    }

    fn interrupt_channels(&mut self, tuning: &TuningState) {
        let channels = tuning.channels.iter();
        let ended = channels.filter_map(|channel| self.records[channel.index].tracker.interrupt());
        self.detections.busy_intervals.extend(ended);
    }

    /// Each channel's totals, in the order of the settings, or by frequency if those list none.
    pub fn occupancy(&self) -> Vec<Occupancy> {
        let mut channels: Vec<Occupancy> =
            self.records.iter().map(|record| record.tracker.occupancy()).collect();
        if self.settings.centers_hz.is_none() {
            channels.sort_by(|a, b| a.channel_hz.total_cmp(&b.channel_hz));
        }
        channels
    }

    /// Whether some tuning's noise level is higher than is usual.
    pub fn is_raised(&self) -> bool {
        self.tunings.iter().any(|tuning| tuning.is_raised && !tuning.channels.is_empty())
    }

    /// Starts every floor anew, because the receiver's gain has changed by `db`.
    pub fn change_gain(&mut self, db: f64, min_floor: f32) {
        self.noise.change_gain(db, min_floor);
        self.tunings.clear();
    }

    pub fn wide_signal_reference_hz(&self) -> Option<f64> {
        self.tunings.iter().find_map(|tuning| tuning.wide_signal_reference).map(Frequency::hz)
    }

    pub fn calibration(&self) -> Option<Calibration> {
        let mut floors = Vec::new();
        for tuning in &self.tunings {
            floors.extend(tuning.background.iter().map(|background| {
                (
                    tuning.center_hz,
                    self.grid.interpolate_dc(background.power.clone()),
                    background.averages(0..self.grid.bins),
                )
            }));
        }
        floors.sort_by(|a, b| a.0.total_cmp(&b.0));
        Calibration::new(self.grid.rate_hz, floors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::sensing::Resolution;

    /// The bank after tunings `step_hz` apart, each of which has about a hundred channels.
    fn swept(centers_hz: Option<Vec<f64>>, step_hz: f64, tunings: u32) -> DetectorBank {
        let mut bank = DetectorBank::new(DetectorSettings {
            centers_hz,
            width_hz: 10e3,
            resolution: Resolution::new(1e6, 10e3, None, None, 0.5).unwrap(),
            false_alarm: 1e-6,
            margin_db: 1.0,
            calibration: None,
            wants_spectra: false,
        });
        (0..tunings).for_each(|index| bank.tune(step_hz * f64::from(index), 1e-9));
        bank
    }

    #[test]
    fn memory_does_not_grow_with_the_centres_but_a_sweep_keeps_every_tuning() {
        let bank = swept(None, 1e3, 400);
        let detectors: usize = bank.tunings.iter().map(|tuning| tuning.channels.len()).sum();
        assert!(detectors <= MAX_STORED_DETECTORS + 100, "{detectors}");
        let plan_hz = (0..20_000).map(|index| 10e3 * f64::from(index)).collect();
        assert_eq!(swept(Some(plan_hz), 750e3, 267).tunings.len(), 267);
    }
}
