//! The Gaussian pulse that shapes each bit.

use std::f64::consts::{LN_2, SQRT_2, TAU};

use statrs::function::erf::erfc;

/// The Gaussian filter's bandwidth over the bit rate.
const BT: f64 = 0.5;

/// How much of its turn a bit has given the carrier, from 0 to 1, at `bits` after its centre.
pub(super) fn progress(bits: f64) -> f64 {
    let sigma = LN_2.sqrt() / (TAU * BT);
    let smoothed_ramp = |time: f64| {
        let z = time / sigma;
        time * erfc(-z / SQRT_2) / 2.0 + sigma * (-z * z / 2.0).exp() / TAU.sqrt()
    };
    smoothed_ramp(bits + 0.5) - smoothed_ramp(bits - 0.5)
}

/// The bits of `bytes`, the most significant first.
pub(super) fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1 == 1))
}

/// The soft bits that `bits` give if each unlike neighbour costs a bit the share `blur`.
pub(super) fn soft_bits(bits: &[bool], blur: f32) -> impl Iterator<Item = f32> + Clone {
    bits.iter().enumerate().map(move |(index, &bit)| {
        let around = &bits[index.saturating_sub(1)..bits.len().min(index + 2)];
        sign(bit) * (1.0 - blur * around.iter().filter(|&&other| other != bit).count() as f32)
    })
}

/// The side of the carrier on which a bit lies: 1 is the upper tone.
pub(super) fn sign(bit: bool) -> f32 {
    if bit { 1.0 } else { -1.0 }
}
