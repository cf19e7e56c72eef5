//! The noise floor of one tuning.

use std::ops::Range;

use super::background::Background;
use super::baseline::{band_level, baseline, gap_level};
use super::channel::{Certainty, ChannelTest, Criterion, Reading};
use super::noise_floor::{Measurement, NoiseFloor};
use super::power_ratio;
use super::spectrum::Grid;
use super::statistics::{mean, median};

/// A signal that never stops must raise its channel's power by this share (2.3 dB). Anything
/// less is taken for a spur or for ripple.
const STEADY_EXCESS: f32 = 0.7;
const STEADY_FALSE_ALARM: f64 = 1e-9;
/// A bin this far over the baseline holds more than noise.
const SPUR_RATIO: f32 = 2.0;
/// What a DC correction leaves after a burst is this narrow, in Hz and as a share of the sample
/// rate, this far under the burst, and fades at least this fast.
const SETTLING_WIDTH_HZ: f64 = 20e3;
const SETTLING_SHARE: f64 = 0.02;
const SETTLING_RATIO: f32 = 0.02;
const SETTLING_DB_PER_SECOND: f64 = 300.0;

/// A channel that lies within a tuning.
pub(super) struct Watched {
    /// Its number in the survey.
    pub index: usize,
    pub test: ChannelTest,
    /// Whether the background there is a signal's.
    pub is_steady: bool,
    /// Whether its floor is too uncertain to show that it is free.
    pub is_blind: bool,
    /// The mean of its floor, without spurs or what a neighbour spills into it.
    pub noise: f32,
    certainty: Certainty,
    /// The bins about the DC spike that a burst can disturb, if the channel has any.
    unsettled_bins: Option<Range<usize>>,
    /// The strongest recent signal, faded to `last_seconds`.
    recent_excess: f32,
    last_seconds: f64,
}

impl Watched {
    pub fn new(index: usize, test: ChannelTest, grid: Grid) -> Self {
        let (first, last) =
            grid.span(0.0, SETTLING_WIDTH_HZ.min(SETTLING_SHARE * grid.rate_hz)).into_inner();
        let unsettled_bins = first.max(test.span().start)..(last + 1).min(test.span().end);
        Self {
            index,
            test,
            is_steady: false,
            is_blind: false,
            noise: 0.0,
            certainty: Certainty::Shared(f32::INFINITY),
            unsettled_bins: (!unsettled_bins.is_empty()).then_some(unsettled_bins),
            recent_excess: 0.0,
            last_seconds: 0.0,
        }
    }

    /// Judges the window that ends at `seconds`. A strong burst upsets a receiver's DC correction,
    /// which then settles as a faint carrier beside 0 Hz; that is not taken for a signal.
    pub fn read(&mut self, power: &[f32], floor: &[f32], seconds: f64) -> Reading {
        let reading = self.test.read(power, !self.is_steady);
        let Some(bins) = self.unsettled_bins.clone().filter(|_| reading.is_busy) else {
            return reading;
        };
        let elapsed_seconds = seconds - std::mem::replace(&mut self.last_seconds, seconds);
        let faded = self.recent_excess
            * power_ratio(-SETTLING_DB_PER_SECOND * elapsed_seconds.abs()) as f32;
        let excess = reading.power - self.test.floor();
        self.recent_excess = faded.max(excess);
        if excess > SETTLING_RATIO * faded {
            return reading;
        }
        let mut settled = power.to_vec();
        settled[bins.clone()].copy_from_slice(&floor[bins]);
        Reading { is_busy: self.test.read(&settled, !self.is_steady).is_busy, ..reading }
    }
}

pub(super) struct Tuning {
    pub center_hz: f64,
    pub channels: Vec<Watched>,
    /// When it last learned.
    seconds: f64,
    pub background: Option<Background>,
    pub floor: Vec<f32>,
    /// While a wide signal covers it, the tuning whose lower level shows that.
    pub reference_hz: Option<f64>,
    least: f32,
    segment_bins: usize,
}

