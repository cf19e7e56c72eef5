//! The header of a data burst.
//!
//! Its tag is a BLAKE3 keyed hash, like a frame's. That binds it to one rendezvous, and does not
//! depend on the session's keys. The ends can therefore take turns before they have agreed those,
//! and can tell each other that they have lost them.
//!
//! A *short* header is one codeword, and belongs to a burst of one carrier. A *long* one also names
//! carriers, and has room to acknowledge more blocks.

use std::fmt;

use super::CarrierSet;
use crate::dsp::psk::{BurstFormat, HEADER_BYTES};
use crate::hopping::Role;
use crate::link::frame::{Key, Session};
use crate::link::offer::PacketType;

const FIELD_BYTES: usize = 22;
const CARRIER_BYTES: usize = 8;
const TAG_BYTES: usize = 6;
const SHORT_BITMAP_BYTES: usize = HEADER_BYTES - FIELD_BYTES - TAG_BYTES;
/// The most blocks in a burst, which is as many as the longest header can acknowledge.
pub(super) const MAX_BURST_BLOCKS: usize =
    8 * (SHORT_BITMAP_BYTES + BurstFormat::MAX_EXTENSIONS * HEADER_BYTES - CARRIER_BYTES);
const UNKNOWN_SNR: i8 = i8::MIN;
/// The `backup` field: a channel's number plus 1 in its low bits, then a flag, then a [`Departure`].
const BACKUP_CHANNEL_MASK: u16 = 0x1FFF;
const BACKUP_BUSY_BIT: u16 = 0x2000;
const DEPARTURE_SHIFT: u32 = 14;

/// What a data burst says about itself, and about the bursts that its end has received.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// How the blocks are sent, and how many each carrier has.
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
    /// The blocks of that burst that did not arrive.
    pub lost: BlockSet,
    /// The stream offset up to which the partner may send, in units of 256 bytes, modulo 2¹⁶.
    pub window: u16,
    /// The silence that this end needs after the exchange, in sixteenths of a slot.
    pub pause: u16,
    /// The Es/N0 of the last burst received, as if it had been one BPSK carrier, in half decibels.
    pub snr_half_db: Option<i8>,
    pub backup: Option<BackupOffer>,
    /// Why this end has just moved here from another channel, if it had a reason of its own.
    pub departure: Option<Departure>,
    /// Set if the header is long.
    pub carriers: Option<Carriers>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carriers {
    /// Those that this burst is on.
    pub used: CarrierSet,
    /// Those that this end has just found free, and will listen to.
    pub free: CarrierSet,
}

/// The channel to which the link will move, and what this end knows of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BackupOffer {
    /// Its number in the plan.
    pub channel: usize,
    pub is_busy: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    PrimaryUser = 1,
    PacketUser = 2,
}

/// A bitmap of a burst's blocks. Block 0 is the lowest bit of the first byte, and no byte at the end
/// is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BlockSet(Vec<u8>);

impl BlockSet {
    fn new(mut bytes: Vec<u8>) -> Self {
        while bytes.pop_if(|byte| *byte == 0).is_some() {}
        Self(bytes)
    }

    /// The blocks from 0 to `count - 1`.
    pub fn first(count: usize) -> Self {
        let byte = |index: usize| u8::MAX >> (8 * (index + 1)).saturating_sub(count);
        Self((0..count.div_ceil(8)).map(byte).collect())
    }

    pub fn contains(&self, block: usize) -> bool {
        self.0.get(block / 8).is_some_and(|byte| byte >> (block % 8) & 1 == 1)
    }

    pub fn remove(&mut self, block: usize) {
        if let Some(byte) = self.0.get_mut(block / 8) {
            *byte &= !(1 << (block % 8));
        }
        *self = Self::new(std::mem::take(&mut self.0));
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|byte| byte.count_ones() as usize).sum()
    }

    /// The extensions of the shortest header that holds this set, and is long if `is_long`.
    pub fn extensions(&self, is_long: bool) -> usize {
        match self.0.len() {
            0..=SHORT_BITMAP_BYTES => usize::from(is_long),
            bytes => (bytes + CARRIER_BYTES - SHORT_BITMAP_BYTES).div_ceil(HEADER_BYTES),
        }
    }
}

impl Header {
    pub fn snr_db(&self) -> Option<f64> {
        self.snr_half_db.map(|half_db| f64::from(half_db) / 2.0)
    }

    pub fn carrier_count(&self) -> usize {
        self.carriers.map_or(1, |carriers| carriers.used.len())
    }

    /// The blocks on all of the burst's carriers.
    pub fn block_count(&self) -> usize {
        self.carrier_count() * self.format.blocks
    }

