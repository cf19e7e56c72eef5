//! The header and the blocks of a data burst.

use crate::dsp::psk::BurstFormat;
use crate::link::data::{Header, Segment};
use crate::link::frame::{Key, Session};

pub fn run(bytes: &[u8]) {
    let length = BurstFormat::parse(bytes).unwrap_or_default().header_bytes();
    let (header, block) = bytes.split_at(length.min(bytes.len()));
    let (key, session) = (Key::new(b"fuzz"), Session::default());
    Header::verify(header, &key, session);
    if let Some(header) = Header::parse(header) {
        assert!(!header.to_string().contains(char::is_control));
        assert_eq!(Header::verify(&header.sign(&key, session), &key, session), Some(header));
    }
    assert!(Segment::parse(block).is_none_or(|segment| segment.bytes.len() + 6 <= block.len()));
}
