//! Loads a radio's samples into SIMD registers.

use fearless_simd::prelude::*;
use num_complex::{Complex, Complex32};

use super::register::Register;
use super::vector::Vector;

/// A sample in a radio's format.
pub trait Sample: Sized {
    /// How many times too large [`Sample::load`] makes the real parts. Leaving them so saves a shift.
    const REAL_SCALE: f32;

    /// Converts one row to floats in the units of that format, but for [`Sample::REAL_SCALE`].
    fn load<R: Register>(simd: R::Simd, row: &[Self]) -> Vector<R>;
}

impl Sample for Complex<i8> {
    const REAL_SCALE: f32 = (1 << 24) as f32;

    #[inline(always)]
    fn load<R: Register>(simd: R::Simd, row: &[Self]) -> Vector<R> {
        let pairs = R::Integers::from_fn(
            simd,
            #[inline(always)]
            |lane| bytemuck::cast::<_, i16>(row[lane]).into(),
        );
        Vector { re: R::from_integers(pairs << 24), im: R::from_integers(pairs >> 8) }
    }
}

impl Sample for Complex<i16> {
    const REAL_SCALE: f32 = (1 << 16) as f32;

    #[inline(always)]
    fn load<R: Register>(simd: R::Simd, row: &[Self]) -> Vector<R> {
        let pairs = R::Integers::from_fn(
            simd,
            #[inline(always)]
            |lane| bytemuck::cast(row[lane]),
        );
        Vector { re: R::from_integers(pairs << 16), im: R::from_integers(pairs >> 16) }
    }
}

impl Sample for Complex32 {
    const REAL_SCALE: f32 = 1.0;

    #[inline(always)]
    fn load<R: Register>(simd: R::Simd, row: &[Self]) -> Vector<R> {
        let (first, last) = bytemuck::cast_slice(row).split_at(R::LEN);
        let (re, im) = R::from_slice(simd, first).deinterleave(R::from_slice(simd, last));
        Vector { re, im }
    }
}
