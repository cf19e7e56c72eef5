//! The noise floor of one tuning.

use super::background::Background;
use super::baseline::{band_level, baseline};
use super::channel::{Certainty, ChannelTest, Criterion};
use super::level::LevelMemory;
use super::spectrum::Grid;
use super::statistics::median;

/// A signal that never stops must raise its channel's power by this share (2.3 dB). Anything
/// less is taken for a spur or for ripple.
const STEADY_EXCESS: f32 = 0.7;
const STEADY_FALSE_ALARM: f64 = 1e-9;

/// A channel that lies within a tuning.
pub(super) struct Watched {
    /// Its number in the survey.
    pub index: usize,
    pub test: ChannelTest,
    /// Whether the background there is a signal's.
    pub is_steady: bool,
    certainty: Certainty,
}

impl Watched {
    pub fn new(index: usize, test: ChannelTest) -> Self {
        Self { index, test, is_steady: false, certainty: Certainty::Shared(f32::INFINITY) }
    }
}

pub(super) struct Tuning {
    pub center_hz: f64,
    pub channels: Vec<Watched>,
    /// When it last learned.
    seconds: f64,
    pub background: Option<Background>,
    pub floor: Vec<f32>,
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
    pub fn new(center_hz: f64, channels: Vec<Watched>, grid: Grid, least: f32) -> Self {
        let channel_bins = channels.first().map_or(grid.bins, |channel| channel.test.span().len());
        let segment_bins = (grid.bins / 32).min(channel_bins / 2).max(4);
        let floor = vec![least; grid.bins];
        Self { center_hz, channels, seconds: 0.0, background: None, floor, least, segment_bins }
    }

    /// Takes a calibrated floor, with `looks` a bin.
    pub fn fix_floor(&mut self, floor: Vec<f32>, looks: f32) {
        self.floor = floor;
        self.channels.iter_mut().for_each(|channel| channel.certainty = Certainty::EachBin(looks));
    }

    /// Updates the floor: the background, but the band's level under signals that never stop.
    /// `None` if the lesson held nothing to learn.
    pub fn learn(
        &mut self,
        lesson: &Lesson<'_>,
        grid: Grid,
        memory: &mut LevelMemory,
    ) -> Option<()> {
        let fresh = Background::measure(
            &lesson.windows,
            lesson.looks,
            grid,
            self.segment_bins,
            self.least,
        )?;
        let fresh_level = band_level(&fresh.power, grid, fresh.looks(0..grid.bins))?;
        let elsewhere = memory.overrule(self.center_hz, fresh_level, lesson.seconds);
        if let Some(background) = &mut self.background {
            background.update(&fresh, lesson.seconds - self.seconds, elsewhere.is_none());
        }
        self.seconds = lesson.seconds;
        let background = self.background.get_or_insert(fresh);

        let own = band_level(&background.power, grid, background.looks(0..grid.bins))?;
        let level = elsewhere.filter(|level| 2.0 * level.power < own.power).unwrap_or(own);
        let spike: Vec<f32> = lesson.windows.iter().map(|window| window[grid.bins / 2]).collect();
        let baseline = baseline(&background.power, grid, level.power, median(&spike));
        let criterion = Criterion::new(STEADY_FALSE_ALARM, STEADY_EXCESS);
        self.floor.clone_from(&background.power);
        for channel in &mut self.channels {
            let span = channel.test.span();
            let looks = background.looks(span.clone());
            channel.test.arm(&baseline, Certainty::Shared(level.looks), looks, criterion);
            channel.is_steady = channel.test.read(&background.power).is_busy;
            channel.certainty = Certainty::EachBin(looks);
            if channel.is_steady {
                self.floor[span].fill(level.power);
                channel.certainty = Certainty::Shared(level.looks);
            }
        }
        Some(())
    }

    /// Sets every channel's thresholds, for windows with `looks` a bin.
    pub fn arm(&mut self, looks: f32, criterion: Criterion) {
        for channel in &mut self.channels {
            channel.test.arm(&self.floor, channel.certainty, looks, criterion);
        }
    }
}
