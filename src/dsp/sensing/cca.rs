//! Clear-channel assessment (CCA) by energy detection: is one channel free to transmit on?
//!
//! The link needs a decision in its very first slot, so the noise floor comes from the same
//! spectrum, beside the channel. The noise references catch a signal that is wide enough to raise
//! that estimate too. Samples that cannot be measured never give the answer "free".
//!
//! A calibration adds a second test, against the stored floor. It can make a channel busy, but never
//! free: a signal that was on while it was measured is part of that floor.

use std::ops::RangeInclusive;

use super::cfar::{ChannelTest, Criterion, FloorAverages};
use super::noise_level::NoiseLevel;
use super::noise_model::NoiseModel;
use super::noise_reference::NoiseMeasurement;
use super::spectrum::{FrameCorrelation, Grid, Periodogram, min_floor};
use super::statistics::mean;
use super::welch::WelchEstimator;
use super::{Calibration, ClosedForm, FLAT_SHARE, LoLeakage, clipped_share, decibels, power_ratio};
use crate::dsp::{Iq, SampleFormat};
use crate::input::Frequency;

/// The lowest SNR that counts as a signal, which raises the channel's power by 1.8 dB. It is a
/// heuristic allowance for ripple and spurs, which a floor from beside the channel does not show.
const MIN_SNR: f32 = 0.5;
/// The same with a calibrated floor, where the allowance (1 dB) is only for drift.
const MIN_SNR_CALIBRATED: f32 = 0.26;
/// The floor is estimated over a band of this many channel widths. The value is a heuristic: busy
/// neighbours can fill a narrower band, and the receiver's response varies more over a wider one.
const NOISE_BAND_WIDTHS: f64 = 6.0;
/// The highest threshold, as a ratio to the floor (5.4 dB), at which a channel can be called free.
/// A signal at an SNR of 6 dB gives a ratio of 5, and a higher threshold could miss it.
const MAX_THRESHOLD: f32 = 3.5;
/// With more of its samples clipped than this, a receiver can hide a weak signal, so the channel
/// counts as busy. The value is a heuristic.
const MAX_CLIPPED_SHARE: f64 = 0.01;
/// Two bins for each of the 16 cells that a channel is tested in.
const BINS_PER_CHANNEL: f64 = 32.0;
/// A quarter of the link's shortest span, 0.5 ms, which then holds about seven overlapping frames.
const MAX_FRAME_SECONDS: f64 = 125e-6;

/// The result of one clear-channel assessment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Assessment {
    /// `None` if the channel is free.
    pub busy: Option<BusyCause>,
    /// The channel's power over its noise floor.
    pub level_db: f64,
    /// That floor, in the channel's width.
    pub floor_dbfs: f64,
    /// Whether the band's noise level is higher than is usual, as it is under a wide signal, or after
    /// a rise in the noise. Only new references can tell which.
    pub(crate) is_raised: bool,
}

/// What a span was received for.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpanContext {
    pub(crate) channel_hz: f64,
    /// The LO's frequency.
    pub(crate) center_hz: f64,
    pub(crate) seconds: f64,
    /// Whether the channel is a noise reference, outside the plan.
    pub(crate) is_reference: bool,
    /// The partner's LO leakage, which is subtracted first.
    pub(crate) leakage: Option<LoLeakage>,
}

impl SpanContext {
    /// A span for the channel at `channel_hz`, received with the LO at `center_hz`.
    pub fn new(channel_hz: f64, center_hz: f64) -> Self {
        Self { channel_hz, center_hz, ..Self::default() }
    }
}

/// The spectrum of one span of samples. Every channel in it can be assessed.
pub(crate) struct Span {
    periodogram: Periodogram,
    is_clipped: bool,
}

/// Why a channel counts as busy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BusyCause {
    /// The channel holds more power than the noise beside it, or than the calibration.
    Signal,
    /// The channel and the band around it are both above a noise reference.
    WideSignal {
        /// The tuning on which that reference was measured.
        reference_hz: f64,
    },
    /// The samples are clipped.
    Overload,
}

