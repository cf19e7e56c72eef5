//! KISS framing.

use super::accepted;
use crate::Datagrams;
use crate::serve::kiss::{Decoder, Request, encode};

pub fn run(bytes: &[u8]) {
    let mut decoder = Decoder::default();
    let requests = Vec::from_iter(bytes.iter().filter_map(|&byte| accepted(decoder.push(byte)?)));
    // Whatever came before, a decoder reads a good frame after one more delimiter.
    decoder.push(0xC0);
    for request in requests {
        let (Request::Data(payload) | Request::AckedData { payload, .. }) = request else {
            continue;
        };
        assert!((1..=Datagrams::MAX_BYTES).contains(&payload.len()));
        let frames = encode(&payload).into_iter().filter_map(|byte| decoder.push(byte));
        assert_eq!(Vec::from_iter(frames), [Ok(Request::Data(payload))]);
    }
}
