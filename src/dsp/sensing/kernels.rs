//! The loops that touch every sample. Each is compiled for several SIMD instruction sets, and the
//! best one is chosen at run time.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::Iq;

/// The largest sample of an 8-bit converter, as a float.
const FLOAT_RAIL: f32 = 127.0 / 128.0;
/// A float this large, 1% over full scale, did not come straight from a converter.
const OVER_FULL_SCALE: f32 = 1.01;

/// Converts `iq` to floats and multiplies it by the taper, in one pass. `taper` has a weight for
/// each real and each imaginary part.
pub(super) fn apply_taper(level: Level, iq: Iq<'_>, taper: &[f32], frame: &mut [Complex32]) {
    let (scale, frame) = (iq.format().full_scale().recip(), cast_slice_mut(frame));
    match iq {
        Iq::I8(iq) => {
            dispatch!(level, s => taper_parts::<_, i8>(s, cast_slice(iq), scale, taper, frame))
        }
        Iq::I16(iq) => {
            dispatch!(level, s => taper_parts::<_, i16>(s, cast_slice(iq), scale, taper, frame))
        }
        Iq::F32(iq) => {
            dispatch!(level, s => taper_parts::<_, f32>(s, cast_slice(iq), scale, taper, frame))
        }
    }
}

#[simd]
fn taper_parts<S: Simd, T: Copy + Into<f32>>(
    _: S,
    parts: &[T],
    scale: f32,
    taper: &[f32],
    tapered: &mut [f32],
) {
    for ((tapered, &part), weight) in tapered.iter_mut().zip(parts).zip(taper) {
        *tapered = part.into() * scale * weight;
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

/// The sum of the samples' squared magnitudes, in the units of their format.
pub(super) fn energy(level: Level, iq: Iq<'_>) -> f32 {
    match iq {
        Iq::I8(iq) => dispatch!(level, s => sum_squares::<_, i8>(s, cast_slice(iq))),
        Iq::I16(iq) => dispatch!(level, s => sum_squares::<_, i16>(s, cast_slice(iq))),
        Iq::F32(iq) => dispatch!(level, s => sum_squares::<_, f32>(s, cast_slice(iq))),
    }
}

#[simd]
fn sum_squares<S: Simd, T: Copy + Into<f32>>(simd: S, parts: &[T]) -> f32 {
    let (mut sums, (chunks, rest)) = (f32x16::splat(simd, 0.0), parts.as_chunks::<16>());
    for chunk in chunks {
        let parts = f32x16::load_array(simd, chunk.map(Into::into));
        sums += parts * parts;
    }
    rest.iter().fold(sums.reduce_sum(), |sum, &part| sum + part.into().powi(2))
}

/// The share of real and imaginary parts that lie at the converter's limits.
pub fn clipped_share(iq: Iq<'_>) -> f64 {
    let level = Level::new();
    let clipped = match iq {
        Iq::I8(iq) => {
            dispatch!(level, s => count(s, cast_slice(iq), |x: i8| x.unsigned_abs() >= 127))
        }
        // A converter of under 16 bits leaves the low bits zero, so the limit is that of 8 bits.
        Iq::I16(iq) => {
            dispatch!(level, s => count(s, cast_slice(iq), |x: i16| x.unsigned_abs() >= 127 << 8))
        }
        Iq::F32(iq) => {
            let parts: &[f32] = cast_slice(iq);
            let above = |min: f32| dispatch!(level, s => count(s, parts, |x: f32| x.abs() >= min));
            // If any float is beyond full scale, the level at which they would clip is unknown.
            if above(OVER_FULL_SCALE) == 0 { above(FLOAT_RAIL) } else { 0 }
        }
    };
    clipped as f64 / (2 * iq.len()).max(1) as f64
}

#[simd]
fn count<S: Simd, T: Copy>(_: S, parts: &[T], is_counted: impl Fn(T) -> bool) -> usize {
    let mut total = 0;
    for chunk in parts.chunks(4096) {
        // Most chunks have none, and finding that out is quicker than counting.
        let mut has_any = false;
        for &part in chunk {
            has_any |= is_counted(part);
        }
        if has_any {
            let mut subtotal = 0u16;
            for &part in chunk {
                subtotal = subtotal.wrapping_add(is_counted(part).into());
            }
            total += usize::from(subtotal);
        }
    }
    total
}

#[cfg(test)]
mod tests {
    use num_complex::Complex;

    use super::*;

    /// Not a multiple of any vector's length, so that the loops' tails run too.
    const LENGTH: usize = 1021;

    fn words() -> Vec<Complex<i16>> {
        let word = |n: usize| (n.wrapping_mul(0x9e37_79b9) >> 7) as i16;
        (0..LENGTH).map(|n| Complex::new(word(2 * n), word(2 * n + 1))).collect()
    }

    /// Calls `check` with the samples in each format, and with the same as floats.
    fn each_format(check: impl Fn(Iq<'_>, &[Complex32])) {
        let words = words();
        let bytes: Vec<_> = words.iter().map(|z| Complex::new(z.re as i8, z.im as i8)).collect();
        for iq in [Iq::I8(&bytes), Iq::I16(&words)] {
            let mut floats = Vec::new();
            iq.append_to(&mut floats);
            check(iq, &floats);
            check(Iq::F32(&floats), &floats);
        }
    }

    #[test]
    fn tapering_and_adding_power_match_plain_loops_to_the_bit() {
        let taper: Vec<f32> = (0..LENGTH).flat_map(|n| [(n as f32).sin(); 2]).collect();
        each_format(|iq, floats| {
            for level in [Level::new(), Level::baseline()] {
                let (mut frame, mut sums) = (vec![Complex32::ZERO; LENGTH], vec![0.5; LENGTH]);
                apply_taper(level, iq, &taper, &mut frame);
                add_power(level, &frame, &mut sums);
                for n in 0..LENGTH {
                    let z = floats[n] * taper[2 * n];
                    assert_eq!((frame[n], sums[n]), (z, 0.5 + (z.re * z.re + z.im * z.im)));
                }
            }
        });
    }

    #[test]
    fn energy_matches_a_plain_sum() {
        each_format(|iq, floats| {
            let expected: f32 = floats.iter().map(Complex32::norm_sqr).sum();
            let [fastest, plain] = [Level::new(), Level::baseline()].map(|level| energy(level, iq));
            assert_eq!(fastest, plain);
            assert!((fastest / iq.format().full_scale().powi(2) / expected - 1.0).abs() < 1e-5);
        });
    }

    #[test]
    fn clipping_is_counted_between_long_runs_that_have_none() {
        let mut samples = vec![Complex::new(126i8, -126); 10_000];
        (samples[4000].re, samples[9999].im) = (127, -128);
        assert_eq!(clipped_share(Iq::I8(&samples)), 1e-4);
    }

    #[test]
    fn clipping_matches_a_plain_count() {
        each_format(|iq, floats| {
            let parts: &[f32] = cast_slice(floats);
            let clipped = parts.iter().filter(|part| part.abs() >= FLOAT_RAIL).count();
            assert!(clipped > 0);
            assert_eq!(clipped_share(iq), clipped as f64 / parts.len() as f64);
        });
    }

    #[test]
    fn floats_beyond_full_scale_are_not_clipped() {
        assert_eq!(clipped_share(Iq::F32(&[Complex32::new(1.0, 3.0)])), 0.0);
    }
}
