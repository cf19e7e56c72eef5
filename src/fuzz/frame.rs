//! The link's frames.

use super::accepted;
use crate::link::frame::{FRAME_BYTES, Frame, Key, PassiveVerifier};
use crc::{CRC_16_CMS, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_CMS);

pub fn run(bytes: &[u8]) {
    accepted(Frame::parse(bytes));
    let mut verifier = PassiveVerifier::new(Key::new(b"fuzz"));
    for bytes in bytes.chunks(FRAME_BYTES) {
        // Parse the bytes as they are, and again with a valid CRC to reach the code after that
        // check.
        let body = &bytes[..bytes.len().saturating_sub(2)];
        for bytes in [bytes, &[body, &CRC.checksum(body).to_be_bytes()].concat()] {
            let Some(frame) = accepted(Frame::parse(bytes)) else { continue };
            assert_eq!(frame.to_bytes(), bytes);
            assert!(!frame.to_string().contains(char::is_control));
            verifier.verify(&frame, 915e6);
        }
    }
}