    /// Reads a header without checking its tag. Returns `None` if its format is not known.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let format = BurstFormat::parse(bytes).filter(|it| it.header_bytes() == bytes.len())?;
        let half = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let word = |at: usize| u32::from(half(at)) << 16 | u32::from(half(at + 2));
        let (flag, backup) = (|bit: u8| bytes[2] >> bit & 1 == 1, half(20));
        let carriers = (format.extensions > 0)
            .then(|| Carriers { used: CarrierSet(word(22)), free: CarrierSet(word(26)) });
        let bitmap_start = FIELD_BYTES + carriers.map_or(0, |_| CARRIER_BYTES);
        let departures = [Departure::PrimaryUser, Departure::PacketUser];
        let header = Self {
            format,
            role: if flag(0) { Role::Receiver } else { Role::Sender },
            is_key_exchange: flag(1),
            is_cleartext: flag(2),
            is_done: flag(3),
            packet_type: PacketType::ALL.into_iter().find(|&it| it as u8 == bytes[2] >> 4 & 3),
            snr_half_db: Some(bytes[3].cast_signed()).filter(|&it| it != UNKNOWN_SNR),
            number: word(4),
            session_id: word(8),
            acked_number: word(12),
            window: half(16),
            pause: half(18),
            backup: (backup & BACKUP_CHANNEL_MASK).checked_sub(1).map(|channel| BackupOffer {
                channel: channel.into(),
                is_busy: backup & BACKUP_BUSY_BIT != 0,
            }),
            departure: departures.into_iter().find(|&it| it as u16 == backup >> DEPARTURE_SHIFT),
            carriers,
            lost: BlockSet::new(bytes[bitmap_start..bytes.len() - TAG_BYTES].to_vec()),
        };
        (header.carrier_count() > 0 && header.block_count() <= MAX_BURST_BLOCKS).then_some(header)
    }

    /// Reads a header, if its tag matches `key` and the rendezvous `session`.
    pub fn verify(bytes: &[u8], key: &Key, session: Session) -> Option<Self> {
        let (fields, tag) = bytes.split_last_chunk::<TAG_BYTES>()?;
        // One comparison of whole words takes the same time wherever they differ.
        let word =
            |[a, b, c, d, e, f]: [u8; TAG_BYTES]| u64::from_be_bytes([0, 0, a, b, c, d, e, f]);
        Self::parse(bytes).filter(|_| word(*tag) == word(key.tag(fields, session)))
    }

    /// The header's bytes, with the tag for `key` and the rendezvous `session`.
    pub fn sign(&self, key: &Key, session: Session) -> Vec<u8> {
        let packet_type = self.packet_type.map_or(0, |it| it as u8);
        let flags =
            [self.is_done, self.is_cleartext, self.is_key_exchange, self.role == Role::Receiver];
        let flags = flags.into_iter().fold(packet_type, |byte, flag| byte << 1 | u8::from(flag));
        let backup = self.backup.map_or(0, |BackupOffer { channel, is_busy }| {
            (channel as u16 + 1) | if is_busy { BACKUP_BUSY_BIT } else { 0 }
        });
        let departure = self.departure.map_or(0, |it| (it as u16) << DEPARTURE_SHIFT);
        let mut bytes = self.format.to_bytes().to_vec();
        bytes.extend([flags, self.snr_half_db.unwrap_or(UNKNOWN_SNR).cast_unsigned()]);
        let words = [self.number, self.session_id, self.acked_number];
        bytes.extend(words.into_iter().flat_map(u32::to_be_bytes));
        let halves = [self.window, self.pause, backup | departure];
        bytes.extend(halves.into_iter().flat_map(u16::to_be_bytes));
        let sets = self.carriers.into_iter().flat_map(|it| [it.used.0, it.free.0]);
        bytes.extend(sets.flat_map(u32::to_be_bytes));
        bytes.extend(&self.lost.0);
        bytes.resize(self.format.header_bytes() - TAG_BYTES, 0);
        bytes.extend(key.tag::<TAG_BYTES>(&bytes, session));
        bytes
    }
}

impl fmt::Display for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let BurstFormat { mcs, size, .. } = self.format;
        write!(f, "{} burst {}", self.role, self.number)?;
        match self.block_count() {
            0 => {}
            _ if self.is_key_exchange => write!(f, ", key exchange")?,
            blocks => write!(f, ", {blocks} × {} bytes in {mcs}", size.bytes())?,
        }
        if let carriers @ 2.. = self.carrier_count() {
            write!(f, " on {carriers} carriers")?;
        }
        match (self.acked_number, self.lost.len()) {
            (0, _) => {}
            (number, 0) => write!(f, ", acks burst {number}")?,
            (number, lost) => write!(f, ", acks all but {lost} of burst {number}")?,
        }
        f.write_str(if self.is_done { ", done" } else { "" })
    }
}
