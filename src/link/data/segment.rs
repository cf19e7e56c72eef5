//! The contents of a block: a piece of the byte stream, and where in the stream it belongs.

use crate::dsp::psk::BlockSize;

/// The authentication tag at the end of each block.
pub(super) const TAG_BYTES: usize = 16;
/// Four bytes of offset and two of length.
const PREFIX_BYTES: usize = 6;
/// The bit of the length field that marks the stream's last segment.
const LAST_BIT: u16 = 0x8000;

/// The default is empty, and pads a burst whose data does not fill each carrier's last block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// The position of its first byte in the stream, modulo 2³².
    pub offset: u32,
    pub bytes: Vec<u8>,
    /// Whether the stream ends after it.
    pub is_last: bool,
}

impl Segment {
    /// The most bytes of the stream that one block carries.
    pub fn capacity(size: BlockSize) -> usize {
        size.bytes() - PREFIX_BYTES - TAG_BYTES
    }

    /// Reads a block that was sent as cleartext, or has been decrypted. Returns `None` if it is too
    /// short for the length that it gives.
    pub fn parse(block: &[u8]) -> Option<Self> {
        let (&[a, b, c, d, e, f], rest) = block.split_first_chunk::<PREFIX_BYTES>()?;
        let length = u16::from_be_bytes([e, f]);
        Some(Self {
            offset: u32::from_be_bytes([a, b, c, d]),
            bytes: rest.get(..usize::from(length & !LAST_BIT))?.to_vec(),
            is_last: length & LAST_BIT != 0,
        })
    }

    /// The segment, padded with zeros to fill a block up to its tag.
    pub(super) fn to_plaintext(&self, size: BlockSize) -> Vec<u8> {
        let length = self.bytes.len() as u16 | if self.is_last { LAST_BIT } else { 0 };
        let mut block =
            [&self.offset.to_be_bytes()[..], &length.to_be_bytes(), &self.bytes].concat();
        block.resize(size.bytes() - TAG_BYTES, 0);
        block
    }
}
