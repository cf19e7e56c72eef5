//! The probabilities of detection and of false alarm that a detector's thresholds imply, in white
//! noise and for a Gaussian signal that fills the channel.
//!
//! Each test compares a ratio of power to floor with a threshold t. In noise that ratio has an F
//! distribution, and a signal scales it by 1 + SNR, so the test passes with probability
//! `P(F > t / (1 + SNR))`. The false-alarm rate is the sum over the tests, which is an upper bound,
//! and the detection rate is that of the best test, which is a lower bound.

use statrs::distribution::{ContinuousCDF, Normal};

use super::cfar::{ChannelTest, Criterion, FloorAverages, Threshold};
use super::occupancy::ISOLATED_MARGIN_FACTOR;
use super::spectrum::{FrameCorrelation, Grid};
use super::{DetectorSettings, Resolution, power_ratio};
use crate::input::units::rounded;

/// The lowest false-alarm rate that is stated. No receiver's noise is Gaussian that far out.
pub(crate) const MIN_STATED_RATE: f64 = 1e-15;
/// A margin overrides the false-alarm rate if it leaves less than this share of it. One that only
/// silences the groups of cells leaves half.
const OVERRIDDEN_SHARE: f64 = 1.0 / 3.0;

/// The tests of one detector, any of which makes the channel busy.
#[derive(Clone, Debug)]
pub(crate) struct ClosedForm {
    /// The first is for the whole channel.
    thresholds: Vec<Threshold>,
    /// The share of the tested bins that the signal fills. They include the bins at its edges.
    filled_share: f64,
    /// The ratio that a busy window needs if the windows on both sides are idle.
    isolated_ratio: f64,
}

impl ClosedForm {
    /// For a `test` whose thresholds have been set for a flat floor.
    pub(super) fn new(test: &ChannelTest, grid: Grid, width_hz: f64) -> Self {
        let tested_hz = test.bins().len() as f64 * grid.bin_hz();
        let filled_share = (width_hz / tested_hz).min(1.0);
        Self { thresholds: test.thresholds().collect(), filled_share, isolated_ratio: 0.0 }
    }

    /// For the monitor's channel at `offset_hz` from the LO, once its floor is well known.
    pub fn of_monitor(settings: &DetectorSettings, offset_hz: f64) -> Option<Self> {
        let Resolution { rate_hz, bins, hop, frames } = settings.resolution;
        let (grid, margin_db) = (Grid { bins, rate_hz }, settings.margin_db);
        let mut test = ChannelTest::new(grid, offset_hz, settings.width_hz)?;
        test.set_thresholds(
            &vec![1.0; bins],
            FloorAverages::Shared(f32::INFINITY),
            FrameCorrelation::new(bins, hop).effective_averages(frames),
            Criterion::new(settings.false_alarm, power_ratio(margin_db) as f32 - 1.0),
        );
        let isolated_ratio =
            if margin_db > 0.0 { power_ratio(ISOLATED_MARGIN_FACTOR * margin_db) } else { 0.0 };
        Some(Self { isolated_ratio, ..Self::new(&test, grid, settings.width_hz) })
    }

    /// Adds the tests of `other`, for the same channel.
    pub fn add(&mut self, other: Self) {
        self.thresholds.extend(other.thresholds);
    }

    /// The warning for a monitor with these settings, from a channel beside the DC spike.
    pub fn monitor_warning(settings: &DetectorSettings) -> Option<String> {
        let DetectorSettings { width_hz, resolution, false_alarm, margin_db, .. } = *settings;
        let offset_hz = width_hz.min((resolution.rate_hz - width_hz) / 2.0);
        Self::of_monitor(settings, offset_hz)?.margin_warning(false_alarm, margin_db)
    }

    /// The probability that a window is called busy, in the middle of a signal with this SNR.
    pub fn detection(&self, snr_db: f64) -> f64 {
        let rise = 1.0 + self.filled_share * power_ratio(snr_db);
        let each = self.thresholds.iter().map(|threshold| exceedance(threshold, rise));
        self.without_isolated(each.fold(0.0, f64::max), rise)
    }

