//! NEON's registers hold four floats, so a pair of them serves as one of eight.

use fearless_simd::{Level, Neon, f32x4, f32x8, i32x8, prelude::*};

use super::register::Register;
use super::{FourStep, MAX_RADIX_4_BINS, PowerFft};

/// The FFT that this CPU has for the length of `taper`, if any.
pub fn plans(taper: &[f32]) -> impl Iterator<Item = Box<dyn PowerFft>> {
    let neon = Level::new().as_neon().filter(|_| taper.len() <= MAX_RADIX_4_BINS);
    neon.and_then(|simd| FourStep::<f32x8<_>, 4>::plan(simd, taper)).into_iter()
}

/// Two perfect shuffles transpose 4 × 4 floats.
#[inline(always)]
fn transpose_fours([a, b, c, d]: [f32x4<Neon>; 4]) -> [f32x4<Neon>; 4] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    let (low, high) = (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
    [low.0, low.1, high.0, high.1]
}

impl Register for f32x8<Neon> {
    type Simd = Neon;
    type Integers = i32x8<Neon>;

    #[inline(always)]
    fn from_integers(integers: Self::Integers) -> Self {
        integers.to_float()
    }

    #[inline(always)]
    fn transpose(mut registers: [Self; 8]) -> [Self; 8] {
        let [a, b, c, d, e, f, g, h] = registers.map(Self::split);
        let left = [transpose_fours([a.0, b.0, c.0, d.0]), transpose_fours([e.0, f.0, g.0, h.0])];
        let right = [transpose_fours([a.1, b.1, c.1, d.1]), transpose_fours([e.1, f.1, g.1, h.1])];
        for n in 0..4 {
            registers[n] = left[0][n].combine(left[1][n]);
            registers[n + 4] = right[0][n].combine(right[1][n]);
        }
        registers
    }
}
