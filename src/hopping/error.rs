//! The error type of this module, and the range check on the number of channels.

use std::ops::RangeInclusive;

/// How many channels a pair may hop over.
pub const CHANNELS: RangeInclusive<usize> = 2..=1024;

/// Why a pair, an analysis or an experiment was refused. The message says what is allowed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HoppingError {
    /// The number of channels does not suit the scheme or the job.
    #[error("{0}")]
    ChannelCount(String),
    /// A sequence, a permutation or a list of channels is not valid.
    #[error("{0}")]
    Sequence(String),
    /// The scheme is unknown, or cannot do what was asked.
    #[error("{0}")]
    Scheme(String),
    /// An analysis would take too long.
    #[error("{0}")]
    TooMuchWork(String),
    /// A setting of an experiment is out of range.
    #[error("{name} {value}: {cause}")]
    Setting {
        /// The setting.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What is allowed.
        cause: String,
    },
}

/// Refuses a number of channels outside `allowed`. `job` names what they are for.
pub(super) fn check_channels(
    job: &str,
    allowed: RangeInclusive<usize>,
    n: usize,
) -> Result<(), HoppingError> {
    if allowed.contains(&n) {
        return Ok(());
    }
    let (min, max) = allowed.into_inner();
    Err(HoppingError::ChannelCount(format!("{job} takes {min} to {max} channels, not {n}")))
}
