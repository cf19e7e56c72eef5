//! The flags for reading and writing recordings.

use std::path::{Path, PathBuf};

use crate::Frequency;
use crate::input::units;
use crate::recording::{Datatype, Overrides, ReadError, ReadErrorKind, ReadWarning, Recording};

use crate::cli::exit::{Failure, Result, bad_input};
use crate::cli::output;

#[derive(clap::Args, Debug)]
pub struct InputFlags {
    /// The sample rate, such as 2.4M [default: from the recording, or the radio's profile]
    #[arg(long, value_name = "RATE", value_parser = units::hertz)]
    rate: Option<f64>,

    /// The recording's centre frequency, such as 433.92M [default: from the recording, or 0]
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = Overrides::parse_center)]
    center: Option<f64>,

    /// The recording's sample format: cu8, cs8, cs16, cf32, or a SigMF datatype such as ci16_be
    #[arg(long, value_name = "FORMAT")]
    format: Option<Datatype>,
}

impl InputFlags {
    /// `--rate`, which also applies to a live radio.
    pub fn rate(&self) -> Option<Frequency> {
        self.rate.map(Frequency::from_hz)
    }

    /// Opens the recording at `path`, where `-` is standard input.
    pub fn open(&self, path: &Path) -> Result<Recording> {
        let overrides =
            Overrides { rate_hz: self.rate, center_hz: self.center, datatype: self.format };
        let mut recording = Recording::open(path, &overrides).map_err(with_advice)?;
        recording.description().guessed.iter().for_each(output::note);
        while let Some(warning) = recording.next_warning() {
            let lacks_center = matches!(warning, ReadWarning::NoCenter(_));
            let advice = if lacks_center { "; give --center" } else { "" };
            output::warn(format_args!("{}: {warning}{advice}", recording.description().name));
        }
        Ok(recording)
    }
}

/// Adds the flags that would mend the error, if any would.
fn with_advice(error: ReadError) -> Failure {
    let advice = match error.kind {
        ReadErrorKind::NoHeader(_) => "to read it as raw samples, give --format and --rate",
        ReadErrorKind::NoFormat => "give --format cu8, cs8, cs16 or cf32",
        ReadErrorKind::NoRate(_) => "give --rate, as in --rate 2.4M",
        ReadErrorKind::NoFormatOrRate(_) => {
            "give --format cu8, cs8, cs16 or cf32, and --rate, as in --rate 2.4M"
        }
        ReadErrorKind::ImplausibleRate(_) => "give it with a unit, as in --rate 2.4M",
        ReadErrorKind::AmbiguousCenter(_) => "give --center",
        ReadErrorKind::SeveralCenters(_) => "leave out --center",
        _ => return bad_input(error),
    };
    bad_input(format!("{error}; {advice}"))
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
