//! LDPC encoding, and decoding by the self-corrected min-sum algorithm of `labrador-ldpc`.

use labrador_ldpc::LDPCCode;

use super::symbols::soft_sign;

/// A block that fails uses every iteration, so this bounds the decoder's time. Near its threshold a
/// long block needs about 20.
const MAX_ITERATIONS: usize = 40;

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
    // The mean square of the soft bits is at least their mutual information. If it is under the
    // code's rate, no decoder could succeed.
    let information: f32 = llrs.iter().map(|&llr| soft_sign(llr).powi(2)).sum();
    if information.is_nan() || information < code.k() as f32 {
        return None;
    }
    // At a high SNR the hard decisions are a codeword already, and checking that is quicker.
    let to_byte = |llrs: &[f32]| llrs.iter().fold(0, |byte, &x| byte << 1 | u8::from(x < 0.0));
    let mut output = Vec::from_iter(llrs.chunks(8).map(to_byte));
    if encode(code, &output) != output {
        output.resize(code.output_len(), 0);
        let mut messages = vec![0.0; code.decode_ms_working_len()];
        let mut signs = vec![0; code.decode_ms_working_u8_len()];
        let (has_converged, _) =
            code.decode_ms(llrs, &mut output, &mut messages, &mut signs, MAX_ITERATIONS);
        if !has_converged {
            return None;
        }
    }
    output.truncate(code.k() / 8);
    Some(output)
}
