//! One detector's measured points beside its closed form, as text, CSV and JSON.

use serde_json::{Value, json};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::cli::table::Table;
use crate::dsp::sensing::roc::{Detector, Experiment, Measurement, Tally};
use crate::dsp::sensing::{ClosedForm, MIN_STATED_RATE};
use crate::input::units::{rounded, show_seconds};

/// The detection rate at which a detector's sensitivity is stated.
const STATED_DETECTION: f64 = 0.9;
/// Points further apart than this can miss the whole slope, so nothing is interpolated between them.
const MAX_STEP_DB: f64 = 2.0;

pub struct Curve {
    pub experiment: Experiment,
    pub closed_form: ClosedForm,
    /// Each SNR in dB, from the lowest, and what was measured there.
    pub points: Vec<(f64, Measurement)>,
}

/// The detector as `--detector` names it.
pub fn name(detector: Detector) -> &'static str {
    match detector {
        Detector::Monitor => "monitor",
        Detector::Cca { .. } => "link",
    }
}

impl Curve {
    pub fn heading(&self) -> String {
        let Experiment { detector, settings, .. } = &self.experiment;
        format!(
            "{}: {}, false alarm {:e}, margin {} dB",
            name(*detector),
            show_seconds(self.experiment.window_seconds()),
            settings.false_alarm,
            rounded(settings.margin_db, 2)
        )
    }

    pub fn text(&self) -> String {
        let mut table = Table::new([
            "SNR (dB)",
            "Detection",
            "95% interval",
            "Closed form",
            "Radiometer",
            "False alarm",
            "95% interval",
        ]);
        let share = |share: f64| format!("{share:.3}");
        let rate = |rate: f64| if rate > 0.0 { format!("{rate:.1e}") } else { "0".into() };
        let interval = |tally: &Tally, show: &dyn Fn(f64) -> String| {
            let (low, high) = tally.interval().into_inner();
            format!("{} to {}", show(low), show(high))
        };
        for (snr_db, Measurement { detection, false_alarm }) in &self.points {
            table.push([
                snr_db.to_string(),
                share(detection.share()),
                interval(detection, &share),
                share(self.closed_form.detection(*snr_db)),
                share(self.experiment.radiometer(*snr_db)),
                rate(false_alarm.share()),
                interval(false_alarm, &rate),
            ]);
        }
        let measured = self.sensitivity_db().map(|snr_db| format!("{snr_db:.1} dB measured, "));
        format!(
            "{}\n{}\n90% detected at {}{:.1} dB by the closed form, {:.1} dB by the radiometer\n{}",
            self.heading(),
            table.text_with(&table.widths()),
            measured.unwrap_or_default(),
            solve_for_snr_db(|snr_db| self.closed_form.detection(snr_db)),
            solve_for_snr_db(|snr_db| self.experiment.radiometer(snr_db)),
            self.false_alarm_summary(),
        )
    }

    /// The false alarms of all SNRs together.
    pub fn false_alarm_summary(&self) -> String {
        let noise = self.points.iter().map(|(_, measurement)| measurement.false_alarm);
        let (busy, windows) = noise.fold((0, 0), |(a, b), it| (a + it.busy, b + it.windows));
        let expected = match self.closed_form.false_alarm() {
            ..MIN_STATED_RATE => format!("under {MIN_STATED_RATE:e}"),
            expected => format!("{expected:.1e}"),
        };
        format!("{busy} false alarms in {windows} windows; closed form {expected}")
    }

    /// Where the measured curve last rises through 90%, if it does. The points are joined by a
    /// straight line on a normal probability scale, on which a detector's curve is nearly straight.
    fn sensitivity_db(&self) -> Option<f64> {
        let is_missed = |(_, it): &(f64, Measurement)| it.detection.share() < STATED_DETECTION;
        let below = self.points.iter().rposition(is_missed)?;
        let [(low_db, low), (high_db, high)] = [self.points[below], *self.points.get(below + 1)?];
        let sigmas = |share: f64| Normal::standard().inverse_cdf(share);
        // Half a window keeps a share of 0 or 1 on the scale.
        let [low, high] = [low, high].map(|Measurement { detection, .. }| {
            let least = 0.5 / detection.windows as f64;
            sigmas(detection.share().clamp(least, 1.0 - least))
        });
        let part = (sigmas(STATED_DETECTION) - low) / (high - low);
        let is_close = (0.0..=1.0).contains(&part) && high_db - low_db <= MAX_STEP_DB;
        is_close.then_some(low_db + part * (high_db - low_db))
    }

    fn point(
        &self,
        &(snr_db, Measurement { detection, false_alarm }): &(f64, Measurement),
    ) -> Value {
        json!({
            "snr_db": snr_db,
            "detection": detection.share(),
            "detection_low": detection.interval().start(),
            "detection_high": detection.interval().end(),
            "detection_closed_form": self.closed_form.detection(snr_db),
            "detection_radiometer": self.experiment.radiometer(snr_db),
            "false_alarm": false_alarm.share(),
            "false_alarm_low": false_alarm.interval().start(),
            "false_alarm_high": false_alarm.interval().end(),
            "false_alarm_closed_form": self.closed_form.false_alarm(),
            "signal_windows": detection.windows,
            "noise_windows": false_alarm.windows,
        })
    }

    fn json(&self) -> Value {
        let Experiment { detector, settings, seed, .. } = &self.experiment;
        json!({
            "detector": name(*detector),
            "window_seconds": self.experiment.window_seconds(),
            "width_hz": settings.width_hz,
            "rate_hz": self.experiment.rate_hz(),
            "false_alarm_setting": settings.false_alarm,
            "margin_db": settings.margin_db,
            "is_calibrated": settings.calibration.is_some(),
            "seed": seed,
            "points": Vec::from_iter(self.points.iter().map(|point| self.point(point))),
        })
    }
}

/// The SNR at which a rising `detection` reaches 90%, by bisection.
fn solve_for_snr_db(detection: impl Fn(f64) -> f64) -> f64 {
    let (mut low_db, mut high_db) = (-100.0, 100.0);
    while high_db - low_db > 1e-3 {
        let middle_db = (low_db + high_db) / 2.0;
        *if detection(middle_db) < STATED_DETECTION { &mut low_db } else { &mut high_db } =
            middle_db;
    }
    low_db
}

/// The first curve, with any other under its detector's name.
pub fn json(curves: &[Curve]) -> Value {
    let mut first = curves[0].json();
    for other in &curves[1..] {
        first[name(other.experiment.detector)] = other.json();
    }
    first
}

/// The columns are the detector, and the fields of a point in JSON.
pub fn csv(curves: &[Curve]) -> String {
    let mut rows = Vec::new();
    for curve in curves {
        for point in &curve.points {
            let Value::Object(fields) = curve.point(point) else { continue };
            if rows.is_empty() {
                rows.push(Vec::from_iter(
                    ["detector".into()].into_iter().chain(fields.keys().cloned()),
                ));
            }
            let detector = name(curve.experiment.detector).into();
            rows.push(
                [detector].into_iter().chain(fields.values().map(Value::to_string)).collect(),
            );
        }
    }
    Table(rows).csv()
}
