//! Parses the `fmt ` chunk, which says how the samples are stored.

use super::chunks::CHUNK_PREFIX_BYTES;
use crate::recording::data_stream::le_uint;
use crate::recording::datatype::{Datatype, Scalar};
use crate::recording::error::{ReadErrorKind, invalid};

// The format tags WAVE_FORMAT_PCM, WAVE_FORMAT_IEEE_FLOAT and WAVE_FORMAT_EXTENSIBLE.
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;
/// How much is read to see where in its word a padded sample lies: 2.7 s at 48 kS/s, which is more
/// than the silence with which a sound card starts.
const PROBE_BYTES: u64 = 1 << 20;

pub(super) struct Format {
    pub rate_hz: u64,
    scalar: Scalar,
    /// Whether 24 bits are stored in a word of 32.
    is_padded: bool,
}

impl Format {
    /// The fields are the format tag at offset 0, the channel count at 2, the rate at 4, the bytes
    /// per second at 8, `nBlockAlign` (the bytes of I and Q together) at 12 and the bits at 14. In
    /// the extensible form, the actual format tag is at 24.
    pub fn parse(fields: &[u8; CHUNK_PREFIX_BYTES]) -> Result<Self, ReadErrorKind> {
        let word = |offset: usize| le_uint(&fields[offset..offset + 2]);
        let encoding = if word(0) == EXTENSIBLE { word(24) } else { word(0) };
        let (channels, block_bytes, bits) = (word(2), word(12), word(14));
        let (rate_hz, bytes_per_second) = (le_uint(&fields[4..8]), le_uint(&fields[8..12]));
        if channels != 2 {
            return invalid(format!(
                "I and Q need a WAV file with 2 channels, and it has {channels}"
            ));
        }
        // Some writers leave `nBlockAlign` at a fixed value. It counts unless it is too small for
        // the bits, or the bytes per second agree with the bits instead.
        let packed_bytes = 2 * bits.div_ceil(8);
        let is_packed = block_bytes < packed_bytes || bytes_per_second == rate_hz * packed_bytes;
        let sample_bytes = if is_packed { packed_bytes } else { block_bytes };
        // WAV left-justifies a sample in its word, so 12-bit samples can be read as 16-bit ones.
        let scalar = match (encoding, sample_bytes) {
            (PCM, 2) => Scalar::U8,
            (PCM, 4) => Scalar::I16,
            (PCM, 6) => Scalar::I24,
            (PCM, 8) => Scalar::I32,
            (FLOAT, 8) => Scalar::F32,
            (FLOAT, 16) => Scalar::F64,
            _ => {
                return invalid(format!(
                    "its WAV encoding is number {encoding}, with {bits} bits and {sample_bytes} \
                     bytes for I and Q; farch reads PCM of 8 to 32 bits, and floats"
                ));
            }
        };
        Ok(Self { rate_hz, scalar, is_padded: scalar == Scalar::I32 && bits == 24 })
    }

    /// How many bytes of samples [`Format::datatype`] needs.
    pub fn probe_bytes(&self) -> u64 {
        if self.is_padded { PROBE_BYTES } else { 0 }
    }

    /// WAV puts the padding in a word's low byte, but ALSA's `arecord` puts it in the high byte and
    /// writes the same header. `start`, the first samples, shows which it is.
    pub fn datatype(&self, start: &[u8]) -> Result<Datatype, ReadErrorKind> {
        let (words, _) = start.as_chunks();
        if words.iter().all(|&[low, _, _, _]| low == 0) {
            Ok(Datatype::little_endian(self.scalar))
        } else if words.iter().all(|&[.., high]| high == 0 || high == 0xff) {
            Ok(Datatype::little_endian(Scalar::I24Padded))
        } else {
            invalid("its WAV header says 24 bits padded to 32, but its samples use all 32")
        }
    }
}
