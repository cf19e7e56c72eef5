//! The loops that touch every sample, compiled for each instruction set and chosen at run time.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, dispatch, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::Iq;

/// Converts and tapers in one pass. `taper` has a weight for each real and each imaginary part.
pub(super) fn apply_taper(level: Level, iq: Iq<'_>, taper: &[f32], frame: &mut [Complex32]) {
    let (scale, frame) = (iq.format().full_scale().recip(), cast_slice_mut(frame));
    match iq {
        Iq::I8(iq) => dispatch!(level, s => weigh::<_, i8>(s, cast_slice(iq), scale, taper, frame)),
        Iq::I16(iq) => {
            dispatch!(level, s => weigh::<_, i16>(s, cast_slice(iq), scale, taper, frame))
        }
        Iq::F32(iq) => {
            dispatch!(level, s => weigh::<_, f32>(s, cast_slice(iq), scale, taper, frame))
        }
    }
}

#[simd]
fn weigh<S: Simd, T: Copy + Into<f32>>(
    _: S,
    parts: &[T],
    scale: f32,
    taper: &[f32],
    weighed: &mut [f32],
) {
    for ((weighed, &part), weight) in weighed.iter_mut().zip(parts).zip(taper) {
        *weighed = part.into() * scale * weight;
    }
}

/// Adds each bin's power to its sum.
pub(super) fn add_power(level: Level, bins: &[Complex32], sums: &mut [f32]) {
    dispatch!(level, simd => add_squares(simd, bins, sums));
}

#[simd]
fn add_squares<S: Simd>(_: S, bins: &[Complex32], sums: &mut [f32]) {
    for (sum, bin) in sums.iter_mut().zip(bins) {
        *sum += bin.norm_sqr();
    }
}

/// The share of real and imaginary parts that lie at the converter's limits.
pub fn clipped_share(iq: Iq<'_>) -> f64 {
    let level = Level::new();
    let clipped = match iq {
        Iq::I8(iq) => {
            dispatch!(level, s => count(s, cast_slice(iq), |x: i8| x.unsigned_abs() >= 127))
        }
        // Narrower converters leave the low bits empty.
        Iq::I16(iq) => {
            dispatch!(level, s => count(s, cast_slice(iq), |x: i16| x.unsigned_abs() >= 127 << 8))
        }
        Iq::F32(iq) => {
            let above = |limit: f32| dispatch!(level, s => count(s, cast_slice(iq), |x: f32| x.abs() > limit));
            // Floats that go beyond full scale have no limit that we know of.
            if above(1.01) == 0 { above(0.99) } else { 0 }
        }
    };
    clipped as f64 / (2 * iq.len()).max(1) as f64
}

#[simd]
fn count<S: Simd, T: Copy>(_: S, parts: &[T], is_counted: impl Fn(T) -> bool) -> usize {
    let mut total = 0;
    // A narrow counter keeps the vectors full.
    for chunk in parts.chunks(1 << 15) {
        let mut subtotal = 0u16;
        for &part in chunk {
            subtotal = subtotal.wrapping_add(is_counted(part).into());
        }
        total += usize::from(subtotal);
    }
    total
}
