//! Keeps a dip in the receiver's gain out of the noise floor.
//!
//! A strong burst can compress a receiver or push its automatic gain control (AGC) down, and the
//! noise falls with the gain. A floor that followed would make every channel busy afterwards. So
//! the windows during and just after a burst are left out if their noise is lower than usual.
//!
//! The gain may also have been down before the burst, even from the start of a recording. So for a
//! while after an overload the floor is *provisional*, and follows a rise of the whole band.
//!
//! The constants are heuristics. A false alarm only delays the floor's next update.

use super::noise_reference::COMPRESSION_POWER;
use super::spectrum::{Grid, split_evenly};
use super::statistics::{max, mean, order_statistic};

/// A window is summarised by the mean power in each of this many blocks.
const BLOCKS: usize = 16;
/// A window holds a burst if its peak-to-noise ratio is this much (6 dB) higher than usual. Gain
/// does not change that ratio.
const BURST_RATIO: f32 = 4.0;
/// An AGC is taken to recover within this time.
const RECOVERY_SECONDS: f64 = 2.0;
/// A group of windows has a dip if its lowest octile is this far (0.7 dB) under the usual one, or
/// if any one of them is this far (3 dB) under the usual level.
const DIP_RATIO: f32 = 0.85;
const DEEP_DIP_RATIO: f32 = 0.5;
/// A dip that lasts this long becomes the usual level, so that weak signals are seen again.
const MAX_DIP_SECONDS: f64 = 10.0;
/// A signal whose block is this far (15 dB) over the noise has twice the power of all the noise.
/// A weaker one cannot move the gain by much.
const MIN_LOADING_RATIO: f32 = 32.0;
/// The gain has stepped up if this many windows in a row, and all after them, are this far (1 dB)
/// over the batch's lowest octile.
const STEP_WINDOWS: usize = 8;
const STEP_RATIO: f32 = 1.26;
/// The fewest windows that are worth an update of the floor.
const MIN_WINDOWS: usize = 4;

/// The levels of one window.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    /// The lower quartile of the blocks, and the highest. Both leave out the DC spike.
    noise: f32,
    peak: f32,
    /// The mean of all bins, which is the window's power.
    pub power: f32,
}

impl Levels {
    pub fn of_each(windows: &[&[f32]], grid: Grid) -> Vec<Self> {
        let blocks = grid.sides_of_dc().into_iter().flat_map(|side| split_evenly(side, BLOCKS / 2));
        // The smallest FFT has fewer bins than there are blocks.
        let blocks = Vec::from_iter(blocks.map(|bins| bins.start..bins.end.max(bins.start + 1)));
        let levels = |window: &&[f32]| {
            let mut means: [f32; BLOCKS] =
                std::array::from_fn(|n| mean(&window[blocks[n].clone()]));
            let noise = order_statistic(&mut means, BLOCKS / 4).max(f32::MIN_POSITIVE);
            Self { noise, peak: max(&means), power: mean(window) }
        };
        windows.iter().map(levels).collect()
    }

    fn peak_to_noise(&self) -> f32 {
        self.peak / self.noise
    }
}

/// The typical levels of a group of windows.
#[derive(Clone, Copy, Debug)]
struct TypicalLevels {
    /// The median and the lowest octile of the noise.
    noise: f32,
    low_noise: f32,
    /// The median of the peaks.
    peak: f32,
}

impl TypicalLevels {
    fn of(windows: &[Levels]) -> Option<Self> {
        Some(Self {
            noise: quantile(windows, 2, |it| it.noise)?,
            low_noise: quantile(windows, 8, |it| it.noise)?,
            peak: quantile(windows, 2, |it| it.peak)?,
        })
    }

    fn peak_to_noise(&self) -> f32 {
        self.peak / self.noise
    }

    fn has_dip(&self, windows: &[Levels]) -> bool {
        quantile(windows, 8, |it| it.noise).is_some_and(|low| low < DIP_RATIO * self.low_noise)
            || windows.iter().any(|it| it.noise < DEEP_DIP_RATIO * self.noise)
    }
}

/// The value that lies 1 / `divisor` of the way up.
fn quantile(windows: &[Levels], divisor: usize, value: fn(&Levels) -> f32) -> Option<f32> {
    let mut values = Vec::from_iter(windows.iter().map(value));
    let index = values.len().checked_sub(1)? / divisor;
    Some(order_statistic(&mut values, index))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Calm,
    Burst,
    Recovery,
}

/// The first of the windows at the end of a batch that all have more noise than those before.
fn find_step(windows: &[Levels], phases: &[Phase]) -> Option<usize> {
    let quiet = Vec::from_iter((0..windows.len()).filter(|&index| phases[index] != Phase::Burst));
    let low_noise =
        quantile(&Vec::from_iter(quiet.iter().map(|&at| windows[at])), 8, |it| it.noise)?;
    let last_low =
        quiet.iter().rposition(|&index| windows[index].noise <= STEP_RATIO * low_noise)?;
    (quiet.len() - last_low > STEP_WINDOWS).then(|| quiet[last_low + 1])
}

