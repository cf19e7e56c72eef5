//! The key that both ends of a link share, and its file.

use std::collections::HashSet;
use std::fmt;
use std::io;
use std::path::Path;

use zeroize::Zeroizing;

use crate::files::{WriteMode, write_whole};
use crate::input::text::{self, TextError};

/// This is far more than any key needs. The limit stops a mistyped path from filling the memory.
const MAX_KEY_FILE_BYTES: u64 = 1 << 20;
/// One recorded frame lets keys be tried offline, so a key needs the usual minimum for that.
const MIN_KEY_BITS: f64 = 80.0;

/// The key that both ends of a link share. `Debug` does not show it.
#[derive(Clone)]
pub struct Secret(pub String);

impl Secret {
    /// Reads a key file. The key is the file's whole text, less one final line break.
    pub fn read(path: &Path) -> Result<Self, TextError> {
        let text = Zeroizing::new(text::read(path, MAX_KEY_FILE_BYTES)?);
        Ok(Self(text.strip_suffix('\n').unwrap_or(&text).to_owned()))
    }

    /// A new key of 256 random bits, in hexadecimal.
    pub fn generate() -> io::Result<Self> {
        let mut bytes = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *bytes).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self(blake3::Hash::from_bytes(*bytes).to_string()))
    }

    /// Writes a key file that only its owner can read. It never replaces a file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let line = Zeroizing::new([self.0.as_bytes(), b"\n"].concat());
        write_whole(path, &line, WriteMode::Private)
    }

    /// Whether the key is plainly too short or too repetitive. The estimate of its entropy is
    /// generous, so a key that passes may still be a poor one.
    pub fn is_weak(&self) -> bool {
        let characters = Zeroizing::new(Vec::from_iter(self.0.chars()));
        let distinct = HashSet::<&char>::from_iter(&*characters).len();
        let distinct_pairs = HashSet::<&[char]>::from_iter(characters.windows(2)).len();
        (distinct_pairs + 1) as f64 * (distinct.max(1) as f64).log2() < MIN_KEY_BITS
    }
}

impl From<&str> for Secret {
    fn from(key: &str) -> Self {
        Self(key.into())
    }
}

impl From<String> for Secret {
    fn from(key: String) -> Self {
        Self(key)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}
