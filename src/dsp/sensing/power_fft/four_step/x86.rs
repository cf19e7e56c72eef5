//! The registers of AVX2 and AVX-512.

use std::arch::x86_64::*;

use fearless_simd::{Avx2, Avx512, Level, f32x8, f32x16, i32x8, i32x16, kernel, prelude::*};

use super::register::Register;
use super::{FourStep, MAX_RADIX_4_BINS, PowerFft};

/// The FFTs that this CPU has for the length of `taper`, the fastest first.
pub fn plans(taper: &[f32]) -> impl Iterator<Item = Box<dyn PowerFft>> {
    let avx512 = Level::new().as_avx512().into_iter();
    let avx2 = Level::new().as_avx2().into_iter().filter(|_| taper.len() <= MAX_RADIX_4_BINS);
    // Each radix is the highest whose butterfly fits in the registers.
    let wide = avx512.flat_map(|simd| FourStep::<f32x16<_>, 8>::plan(simd, taper));
    wide.chain(avx2.flat_map(|simd| FourStep::<f32x8<_>, 4>::plan(simd, taper)))
}

/// The usual transposition of 8 × 8 floats. It swaps single floats, then pairs, and then fours.
macro_rules! transpose {
    ($x:expr, $low:ident, $high:ident, $shuffle:ident, $swap_fours:expr) => {{
        let transpose_fours = |a, b, c, d| {
            let (ab_low, ab_high, cd_low, cd_high) =
                ($low(a, b), $high(a, b), $low(c, d), $high(c, d));
            [
                $shuffle::<0x44>(ab_low, cd_low),
                $shuffle::<0xee>(ab_low, cd_low),
                $shuffle::<0x44>(ab_high, cd_high),
                $shuffle::<0xee>(ab_high, cd_high),
            ]
        };
        let upper = transpose_fours($x[0], $x[1], $x[2], $x[3]);
        let lower = transpose_fours($x[4], $x[5], $x[6], $x[7]);
        let mut y = $x;
        for n in 0..4 {
            [y[n], y[n + 4]] = $swap_fours(upper[n], lower[n]);
        }
        y
    }};
}

kernel!(
    #[inline(always)]
    fn transpose_256(_avx2: Avx2, x: [__m256; 8]) -> [__m256; 8] {
        let swap_fours =
            |a, b| [_mm256_permute2f128_ps::<0x20>(a, b), _mm256_permute2f128_ps::<0x31>(a, b)];
        transpose!(x, _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps, swap_fours)
    }
);

kernel!(
    #[inline(always)]
    fn transpose_512(_avx512: Avx512, x: [__m512; 8]) -> [__m512; 8] {
        let first = _mm512_setr_epi32(0, 1, 2, 3, 16, 17, 18, 19, 8, 9, 10, 11, 24, 25, 26, 27);
        let last = _mm512_add_epi32(first, _mm512_set1_epi32(4));
        let swap_fours =
            |a, b| [_mm512_permutex2var_ps(a, first, b), _mm512_permutex2var_ps(a, last, b)];
        transpose!(x, _mm512_unpacklo_ps, _mm512_unpackhi_ps, _mm512_shuffle_ps, swap_fours)
    }
);

impl Register for f32x8<Avx2> {
    type Simd = Avx2;
    type Integers = i32x8<Avx2>;

    #[inline(always)]
    fn from_integers(integers: Self::Integers) -> Self {
        integers.to_float()
    }

    #[inline(always)]
    fn transpose(registers: [Self; 8]) -> [Self; 8] {
        let simd = registers[0].simd;
        transpose_256(simd, registers.map(Into::into)).map(|register| register.simd_into(simd))
    }
}

impl Register for f32x16<Avx512> {
    type Simd = Avx512;
    type Integers = i32x16<Avx512>;

    #[inline(always)]
    fn from_integers(integers: Self::Integers) -> Self {
        integers.to_float()
    }

    #[inline(always)]
    fn pair_runs(self, other: Self) -> [Self; 2] {
        let ((first, last), (other_first, other_last)) = (self.split(), other.split());
        [first.combine(other_first), last.combine(other_last)]
    }

    #[inline(always)]
    fn transpose(registers: [Self; 8]) -> [Self; 8] {
        let simd = registers[0].simd;
        transpose_512(simd, registers.map(Into::into)).map(|register| register.simd_into(simd))
    }
}
