//! The frame format. docs/reference/protocol.md is the specification.
//!
//! A CRC-16 detects bit errors. The *tag* is a message authentication code (MAC): a BLAKE3 keyed
//! hash of the frame's fields and its [`Session`], truncated to 32 bits.

use std::fmt;

use crc::{CRC_16_CMS, Crc};
use zeroize::Zeroizing;

use super::{Callsign, Duration};

/// The frame format's version.
const VERSION: u8 = 1;
/// The bit rate, which for 2-GFSK is also the symbol rate.
pub const BIT_RATE_HZ: f64 = 50_000.0;
/// The peak frequency deviation, which gives a modulation index of 1.
pub const DEVIATION_HZ: f64 = 25_000.0;
/// The narrowest channel that holds the signal: Carson's rule, with the bit rate as the highest
/// modulating frequency.
pub const WIDTH_HZ: f64 = 2.0 * (DEVIATION_HZ + BIT_RATE_HZ);
/// The alternating bits that precede the sync word.
pub const PREAMBLE: [u8; 4] = [0x55; 4];
/// The sync word, which marks the start of the frame's bytes.
pub const SYNC: [u8; 4] = [0x93, 0x0B, 0x51, 0xDE];
/// Bytes after the sync word.
pub const FRAME_BYTES: usize = 15;
/// How long a frame lasts, with its preamble and sync word.
pub const FRAME_TIME: Duration =
    Duration::from_seconds((8 * (PREAMBLE.len() + SYNC.len() + FRAME_BYTES)) as f64 / BIT_RATE_HZ);

/// In any frame but a beacon, a slot field from this value up marks the link options. No slot is
/// that long. Its low six bits are the offer of data.
pub(super) const OPTIONS_MARK: u16 = 0xFC0;
/// The longest keep-alive interval that fits the 12-bit field. Clocks 100 ppm apart drift by 0.41
/// slots in that time, which still leaves each frame in its own slot.
pub(super) const MAX_KEEP_ALIVE_SLOTS: u16 = 0xFFF;

/// The bytes of [`Fields`], which precede the tag.
const FIELD_BYTES: usize = 9;
const CRC_OFFSET: usize = FRAME_BYTES - 2;
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_CMS);

/// The key for tags, derived from the secret that both ends share.
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; 32]>);

impl Key {
    pub fn new(secret: &[u8]) -> Self {
        Self(blake3::derive_key("farch 1 frame tag", secret).into())
    }

    /// The tag for `fields` in `session`: the first `N` of the keyed hash's 32 bytes.
    pub(super) fn tag<const N: usize>(&self, fields: &[u8], session: Session) -> [u8; N] {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        let hash = hasher.update(fields).update(&session.to_bytes()).finalize();
        std::array::from_fn(|index| hash.as_bytes()[index])
    }
}

/// The frame type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    /// The sender is searching for the receiver.
    Beacon = 1,
    /// The receiver answers a beacon.
    Reply = 2,
    /// The sender has received the reply.
    Confirm = 3,
    /// The sender's keep-alive, once it has received an ack.
    Hold = 4,
    /// The receiver acknowledges a confirm or a hold.
    Ack = 5,
    /// The receiver answers a beacon whose settings are not its own.
    Mismatch = 6,
    /// Either end gives its call sign.
    Identification = 7,
}

impl fmt::Display for FrameKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Beacon => "beacon",
            Self::Reply => "reply",
            Self::Confirm => "confirm",
            Self::Hold => "hold",
            Self::Ack => "ack",
            Self::Mismatch => "mismatch",
            Self::Identification => "identification",
        })
    }
}

/// A frame's contents, without the tag and the CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields {
    pub kind: FrameKind,
    /// Frame lengths from this frame's end to the end of the train or of the answer window.
    pub countdown: u8,
    /// Random in a beacon or a reply. In later frames it is the reply's nonce plus the number of
    /// slots since the beacon.
    pub nonce: u32,
    /// The transmitting end's slot length, in 12 bits. A value from `0xFC0` up marks the link
    /// options instead.
    pub slot_ms: u16,
    /// A 12-bit hash of the transmitting end's channels and scheme. In a frame with the link
    /// options, it is the keep-alive interval in slots instead.
    pub plan_digest: u16,
}

