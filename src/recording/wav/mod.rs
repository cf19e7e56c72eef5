//! Reads a two-channel WAV file, in RIFF or RF64, with I on the left and Q on the right. The
//! samples are read without seeking, so the file can come through a pipe.

mod auxi;
mod chunks;
mod format;

use std::io::{self, Cursor, Read};
use std::path::Path;

use self::chunks::{CHUNK_PREFIX_BYTES, DataChunks, MAX_CHUNK_BYTES};
use self::format::Format;
use super::data_stream::{DataStream, le_uint};
use super::error::{ReadErrorKind, ReadWarning, invalid};
use super::header::Header;

/// How much of an `auxi` chunk is searched as XML. SDR Console's is about 2 KiB.
const MAX_XML_BYTES: u64 = 64 << 10;

pub(super) fn has_signature(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && matches!(start.get(8..12), Some(b"WAVE"))
}

/// Reads the header, and gives the samples of every `data` chunk as one stream. If `data` has a
/// length, it is the file at `path`.
pub(super) fn open(
    path: &Path,
    mut data: DataStream,
) -> Result<(Header, DataStream), ReadErrorKind> {
    let (mut header, format, first_bytes) =
        read_header(&mut data).map_err(|kind| kind.in_header("WAV"))?;
    let length = data.bytes.map(|rest| chunks::measure(path, rest, first_bytes)).transpose()?;
    if length.is_some_and(|length| length.is_stale) {
        header.warnings.push(ReadWarning::StaleLength);
    }
    let mut samples = DataChunks::new(data.reader, first_bytes);
    let mut start = Vec::new();
    // A fault that ends this early comes again when the samples are read.
    let _ = samples.by_ref().take(format.probe_bytes()).read_to_end(&mut start);
    header.datatype = Some(format.datatype(&start)?);
    header.rate_hz = Some(format.rate_hz as f64);
    let reader = Box::new(Cursor::new(start).chain(samples));
    Ok((header, DataStream { reader, bytes: length.map(|length| length.bytes) }))
}

/// Reads up to the first sample. The number is the stated length of the first `data` chunk.
fn read_header(data: &mut DataStream) -> Result<(Header, Format, u64), ReadErrorKind> {
    if data.read_array::<12>()?.starts_with(b"RIFX") {
        return invalid("it is a big-endian WAV file; convert it to an ordinary one");
    }
    let (mut header, mut format, mut rf64_bytes, mut position) = (Header::default(), None, None, 0);
    loop {
        let tag = data.read_array::<8>()?;
        let size = le_uint(&tag[4..]);
        if tag.starts_with(b"data") {
            let Some(format) = format else {
                return invalid("its WAV header has no format chunk before the samples");
            };
            return Ok((header, format, rf64_bytes.unwrap_or(size)));
        }
        let padded_bytes = size + size % 2;
        position += tag.len() as u64 + padded_bytes;
        if position > MAX_CHUNK_BYTES {
            return invalid("its WAV header is damaged, or longer than the limit of 16 MiB");
        }
        let (mut fields, field_bytes) =
            ([0; CHUNK_PREFIX_BYTES], size.min(CHUNK_PREFIX_BYTES as u64));
        data.reader.read_exact(&mut fields[..field_bytes as usize])?;
        let mut rest = data.reader.by_ref().take(padded_bytes - field_bytes);
        match &tag[..4] {
            b"fmt " => format = Some(Format::parse(&fields)?),
            b"ds64" => rf64_bytes = Some(le_uint(&fields[8..16])),
            b"auxi" => {
                let mut body = fields.to_vec();
                rest.by_ref().take(MAX_XML_BYTES).read_to_end(&mut body)?;
                let center_hz;
                (center_hz, header.date) = auxi::parse(body);
                header.centers_hz = Vec::from_iter(center_hz);
            }
            _ => {}
        }
        io::copy(&mut rest, &mut io::sink())?;
        data.bytes = data.bytes.map(|bytes| bytes.saturating_sub(padded_bytes));
    }
}
