//! Keeps the energy detector's noise floor for one tuning.
//!
//! The floor is the background, so it includes the receiver's ripple, roll-off and spurs. But the
//! background also includes continuous signals, which must be detected. So each channel's
//! background is itself tested, against the baseline. Where it holds a signal, the band's noise
//! level takes its place in the floor.

use super::background::Background;
use super::baseline::{band_level, baseline, gap_level, hump_level};
use super::cfar::{Criterion, FloorAverages};
use super::channel::ChannelDetector;
use super::envelope::QuietKurtosis;
use super::gain_dip::{GainDipDetector, Levels};
use super::noise_level::NoiseLevel;
use super::noise_model::NoiseModel;
use super::noise_reference::NoiseMeasurement;
use super::spectrum::Grid;
use super::statistics::{mean, median};
use super::window::Window;
use crate::input::Frequency;

/// The lowest SNR of a continuous signal, which raises its channel's power by 2.3 dB. The value is
/// a heuristic: weaker signals are taken for spurs or ripple, and stronger spurs for signals.
const CONTINUOUS_MIN_SNR: f32 = 0.7;
/// The false-alarm rate of the test for a continuous signal. It is very low because one false alarm
/// changes the channel's floor for a whole batch.
const CONTINUOUS_FALSE_ALARM: f64 = 1e-9;
/// A bin this far (3 dB) over the baseline is left out of the noise that is reported. The value is
/// a heuristic: a lower one cuts into the noise itself, and a higher one lets spurs in.
const SPUR_RATIO: f32 = 2.0;
/// A noise reference replaces the band's own level only if that is this far (3 dB) above it. Under
/// a wide burst the background still holds the noise from before, and is the better estimate. The
/// value is a heuristic.
const WIDE_SIGNAL_RATIO: f32 = 2.0;
/// The background has at least this many sub-bands, and two in each channel, unless they would be
/// narrower than `MIN_SUBBAND_BINS`. Both are heuristics: narrow sub-bands find quiet windows
/// beside a narrow signal, and wide ones have less variance, which reveals weaker bursts.
const MIN_SUBBANDS: usize = 32;
const MIN_SUBBAND_BINS: usize = 4;
/// A floor that is held at its lowest differs from that only by rounding.
const STARVED_RATIO: f32 = 1.01;

/// The noise floor and the channel detectors of one tuning.
pub(super) struct TuningState {
    /// The LO frequency, by which the tuning is looked up.
    pub center: Frequency,
    /// The LO frequency as the caller gave it, not rounded, for offsets and for output.
    pub center_hz: f64,
    pub channels: Vec<ChannelDetector>,
    last_update_seconds: f64,
    pub background: Option<Background>,
    pub floor: Vec<f32>,
    /// While a wide signal covers this tuning, the tuning whose noise reference shows that.
    pub wide_signal_reference: Option<Frequency>,
    /// Whether the band's noise level is higher than is usual. Only new references can tell why.
    pub is_raised: bool,
    calibrated_floor: Option<Vec<f32>>,
    pub gain_dips: GainDipDetector,
    kurtosis: QuietKurtosis,
    min_floor: f32,
    subband_bins: usize,
}

impl TuningState {
    /// Until its first update, the floor is `min_floor` in every bin.
    pub fn new(
        center_hz: f64,
        mut channels: Vec<ChannelDetector>,
        grid: Grid,
        min_floor: f32,
    ) -> Self {
        channels.iter_mut().for_each(|channel| channel.noise_power = min_floor);
        let channel_bins = channels.first().map_or(grid.bins, |channel| channel.test.bins().len());
        Self {
            center: Frequency::from_hz(center_hz),
            center_hz,
            channels,
            last_update_seconds: 0.0,
            background: None,
            floor: vec![min_floor; grid.bins],
            wide_signal_reference: None,
            is_raised: false,
            calibrated_floor: None,
            gain_dips: GainDipDetector::default(),
            kurtosis: QuietKurtosis::default(),
            min_floor,
            subband_bins: (grid.bins / MIN_SUBBANDS).min(channel_bins / 2).max(MIN_SUBBAND_BINS),
        }
    }

    /// Uses a calibrated floor, which has `averages` effective averages per bin.
    pub fn set_calibrated_floor(&mut self, floor: Vec<f32>, averages: f32) {
        for channel in &mut self.channels {
            channel.floor_averages = FloorAverages::PerBin(averages);
        }
        self.calibrated_floor = Some(floor);
        self.apply_drift(1.0);
    }

    /// Sets the floor to the calibrated one times `ratio`.
    fn apply_drift(&mut self, ratio: f32) {
        let calibrated = self.calibrated_floor.iter().flatten();
        self.floor.iter_mut().zip(calibrated).for_each(|(floor, power)| *floor = power * ratio);
        for channel in &mut self.channels {
            channel.noise_power = mean(&self.floor[channel.test.bins()]);
        }
    }

