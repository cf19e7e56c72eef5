//! Counts the samples that a converter has clipped.

use bytemuck::cast_slice;
use fearless_simd::{Level, Simd, dispatch};
use fearless_simd_macros::simd;

use crate::dsp::Iq;

/// The largest sample of an 8-bit converter, as a float.
const FLOAT_RAIL: f32 = 127.0 / 128.0;
/// A float this large, 1% over full scale, did not come straight from a converter.
const OVER_FULL_SCALE: f32 = 1.01;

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

/// This reads every sample, so it uses the widest vectors, and counts in 16 bits to fill them.
#[simd]
fn count<S: Simd, T: Copy>(_: S, parts: &[T], is_counted: impl Fn(T) -> bool) -> usize {
    let mut total = 0;
    for chunk in parts.chunks(4096) {
        let mut subtotal = 0;
        for &part in chunk {
            subtotal += u16::from(is_counted(part));
        }
        total += usize::from(subtotal);
    }
    total
}

#[cfg(test)]
mod tests {
    use num_complex::{Complex, Complex32};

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