/// The associated data that a tag covers, which binds a frame to one handshake. It is never sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Session {
    /// The channel's centre, rounded to whole hertz; zero for a beacon.
    pub channel_hz: u64,
    /// The beacon's nonce; zero for a beacon.
    pub beacon_nonce: u32,
    /// The reply's nonce; zero for a beacon or a reply.
    pub reply_nonce: u32,
}

impl Session {
    /// That of a mismatch. It has no channel, since the two ends' centres may differ.
    pub(super) fn of_beacon(beacon_nonce: u32) -> Self {
        Self { beacon_nonce, ..Self::default() }
    }

    pub(super) fn to_bytes(self) -> [u8; 16] {
        let nonces = u64::from(self.beacon_nonce) << 32 | u64::from(self.reply_nonce);
        (u128::from(self.channel_hz) << 64 | u128::from(nonces)).to_be_bytes()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// The length or the CRC is wrong.
    #[error("the frame is damaged")]
    Damaged,
    /// The CRC is correct, but this release does not know the version or the kind.
    #[error("the frame is of an unknown format, version {0}")]
    UnknownFormat(u8),
}

/// A frame with a correct CRC. Check its tag with [`Frame::is_authentic`] before trusting it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub fields: Fields,
    tag: u32,
}

impl Fields {
    /// An identification, which has the call sign in place of the nonce and the settings.
    pub(super) fn identification(callsign: Callsign, countdown: u8) -> Self {
        let bits = callsign.to_bits();
        Self {
            kind: FrameKind::Identification,
            countdown,
            nonce: (bits >> 24) as u32,
            slot_ms: (bits >> 12) as u16 & 0xFFF,
            plan_digest: bits as u16 & 0xFFF,
        }
    }

    /// The call sign, if this is an identification.
    pub fn callsign(self) -> Option<Callsign> {
        let settings = u64::from(self.slot_ms) << 12 | u64::from(self.plan_digest);
        Callsign::from_bits(u64::from(self.nonce) << 24 | settings)
            .filter(|_| self.kind == FrameKind::Identification)
    }

    /// The slots until the next keep-alive, if the frame has the link options.
    pub(super) fn keep_alive_slots(self) -> Option<u16> {
        let has_options = self.kind != FrameKind::Beacon && self.slot_ms >= OPTIONS_MARK;
        has_options.then_some(self.plan_digest.max(1))
    }

    /// The offer of data in the link options; zero if there is none.
    pub(super) fn offer_bits(self) -> u8 {
        self.keep_alive_slots().map_or(0, |_| (self.slot_ms - OPTIONS_MARK) as u8)
    }

    fn to_bytes(self) -> [u8; FIELD_BYTES] {
        let [a, b, c, d] = self.nonce.to_be_bytes();
        let settings = u32::from(self.slot_ms & 0xFFF) << 12 | u32::from(self.plan_digest & 0xFFF);
        let [_, e, f, g] = settings.to_be_bytes();
        [VERSION << 4 | self.kind as u8, self.countdown, a, b, c, d, e, f, g]
    }

    fn tag(self, key: &Key, session: Session) -> u32 {
        u32::from_be_bytes(key.tag(&self.to_bytes(), session))
    }
}

impl Frame {
    pub fn sign(fields: Fields, key: &Key, session: Session) -> Self {
        Self { fields, tag: fields.tag(key, session) }
    }

    /// Whether the tag matches `key` and `session`. A beacon's session is the default one.
    pub fn is_authentic(&self, key: &Key, session: Session) -> bool {
        self.tag == self.fields.tag(key, session)
    }