/// Clear-channel assessment: compares the in-channel power of one span of samples with the noise
/// floor, which is estimated from that span and from all earlier ones.
pub struct ClearChannelAssessor {
    grid: Grid,
    width_hz: f64,
    welch: WelchEstimator,
    correlation: FrameCorrelation,
    /// The criteria for the estimated floor, and for the calibrated one.
    criteria: [Criterion; 2],
    calibration: Option<Calibration>,
    noise: NoiseModel,
    /// The width over which the receiver is flat.
    usable_hz: f64,
    format: SampleFormat,
    /// The number of samples in the span so far, and how many of them are clipped.
    samples: f64,
    clipped_samples: f64,
}

impl ClearChannelAssessor {
    /// An assessor for channels of `width_hz`. It calls noise alone busy with a probability of at
    /// most `false_alarm`.
    pub fn new(
        rate_hz: f64,
        width_hz: f64,
        false_alarm: f64,
        calibration: Option<Calibration>,
    ) -> Self {
        let ideal_bins = (BINS_PER_CHANNEL * rate_hz / width_hz).min(MAX_FRAME_SECONDS * rate_hz);
        let bins = 32 * ((ideal_bins / 32.0).round() as usize).clamp(1, 512);
        let hop = bins / 2;
        let each_false_alarm = false_alarm / if calibration.is_some() { 2.0 } else { 1.0 };
        let mut welch = WelchEstimator::new(bins, hop, usize::MAX, rate_hz);
        welch.is_causal = true;
        Self {
            grid: Grid { bins, rate_hz },
            width_hz,
            welch,
            correlation: FrameCorrelation::new(bins, hop),
            criteria: [MIN_SNR, MIN_SNR_CALIBRATED]
                .map(|snr| Criterion::new(each_false_alarm, snr)),
            calibration,
            noise: NoiseModel::new(Grid { bins, rate_hz }),
            usable_hz: FLAT_SHARE * rate_hz,
            format: SampleFormat::F32,
            samples: 0.0,
            clipped_samples: 0.0,
        }
    }

    /// Limits the noise estimate to the `usable_hz` over which the receiver's filter is flat, so
    /// that its stop band is not taken for the noise floor.
    pub(crate) fn with_usable_bandwidth(self, usable_hz: f64) -> Self {
        Self { usable_hz: self.usable_hz.min(usable_hz), ..self }
    }

    /// Adds samples to the span. `after_gap` says that they do not follow on from the last.
    pub fn push(&mut self, iq: Iq<'_>, after_gap: bool) {
        if after_gap {
            self.welch.flush();
        }
        self.format = iq.format();
        self.samples += iq.len() as f64;
        self.clipped_samples += clipped_share(iq) * iq.len() as f64;
        self.welch.push(iq);
    }

    /// Allows for a change of `db` in the receiver's gain.
    pub(crate) fn change_gain(&mut self, db: f64) {
        self.noise.change_gain(db, min_floor(self.format));
    }

    /// Returns whether the noise references should be measured at once.
    pub(crate) fn take_need_for_references(&mut self) -> bool {
        self.noise.take_need_for_references()
    }

    /// Returns the span's power, summed over the channel's bins, and starts a new span.
    pub(crate) fn channel_power(&mut self, channel_hz: f64, center_hz: f64) -> f32 {
        let mut power = self.take_span(center_hz).periodogram.power;
        self.noise.shape.flatten(&mut power);
        power[self.grid.bin_range(channel_hz - center_hz, self.width_hz)].iter().sum()
    }

    /// Returns the span's averaged spectrum, and starts a new span.
    pub(crate) fn take_span(&mut self, center_hz: f64) -> Span {
        let is_clipped = self.clipped_samples > MAX_CLIPPED_SHARE * self.samples;
        self.welch.center = Frequency::from_hz(center_hz);
        self.welch.flush();
        (self.samples, self.clipped_samples) = (0.0, 0.0);
        Span { periodogram: self.welch.take_periodogram(), is_clipped }
    }

