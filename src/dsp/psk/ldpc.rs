//! A layered decoder for quasi-cyclic LDPC codes, in 16-bit fixed point.
//!
//! The parity-check matrix is a grid of circulants, which are rotated identity matrices. A row of
//! that grid is a *layer*. Its checks are updated side by side, one in each SIMD lane, and the next
//! layer already uses their results, which halves the iterations.
//!
//! A check is updated by the approximate min* rule. Its least reliable bit gets the box-plus sum of
//! the other bits, and those get the sum of all, which is nearly as good as belief propagation.

use fearless_simd::{Level, Simd, dispatch};
use fearless_simd_macros::simd;
use labrador_ldpc::LDPCCode;

/// A block that fails uses every iteration, so this bounds the decoder's time. Near its threshold a
/// long block needs about 12.
const MAX_ITERATIONS: usize = 25;
/// A log-likelihood ratio (LLR) of 1, in fixed point.
const UNIT: f32 = 16.0;
/// The limit on every input and message. No bit is in more than six checks, so no sum overflows.
const MAX_LLR: i16 = 1024;
/// ln(1 + exp(-x)) is taken as max(0, 5/8 - x/4).
const CORRECTION_AT_ZERO: i16 = 10;
/// The smallest circulant, and a divisor of all others.
const LANES: usize = 32;

type Lanes = [i16; LANES];

/// A circulant: check `i` of its layer has the bit `first_bit + (i + shift) % size`.
#[derive(Clone, Copy)]
struct Circulant {
    first_bit: usize,
    shift: usize,
}

pub(super) struct LdpcDecoder {
    level: Level,
    code: LDPCCode,
    layers: Vec<Vec<Circulant>>,
}

impl LdpcDecoder {
    pub fn new(code: LDPCCode) -> Self {
        let size = code.circulant_size();
        let mut layers = vec![Vec::new(); (code.n() + code.punctured_bits() - code.k()) / size];
        for (check, bit) in code.iter_paritychecks().filter(|(check, _)| check % size == 0) {
            layers[check / size].push(Circulant { first_bit: bit - bit % size, shift: bit % size });
        }
        Self { level: Level::new(), code, layers }
    }

    /// The data of the codeword with these LLRs, which are positive for a 0. Returns `None` if the
    /// decoder finds no codeword.
    pub fn decode(&self, llrs: &[f32]) -> Option<Vec<u8>> {
        let mut bits = vec![0; self.code.n() + self.code.punctured_bits()];
        let has_converged = dispatch!(self.level, simd => iterate(simd, self, llrs, &mut bits));
        let to_byte = |bits: &[i16; 8]| bits.iter().fold(0, |byte, &x| byte << 1 | u8::from(x < 0));
        has_converged.then(|| bits[..self.code.k()].as_chunks().0.iter().map(to_byte).collect())
    }
}

/// Leaves each bit's LLR in `bits`. Returns whether their signs are a codeword.
#[simd]
fn iterate<S: Simd>(simd: S, decoder: &LdpcDecoder, llrs: &[f32], bits: &mut [i16]) -> bool {
    let _ = simd;
    for (bit, llr) in bits.iter_mut().zip(llrs) {
        // Adding 1.5 × 2²³ leaves the rounded value in the low bits, and can be vectorised.
        let limited = (llr * UNIT).min(MAX_LLR.into()).max((-MAX_LLR).into());
        *bit = (limited + 12_582_912.0).to_bits() as i16;
    }
    let (layers, size) = (&decoder.layers, decoder.code.circulant_size());
    let mut messages = vec![0; layers.iter().map(Vec::len).sum::<usize>() * size];
    let mut scratch = vec![0; layers.iter().map(Vec::len).max().unwrap_or(0) * size];
    for _ in 0..MAX_ITERATIONS {
        let mut rest = &mut messages[..];
        for layer in layers {
            let (messages, later) = rest.split_at_mut(layer.len() * size);
            rest = later;
            gather(layer, bits, size, &mut scratch);
            update_checks(size / LANES, scratch.as_chunks_mut().0, messages.as_chunks_mut().0);
            scatter(layer, &scratch, size, bits);
        }
        if is_codeword(layers, bits, &mut scratch[..size]) {
            return true;
        }
    }
    false
}

/// Copies each circulant's bits to `rows`, in the order of their checks.
#[inline(always)]
fn gather(layer: &[Circulant], bits: &[i16], size: usize, rows: &mut [i16]) {
    for (&Circulant { first_bit, shift }, row) in layer.iter().zip(rows.chunks_mut(size)) {
        let (head, tail) = bits[first_bit..][..size].split_at(shift);
        row[..tail.len()].copy_from_slice(tail);
        row[tail.len()..].copy_from_slice(head);
    }
}

