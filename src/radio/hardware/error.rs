//! The errors for radio settings that cannot be read or used.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::input::names::quote;
use crate::input::units::show_rate;

/// Why radio settings cannot be used. For a file, the message gives its name and the line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HardwareError(String);

impl HardwareError {
    pub(super) fn new(cause: impl Display) -> Self {
        Self(cause.to_string())
    }
}

/// Why a profile cannot have a value. The caller adds where the value was written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ProfileError {
    #[error("no such profile, and SoapySDR arguments begin with driver=; {advice}")]
    UnknownProfile { advice: String },
    #[error("it names no driver; its arguments must include driver=")]
    NoDriver,
    #[error("{} is not key=value, as in driver=hackrf", quote(.0))]
    BadArgument(String),
    #[error("{} is given twice", quote(.0))]
    RepeatedArgument(String),
    #[error("the limit is {max} {what}")]
    TooMany { what: &'static str, max: usize },
    #[error("its rate is {}, but the radio has {allowed}", show_rate(*rate_hz))]
    Rate { rate_hz: f64, allowed: String },
    #[error("there is no stage {}; {advice}", quote(stage))]
    UnknownStage { stage: String, advice: String },
    #[error(
        "{} must be from {} to {} dB, not {db}",
        stage.as_deref().unwrap_or("the overall gain"), allowed_db.start(), allowed_db.end()
    )]
    Gain { stage: Option<String>, db: f64, allowed_db: RangeInclusive<f64> },
    /// A value that no radio could have, with the reason.
    #[error("{0}")]
    Invalid(&'static str),
}