    /// Assesses the channel in the span, and starts a new span. `None` means that the samples
    /// cannot show the channel to be free.
    pub fn assess(&mut self, context: SpanContext) -> Option<Assessment> {
        let span = self.take_span(context.center_hz);
        self.assess_span(&span, context)
    }

    pub(crate) fn assess_span(&mut self, span: &Span, context: SpanContext) -> Option<Assessment> {
        let SpanContext { channel_hz, center_hz, seconds, is_reference, leakage } = context;
        let (offset_hz, center) = (channel_hz - center_hz, Frequency::from_hz(center_hz));
        let (grid, Span { periodogram, is_clipped }) = (self.grid, span);
        let is_captured = offset_hz.abs() + self.width_hz / 2.0 <= grid.rate_hz / 2.0;
        let channel = grid.bin_range(offset_hz, self.width_hz);
        // A carrier could hide under the DC spike.
        let avoids_dc = channel.clone().all(|bin| grid.is_usable(bin));
        if !is_captured || !avoids_dc || periodogram.frames < 2 || !periodogram.is_intact() {
            return None;
        }
        let averages = self.correlation.effective_averages(periodogram.frames);
        let (power, frames) = (&mut periodogram.power.clone()[..], periodogram.frames);
        let is_clipped = *is_clipped;
        let mean_power = mean(power);
        if !(is_reference && is_clipped) {
            self.noise.observe(center, power, is_reference);
        }
        self.noise.shape.flatten(power);

        // A weak signal in the channel must not raise the floor that it is tested against. So the
        // noise is estimated with and without the channel's bins, and the lower estimate is used.
        let flat = grid.bin_range(0.0, self.usable_hz);
        let noise_band = self.noise_band(offset_hz);
        let around = NoiseLevel::estimate(power, grid, noise_band.clone(), averages)?;
        let outside_channel = noise_band.clone().filter(|bin| !channel.contains(bin));
        let beside = NoiseLevel::estimate(power, grid, outside_channel, averages);
        let level = beside.filter(|beside| beside.power < around.power).unwrap_or(around);
        let min_floor = min_floor(self.format);
        // Quantisation noise alone is a third of `min_floor`. A converter that shows less is stuck,
        // or its input is too weak to move it.
        if level.power < min_floor / 4.0 {
            return None;
        }
        let level = level.at_least(min_floor);

        let measured = NoiseMeasurement {
            center,
            level,
            gap: NoiseLevel::of_deepest_gap(power, grid, flat, averages)?.at_least(min_floor),
            mean_power,
        };
        let reference = if is_clipped { None } else { self.noise.references.update(measured) };
        let calibrated = self.calibration.as_ref().filter(|_| !is_reference).map(|calibration| {
            let (mut floor, averages) = calibration.floor(center_hz, grid);
            self.noise.shape.flatten(&mut floor);
            (floor, averages)
        });
        let mut is_raised = self.noise.references.is_raised(center, level.power);
        if let Some((floor, _)) = &calibrated {
            let bins = noise_band.filter(|&bin| grid.is_usable(bin));
            let ratio = level.power / mean(&Vec::from_iter(bins.map(|bin| floor[bin])));
            is_raised |= self.noise.drift.follow(ratio, seconds);
        }
        let is_raised = !is_clipped && (is_raised || self.noise.lacks_references);
        let wide_signal = reference
            .map(|reference| BusyCause::WideSignal { reference_hz: reference.center.hz() });
        let level = reference.map_or(level, |reference| reference.level);
        let floor = vec![level.power; grid.bins];
        if let Some(leakage) = leakage {
            leakage.excise(power, &floor, grid, center_hz, frames);
        }

        let mut test = ChannelTest::new(grid, offset_hz, self.width_hz)?;
        let mut decide = |floor: &[f32], floor_averages, criterion, busy: Option<BusyCause>| {
            test.set_thresholds(floor, floor_averages, averages, criterion);
            let decision = test.decide(power, true);
            let busy = busy.or(decision.is_busy.then_some(BusyCause::Signal));
            let ratio = decision.power / test.mean_floor;
            let is_conclusive =
                ratio.is_finite() && (busy.is_some() || test.threshold() <= MAX_THRESHOLD);
            let floor_dbfs = decibels(f64::from(test.mean_floor) * self.width_hz / grid.rate_hz);
            is_conclusive.then(|| Assessment {
                busy,
                level_db: decibels(ratio.into()),
                floor_dbfs,
                is_raised,
            })
        };
        // With no references, the band could be one wide signal.
        let unknown = self
            .noise
            .lacks_references
            .then_some(BusyCause::WideSignal { reference_hz: center_hz });
        let busy = is_clipped.then_some(BusyCause::Overload).or(wide_signal).or(unknown);
        let estimated =
            decide(&floor, FloorAverages::Shared(level.averages), self.criteria[0], busy)?;
        let Some((mut floor, floor_averages)) = calibrated.filter(|_| estimated.busy.is_none())
        else {
            return Some(estimated);
        };
        floor.iter_mut().for_each(|power| *power *= self.noise.drift.ratio());
        decide(&floor, FloorAverages::PerBin(floor_averages), self.criteria[1], None)
    }

