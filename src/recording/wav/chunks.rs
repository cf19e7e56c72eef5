//! Follows the chunks from the first sample to the end of the file.
//!
//! A file may have many `data` chunks: KiwiSDR's has one for every 512 samples, with a time stamp
//! between them. And a writer that crashes, or cannot seek, leaves a length that is too short. So
//! whatever follows a chunk is either another chunk or, if it does not look like one, more samples.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use crate::recording::data_stream::le_uint;

/// Every binary field that is used lies within this many bytes of its chunk's start.
pub(super) const CHUNK_PREFIX_BYTES: usize = 40;
/// The limit on a chunk that holds no samples, and on all that precede the samples.
pub(super) const MAX_CHUNK_BYTES: u64 = 16 << 20;
/// SatDump states this length until it closes the file. It is odd, so no real length equals it.
const DASHES: u64 = u32::from_le_bytes(*b"----") as u64;

/// Whether a length is what a writer states before it knows: zero, or about 2^31 or 2^32.
fn is_placeholder(bytes: u64) -> bool {
    matches!(bytes, 0 | DASHES | 0x7fff_0000..=0xffff_ffff)
}

/// What follows a chunk.
enum Next {
    /// A `data` chunk of this many bytes.
    Data(u64),
    Other(u64),
    /// Samples to the end of the file, which begin with these bytes.
    Samples([u8; 8]),
    End,
}

impl Next {
    fn read(file: &mut impl Read) -> io::Result<Self> {
        let mut tag = [0; 8];
        match file.read_exact(&mut tag) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(Self::End),
            result => result?,
        }
        let (name, bytes) = (&tag[..4], le_uint(&tag[4..]));
        // Samples often look like letters, but then the length after them is far over the limit.
        let is_name = name.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte));
        Ok(match name {
            b"data" => Self::Data(bytes),
            _ if is_name && bytes <= MAX_CHUNK_BYTES => Self::Other(bytes + bytes % 2),
            _ => Self::Samples(tag),
        })
    }
}

/// The length of a file's samples.
#[derive(Clone, Copy)]
pub(super) struct Length {
    pub bytes: u64,
    /// Whether the file states a shorter one.
    pub is_stale: bool,
}

/// Measures what [`DataChunks`] will read in the last `rest_bytes` of a file.
pub(super) fn measure(path: &Path, mut rest_bytes: u64, first_bytes: u64) -> io::Result<Length> {
    let mut file = BufReader::new(File::open(path)?);
    let file_bytes = file.get_ref().metadata()?.len();
    file.seek(SeekFrom::Start(file_bytes.saturating_sub(rest_bytes)))?;
    let (mut next, mut length) = (Next::Data(first_bytes), Length { bytes: 0, is_stale: false });
    loop {
        let stored_bytes = match next {
            Next::Data(bytes) | Next::Other(bytes) => bytes.min(rest_bytes),
            Next::Samples(start) => {
                length.bytes += start.len() as u64 + rest_bytes;
                return Ok(Length { is_stale: !is_placeholder(first_bytes), ..length });
            }
            Next::End => return Ok(length),
        };
        length.bytes += if matches!(next, Next::Data(_)) { stored_bytes } else { 0 };
        file.seek_relative(stored_bytes as i64)?;
        next = Next::read(&mut file)?;
        rest_bytes = (rest_bytes - stored_bytes).saturating_sub(8);
    }
}

/// The samples of all `data` chunks. If the last is cut short, reading ends in `UnexpectedEof`.
pub(super) struct DataChunks {
    /// Its limit is what is left of the current chunk.
    file: io::Take<Box<dyn Read + Send>>,
    /// Samples that were read in the place of a chunk's header.
    pending: Cursor<Vec<u8>>,
    is_length_known: bool,
}

impl DataChunks {
    /// `file` is at the start of a `data` chunk whose stated length is `first_bytes`.
    pub fn new(file: Box<dyn Read + Send>, first_bytes: u64) -> Self {
        let is_length_known = !is_placeholder(first_bytes);
        Self { file: file.take(first_bytes), pending: Cursor::default(), is_length_known }
    }
}

impl Read for DataChunks {
    fn read(&mut self, samples: &mut [u8]) -> io::Result<usize> {
        while self.file.limit() == 0 {
            let file = self.file.get_mut();
            match Next::read(file)? {
                Next::Data(bytes) => {
                    self.file.set_limit(bytes);
                    self.is_length_known = !is_placeholder(bytes);
                }
                Next::Other(bytes) => _ = io::copy(&mut file.take(bytes), &mut io::sink())?,
                Next::Samples(start) => {
                    self.file.set_limit(u64::MAX);
                    (self.pending, self.is_length_known) = (Cursor::new(start.into()), false);
                }
                Next::End => return Ok(0),
            }
        }
        match (&mut self.pending).chain(&mut self.file).read(samples)? {
            0 if self.is_length_known && !samples.is_empty() => {
                Err(ErrorKind::UnexpectedEof.into())
            }
            count => Ok(count),
        }
    }
}
