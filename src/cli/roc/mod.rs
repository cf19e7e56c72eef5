//! `farch roc`: measures the detectors' probabilities of detection and of false alarm against SNR.

mod curve;
mod plot;

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use rayon::prelude::*;

use self::curve::Curve;
use super::exit::{Exit, Result, bad_input, last_error};
use super::flags::values;
use super::output;
use super::output_file::OutputFiles;
use super::progress::progress_bar;
use super::simulate::{List, decibel_list};
use crate::Frequency;
use crate::dsp::sensing::roc::{Detector, Experiment};
use crate::dsp::sensing::{ClearChannelAssessor, DetectorSettings, FLAT_SHARE, Resolution};
use crate::flow::TypedSetting;
use crate::flow::blocks::sensing::{cca_settings, detector};
use crate::input::units::{self, show_hertz, show_rate, show_seconds};
use crate::link::MAX_CCA_TIME;
use crate::radio::lo_offset_hz;

const SNRS_DB: RangeInclusive<f64> = -60.0..=40.0;
/// The mock radios' rate, and their ratio of rate to width, which wider channels keep.
const DEFAULT_RATE_HZ: f64 = 2e6;
const DEFAULT_RATE_WIDTHS: f64 = 5.0;
/// A bound on memory, since the signal is made by an FFT that grows with this ratio.
const MAX_RATE_WIDTHS: f64 = 2000.0;
/// A bound on bad input: some hours of one core.
const MAX_SAMPLES: f64 = 1e12;

/// Measure the detectors' probabilities of detection and false alarm against SNR
#[derive(clap::Args)]
#[command(after_help = "The signal is Gaussian noise that fills the channel.\n\nExamples:
  farch roc --plot curve.svg
  farch roc --detector monitor --window 5ms --false-alarm 1e-3 --margin 0 --snr -16:-6:1
  farch roc --detector link --window 500us --snr -4:4:0.5 --csv curve.csv")]
