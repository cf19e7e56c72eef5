//! Complex numbers in the lanes of two SIMD registers, and the short DFTs of such vectors.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::register::Register;

/// Repeats a block of code for each index. A loop would leave its arrays in memory.
macro_rules! unroll {
    ($index:ident in [$($value:literal),*] $body:block) => {
        $({ let $index: usize = $value; $body })*
    };
}
pub(super) use unroll;

#[derive(Clone, Copy)]
pub struct Vector<R: Register> {
    pub re: R,
    pub im: R,
}

impl<R: Register> Vector<R> {
    pub fn from_fn(simd: R::Simd, value: &dyn Fn(usize) -> Complex32) -> Self {
        let mut vector = Self::splat(simd, Complex32::ZERO);
        for lane in 0..R::LEN {
            Complex32 { re: vector.re[lane], im: vector.im[lane] } = value(lane);
        }
        vector
    }

    #[inline(always)]
    pub fn splat(simd: R::Simd, value: Complex32) -> Self {
        Self { re: R::splat(simd, value.re), im: R::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    /// The sum and the difference.
    #[inline(always)]
    pub fn butterfly(self, other: Self) -> [Self; 2] {
        let (re, im) = (self.re - other.re, self.im - other.im);
        [Self { re: self.re + other.re, im: self.im + other.im }, Self { re, im }]
    }

    /// The butterfly with `other * -j`.
    #[inline(always)]
    fn quarter_turn_butterfly(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        ]
    }

    /// The butterfly with `other * exp(-jπ/4)`.
    #[inline(always)]
    fn eighth_turn_butterfly(self, other: Self) -> [Self; 2] {
        let (re, im) = (other.re + other.im, other.im - other.re);
        [
            Self { re: re.mul_add(FRAC_1_SQRT_2, self.re), im: im.mul_add(FRAC_1_SQRT_2, self.im) },
            Self {
                re: re.mul_add(-FRAC_1_SQRT_2, self.re),
                im: im.mul_add(-FRAC_1_SQRT_2, self.im),
            },
        ]
    }
}

#[inline(always)]
fn dft_4<R: Register>([a, b, c, d]: [Vector<R>; 4]) -> [Vector<R>; 4] {
    let ([even_sum, even], [odd_sum, odd]) = (a.butterfly(c), b.butterfly(d));
    let [y0, y2] = even_sum.butterfly(odd_sum);
    let [y1, y3] = even.quarter_turn_butterfly(odd);
    [y0, y1, y2, y3]
}

/// The DFT, in each lane, of the first `LENGTH` vectors. That must be 2, 4 or 8.
#[inline(always)]
pub fn dft<R: Register, const LENGTH: usize>(mut x: [Vector<R>; 8]) -> [Vector<R>; 8] {
    match LENGTH {
        2 => [x[0], x[1]] = x[0].butterfly(x[1]),
        4 => [x[0], x[1], x[2], x[3]] = dft_4([x[0], x[1], x[2], x[3]]),
        _ => {
            let even = dft_4([x[0], x[2], x[4], x[6]]);
            let odd = dft_4([x[1], x[3], x[5], x[7]]);
            let turned = Vector { re: odd[3].im, im: -odd[3].re };
            [x[0], x[4]] = even[0].butterfly(odd[0]);
            [x[1], x[5]] = even[1].eighth_turn_butterfly(odd[1]);
            [x[2], x[6]] = even[2].quarter_turn_butterfly(odd[2]);
            [x[3], x[7]] = even[3].eighth_turn_butterfly(turned);
        }
    }
    x
}
