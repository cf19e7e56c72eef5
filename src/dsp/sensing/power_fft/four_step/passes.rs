//! The loops of [`FourStep`](super::FourStep).
//!
//! Each is short. Joining two saves loads and stores, but is slower, because the processor then
//! cannot overlap one iteration with the next.

use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::register::{RUN_LANES, Register};
use super::sample::Sample;
use super::vector::{Vector, dft, unroll};

/// Converts, corrects and tapers a frame.
#[simd]
pub fn load<R: Register, T: Sample>(
    simd: R::Simd,
    frame: &[T],
    shear: [f32; 2],
    taper: &[R],
    output: &mut [Vector<R>],
) {
    let shear = [shear[0] / T::REAL_SCALE, shear[1]];
    for ((output, row), &weights) in output.iter_mut().zip(frame.chunks_exact(R::LEN)).zip(taper) {
        let Vector { re, im } = T::load::<R>(simd, row);
        *output = Vector { re: re.mul_add(shear[0], im * shear[1]) * weights, im: im * weights };
    }
}

/// One pass of step 1, by Pease's decimation in frequency. A butterfly reads one row from each of
/// `RADIX` equal parts of `input`, and writes consecutive rows.
#[simd]
pub fn columns<R: Register, const RADIX: usize>(
    simd: R::Simd,
    input: &[Vector<R>],
    twiddles: &[[Complex32; RADIX]],
    output: &mut [Vector<R>],
) {
    let parts = split::<R, RADIX>(input, twiddles.len());
    let output = output.as_chunks_mut::<RADIX>().0;
    for (row, (output, twiddles)) in output.iter_mut().zip(twiddles).enumerate() {
        let x = dft::<R, RADIX>(gather(parts, row));
        output[0] = x[0];
        unroll!(k in [1, 2, 3, 4, 5, 6, 7] {
            if k < RADIX {
                output[k] = x[k].times(Vector::splat(simd, twiddles[k]));
            }
        });
    }
}

/// The last pass of step 1, and step 2. It leaves the rows in the order of the columns' bins.
#[simd]
pub fn last_columns<R: Register, const RADIX: usize>(
    _: R::Simd,
    input: &[Vector<R>],
    twiddles: &[Vector<R>],
    row_twiddles: &Vector<R>,
    first_bins: &[usize],
    mut output: &mut [Vector<R>],
) {
    let (twiddles, count) = (twiddles.as_chunks::<RADIX>().0, first_bins.len());
    let parts = split::<R, RADIX>(input, count);
    let mut outputs: [&mut [Vector<R>]; RADIX] = std::array::from_fn(|_| &mut [][..]);
    for part in &mut outputs {
        (*part, output) = output.split_at_mut(count);
    }
    for (row, (&bin, twiddles)) in first_bins.iter().zip(twiddles).enumerate() {
        // One check here spares one before each store.
        assert!(bin < count);
        let x = dft::<R, RADIX>(gather(parts, row));
        unroll!(k in [0, 1, 2, 3] {
            if k < RADIX / 2 {
                let far = k + RADIX / 2;
                let rows = [x[k].times(twiddles[k]), x[far].times(twiddles[far])];
                [outputs[k][bin], outputs[far][bin]] = cut_rows(rows, *row_twiddles);
            }
        });
    }
}

/// Step 3. It returns what [`add_frame`](super::PowerFft::add_frame) does.
#[simd]
pub fn add_power<R: Register>(
    _: R::Simd,
    input: &[Vector<R>],
    max_power: f32,
    sums: &mut [R],
) -> f32 {
    let mut probe = None;
    for (rows, sums) in input.as_chunks::<8>().0.iter().zip(sums.as_chunks_mut::<8>().0) {
        let (re, im) = (R::transpose(rows.map(|it| it.re)), R::transpose(rows.map(|it| it.im)));
        let x = dft::<R, 8>(std::array::from_fn(|n| Vector { re: re[n], im: im[n] }));
        if probe.is_none() {
            // For the first rows, this vector begins with the middle bin of the spectrum.
            let power = x[4].re * x[4].re + x[4].im * x[4].im;
            if !(..max_power).contains(probe.insert(power[0] + power[1])) {
                break;
            }
        }
        unroll!(k in [0, 1, 2, 3, 4, 5, 6, 7] {
            let Vector { re, im } = x[k];
            sums[k] = re.mul_add(re, im.mul_add(im, sums[k]));
        });
    }
    probe.unwrap_or_default()
}

/// Moves the sums to `power`, in the order of their bins.
#[simd]
pub fn take_sums<R: Register>(
    _: R::Simd,
    sums: &mut [R],
    run_order: &[usize],
    gain: f32,
    power: &mut [f32],
) {
    let runs = R::LEN / RUN_LANES;
    // Another core may hold `power` in its cache, and writes in order fetch it back sooner.
    for (power, &run) in power.as_chunks_mut::<RUN_LANES>().0.iter_mut().zip(run_order) {
        let sums = &mut sums[run / runs].as_mut_slice().as_chunks_mut::<RUN_LANES>().0[run % runs];
        *power = std::mem::take(sums).map(|sum| sum * gain);
    }
}

/// Cuts two rows of 16 into rows of 8. The first vector then has the two that give their even bins,
/// and the second has the two that give their odd bins. Rows of 8 are left as they are.
#[inline(always)]
fn cut_rows<R: Register>([a, b]: [Vector<R>; 2], twiddles: Vector<R>) -> [Vector<R>; 2] {
    if R::LEN == RUN_LANES {
        return [a, b];
    }
    let (re, im) = (a.re.pair_runs(b.re), a.im.pair_runs(b.im));
    let [even, odd] = Vector { re: re[0], im: im[0] }.butterfly(Vector { re: re[1], im: im[1] });
    [even, odd.times(twiddles)]
}

/// Splits `rows` into parts of `length`. The compiler then needs no bounds check to read them.
#[inline(always)]
fn split<R: Register, const PARTS: usize>(
    rows: &[Vector<R>],
    length: usize,
) -> [&[Vector<R>]; PARTS] {
    let mut parts = [&rows[..length]; PARTS];
    unroll!(n in [1, 2, 3, 4, 5, 6, 7] {
        if n < PARTS {
            parts[n] = &rows[n * length..][..length];
        }
    });
    parts
}

/// The inputs of one butterfly: the same row of each part.
#[inline(always)]
fn gather<R: Register, const PARTS: usize>(
    parts: [&[Vector<R>]; PARTS],
    row: usize,
) -> [Vector<R>; 8] {
    let mut x = [parts[0][row]; 8];
    unroll!(n in [1, 2, 3, 4, 5, 6, 7] {
        if n < PARTS {
            x[n] = parts[n][row];
        }
    });
    x
}