    /// The probability that a window of noise alone is called busy.
    pub fn false_alarm(&self) -> f64 {
        let total: f64 = self.thresholds.iter().map(|threshold| exceedance(threshold, 1.0)).sum();
        self.without_isolated(total.min(1.0), 1.0)
    }

    /// What is left of the probability `busy` when a weak window needs a busy neighbour.
    fn without_isolated(&self, busy: f64, rise: f64) -> f64 {
        let isolated = Threshold { ratio: self.isolated_ratio, ..self.thresholds[0] };
        let strong = exceedance(&isolated, rise).min(busy);
        strong + (busy - strong) * busy * (2.0 - busy)
    }

    /// Says what the false-alarm rate is, if the margin makes it far lower than was asked for.
    pub fn margin_warning(&self, false_alarm: f64, margin_db: f64) -> Option<String> {
        let rate = self.false_alarm();
        (margin_db > 0.0 && rate < OVERRIDDEN_SHARE * false_alarm).then(|| {
            let rate = match rate < MIN_STATED_RATE {
                true => format!("under {MIN_STATED_RATE:e}"),
                false => format!("about {rate:.0e}"),
            };
            let margin_db = rounded(margin_db, 2);
            format!("`margin` {margin_db} dB overrides `false_alarm` {false_alarm:e}: the rate is {rate}")
        })
    }
}

/// The probability that a test passes when the power is `rise` times the noise. It is Paulson's
/// approximation, as in [`f_quantile`](super::statistics::f_quantile), solved for the sigmas.
pub(super) fn exceedance(threshold: &Threshold, rise: f64) -> f64 {
    let Threshold { ratio, averages, floor_averages } = *threshold;
    if ratio <= 0.0 || ratio.is_infinite() {
        return f64::from(ratio <= 0.0);
    }
    let (a, b, x) =
        ((9.0 * averages).recip(), (9.0 * floor_averages).recip(), (ratio / rise).cbrt());
    Normal::standard().sf(((1.0 - b) * x - (1.0 - a)) / (b * x * x + a).sqrt())
}

#[cfg(test)]
mod tests {
    use statrs::distribution::FisherSnedecor;

    use super::*;

    fn monitor(false_alarm: f64, margin_db: f64) -> ClosedForm {
        let settings = DetectorSettings {
            centers_hz: None,
            width_hz: 400e3,
            resolution: Resolution::new(2e6, 400e3, None, None, 0.5).unwrap(),
            false_alarm,
            margin_db,
            calibration: None,
            wants_spectra: false,
        };
        ClosedForm::of_monitor(&settings, 300e3).unwrap()
    }

    #[test]
    fn the_approximation_is_close_to_the_f_distribution() {
        for (averages, floor_averages, ratio) in [(100.0, 250.0, 1.5), (20.0, 900.0, 2.0)] {
            let exact = FisherSnedecor::new(2.0 * averages, 2.0 * floor_averages).unwrap();
            for rise in [1.0, 1.3, 2.0] {
                let near = exceedance(&Threshold { ratio, averages, floor_averages }, rise);
                assert!((near / exact.sf(ratio / rise) - 1.0).abs() < 0.05, "{near} at {rise}");
            }
        }
    }

    #[test]
    fn only_a_margin_that_lowers_the_rate_is_said_to_override_it() {
        for false_alarm in [1e-15, 1e-6, 0.1] {
            let unmodified = monitor(false_alarm, 0.0);
            assert!((unmodified.false_alarm() / false_alarm - 1.0).abs() < 0.01);
            assert_eq!(unmodified.margin_warning(false_alarm, 0.0), None);
        }
        assert_eq!(monitor(1e-3, 0.01).margin_warning(1e-3, 0.01), None);
        let warning = monitor(1e-3, 3.0).margin_warning(1e-3, 3.0).unwrap();
        assert_eq!(warning, "`margin` 3 dB overrides `false_alarm` 1e-3: the rate is under 1e-15");
    }
}
