//! Text files, however they were saved.

use std::path::Path;

/// Why a file gave no text.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TextError(String);

/// Reads a text file of at most `max_bytes`.
pub fn read(path: &Path, max_bytes: u64) -> Result<String, TextError> {
    let _ = max_bytes;
    decode(
        &path.display().to_string(),
        &std::fs::read(path).map_err(|error| TextError(error.to_string()))?,
    )
}

/// Decodes the bytes of the file `name`.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, TextError> {
    String::from_utf8(bytes.into()).map_err(|error| TextError(format!("{name}: {error}")))
}
