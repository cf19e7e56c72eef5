//! Tells one recording from another, whatever its file is called.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;

/// Samples hold noise, so this much of them is unique. Hashing all would read a file twice.
const END_BYTES: u64 = 1 << 20;

/// A hash of the length and both ends of each of a recording's
/// [files](crate::recording::paths_read). A pipe has none.
pub(crate) fn fingerprint(paths: &[PathBuf]) -> io::Result<Option<String>> {
    let mut hasher = blake3::Hasher::new();
    for path in paths {
        let mut file = File::open(path)?;
        let bytes = file.metadata()?.len();
        hasher.update(&bytes.to_le_bytes());
        for start in [0, bytes.saturating_sub(END_BYTES)] {
            file.seek(SeekFrom::Start(start))?;
            hasher.update_reader((&file).take(END_BYTES))?;
        }
    }
    Ok((!paths.is_empty()).then(|| hasher.finalize().to_string()))
}