    /// The bytes that follow the sync word.
    pub fn to_bytes(self) -> [u8; FRAME_BYTES] {
        let mut bytes = [0; FRAME_BYTES];
        bytes[..FIELD_BYTES].copy_from_slice(&self.fields.to_bytes());
        bytes[FIELD_BYTES..CRC_OFFSET].copy_from_slice(&self.tag.to_be_bytes());
        let crc = CRC.checksum(&bytes[..CRC_OFFSET]);
        bytes[CRC_OFFSET..].copy_from_slice(&crc.to_be_bytes());
        bytes
    }

    /// Reads the bytes that followed a sync word.
    pub fn parse(bytes: &[u8]) -> Result<Self, FrameError> {
        let bytes = <[u8; FRAME_BYTES]>::try_from(bytes).map_err(|_| FrameError::Damaged)?;
        let [header, countdown, a, b, c, d, e, f, g, tag @ .., crc_high, crc_low] = bytes;
        if CRC.checksum(&bytes[..CRC_OFFSET]) != u16::from_be_bytes([crc_high, crc_low]) {
            return Err(FrameError::Damaged);
        }
        let kinds = [
            FrameKind::Beacon,
            FrameKind::Reply,
            FrameKind::Confirm,
            FrameKind::Hold,
            FrameKind::Ack,
            FrameKind::Mismatch,
            FrameKind::Identification,
        ];
        let kind = kinds.into_iter().find(|&kind| header == VERSION << 4 | kind as u8);
        let fields = Fields {
            kind: kind.ok_or(FrameError::UnknownFormat(header >> 4))?,
            countdown,
            nonce: u32::from_be_bytes([a, b, c, d]),
            slot_ms: u16::from_be_bytes([e, f]) >> 4,
            plan_digest: u16::from_be_bytes([f, g]) & 0xFFF,
        };
        Ok(Self { fields, tag: u32::from_be_bytes(tag) })
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Fields { kind, countdown, nonce, slot_ms, plan_digest } = self.fields;
        if let Some(callsign) = self.fields.callsign() {
            return write!(f, "{kind}, call sign {callsign}");
        }
        write!(f, "{kind}, countdown {countdown}, nonce {nonce:08x}, ")?;
        match self.fields.keep_alive_slots() {
            Some(slots) => write!(f, "next in {slots} slots"),
            None => write!(f, "slot {slot_ms} ms, plan {plan_digest:03x}"),
        }
    }
}

/// Checks the tags of frames between two other ends. It takes each session's nonces from the
/// beacon and the reply.
pub struct PassiveVerifier {
    key: Key,
    session: Session,
}

impl PassiveVerifier {
    pub fn new(key: Key) -> Self {
        Self { key, session: Session::default() }
    }

