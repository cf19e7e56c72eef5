//! The errors and warnings of reading and writing recordings.

use std::fmt::Display;
use std::io;
use std::path::PathBuf;

use crate::input::TextError;
use crate::input::names::quote;
use crate::input::units::{show_hertz, show_seconds};

/// Why a recording cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {kind}")]
pub struct ReadError {
    name: String,
    pub(crate) kind: ReadErrorKind,
}

impl ReadError {
    /// The message, with the overrides that would mend the error, if any would.
    pub(crate) fn with_advice(&self) -> String {
        let advice = match self.kind {
            ReadErrorKind::NoHeader(_) => "to read it as raw samples, give `format` and `rate`",
            ReadErrorKind::NoFormat => "give `format` cu8, cs8, cs16 or cf32",
            ReadErrorKind::NoRate(_) => "give `rate`, as in `rate` 2.4M",
            ReadErrorKind::NoFormatOrRate(_) => {
                "give `format` cu8, cs8, cs16 or cf32, and `rate`, as in `rate` 2.4M"
            }
            ReadErrorKind::ImplausibleRate(_) => "give it with a unit, as in `rate` 2.4M",
            ReadErrorKind::AmbiguousCenter(_) => "give `center`",
            ReadErrorKind::SeveralCenters(_) => "leave out `center`",
            _ => return self.to_string(),
        };
        format!("{self}; {advice}")
    }
}

/// A [`ReadError`] without the file's name. Its message follows that name, and calls the file "it".
#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadErrorKind {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Text(#[from] TextError),
    /// The file is not a usable recording.
    #[error("{0}")]
    Invalid(String),
    // Other overrides would mend each of the rest.
    /// The header that the name promises is missing, so the samples can be read only as raw.
    #[error("{0}")]
    NoHeader(String),
    #[error("its sample format is unknown")]
    NoFormat,
    #[error("its sample rate is unknown{}", because(.0))]
    NoRate(Option<String>),
    #[error("its sample format and rate are unknown{}", because(.0))]
    NoFormatOrRate(Option<String>),
    #[error("a rate of {0:?} samples a second is outside 100 to 10G")]
    ImplausibleRate(f64),
    #[error("its centre is unknown: {0}")]
    AmbiguousCenter(String),
    #[error("it has {0} centres of its own, so no other can be given")]
    SeveralCenters(usize),
}

/// A fault in a recording that can still be read. Its message too follows the file's name.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum ReadWarning {
    #[error("it says that its {quantity} is {stated}, but is read as {given}")]
    Overridden { quantity: &'static str, stated: String, given: String },
    #[error("no centre is known, so frequencies are offsets{}", because(.0))]
    NoCenter(Option<String>),
    #[error("core:datetime is {}, which is not a date", quote(.0))]
    BadDate(String),
    #[error(
        "core:datetime goes back at {}, so the samples from there on are dated later than it says",
        show_seconds(*.0)
    )]
    DateGoesBack(f64),
    #[error(
        "its first capture has no core:frequency, and is read at the next one's, {}",
        show_hertz(*.0)
    )]
    FirstCenterAssumed(f64),
    #[error(
        "its samples crowd both ends of their range, which looks like clipping; the format is \
         probably {0}"
    )]
    WrongSign(&'static str),
    #[error("it has more samples than its header says; all are read")]
    StaleLength,
    #[error("its first {0} samples are in no capture, and are left out")]
    BeforeFirstCapture(u64),
    #[error(
        "samples that are NaN, infinite or beyond 1e10 are not used, first at {}; \
         if there are many, the sample format may be wrong",
        show_seconds(*.0)
    )]
    InvalidSamples(f64),
    #[error("its last sample is cut off, and is left out")]
    PartialSample,
    #[error("it ends after {0} samples, sooner than it says")]
    EndsEarly(u64),
}

fn because(cause: &Option<String>) -> String {
    cause.as_ref().map_or(String::new(), |cause| format!(": {cause}"))
}

impl ReadErrorKind {
    pub(super) fn in_file(self, name: impl Display) -> ReadError {
        ReadError { name: name.to_string(), kind: self }
    }

    /// Words an early end of the file as a fault in its header, which is of the given `format`.
    pub(super) fn in_header(self, format: &str) -> Self {
        match self {
            Self::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Self::Invalid(format!("its {format} header is cut off before the samples"))
            }
            kind => kind,
        }
    }
}

pub(super) fn invalid<T>(cause: impl Into<String>) -> Result<T, ReadErrorKind> {
    Err(ReadErrorKind::Invalid(cause.into()))
}

/// Why a recording cannot be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// This file already exists.
    #[error("{0} exists, and `overwrite` is not set")]
    Exists(PathBuf),
    /// The path cannot name a recording.
    #[error("cannot record to {path:?}: {cause}")]
    Unfit {
        /// The path.
        path: PathBuf,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// An I/O error, such as a full disk. What was written before it is still valid.
    #[error("cannot write {path}: {cause}")]
    Io {
        /// The file.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
}
