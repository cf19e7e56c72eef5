//! The error that every parser of quantities returns.

/// Why text is not a quantity.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UnitError(String);

pub(crate) fn refuse<T>(cause: impl Into<String>) -> Result<T, UnitError> {
    Err(UnitError(cause.into()))
}
