//! LDPC encoding by `labrador-ldpc`, and decoding.

use std::sync::OnceLock;

use labrador_ldpc::LDPCCode;

use super::ldpc::LdpcDecoder;
use super::symbols::soft_sign;

/// The crate numbers its codes from 0, and this is the last.
const CODES: usize = LDPCCode::TM8192 as usize + 1;

/// The codeword for `data`, which is padded with zeros or cut to the code's size.
pub(super) fn encode(code: LDPCCode, data: &[u8]) -> Vec<u8> {
    // The encoder is fastest on whole words.
    let mut words = vec![0u64; code.n() / 64];
    let length = data.len().min(code.k() / 8);
    bytemuck::cast_slice_mut(&mut words)[..length].copy_from_slice(&data[..length]);
    code.encode(&mut words).to_vec()
}

/// Decodes one codeword from its log-likelihood ratios. Returns `None` if it fails.
pub(super) fn decode(code: LDPCCode, llrs: &[f32]) -> Option<Vec<u8>> {
    static DECODERS: [OnceLock<LdpcDecoder>; CODES] = [const { OnceLock::new() }; CODES];
    // The mean square of the soft bits is at least their mutual information. If it is under the
    // code's rate, no decoder could succeed.
    let mut sums = [0.0; 8];
    for llrs in llrs.as_chunks::<8>().0 {
        sums.iter_mut().zip(llrs).for_each(|(sum, &llr)| *sum += soft_sign(llr).powi(2));
    }
    let information: f32 = sums.iter().sum();
    if information.is_nan() || information < code.k() as f32 {
        return None;
    }
    DECODERS[code as usize].get_or_init(|| LdpcDecoder::new(code)).decode(llrs)
}