    /// Whether the frame's tag matches the key. A frame cannot be checked, and gives `false`, if
    /// the beacon or the reply that preceded it was missed.
    pub fn verify(&mut self, frame: &Frame, channel_hz: f64) -> bool {
        let current = Session { channel_hz: channel_hz.round() as u64, ..self.session };
        let nonce = frame.fields.nonce;
        let (tagged_session, next_session) = match frame.fields.kind {
            FrameKind::Beacon => (Session::default(), Session { beacon_nonce: nonce, ..current }),
            FrameKind::Reply => {
                (Session { reply_nonce: 0, ..current }, Session { reply_nonce: nonce, ..current })
            }
            FrameKind::Confirm | FrameKind::Hold | FrameKind::Ack => (current, current),
            FrameKind::Mismatch => (Session::of_beacon(current.beacon_nonce), self.session),
            FrameKind::Identification => (Session::default(), self.session),
        };
        let authentic = frame.is_authentic(&self.key, tagged_session);
        if authentic {
            self.session = next_session;
        }
        authentic
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BEACON: Fields = Fields {
        kind: FrameKind::Beacon,
        countdown: 2,
        nonce: 0x0123_4567,
        slot_ms: 300,
        plan_digest: 0xABC,
    };

    fn beacon() -> Frame {
        Frame::sign(BEACON, &Key::new(b"example"), Session::default())
    }

    #[test]
    fn a_frame_reads_back() {
        assert_eq!(Frame::parse(&beacon().to_bytes()), Ok(beacon()));
    }

    /// The example in docs/reference/protocol.md. Changing these bytes needs a new version.
    #[test]
    fn the_format_is_fixed() {
        let hex: String = beacon().to_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(hex, "11020123456712cabcf195277d1faa");
    }

    /// The second example in docs/reference/protocol.md.
    #[test]
    fn the_link_options_are_fixed_and_never_in_a_beacon() {
        let hold =
            Fields { kind: FrameKind::Hold, slot_ms: OPTIONS_MARK, plan_digest: 57, ..BEACON };
        assert_eq!(hold.to_bytes()[6..], [0xFC, 0x00, 0x39]);
        assert_eq!(hold.keep_alive_slots(), Some(57));
        assert_eq!(Fields { slot_ms: 4000, ..hold }.keep_alive_slots(), None);
        assert_eq!(Fields { kind: FrameKind::Beacon, ..hold }.keep_alive_slots(), None);
    }

    /// The third example in docs/reference/protocol.md.
    #[test]
    fn an_identification_is_fixed_and_needs_no_key_to_read() {
        let fields = Fields::identification("N0CALL/P".parse().unwrap(), 0);
        assert_eq!(fields.to_bytes(), [0x17, 0, 0x00, 0x02, 0x86, 0xe2, 0x6b, 0xd1, 0x06]);
        let frame = Frame::sign(fields, &Key::new(b"example"), Session::default());
        let read = Frame::parse(&frame.to_bytes()).unwrap();
        assert_eq!(read.to_string(), "identification, call sign N0CALL/P");
        assert_eq!(BEACON.callsign(), None);
    }

    #[test]
    fn every_flipped_bit_and_wrong_length_is_damage() {
        for bit in 0..8 * FRAME_BYTES {
            let mut bytes = beacon().to_bytes();
            bytes[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(Frame::parse(&bytes), Err(FrameError::Damaged));
        }
        assert_eq!(Frame::parse(&beacon().to_bytes()[1..]), Err(FrameError::Damaged));
    }

    #[test]
    fn a_later_version_is_named() {
        let mut bytes = beacon().to_bytes();
        bytes[0] = 0x21;
        let crc = CRC.checksum(&bytes[..CRC_OFFSET]);
        bytes[CRC_OFFSET..].copy_from_slice(&crc.to_be_bytes());
        assert_eq!(Frame::parse(&bytes), Err(FrameError::UnknownFormat(2)));
    }

    #[test]
    fn the_tag_covers_the_key_the_fields_and_the_session() {
        let (key, none) = (Key::new(b"example"), Session::default());
        assert!(beacon().is_authentic(&key, none));
        assert!(!beacon().is_authentic(&Key::new(b"Example"), none));
        assert!(
            !Frame { fields: Fields { countdown: 1, ..BEACON }, ..beacon() }
                .is_authentic(&key, none)
        );
        for session in [
            Session { channel_hz: 1, ..none },
            Session { beacon_nonce: 1, ..none },
            Session { reply_nonce: 1, ..none },
        ] {
            assert!(!beacon().is_authentic(&key, session));
        }
    }

    #[test]
    fn a_passive_verifier_follows_a_session_from_its_beacon() {
        let key = Key::new(b"example");
        let session =
            Session { channel_hz: 915_000_000, beacon_nonce: BEACON.nonce, reply_nonce: 0 };
        let reply =
            Frame::sign(Fields { kind: FrameKind::Reply, nonce: 7, ..BEACON }, &key, session);
        let confirm = Frame::sign(
            Fields { kind: FrameKind::Confirm, nonce: 8, ..BEACON },
            &key,
            Session { reply_nonce: 7, ..session },
        );
        let mut verifier = PassiveVerifier::new(key);
        let results =
            [confirm, beacon(), reply, confirm].map(|frame| verifier.verify(&frame, 915e6));
        assert_eq!(results, [false, true, true, true]);
    }
}
