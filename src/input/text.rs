//! Reads text files: UTF-8, or UTF-16 with a byte-order mark, with any line endings.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

/// Why the file `name` could not be read as text.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum TextError {
    #[error("cannot read {name}: {cause}")]
    Io { name: String, cause: io::Error },
    #[error("{name} is larger than the limit of {}", show_bytes(*max_bytes))]
    TooLarge { name: String, max_bytes: u64 },
    #[error(
        "{name} is not text, or is UTF-16 with no byte-order mark: it holds the byte {byte:#04x}; \
         save it as UTF-8"
    )]
    NotText { name: String, byte: u8 },
    #[error("{name}:{line}: a character here is not UTF-8 or UTF-16; save the file as UTF-8")]
    Encoding { name: String, line: usize },
}

fn show_bytes(bytes: u64) -> String {
    match bytes >> 20 {
        0 => format!("{bytes} bytes"),
        mebibytes => format!("{mebibytes} MiB"),
    }
}

/// Reads a text file of at most `max_bytes`. A legacy code page is refused, since it cannot be
/// identified.
pub fn read(path: &Path, max_bytes: u64) -> Result<String, TextError> {
    let name = path.display().to_string();
    let (text, has_errors) = decode(&name, &read_bytes(path, max_bytes)?)?;
    if has_errors {
        let valid = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        return Err(TextError::Encoding { name, line: valid.matches('\n').count() + 1 });
    }
    Ok(text)
}

/// Reads a file of at most `max_bytes`. It may hold a key, so its bytes are wiped when dropped.
pub fn read_bytes(path: &Path, max_bytes: u64) -> Result<Zeroizing<Vec<u8>>, TextError> {
    let name = path.display().to_string();
    // With this capacity a key needs no reallocation, which would leave a copy that is not wiped.
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    match File::open(path).and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes)) {
        Err(cause) => Err(TextError::Io { name, cause }),
        Ok(count) if count as u64 > max_bytes => Err(TextError::TooLarge { name, max_bytes }),
        Ok(_) => Ok(bytes),
    }
}

/// Decodes the file `name`, and makes every line ending `\n`. Malformed bytes become U+FFFD, and
/// the flag says whether there were any.
pub fn decode(name: &str, bytes: &[u8]) -> Result<(String, bool), TextError> {
    let (text, _, has_errors) = encoding_rs::UTF_8.decode(bytes);
    // Neither a zero nor the Ctrl-Z that ends a DOS file may become part of a key unnoticed.
    if let Some(byte) = text.bytes().find(|byte| b"\0\x1a".contains(byte)) {
        return Err(TextError::NotText { name: name.into(), byte });
    }
    let text = Zeroizing::new(text.trim_start_matches('\u{feff}').replace("\r\r\n", "\n"));
    let text = Zeroizing::new(text.replace("\r\n", "\n"));
    Ok((text.replace('\r', "\n"), has_errors))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "a = \"20 µs\"\nb = 2\n";

    fn read_back(bytes: &[u8], max_bytes: u64) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path(), max_bytes).map_err(|error| error.to_string())
    }

    fn utf16(text: &str) -> [Vec<u8>; 2] {
        [u16::to_le_bytes, u16::to_be_bytes]
            .map(|order| text.encode_utf16().flat_map(order).collect())
    }

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = CLEAN.replace('\n', ending);
            assert_eq!(read_back(text.as_bytes(), 100).unwrap(), CLEAN);
            for mark in ["\u{feff}", "\u{feff}\u{feff}"] {
                let text = format!("{mark}{text}");
                for bytes in utf16(&text).into_iter().chain([text.into_bytes()]) {
                    assert_eq!(read_back(&bytes, 100).unwrap(), CLEAN);
                }
            }
        }
    }

    #[test]
    fn other_bytes_are_refused_with_the_cause() {
        let [little, big] = utf16(CLEAN);
        for (bytes, cause) in [
            (&b"a = 1\r\nb = \"20 \xb5s\""[..], ":2: a character here is not UTF-8"),
            (b"\x7fELF\0\0\x01", "is not text"),
            (b"a key\r\n\x1a", "the byte 0x1a"),
            (&little, "UTF-16 with no byte-order mark"),
            (&big, "UTF-16 with no byte-order mark"),
        ] {
            let message = read_back(bytes, 100).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn a_file_past_the_limit_is_refused() {
        assert_eq!(read_back(b"12345", 5).unwrap(), "12345");
        assert!(read_back(b"12345", 4).unwrap_err().ends_with("limit of 4 bytes"));
    }

    #[cfg(unix)]
    #[test]
    fn endless_bytes_are_refused_at_the_limit() {
        for device in ["/dev/zero", "/dev/urandom"] {
            let message = read(Path::new(device), 1 << 20).unwrap_err().to_string();
            assert!(message.ends_with("limit of 1 MiB"), "{message}");
        }
    }
}
