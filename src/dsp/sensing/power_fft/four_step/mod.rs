//! Bailey's four-step FFT, on a frame laid out as R rows of one vector each.
//!
//! 1. Transform each column. A column is a SIMD lane, so this needs no shuffling.
//! 2. Multiply by the twiddle factors. Cut a row of 16 into two of 8, with one more butterfly.
//! 3. Transpose the rows, 8 at a time, and transform them as columns.
//!
//! Bin k₁ + R·k₂ comes from bin k₁ of the columns and bin k₂ of the rows. The bins are never
//! stored. Only their sums over many frames are.

#[cfg(target_arch = "aarch64")]
mod neon;
mod passes;
mod register;
mod sample;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::array;
use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

#[cfg(target_arch = "aarch64")]
pub use self::neon::plans;
use self::register::{RUN_LANES, Register};
use self::vector::Vector;
#[cfg(target_arch = "x86_64")]
pub use self::x86::plans;
use super::PowerFft;
use crate::dsp::{Iq, SampleFormat};

/// A radix of 4 needs more passes. With AVX2 they are slower than a general FFT once a frame is far
/// larger than the first-level cache.
const MAX_RADIX_4_BINS: usize = 8192;

/// `RADIX` is that of the passes of step 1. The last of them may have a lower one.
struct FourStep<R: Register, const RADIX: usize> {
    simd: R::Simd,
    taper: Vec<R>,
    /// The result of the latest pass, and room for that of the next.
    rows: Vec<Vector<R>>,
    next_rows: Vec<Vector<R>>,
    /// The twiddle factors of each butterfly, for each pass of step 1 but the last.
    column_twiddles: Vec<Vec<[Complex32; RADIX]>>,
    /// The lowest column bin that each butterfly of the last pass gives.
    first_bins: Vec<usize>,
    /// The twiddle factors of step 2, and those for cutting a row of 16.
    twiddles: Vec<Vector<R>>,
    row_twiddles: Vector<R>,
    sums: Vec<R>,
    /// The weights of I and Q in the corrected I, and the scale of the sums.
    shear: [f32; 2],
    gain: f32,
    /// The runs of `sums`, in the order of their bins. The bins of a run are consecutive.
    run_order: Vec<usize>,
}

/// exp(-2πj · `numerator` / `length`).
fn root(numerator: usize, length: usize) -> Complex32 {
    let root = Complex64::cis(-TAU * numerator as f64 / length as f64);
    Complex32::new(root.re as f32, root.im as f32)
}

impl<R: Register, const RADIX: usize> FourStep<R, RADIX> {
    /// Returns `None` unless the length of `taper` is a power of two, and enough for step 3.
    fn plan(simd: R::Simd, taper: &[f32]) -> Option<Box<dyn PowerFft>> {
        let (bins, rows, runs) = (taper.len(), taper.len() / R::LEN, R::LEN / RUN_LANES);
        if !bins.is_power_of_two() || rows < R::LEN {
            return None;
        }
        // Each pass splits every transform into shorter ones. These are their lowest bins.
        let (mut first_bins, mut column_twiddles) = (vec![0], Vec::new());
        while let count = first_bins.len()
            && rows / count > RADIX
        {
            let twiddles = |row: usize| array::from_fn(|k| root(k * (row - row % count), rows));
            column_twiddles.push((0..rows / RADIX).map(twiddles).collect());
            let split = |first: usize| (0..RADIX).map(move |k| first + k * count);
            first_bins = first_bins.into_iter().flat_map(split).collect();
        }
        let column_bins = first_bins.iter().flat_map(|&bin| (bin..rows).step_by(first_bins.len()));
        let twiddles = column_bins.map(|bin| Vector::from_fn(simd, &|lane| root(lane * bin, bins)));
        // Once rows of 16 are cut, the first half of the vectors gives the even k₂, and the second
        // half the odd. A vector's second run has the k₁ that is R / 2 above that of its first.
        let span = rows / runs;
        let run_bin = |index: usize| {
            let (sum, run) = (index / runs, index % runs);
            let (first_row, k) = (sum - sum % RUN_LANES, sum % RUN_LANES);
            first_row % span + span * run + rows * (first_row / span + runs * k)
        };
        let mut run_order = vec![0; bins / RUN_LANES];
        (0..bins / RUN_LANES).for_each(|run| run_order[run_bin(run) / RUN_LANES] = run);
        let zeros = vec![Vector::splat(simd, Complex32::ZERO); rows];
        Some(Box::new(Self {
            simd,
            taper: taper.chunks(R::LEN).map(|weights| R::from_slice(simd, weights)).collect(),
            rows: zeros.clone(),
            next_rows: zeros,
            column_twiddles,
            twiddles: twiddles.collect(),
            first_bins,
            row_twiddles: Vector::from_fn(simd, &|lane| root(lane % RUN_LANES, R::LEN)),
            sums: vec![R::splat(simd, 0.0); rows],
            shear: [1.0, 0.0],
            gain: 1.0,
            run_order,
        }))
    }
}

impl<R: Register, const RADIX: usize> PowerFft for FourStep<R, RADIX> {
    fn prepare(&mut self, format: SampleFormat, image: Complex32) {
        // The correction is a rotation, which changes no power, and a gain times a shear of I.
        let (norm, determinant) = ((1.0 - image).norm_sqr(), 1.0 - image.norm_sqr());
        self.shear = [norm / determinant, -2.0 * image.im / determinant];
        self.gain = (determinant / format.full_scale()).powi(2) / norm;
    }

    fn add_frame(&mut self, frame: Iq<'_>, max_power: f32) -> f32 {
        let (simd, mut rows, mut next_rows) = (self.simd, &mut self.rows, &mut self.next_rows);
        match frame {
            Iq::I8(samples) => passes::load(simd, samples, self.shear, &self.taper, rows),
            Iq::I16(samples) => passes::load(simd, samples, self.shear, &self.taper, rows),
            Iq::F32(samples) => passes::load(simd, samples, self.shear, &self.taper, rows),
        }
        for twiddles in &self.column_twiddles {
            passes::columns(simd, rows, twiddles, next_rows);
            (rows, next_rows) = (next_rows, rows);
        }
        let last_columns = match rows.len() >> self.first_bins.len().ilog2() {
            2 => passes::last_columns::<R, 2>,
            4 => passes::last_columns::<R, 4>,
            _ => passes::last_columns::<R, RADIX>,
        };
        last_columns(simd, rows, &self.twiddles, &self.row_twiddles, &self.first_bins, next_rows);
        passes::add_power(simd, next_rows, max_power, &mut self.sums)
    }

    fn take_sums(&mut self, scale: f32, power: &mut [f32]) {
        passes::take_sums(self.simd, &mut self.sums, &self.run_order, scale * self.gain, power);
    }
}
