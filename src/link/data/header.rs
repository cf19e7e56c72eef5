//! The header of a data burst.
//!
//! Its tag is a BLAKE3 keyed hash, like a frame's. That binds it to one rendezvous, and does not
//! depend on the session's keys. The ends can therefore take turns before they have agreed those,
//! and can tell each other that they have lost them.

use std::fmt;

use crate::dsp::psk::{BurstFormat, HEADER_BYTES};
use crate::hopping::Role;
use crate::link::frame::{Key, Session};
use crate::link::offer::PacketType;

const FIELD_BYTES: usize = 24;
const TAG_BYTES: usize = HEADER_BYTES - FIELD_BYTES;

/// What a data burst says about itself, and about the bursts that its end has received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// How the blocks are sent, and how many there are.
    pub format: BurstFormat,
    /// The end that sent it.
    pub role: Role,
    /// Whether the one block is a message of the key exchange.
    pub is_key_exchange: bool,
    /// Whether the blocks are authenticated but not encrypted.
    pub is_cleartext: bool,
    /// Whether this end has written out all of its partner's stream, and all of its own has been
    /// acknowledged.
    pub is_done: bool,
    /// What this end's datagrams are, if it says.
    pub packet_type: Option<PacketType>,
    /// Counts this end's bursts, from 1.
    pub number: u32,
    /// Identifies the session's keys; 0 if this end has none.
    pub session_id: u32,
    /// The number of the last burst with blocks that this end received.
    pub acked_number: u32,
    /// Bit `i` is set if block `i` of that burst arrived.
    pub acked_blocks: u32,
    /// The stream offset up to which the partner may send, in units of 256 bytes, modulo 2¹⁶.
    pub window: u16,
    /// The silence that this end needs after the exchange, in sixteenths of a slot.
    pub pause: u16,
    /// The Es/N0 of the last burst received, in half decibels.
    pub snr_half_db: i8,
}

impl Header {
    /// Reads a header without checking its tag. Returns `None` if its format is not known.
    pub fn parse(bytes: &[u8; HEADER_BYTES]) -> Option<Self> {
        let word = |at: usize| u32::from_be_bytes(std::array::from_fn(|index| bytes[at + index]));
        let flag = |bit: u8| bytes[2] >> bit & 1 == 1;
        Some(Self {
            format: BurstFormat::parse(bytes)?,
            role: if flag(0) { Role::Receiver } else { Role::Sender },
            is_key_exchange: flag(1),
            is_cleartext: flag(2),
            is_done: flag(3),
            packet_type: PacketType::ALL.into_iter().find(|&it| it as u8 == bytes[2] >> 4 & 3),
            snr_half_db: bytes[3].cast_signed(),
            number: word(4),
            session_id: word(8),
            acked_number: word(12),
            acked_blocks: word(16),
            window: (word(20) >> 16) as u16,
            pause: word(20) as u16,
        })
    }

    /// Reads a header, if its tag matches `key` and the rendezvous `session`.
    pub fn verify(bytes: &[u8; HEADER_BYTES], key: &Key, session: Session) -> Option<Self> {
        let (fields, tag) = bytes.split_last_chunk::<TAG_BYTES>()?;
        // One comparison of whole words takes the same time wherever they differ.
        let is_authentic = u64::from_be_bytes(*tag) == u64::from_be_bytes(key.tag(fields, session));
        Self::parse(bytes).filter(|_| is_authentic)
    }

    /// The header's bytes, with the tag for `key` and the rendezvous `session`.
    pub fn sign(&self, key: &Key, session: Session) -> [u8; HEADER_BYTES] {
        let packet_type = self.packet_type.map_or(0, |it| it as u8);
        let flags =
            [self.is_done, self.is_cleartext, self.is_key_exchange, self.role == Role::Receiver];
        let flags = flags.into_iter().fold(packet_type, |byte, flag| byte << 1 | u8::from(flag));
        let ([a, b], snr) = (self.format.to_bytes(), self.snr_half_db.cast_unsigned());
        let words = [
            u32::from_be_bytes([a, b, flags, snr]),
            self.number,
            self.session_id,
            self.acked_number,
            self.acked_blocks,
            u32::from(self.window) << 16 | u32::from(self.pause),
        ];
        let mut bytes = [0; HEADER_BYTES];
        let (fields, tag) = bytes.split_at_mut(FIELD_BYTES);
        fields.copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        tag.copy_from_slice(&key.tag::<TAG_BYTES>(fields, session));
        bytes
    }
}

impl fmt::Display for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let BurstFormat { mcs, size, blocks } = self.format;
        write!(f, "{} burst {}", self.role, self.number)?;
        match blocks {
            0 => {}
            _ if self.is_key_exchange => write!(f, ", key exchange")?,
            _ => write!(f, ", {blocks} × {} bytes in {mcs}", size.bytes())?,
        }
        if self.acked_number > 0 {
            write!(f, ", acks {} of burst {}", self.acked_blocks.count_ones(), self.acked_number)?;
        }
        f.write_str(if self.is_done { ", done" } else { "" })
    }
}
