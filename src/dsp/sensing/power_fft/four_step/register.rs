//! What differs between instruction sets: the width of a register, and the shuffles across it.

use fearless_simd::prelude::*;

/// A register's lanes are taken in *runs* of this many.
pub const RUN_LANES: usize = 8;

/// A SIMD register of 8 or 16 floats.
pub trait Register: SimdFloat<Self::Simd, Element = f32> {
    type Simd: Simd;
    type Integers: SimdInt<Self::Simd, Element = i32>;

    fn from_integers(integers: Self::Integers) -> Self;

    /// The first runs of both registers, and their last runs.
    #[inline(always)]
    fn pair_runs(self, other: Self) -> [Self; 2] {
        [self, other]
    }

    /// Transposes the first runs of eight registers as a matrix, and likewise any second runs.
    fn transpose(registers: [Self; 8]) -> [Self; 8];
}