/// The windows of a batch from which a floor can be learned.
pub(super) struct Lesson<'a> {
    pub windows: Vec<&'a [f32]>,
    pub looks: f32,
    pub seconds: f64,
}

impl Tuning {
    /// Until it has learned, the floor is `least`.
    pub fn new(center_hz: f64, mut channels: Vec<Watched>, grid: Grid, least: f32) -> Self {
        channels.iter_mut().for_each(|channel| channel.noise = least);
        let channel_bins = channels.first().map_or(grid.bins, |channel| channel.test.span().len());
        let segment_bins = (grid.bins / 32).min(channel_bins / 2).max(4);
        let floor = vec![least; grid.bins];
        Self {
            center_hz,
            channels,
            seconds: 0.0,
            background: None,
            floor,
            reference_hz: None,
            least,
            segment_bins,
        }
    }

    /// Takes a calibrated floor, with `looks` a bin.
    pub fn fix_floor(&mut self, floor: Vec<f32>, looks: f32) {
        for channel in &mut self.channels {
            channel.certainty = Certainty::EachBin(looks);
            channel.noise = mean(&floor[channel.test.span()]);
        }
        self.floor = floor;
    }

    /// Updates the floor: the background, but the band's level under signals that never stop.
    /// `None` if the lesson held nothing to learn.
    pub fn learn(
        &mut self,
        lesson: &Lesson<'_>,
        grid: Grid,
        noise_floor: &mut NoiseFloor,
    ) -> Option<()> {
        let fresh = Background::measure(
            &lesson.windows,
            lesson.looks,
            grid,
            self.segment_bins,
            self.least,
        )?;
        let looks = fresh.looks(0..grid.bins);
        let reference = noise_floor.update(Measurement {
            center_hz: self.center_hz,
            level: band_level(&fresh.power, grid, looks)?,
            gap: gap_level(&fresh.power, grid, looks)?,
            mean_power: lesson.windows.iter().map(|window| mean(window)).fold(0.0, f32::max),
        });
        if let Some(background) = &mut self.background {
            background.update(&fresh, lesson.seconds - self.seconds, reference.is_none());
        }
        self.seconds = lesson.seconds;
        let background = self.background.get_or_insert(fresh);

        let own = band_level(&background.power, grid, background.looks(0..grid.bins))?;
        let covered = reference.filter(|reference| 2.0 * reference.level.power < own.power);
        let level = covered.map_or(own, |reference| reference.level);
        self.reference_hz = reference.map(|reference| reference.center_hz);
        let spike: Vec<f32> = lesson.windows.iter().map(|window| window[grid.bins / 2]).collect();
        let baseline =
            baseline(&background.power, grid, level.power, median(&spike), covered.is_some());
        let criterion = Criterion::new(STEADY_FALSE_ALARM, STEADY_EXCESS);
        self.floor.clone_from(&background.power);
        for channel in &mut self.channels {
            let span = channel.test.span();
            let looks = background.looks(span.clone());
            channel.test.arm(&baseline, Certainty::Shared(level.looks), looks, criterion);
            channel.is_steady = channel.test.read(&background.power, true).is_busy;
            channel.certainty = Certainty::EachBin(looks);
            let bins = background.power[span.clone()].iter().zip(&baseline[span.clone()]);
            let noise = bins.map(
                |(&power, &baseline)| if power > SPUR_RATIO * baseline { baseline } else { power },
            );
            channel.noise = noise.sum::<f32>() / span.len() as f32;
            if channel.is_steady {
                channel.noise = level.power;
                for bin in span.filter(|&bin| background.power[bin] > baseline[bin]) {
                    self.floor[bin] = level.power;
                }
                channel.certainty = Certainty::Shared(level.looks);
            }
        }
        Some(())
    }

    /// Sets every channel's thresholds, for windows with `looks` a bin.
    pub fn arm(&mut self, looks: f32, criterion: Criterion) {
        for channel in &mut self.channels {
            channel.test.arm(&self.floor, channel.certainty, looks, criterion);
            channel.is_blind = channel.test.threshold().is_infinite();
        }
    }
}