    /// The bins from which the floor of the channel at `offset_hz` is estimated.
    fn noise_band(&self, offset_hz: f64) -> RangeInclusive<usize> {
        let flat = self.grid.bin_range(0.0, self.usable_hz);
        let near = self.grid.bin_range(offset_hz, NOISE_BAND_WIDTHS * self.width_hz);
        *flat.start().max(near.start())..=*flat.end().min(near.end())
    }

    /// How far a signal must raise the channel's power, unless another margin is set.
    pub(crate) fn default_margin_db() -> f64 {
        decibels((1.0 + MIN_SNR).into())
    }

    /// Sets that margin. The one over a calibration is only ever lowered.
    pub(crate) fn with_margin_db(self, margin_db: f64) -> Self {
        let (min_snr, [estimated, calibrated]) =
            (power_ratio(margin_db) as f32 - 1.0, self.criteria);
        let calibrated = calibrated.with_min_snr(min_snr.min(MIN_SNR_CALIBRATED));
        Self { criteria: [estimated.with_min_snr(min_snr), calibrated], ..self }
    }

    /// The tests for a span of `seconds` in white noise. `None` if it could never be called free.
    pub(crate) fn closed_form(&self, offset_hz: f64, seconds: f64) -> Option<ClosedForm> {
        let (grid, floor) = (self.grid, vec![1.0; self.grid.bins]);
        let hops = (seconds * grid.rate_hz).round() as usize / (grid.bins / 2);
        let frames = hops.checked_sub(1).filter(|&frames| frames >= 2)?;
        let averages = self.correlation.effective_averages(frames);
        // Of the two estimates, a channel near its threshold leaves this one the lower.
        let channel = grid.bin_range(offset_hz, self.width_hz);
        let beside = self.noise_band(offset_hz).filter(|bin| !channel.contains(bin));
        let level = NoiseLevel::estimate(&floor, grid, beside, averages)?;
        let mut test = ChannelTest::new(grid, offset_hz, self.width_hz)?;
        test.set_thresholds(
            &floor,
            FloorAverages::Shared(level.averages),
            averages,
            self.criteria[0],
        );
        let is_conclusive = test.threshold() <= MAX_THRESHOLD;
        let mut closed_form = ClosedForm::new(&test, grid, self.width_hz);
        if self.calibration.is_some() {
            let exact = FloorAverages::Shared(f32::INFINITY);
            test.set_thresholds(&floor, exact, averages, self.criteria[1]);
            closed_form.add(ClosedForm::new(&test, grid, self.width_hz));
        }
        is_conclusive.then_some(closed_form)
    }
}