pub struct Args {
    /// The monitor's detector, a link's check before each burst, or both
    #[arg(long, value_name = "monitor|link|both", default_value = "both", ignore_case = true)]
    #[arg(hide_possible_values = true)]
    detector: Choice,
    /// The SNRs in the channel's width, in dB: ranges or values, with commas between
    #[arg(long, value_name = "FROM:TO:STEP", default_value = "-10:0:1", value_parser = snrs)]
    #[arg(allow_hyphen_values = true)]
    snr: List<f64>,
    /// The time that each decision covers [default: about 1ms for the monitor, 5ms for a link]
    #[arg(long, alias = "sensing-time", value_name = "TIME", value_parser = units::duration)]
    window: Option<Duration>,
    /// The highest probability that noise alone is called busy [default: 1e-6 for the monitor, 1e-9
    /// for a link]
    #[arg(long, alias = "pfa", value_name = "PROBABILITY", value_parser = units::share)]
    false_alarm: Option<f64>,
    /// How far the channel's power must exceed its noise floor [default: 1dB for the monitor, or 0
    /// with --calibrated; 1.76dB for a link]
    #[arg(long, value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    margin: Option<f64>,
    /// Give the detectors a calibration of the noise floor
    #[arg(long)]
    calibrated: bool,
    /// The channel's width
    #[arg(long, value_name = "HZ", default_value = "400k", value_parser = values::width_or_rate)]
    width: Frequency,
    /// The sample rate [default: 2M, or five widths if that is more]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate)]
    rate: Option<Frequency>,
    /// The monitor's FFT size [default: chosen from --window and --width]
    #[arg(long, value_name = "BINS", value_parser = |text: &str| units::count(text, Resolution::FFT_SIZES))]
    fft: Option<usize>,
    /// The overlap of the monitor's FFT frames, from 0 to 0.9 [default: 0.5]
    #[arg(long, value_name = "FRACTION", value_parser = units::share)]
    overlap: Option<f64>,
    /// Windows with the signal at each SNR; there are at least as many of noise alone
    #[arg(long, default_value = "1000", value_parser = |text: &str| units::count(text, 1..=10_000_000))]
    runs: usize,
    /// Fixes the results, on any number of cores
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write the points as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the curves, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Choice {
    Monitor,
    #[value(alias = "cca")]
    Link,
    Both,
}

/// From the lowest, each once.
fn snrs(text: &str) -> Result<List<f64>, String> {
    // Adding zero turns -0 into 0.
    let mut snrs_db = Vec::from_iter(decibel_list(text)?.into_iter().map(|db| db + 0.0));
    if !snrs_db.iter().all(|db| SNRS_DB.contains(db)) {
        return Err(format!("each must be from {} to {} dB", SNRS_DB.start(), SNRS_DB.end()));
    }
    snrs_db.sort_by(f64::total_cmp);
    snrs_db.dedup();
    Ok(snrs_db)
}

fn check_range<T: PartialOrd + Debug>(
    flag: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<()> {
    let Some(value) = value.filter(|value| !range.contains(value)) else { return Ok(()) };
    let (min, max) = range.into_inner();
    Err(bad_input(format!("{flag} {value:?}: it must be from {min:?} to {max:?}")))
}

/// The flag's value, or else the default that the block has.
fn or_default(value: Option<f64>, typed: &TypedSetting<f64>) -> Result<f64> {
    let default = || (typed.parse)(typed.setting.default.unwrap_or_default()).map_err(bad_input);
    value.map_or_else(default, Ok)
}

impl Args {
    /// The sample rate, at which the channel must lie in the flat part of the band.
    fn rate_hz(&self, offset_hz: f64) -> Result<f64> {
        let width_hz = self.width.hz();
        let default_hz = DEFAULT_RATE_HZ.max(DEFAULT_RATE_WIDTHS * width_hz);
        let rate_hz = self.rate.map_or(default_hz, Frequency::hz);
        let (min_hz, max_hz) =
            (((2.0 * offset_hz + width_hz) / FLAT_SHARE).ceil(), MAX_RATE_WIDTHS * width_hz);
        let [rate, min, max] = [rate_hz, min_hz, max_hz].map(show_rate);
        let width = show_hertz(width_hz);
        match (min_hz..=max_hz).contains(&rate_hz) {
            true => Ok(rate_hz),
            false if min_hz > max_hz => {
                Err(bad_input(format!("--width {width}: it is too narrow")))
            }
            false => Err(bad_input(format!(
                "--rate {rate}: with a --width of {width} it must be from {min} to {max}"
            ))),
        }
    }

    /// An experiment for each detector that was chosen, with no calibration yet.
    fn experiments(&self) -> Result<Vec<Experiment>> {
        check_range("--false-alarm", self.false_alarm, DetectorSettings::FALSE_ALARMS)?;
        check_range("--margin", self.margin, DetectorSettings::MARGINS_DB)?;
        let (width_hz, offset_hz) = (self.width.hz(), lo_offset_hz(self.width.hz()));
        let window_seconds = self.window.map(|window| window.as_secs_f64());
        let overlap = or_default(self.overlap, &detector::OVERLAP)?;
        let resolution =
            Resolution::new(self.rate_hz(offset_hz)?, width_hz, window_seconds, self.fft, overlap)
                .map_err(|cause| bad_input(format!("--{cause}")))?;
        let experiment = |detector, false_alarm, margin_db: f64| -> Result<Experiment> {
            let settings = DetectorSettings {
                centers_hz: None,
                width_hz,
                resolution,
                false_alarm: or_default(self.false_alarm, false_alarm)?,
                margin_db: self.margin.unwrap_or(margin_db),
                calibration: None,
                wants_spectra: false,
            };
            Ok(Experiment { detector, settings, offset_hz, runs: self.runs, seed: self.seed })
        };
        let mut experiments = Vec::new();
        if self.detector != Choice::Link {
            let margin_db = DetectorSettings::default_margin_db(self.calibrated);
            experiments.push(experiment(Detector::Monitor, &detector::FALSE_ALARM, margin_db)?);
        }
        if self.detector != Choice::Monitor {
            let sensing_seconds = window_seconds.unwrap_or(MAX_CCA_TIME.seconds());
            let (cca, margin_db) =
                (Detector::Cca { sensing_seconds }, ClearChannelAssessor::default_margin_db());
            experiments.push(experiment(cca, &cca_settings::FALSE_ALARM, margin_db)?);
        }
        Ok(experiments)
    }

    /// The curves, with no points yet. A detector that cannot work in so short a window is left out.
    fn curves(&self) -> Result<Vec<Curve>> {
        let mut experiments = self.experiments()?;
        let calibration =
            |it: &Experiment| f64::from(self.calibrated) * it.calibration_samples() as f64;
        let samples = self.samples(&experiments) + experiments.iter().map(calibration).sum::<f64>();
        if samples > MAX_SAMPLES {
            return Err(bad_input(format!(
                "in all that is {samples:.1e} samples, and the limit is {MAX_SAMPLES:e}; use fewer \
                 --runs or SNRs, or a shorter --window"
            )));
        }
        if self.calibrated {
            experiments.par_iter_mut().for_each(Experiment::calibrate);
        }
        let mut curves = Vec::new();
        for experiment in experiments {
            let name = curve::name(experiment.detector);
            let Some(closed_form) = experiment.closed_form() else {
                let window = show_seconds(experiment.window_seconds());
                let cause = format!(
                    "--window {window}: too short for the {name} to find this channel free"
                );
                if curves.is_empty() {
                    return Err(bad_input(cause));
                }
                output::warn(format_args!("{cause}, so its curve is left out"));
                continue;
            };
            let DetectorSettings { false_alarm, margin_db, .. } = experiment.settings;
            let is_threshold_set = self.false_alarm.or(self.margin).is_some();
            if let Some(warning) =
                closed_form.margin_warning(false_alarm, margin_db).filter(|_| is_threshold_set)
            {
                output::warn(format_args!("for the {name}, {warning}"));
            }
            curves.push(Curve { experiment, closed_form, points: Vec::new() });
        }
        Ok(curves)
    }

    fn samples<'a>(&self, experiments: impl IntoIterator<Item = &'a Experiment>) -> f64 {
        self.snr.len() as f64 * experiments.into_iter().map(Experiment::samples).sum::<f64>()
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let mut files = OutputFiles::new([], args.overwrite)?;
    let csv_file = files.whole("--csv", args.csv.as_deref())?;
    let plot_file = files.plot(args.plot.as_deref())?;
    let mut curves = args.curves()?;
    let progress = progress_bar(args.samples(curves.iter().map(|it| &it.experiment)) as u64)?;
    curves.par_iter_mut().for_each(|Curve { experiment, points, .. }| {
        let measure = |&snr_db| (snr_db, experiment.measure(snr_db, |n| progress.inc(n as u64)));
        *points = args.snr.par_iter().map(measure).collect();
    });
    drop(progress);
    // A failure of one output does not lose the others.
    let csv = csv_file.map_or(Ok(()), |file| Ok(file.write(curve::csv(&curves).as_bytes())?));
    let plot = plot_file.map_or(Ok(()), |file| file.write(&plot::draw(&curves)));
    let printed = match args.json {
        true => output::json(&curve::json(&curves)),
        false => output::line(Vec::from_iter(curves.iter().map(Curve::text)).join("\n\n")),
    };
    last_error([printed.map_err(Into::into), csv, plot])?;
    Ok(Exit::Done)
}
