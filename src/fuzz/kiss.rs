//! KISS framing.

use super::accepted;
use crate::Datagrams;
use crate::serve::kiss::{Decoder, encode};

pub fn run(bytes: &[u8]) {
    let mut decoder = Decoder::default();
    let payloads = Vec::from_iter(bytes.iter().filter_map(|&byte| accepted(decoder.push(byte)?)));
    // Whatever came before, a decoder reads a good frame after one more delimiter.
    decoder.push(0xC0);
    for payload in payloads {
        assert!((1..=Datagrams::MAX_BYTES).contains(&payload.len()));
        let frames = encode(&payload).into_iter().filter_map(|byte| decoder.push(byte));
        assert_eq!(Vec::from_iter(frames), [Ok(payload)]);
    }
}
