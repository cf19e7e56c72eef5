//! The flags for reading and writing recordings.

use std::path::{Path, PathBuf};

use crate::Frequency;
use crate::input::units;
use crate::recording::{Datatype, Overrides, ReadWarning, Recording};

use crate::cli::exit::{Result, bad_input};
use crate::cli::output;

#[derive(clap::Args, Debug)]
pub struct InputFlags {
    /// The sample rate, such as 2.4M [default: from the recording, or the radio's profile]
    #[arg(long, value_name = "RATE", value_parser = units::hertz)]
    rate: Option<f64>,
    #[command(flatten)]
    raw: RawFlags,
}

/// What a recording without metadata needs, besides its rate.
#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub struct RawFlags {
    /// The recording's centre frequency, such as 433.92M [default: from the recording, or 0]
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = Overrides::parse_center)]
    pub center: Option<f64>,

    /// The recording's sample format: cu8, cs8, cs16, cf32, or a SigMF datatype such as ci16_be
    #[arg(long, value_name = "FORMAT")]
    pub format: Option<Datatype>,
}

impl InputFlags {
    /// `--rate`, which also applies to a live radio.
    pub fn rate(&self) -> Option<Frequency> {
        self.rate.map(Frequency::from_hz)
    }

    /// Opens the recording at `path`, where `-` is standard input.
    pub fn open(&self, path: &Path) -> Result<Recording> {
        let overrides =
            Overrides { rate_hz: self.rate, center_hz: self.raw.center, datatype: self.raw.format };
        let mut recording =
            Recording::open(path, &overrides).map_err(|error| bad_input(error.with_advice()))?;
        recording.description().guessed.iter().for_each(output::note);
        while let Some(warning) = recording.next_warning() {
            let lacks_center = matches!(warning, ReadWarning::NoCenter(_));
            let advice = if lacks_center { "; give --center" } else { "" };
            output::warn(format_args!("{}: {warning}{advice}", recording.description().name));
        }
        if recording.description().is_live {
            output::note(format_args!("waiting for samples from {}", recording.description().name));
        }
        Ok(recording)
    }
}

#[derive(clap::Args, Debug)]
pub struct RecordFlags {
    /// Record the received samples to PATH.sigmf-data, and what was detected to PATH.sigmf-meta
    #[arg(long, value_name = "PATH")]
    pub record: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long)]
    pub overwrite: bool,
}
