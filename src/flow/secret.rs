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
/// 256 bits in hexadecimal.
const KEY_DIGITS: usize = 64;
/// One recorded frame lets keys be tried offline, so a key needs the usual minimum for that.
const MIN_KEY_BITS: f64 = 80.0;

/// The key that both ends of a link share. `Debug` does not show it, and it is wiped when dropped.
#[derive(Clone)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    /// Reads a key file. The key is the file's whole text, less one final line break.
    pub fn read(path: &Path) -> Result<Self, TextError> {
        let text = Zeroizing::new(text::read(path, MAX_KEY_FILE_BYTES)?);
        Ok(text.strip_suffix('\n').unwrap_or(&text).into())
    }

    /// The key's text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Eight digits that two people can compare by telephone. They reveal no more of the key than one
    /// frame does.
    pub fn fingerprint(&self) -> String {
        let hash = blake3::derive_key("farch 1 key fingerprint", self.0.as_bytes());
        let digits = u64::from_be_bytes(std::array::from_fn(|index| hash[index])) % 100_000_000;
        format!("{:04} {:04}", digits / 10_000, digits % 10_000)
    }

    /// A new key of 256 random bits, in hexadecimal.
    pub fn generate() -> io::Result<Self> {
        let mut bytes = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *bytes).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(blake3::Hash::from_bytes(*bytes).to_string().into())
    }

    /// Writes a key file that only its owner can read. It never replaces a file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let line = Zeroizing::new([self.0.as_bytes(), b"\n"].concat());
        write_whole(path, &line, WriteMode::Private)
    }

    /// Whether the key has the form that [`Secret::generate`] gives, and is not plainly repetitive.
    pub fn is_random(&self) -> bool {
        let characters = Zeroizing::new(Vec::from_iter(self.0.chars()));
        let distinct = HashSet::<&char>::from_iter(&*characters).len();
        let distinct_pairs = HashSet::<&[char]>::from_iter(characters.windows(2)).len();
        let bits = (distinct_pairs + 1) as f64 * (distinct.max(1) as f64).log2();
        is_hexadecimal_key(&self.0) && bits >= MIN_KEY_BITS
    }
}

fn is_hexadecimal_key(text: &str) -> bool {
    text.len() == KEY_DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// A generated key stays the same key if it is pasted with blanks around it, or typed in capitals.
/// Any other text is taken exactly.
impl From<&str> for Secret {
    fn from(key: &str) -> Self {
        let is_generated = is_hexadecimal_key(key.trim());
        Self(Zeroizing::new(if is_generated {
            key.trim().to_ascii_lowercase()
        } else {
            key.into()
        }))
    }
}

impl From<String> for Secret {
    fn from(key: String) -> Self {
        Zeroizing::new(key).as_str().into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}
