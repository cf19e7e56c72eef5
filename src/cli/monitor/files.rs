//! The files that the monitor writes. They are checked before the run starts, so that a bad path is
//! reported at once and not after a long measurement.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use crate::input::units;
use crate::recording::RtlPowerWriter;

use super::plot::Plot;
use super::waterfall::Waterfall;
use crate::cli::exit::{Result, bad_input};
use crate::cli::output_file::{LineFile, OutputFiles, WholeFile};
use crate::cli::source::Source;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Files")]
pub struct FileFlags {
    /// Write the power spectrum as CSV, in rtl_power's format
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The averaging time of each spectrum in --csv, in whole seconds
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = whole_seconds)]
    interval: Duration,
    /// Write a waterfall with the busy intervals marked, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Save the noise floor for --calibration. A real radio's antenna must be off
    #[arg(long, value_name = "FILE")]
    pub save_calibration: Option<PathBuf>,
    /// State that the antenna is off, so that --save-calibration need not ask
    #[arg(long, requires = "save_calibration")]
    antenna_off: bool,
}

fn whole_seconds(text: &str) -> anyhow::Result<Duration> {
    let seconds = units::seconds(text)?;
    anyhow::ensure!(
        seconds >= 1.0 && seconds.fract() == 0.0,
        "it must be a whole number of seconds, from 1s"
    );
    Ok(Duration::from_secs_f64(seconds))
}

pub struct Files {
    pub csv: Option<RtlPowerWriter<LineFile>>,
    pub plot: Option<Plot>,
    pub calibration: Option<WholeFile>,
}

impl FileFlags {
    /// Makes sure that a calibration is saved only with the antenna off. It asks the user, if there
    /// is a terminal to ask on.
    pub fn confirm_antenna_off(&self) -> Result<()> {
        if self.save_calibration.is_none() || self.antenna_off {
            return Ok(());
        }
        let mut answer = String::new();
        if io::stdin().is_terminal() && io::stderr().is_terminal() {
            write!(io::stderr(), "Is the antenna off, or the port terminated? [y/N] ")?;
            io::stdin().read_line(&mut answer)?;
        }
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err(bad_input(
                "--save-calibration would take any signal for noise; take the antenna off, and \
                 add --antenna-off",
            )),
        }
    }

    pub fn has_any(&self) -> bool {
        self.csv.is_some() || self.plot.is_some() || self.save_calibration.is_some()
    }

    pub fn open(&self, files: &mut OutputFiles, source: &Source) -> Result<Files> {
        let csv = files.lines("--csv", self.csv.as_deref())?.map(|file| {
            let mut csv = RtlPowerWriter::new(file, self.interval);
            if let Some(start) = source.recorded {
                csv = csv.with_start(start);
            }
            if let Some(plan) = &source.swept_channels {
                csv = csv.with_channels(plan);
            }
            csv
        });
        let plot = files.plot(self.plot.as_deref())?.map(|file| Plot {
            file,
            title: source.name.clone(),
            waterfall: Waterfall::new(source.axis),
        });
        let calibration = files.whole("--save-calibration", self.save_calibration.as_deref())?;
        Ok(Files { csv, plot, calibration })
    }
}
