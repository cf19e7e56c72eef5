//! Where a link's or a monitor's samples come from.

use std::fmt;
use std::path::PathBuf;

use super::{Error, RadioConfig};
use crate::recording::{Overrides, Recording};

#[derive(Default)]
pub(super) enum Source {
    #[default]
    None,
    Radio(Box<RadioConfig>),
    File(PathBuf),
    Recording(Box<Recording>),
}

impl Source {
    /// The recording of a source that is not a radio.
    pub fn into_recording(self) -> Result<Recording, Error> {
        match self {
            Self::File(path) => Ok(Recording::open(&path, &Overrides::default())?),
            Self::Recording(recording) => Ok(*recording),
            Self::None | Self::Radio(_) => Err(Error::NoSource),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("None"),
            Self::Radio(radio) => radio.fmt(f),
            Self::File(path) => path.fmt(f),
            Self::Recording(recording) => recording.description().fmt(f),
        }
    }
}