    /// Updates the background, the noise references and the floor, from the intact windows that are
    /// as long as the batch's first. One bin of such a window has `window_averages` effective
    /// averages. Returns `None`, and leaves the floor as it is, if the windows give no estimate.
    pub fn update_floor(
        &mut self,
        batch: &[Window],
        window_averages: f32,
        grid: Grid,
        noise: &mut NoiseModel,
    ) -> Option<()> {
        let frames = batch.first()?.periodogram.frames;
        let intact =
            batch.iter().filter(|it| it.periodogram.frames == frames && it.periodogram.is_intact());
        let (windows, starts_seconds): (Vec<&[f32]>, Vec<f64>) =
            intact.clone().map(|it| (&it.periodogram.power[..], it.seconds.start)).unzip();
        let seconds = *starts_seconds.first()?;
        let levels = Levels::of_each(&windows, grid);
        let selected = self.gain_dips.select(&levels, &starts_seconds)?;
        let kept = intact.zip(&selected).filter(|(_, is_kept)| **is_kept);
        let envelopes = Vec::from_iter(kept.map(|(window, _)| window.periodogram.envelope));
        let selected = windows.iter().zip(levels).zip(selected).filter(|(_, is_kept)| *is_kept);
        let (windows, levels): (Vec<&[f32]>, Vec<Levels>) =
            selected.map(|((&window, levels), _)| (window, levels)).unzip();
        let latest = Background::estimate(
            &windows,
            window_averages,
            grid,
            self.subband_bins,
            self.min_floor,
        )?;
        let averages = latest.averages(0..grid.bins);
        noise.observe(self.center, &latest.power, self.channels.is_empty());
        if self.gain_dips.is_floor_provisional(seconds) {
            noise.references.forget(self.center);
        }
        let mut flat = latest.power.clone();
        noise.shape.flatten(&mut flat);
        let latest_level = band_level(&flat, grid, averages)?;
        // The noise shows in a gap in frequency, or in one in time.
        let pause = NoiseLevel::of_pauses(&envelopes, &latest.power, latest_level.power);
        let gaps = gap_level(&flat, grid, averages).into_iter().chain(pause);
        let gap = gaps.min_by(|a, b| a.upper_bound().total_cmp(&b.upper_bound()))?;
        let reference = noise.references.update(NoiseMeasurement {
            center: self.center,
            level: latest_level,
            gap: gap.at_least(self.min_floor),
            mean_power: levels.iter().map(|levels| levels.power).fold(0.0, f32::max),
        });
        self.is_raised = noise.references.is_raised(self.center, latest_level.power);
        if let Some(floor) = self.calibrated_floor.as_ref().filter(|_| !self.channels.is_empty()) {
            let ratios = Vec::from_iter(latest.power.iter().zip(floor).map(|(a, b)| a / b));
            self.is_raised |=
                noise.drift.follow(band_level(&ratios, grid, averages)?.power, seconds);
            self.apply_drift(noise.drift.ratio());
            return Some(());
        }
        if let Some(background) = &mut self.background {
            let gain_may_rise = reference.is_none();
            background.update(&latest, seconds - self.last_update_seconds, gain_may_rise);
        }
        self.last_update_seconds = seconds;
        let background = self.background.get_or_insert(latest);

        flat.clone_from(&background.power);
        noise.shape.flatten(&mut flat);
        let own_level = band_level(&flat, grid, background.averages(0..grid.bins))?;
        let lower_level = reference
            .map(|reference| reference.level)
            .filter(|level| WIDE_SIGNAL_RATIO * level.power < own_level.power);
        let level = lower_level.unwrap_or(own_level);
        self.wide_signal_reference = reference.map(|reference| reference.center);
        let dc_powers: Vec<f32> = windows.iter().map(|window| window[grid.bins / 2]).collect();
        let has_wide_signal = lower_level.is_some();
        let mut noise_power = vec![level.power; grid.bins];
        noise.shape.restore(&mut noise_power);
        let dc_power = median(&dc_powers) * (level.power / noise_power[grid.bins / 2]);
        let mut baseline = baseline(&flat, grid, level.power, dc_power, has_wide_signal);
        noise.shape.restore(&mut baseline);
        self.kurtosis.update(&envelopes);
        let hump = hump_level(&background.power, grid, own_level.power);
        if let Some(hump) = hump.filter(|_| self.kurtosis.is_gaussian()) {
            for (bin, power) in background.power.iter().enumerate() {
                baseline[bin] = baseline[bin].max(hump);
                noise_power[bin] = noise_power[bin].max(power.min(hump));
            }
        }

        let criterion = Criterion::new(CONTINUOUS_FALSE_ALARM, CONTINUOUS_MIN_SNR);
        let level_averages = FloorAverages::Shared(level.averages);
        self.floor.clone_from(&background.power);
        for channel in &mut self.channels {
            let bins = channel.test.bins();
            let averages = background.averages(bins.clone());
            channel.test.set_thresholds(&baseline, level_averages, averages, criterion);
            channel.has_continuous_signal = channel.test.decide(&background.power, true).is_busy;
            if channel.has_continuous_signal {
                channel.floor_averages = level_averages;
                channel.noise_power = mean(&noise_power[bins.clone()]);
                for bin in bins.filter(|&bin| background.power[bin] > baseline[bin]) {
                    self.floor[bin] = noise_power[bin];
                }
            } else {
                channel.floor_averages = FloorAverages::PerBin(averages);
                channel.noise_power =
                    mean_without_spurs(&background.power[bins.clone()], &baseline[bins]);
            }
        }
        Some(())
    }

    /// Whether the noise in the middle of the band is too weak to move the converter.
    pub fn is_starved(&self, grid: Grid) -> bool {
        let middle = &self.floor[grid.bin_range(0.0, grid.rate_hz / 8.0)];
        median(middle) < STARVED_RATIO * self.min_floor
    }

    /// Sets every channel's thresholds, for windows with `averages` effective averages per bin.
    pub fn set_thresholds(&mut self, averages: f32, criterion: Criterion) {
        for channel in &mut self.channels {
            channel.test.set_thresholds(&self.floor, channel.floor_averages, averages, criterion);
            channel.is_floor_uncertain = channel.test.threshold().is_infinite();
        }
    }
}

/// The mean of `background`, with the baseline in place of each bin that is far above it.
fn mean_without_spurs(background: &[f32], baseline: &[f32]) -> f32 {
    let bins = background.iter().zip(baseline);
    let noise = bins
        .map(|(&power, &baseline)| if power > SPUR_RATIO * baseline { baseline } else { power });
    noise.sum::<f32>() / background.len() as f32
}
