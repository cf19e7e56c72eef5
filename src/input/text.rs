//! Reads text files in UTF-8 or UTF-16, with any line endings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TextError(String);

/// A longer file is read on only if this much of it is text.
const PROBE_BYTES: u64 = 64 << 10;

/// Reads a text file of at most `max_bytes`, and [decodes](decode) it.
pub fn read(path: &Path, max_bytes: u64) -> Result<String, TextError> {
    let name = path.display().to_string();
    let unreadable = |error| TextError(format!("cannot read {name}: {error}"));
    let check_length = |bytes: u64| {
        let limit = match max_bytes >> 20 {
            _ if bytes <= max_bytes => return Ok(()),
            0 => format!("{max_bytes} bytes"),
            mebibytes => format!("{mebibytes} MiB"),
        };
        Err(TextError(format!("{name} is larger than the limit of {limit}")))
    };
    let file = File::open(path).map_err(unreadable)?;
    // A pipe or a device has the length 0.
    let stated_bytes = file.metadata().map_err(unreadable)?.len();
    check_length(stated_bytes)?;
    // The file may hold a key. With this capacity a key needs no reallocation, which would leave a
    // copy in memory that is never zeroed.
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    let mut file = file.take(max_bytes.saturating_add(1));
    file.by_ref().take(PROBE_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 == PROBE_BYTES {
        check_start(&name, &bytes)?;
        bytes.reserve_exact(stated_bytes.saturating_sub(PROBE_BYTES) as usize);
        file.read_to_end(&mut bytes).map_err(unreadable)?;
    }
    check_length(bytes.len() as u64)?;
    decode(&name, &bytes)
}

/// Refuses a file whose `start` is not text. That may end within a character.
fn check_start(name: &str, start: &[u8]) -> Result<(), TextError> {
    // A byte becomes at most three.
    let mut text = Zeroizing::new(String::with_capacity(4 * start.len()));
    let (.., has_errors) = encoding(start).new_decoder().decode_to_string(start, &mut text, false);
    if text.contains('\0') {
        return Err(not_text(name));
    }
    if has_errors { decode(name, start).map(drop) } else { Ok(()) }
}

fn not_text(name: &str) -> TextError {
    TextError(format!("{name} is not text in UTF-8 or UTF-16"))
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        // Without a byte-order mark, UTF-16 shows as a zero byte in the first ASCII character.
        (None, [1..0x80, 0, ..]) => UTF_16LE,
        (None, [0, 1..0x80, ..]) => UTF_16BE,
        (None, _) => UTF_8,
    }
}

/// Decodes the bytes of the file `name`: UTF-8 or UTF-16, with or without a byte-order mark.
/// Every line ending becomes `\n`. A legacy code page is refused, since it cannot be identified.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, TextError> {
    let encoding = encoding(bytes);
    let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err(not_text(name));
    }
    let text = Zeroizing::new(text.replace("\r\r\n", "\n"));
    let text = Zeroizing::new(text.replace("\r\n", "\n")).replace('\r', "\n");
    if has_errors {
        let valid_prefix = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let (line, encoding) = (valid_prefix.matches('\n').count() + 1, encoding.name());
        return Err(TextError(format!(
            "{name}:{line}: a character here is not {encoding}; save the file as UTF-8"
        )));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "a = \"20 µs\"\nb = 2\n";

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
            for mark in ["", "\u{feff}", "\u{feff}\u{feff}"] {
                let text = format!("{mark}{}", CLEAN.replace('\n', ending));
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [little, big, text.into_bytes()] {
                    assert_eq!(decode("f", &bytes).unwrap(), CLEAN);
                }
            }
        }
    }

    #[test]
    fn other_bytes_are_refused_with_the_cause() {
        let error_message = |bytes| decode("f", bytes).unwrap_err().to_string();
        assert_eq!(
            error_message(b"a = 1\r\nb = \"20 \xb5s\""),
            "f:2: a character here is not UTF-8; save the file as UTF-8"
        );
        assert_eq!(error_message(b"\x7fELF\0\0\x01"), "f is not text in UTF-8 or UTF-16");
    }

    #[test]
    fn a_file_past_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "12345").unwrap();
        assert_eq!(read(file.path(), 5).unwrap(), "12345");
        assert!(read(file.path(), 4).unwrap_err().to_string().ends_with("limit of 4 bytes"));
    }

    #[cfg(unix)]
    #[test]
    fn endless_bytes_that_are_not_text_are_refused_at_their_start() {
        for device in ["/dev/zero", "/dev/urandom"] {
            let message = read(Path::new(device), 1 << 30).unwrap_err().to_string();
            assert!(message.contains("UTF-"), "{message}");
        }
    }

    #[test]
    fn a_character_may_lie_across_the_end_of_what_is_checked_first() {
        let (file, text) = (tempfile::NamedTempFile::new().unwrap(), "a€".repeat(20_000));
        for padding in ["", "a", "aa", "aaa"] {
            std::fs::write(&file, [padding, &text].concat()).unwrap();
            assert_eq!(read(file.path(), 1 << 20).unwrap(), [padding, &text].concat());
        }
    }
}