/// The state of one tuning.
#[derive(Debug, Default)]
pub(super) struct GainDipDetector {
    usual: Option<TypicalLevels>,
    last_burst_seconds: Option<f64>,
    last_update_seconds: f64,
    /// Until then, a rise of the noise may be the gain's recovery.
    provisional_until_seconds: f64,
    /// Whether the last batch had a dip.
    pub has_dip: bool,
    /// When the gain stepped up in the last batch, if it did while the floor was provisional.
    pub step_seconds: Option<f64>,
}

impl GainDipDetector {
    /// Whether the floor was measured under a burst, and so should follow any rise at `seconds`.
    pub fn is_floor_provisional(&self, seconds: f64) -> bool {
        seconds < self.provisional_until_seconds
    }

    /// Says which windows of a batch may update the floor. `seconds` is when each began.
    pub fn select(&mut self, windows: &[Levels], seconds: &[f64]) -> Option<Vec<bool>> {
        let now_seconds = *seconds.first()?;
        let quietest_ratio = quantile(windows, 8, Levels::peak_to_noise)?;
        self.notice_release(windows, quietest_ratio, now_seconds);
        let is_first = self.usual.is_none();
        let phases = self.phases(windows, seconds, quietest_ratio);
        let group = |phase: Phase| {
            let members = windows.iter().zip(&phases).filter(|(_, it)| **it == phase);
            Vec::from_iter(members.map(|(&levels, _)| levels))
        };
        let [calm, bursts, recovering] = [Phase::Calm, Phase::Burst, Phase::Recovery].map(group);
        if calm.len() >= MIN_WINDOWS.min(windows.len()) {
            self.usual = TypicalLevels::of(&calm);
        } else if is_first {
            self.usual = TypicalLevels::of(&[calm, recovering.clone()].concat());
            if bursts.iter().any(|it| it.peak_to_noise() >= MIN_LOADING_RATIO) {
                self.provisional_until_seconds = now_seconds + RECOVERY_SECONDS;
            }
        }
        if bursts.iter().any(|it| it.power >= COMPRESSION_POWER) {
            self.provisional_until_seconds = now_seconds + RECOVERY_SECONDS;
        }
        if self.is_floor_provisional(now_seconds) {
            self.step_seconds = find_step(windows, &phases).map(|index| seconds[index]);
        }
        let usual = self.usual?;
        let (burst_dips, recovery_dips) = (usual.has_dip(&bursts), usual.has_dip(&recovering));
        self.has_dip = burst_dips || recovery_dips;
        let selected =
            Vec::from_iter(phases.iter().zip(windows).map(|(phase, levels)| match phase {
                Phase::Calm => true,
                // Splatter can hide a dip in all but a few sub-bands.
                Phase::Burst => !burst_dips && levels.power < COMPRESSION_POWER,
                Phase::Recovery => is_first || !recovery_dips,
            }));
        let count = selected.iter().filter(|&&it| it).count();
        if is_first || count >= MIN_WINDOWS.min(windows.len()) {
            self.last_update_seconds = now_seconds;
            return Some(selected);
        }
        ((now_seconds - self.last_update_seconds).abs() >= MAX_DIP_SECONDS).then(|| {
            (self.usual, self.last_update_seconds) = (TypicalLevels::of(windows), now_seconds);
            vec![true; windows.len()]
        })
    }

    /// Starts afresh when a strong signal that was part of the usual levels has ended.
    fn notice_release(&mut self, windows: &[Levels], quietest_ratio: f32, seconds: f64) {
        let has_ended = |usual: &mut TypicalLevels| {
            usual.peak_to_noise() >= MIN_LOADING_RATIO.max(BURST_RATIO * quietest_ratio)
                && quantile(windows, 8, |it| it.peak) < Some(usual.peak / 2.0)
        };
        if self.usual.take_if(has_ended).is_some() {
            self.provisional_until_seconds = seconds + RECOVERY_SECONDS;
        }
    }

    fn phases(&mut self, windows: &[Levels], seconds: &[f64], quietest_ratio: f32) -> Vec<Phase> {
        // The ratio also rises when a wide signal ends beside a carrier, but then the peak does
        // not.
        let (min_ratio, min_peak) =
            self.usual.map_or((quietest_ratio, 0.0), |it| (it.peak_to_noise(), 2.0 * it.peak));
        let phase = |(levels, &seconds): (&Levels, &f64)| {
            if levels.peak_to_noise() >= BURST_RATIO * min_ratio && levels.peak >= min_peak {
                self.last_burst_seconds = Some(seconds);
                return Phase::Burst;
            }
            match self.last_burst_seconds {
                Some(burst_seconds) if seconds - burst_seconds < RECOVERY_SECONDS => {
                    Phase::Recovery
                }
                _ => Phase::Calm,
            }
        };
        windows.iter().zip(seconds).map(phase).collect()
    }
}
