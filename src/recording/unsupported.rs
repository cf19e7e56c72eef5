//! Recognises files that farch cannot read, so that none of them is taken for raw samples.

use std::path::Path;

use super::sigmf::has_extension;

/// The signatures of gzip (without and with a stored name), xz, Zstandard and zip. Each has at
/// least four bytes, so that samples are unlikely to begin with one by chance.
const COMPRESSED_SIGNATURES: [&[u8]; 5] =
    [b"\x1f\x8b\x08\x00", b"\x1f\x8b\x08\x08", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"PK\x03\x04"];
/// A BLUE file's version, and then the byte order of its header.
const BLUE_SIGNATURES: [&[u8]; 2] = [b"BLUEEEEI", b"BLUEIEEE"];
/// GNU Radio's header is a serialised dictionary of 149 bytes. This is one of its keys: the tags of
/// a pair and of a symbol, the symbol's length, and its text.
const GNU_RADIO_KEY: &[u8] = b"\x07\x02\x00\x07rx_rate";

/// Why the file that begins with `start` cannot be read, if it is of such a kind.
pub(super) fn refusal(path: &Path, start: &[u8]) -> Option<&'static str> {
    let begins = |signatures: &[&[u8]]| signatures.iter().any(|it| start.starts_with(it));
    let holds = |part: &[u8]| start.windows(part.len()).any(|window| window == part);
    Some(if begins(&COMPRESSED_SIGNATURES) {
        "it is compressed; unpack it first"
    } else if start.ends_with(b"ustar") {
        "it is an archive, which can be read only from a file ending in .sigmf"
    } else if start.starts_with(b"version https://git-lfs") {
        "it is a Git LFS pointer; `git lfs pull` fetches the samples"
    } else if has_extension(path, "uff") || (holds(b"<?xml") && holds(b"<SDR>")) {
        // Qt-DAB writes the header last, so after a crash only the name tells.
        "it is in Qt-DAB's XML format (.uff), which farch does not read; convert it to SigMF or WAV"
    } else if begins(&BLUE_SIGNATURES) {
        "it is a MIDAS BLUE file, which farch does not read; convert it to SigMF"
    } else if holds(GNU_RADIO_KEY) {
        "it has the headers of GNU Radio's File Meta Sink, which farch does not read; copy the \
         samples from a File Meta Source to a File Sink, and name that file"
    } else if has_extension(path, "sigmf-collection") || holds(b"\"collection\"") {
        "it is a SigMF collection, which only lists recordings; name one of their .sigmf-meta files"
    } else {
        return None;
    })
}