/// Adds the changes in `rows` to their bits. Two circulants of a layer may share their bits.
#[inline(always)]
fn scatter(layer: &[Circulant], rows: &[i16], size: usize, bits: &mut [i16]) {
    for (&Circulant { first_bit, shift }, row) in layer.iter().zip(rows.chunks(size)) {
        let (head, tail) = bits[first_bit..][..size].split_at_mut(shift);
        let (for_tail, for_head) = row.split_at(tail.len());
        tail.iter_mut().zip(for_tail).for_each(|(bit, change)| *bit = bit.wrapping_add(*change));
        head.iter_mut().zip(for_head).for_each(|(bit, change)| *bit = bit.wrapping_add(*change));
    }
}

/// Renews a layer's `messages` from its bits in `rows`, and leaves each message's change there.
/// Each row has `width` vectors.
#[inline(always)]
fn update_checks(width: usize, rows: &mut [Lanes], messages: &mut [Lanes]) {
    for column in 0..width {
        let (mut least, mut others, mut signs) = ([MAX_LLR; LANES], [MAX_LLR; LANES], [0; LANES]);
        for index in (column..messages.len()).step_by(width) {
            let (row, message) = (&mut rows[index], &messages[index]);
            for lane in 0..LANES {
                row[lane] = row[lane].wrapping_sub(message[lane]);
                let magnitude = row[lane].wrapping_abs();
                others[lane] = box_plus(others[lane], least[lane].max(magnitude));
                least[lane] = least[lane].min(magnitude);
                signs[lane] ^= row[lane];
            }
        }
        let mut all = [0; LANES];
        for lane in 0..LANES {
            all[lane] = box_plus(least[lane], others[lane]);
        }
        for index in (column..messages.len()).step_by(width) {
            let (row, message) = (&mut rows[index], &mut messages[index]);
            for lane in 0..LANES {
                let is_least = row[lane].wrapping_abs() == least[lane];
                let magnitude = if is_least { others[lane] } else { all[lane] };
                let sign = (signs[lane] ^ row[lane]) >> 15;
                let new = (magnitude ^ sign).wrapping_sub(sign);
                (row[lane], message[lane]) = (new.wrapping_sub(message[lane]), new);
            }
        }
    }
}

/// The magnitude of the LLR of two bits' XOR: min(a, b) - ln(1 + e^-|a-b|) + ln(1 + e^-(a+b)).
#[inline(always)]
fn box_plus(a: i16, b: i16) -> i16 {
    let correction = |x: i16| CORRECTION_AT_ZERO.wrapping_sub(x.wrapping_add(2) >> 2).max(0);
    let (low, high) = (a.min(b), a.max(b));
    let loss = correction(high.wrapping_sub(low)).wrapping_sub(correction(high.wrapping_add(low)));
    low.wrapping_sub(loss)
}

#[inline(always)]
fn is_codeword(layers: &[Vec<Circulant>], bits: &[i16], parities: &mut [i16]) -> bool {
    for layer in layers {
        parities.fill(0);
        for &Circulant { first_bit, shift } in layer {
            let (head, tail) = bits[first_bit..][..parities.len()].split_at(shift);
            let (of_tail, of_head) = parities.split_at_mut(tail.len());
            of_tail.iter_mut().zip(tail).for_each(|(parity, bit)| *parity ^= bit);
            of_head.iter_mut().zip(head).for_each(|(parity, bit)| *parity ^= bit);
        }
        if parities.iter().fold(0, |any, parity| any | parity) < 0 {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn every_code_decodes_near_its_threshold_and_alike_with_any_instruction_set() {
        use LDPCCode::*;
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let codes = [TC512, TM2048, TM1536, TM1280, TM8192, TM6144, TM5120];
        for (code, snr_db) in codes.into_iter().zip([0.3, -1.2, 0.8, 2.6, -1.6, 0.4, 2.1]) {
            let data = Vec::from_iter((0..code.k() / 8).map(|_| rng.random()));
            let mut codeword = vec![0u8; code.n() / 8];
            code.copy_encode(&data, &mut codeword);
            let mut llrs = |snr_db: f32| {
                let variance = 0.5 / 10f32.powf(snr_db / 10.0);
                let llr = |bit: usize| {
                    let sign = 1.0 - 2.0 * f32::from(codeword[bit / 8] >> (7 - bit % 8) & 1);
                    2.0 / variance * (sign + variance.sqrt() * rng.sample::<f32, _>(StandardNormal))
                };
                Vec::from_iter((0..code.n()).map(llr))
            };
            let [hopeless, weak, strong] = [snr_db - 3.5, snr_db, 40.0].map(&mut llrs);
            for level in [Level::new(), Level::baseline()] {
                let decoder = LdpcDecoder { level, ..LdpcDecoder::new(code) };
                let decoded = [&hopeless, &weak, &strong].map(|llrs| decoder.decode(llrs));
                assert_eq!(decoded, [None, Some(data.clone()), Some(data.clone())], "{code:?}");
            }
        }
    }
}
