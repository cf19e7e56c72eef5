//! The loops that touch every sample, compiled for each instruction set and chosen at run time.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{f32x4, f32x16, f64x2, prelude::*, u64x8};
use fearless_simd_macros::simd;
use num_complex::Complex32;

pub(super) const LANES: usize = 16;

/// What one vector holds.
pub(super) type Lanes = [f32; LANES];

/// Lanes in a cache line of their own, which load twice as fast as those that straddle two.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Line(pub Lanes);

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, lanes: &Lanes) -> f32x16<S> {
    f32x16::load_array_ref(simd, lanes)
}

/// Multiplies complex numbers that lie as real, imaginary, real and so on.
#[inline(always)]
fn multiply<S: Simd>(simd: S, z: f32x16<S>, by: f32x16<S>) -> f32x16<S> {
    let both = |low: u64x8<S>| (low | low << 32).bitcast::<f32x16<S>>();
    let (pairs, by) = (z.bitcast::<u64x8<S>>(), by.bitcast::<u64x8<S>>());
    let swapped: f32x16<S> = (pairs << 32 | pairs >> 32).bitcast();
    let signs = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { -1.0 } else { 1.0 });
    z.mul_add(both(by & 0xFFFF_FFFF), swapped * (both(by >> 32) * signs))
}

/// Converts samples, and multiplies each by its own entry of `turns` and by `common`.
#[simd]
pub(super) fn mix<S: Simd, T: Copy + Into<f32>>(
    simd: S,
    parts: &[T],
    turns: &[Complex32],
    common: Complex32,
    mixed: &mut [Complex32],
) {
    let (vectors, rest) = parts.as_chunks::<LANES>();
    let (whole, last) = mixed.split_at_mut(vectors.len() * LANES / 2);
    let (turns, last_turns) = turns.split_at(whole.len());
    let commons = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { common.re } else { common.im });
    let inputs = vectors.iter().zip(cast_slice::<_, Lanes>(turns));
    for (mixed, (parts, turns)) in cast_slice_mut::<_, Lanes>(whole).iter_mut().zip(inputs) {
        let samples = f32x16::from_fn(simd, |lane| parts[lane].into());
        multiply(simd, multiply(simd, samples, load(simd, turns)), commons).store_array(mixed);
    }
    for ((mixed, &[re, im]), turn) in last.iter_mut().zip(rest.as_chunks().0).zip(last_turns) {
        *mixed = Complex32::new(re.into(), im.into()) * turn * common;
    }
}

/// Fills `outputs` from windows of `samples` that begin `stride` apart. `taps` holds each weight
/// twice, for the real and the imaginary part.
#[simd]
pub(super) fn decimate<S: Simd>(
    simd: S,
    samples: &[Complex32],
    taps: &[Line],
    stride: usize,
    outputs: &mut [Complex32],
) {
    let window = |output: usize| -> &[Lanes] {
        &cast_slice::<_, f32>(&samples[output * stride..]).as_chunks().0[..taps.len()]
    };
    let last = outputs.len().saturating_sub(1);
    // Four at a time share each load of the taps, and keep the multipliers busy.
    for (group, outputs) in outputs.chunks_mut(4).enumerate() {
        let at = |index: usize| window((4 * group + index).min(last));
        let windows = [at(0), at(1), at(2), at(3)];
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        for (index, Line(taps)) in taps.iter().enumerate() {
            for (sum, window) in sums.iter_mut().zip(windows) {
                *sum = load(simd, &window[index]).mul_add(load(simd, taps), *sum);
            }
        }
        let totals = total_pair(sums[0], sums[1]).combine(total_pair(sums[2], sums[3]));
        match cast_slice_mut(outputs) {
            parts @ [_, _, _, _, _, _, _, _] => totals.store_slice(parts),
            parts => parts.copy_from_slice(&totals.as_slice()[..parts.len()]),
        }
    }
}

/// Adds up the complex numbers in each of two vectors.
#[inline(always)]
fn total_pair<S: Simd>(first: f32x16<S>, second: f32x16<S>) -> f32x4<S> {
    let (low, high) = fold(first).interleave(fold(second));
    low.bitcast::<f32x4<S>>() + high.bitcast::<f32x4<S>>()
}

#[inline(always)]
fn fold<S: Simd>(sums: f32x16<S>) -> f64x2<S> {
    let (low, high) = sums.split();
    let (low, high) = (low + high).split();
    (low + high).bitcast()
}

/// The energy of `samples` at a frequency in each lane. `turns` has, for each sample, the real and
/// the imaginary parts of what to multiply it by.
#[inline(always)]
pub(super) fn energies<S: Simd>(simd: S, samples: &[Complex32], turns: &[[Line; 2]]) -> f32x16<S> {
    let [mut re_re, mut im_im, mut re_im, mut im_re] = [f32x16::splat(simd, 0.0); 4];
    for (sample, [Line(re), Line(im)]) in samples.iter().zip(turns) {
        let (re, im) = (load(simd, re), load(simd, im));
        (re_re, im_im) = (re.mul_add(sample.re, re_re), im.mul_add(sample.im, im_im));
        (re_im, im_re) = (re.mul_add(sample.im, re_im), im.mul_add(sample.re, im_re));
    }
    let (re, im) = (re_re - im_im, re_im + im_re);
    re.mul_add(re, im * im)
}

/// In each lane, the sum of `rows` weighted by `signs`. The number of rows is a multiple of four.
#[inline(always)]
pub(super) fn correlate<S: Simd>(simd: S, rows: &[Line], signs: &[f32]) -> f32x16<S> {
    let mut sums = [f32x16::splat(simd, 0.0); 4];
    for (rows, signs) in rows.as_chunks::<4>().0.iter().zip(signs.as_chunks::<4>().0) {
        for index in 0..4 {
            sums[index] = load(simd, &rows[index].0).mul_add(signs[index], sums[index]);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// Makes each of `sums` the sum of the squares of the `rows` after its own.
#[inline(always)]
pub(super) fn later_squares<S: Simd>(simd: S, rows: &[Line], sums: &mut [Line]) {
    let mut total = f32x16::splat(simd, 0.0);
    for (Line(row), Line(sum)) in rows.iter().zip(sums).rev() {
        total.store_array(sum);
        total = load(simd, row).mul_add(load(simd, row), total);
    }
}

/// A phasor that starts at 1 and turns by `cycles` at each step.
pub(super) fn phasors(cycles: f64) -> impl Iterator<Item = Complex32> {
    let step = num_complex::Complex64::cis(std::f64::consts::TAU * cycles);
    std::iter::successors(Some(num_complex::Complex64::ONE), move |z| Some(z * step))
        .map(|z| Complex32::new(z.re as f32, z.im as f32))
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// The best instruction set here, and those below it that other machines would choose.
    fn levels() -> Vec<Level> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let lesser = [best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let lesser = [None];
        lesser.into_iter().flatten().chain([best, Level::baseline()]).collect()
    }

    fn random(count: usize) -> Vec<Complex32> {
        let mut rng = ChaCha8Rng::seed_from_u64(count as u64);
        let mut part = || rng.random_range(-1.0..1.0);
        (0..count).map(|_| Complex32::new(part(), part())).collect()
    }

    fn lines(values: &[f32]) -> Vec<Line> {
        values.as_chunks().0.iter().copied().map(Line).collect()
    }

    fn assert_close(fast: &[f32], plain: &[f32]) {
        assert_eq!(fast.len(), plain.len());
        for (fast, plain) in fast.iter().zip(plain) {
            assert!((fast - plain).abs() < 1e-4 * (1.0 + plain.abs()), "{fast} is not {plain}");
        }
    }

    fn check_mix<T: Copy + Into<f32>>(convert: fn(f32) -> T, full_scale: f32) {
        let (turns, common) = (random(64), Complex32::new(0.6, -0.8) / full_scale);
        for (level, count) in levels().into_iter().flat_map(|l| (0..40).map(move |n| (l, n))) {
            let samples = random(count);
            let parts = cast_slice::<_, f32>(&samples).iter();
            let parts = Vec::from_iter(parts.map(|part| convert(part * full_scale)));
            let mut fast = vec![Complex32::ZERO; count];
            dispatch!(level, simd => mix(simd, &parts, &turns, common, &mut fast));
            let samples = parts.chunks(2).map(|z| Complex32::new(z[0].into(), z[1].into()));
            let plain = Vec::from_iter(samples.zip(&turns).map(|(z, turn)| z * turn * common));
            assert_close(cast_slice(&fast), cast_slice(&plain));
        }
    }

    #[test]
    fn mixing_matches_the_plain_product_in_every_format() {
        check_mix(|part| part as i8, 128.0);
        check_mix(|part| part as i16, 32_768.0);
        check_mix(|part| part, 1.0);
    }

    #[test]
    fn decimating_matches_the_plain_sum() {
        let weights = Vec::from_iter(random(24).iter().map(|z| z.re));
        let taps = Vec::from_iter(weights.iter().flat_map(|&weight| [weight; 2]));
        for (level, count) in levels().into_iter().flat_map(|l| (1..12).map(move |n| (l, n))) {
            let samples = random(5 * (count - 1) + weights.len());
            let mut fast = vec![Complex32::ZERO; count];
            dispatch!(level, simd => decimate(simd, &samples, &lines(&taps), 5, &mut fast));
            let weigh =
                |window: &[Complex32]| window.iter().zip(&weights).map(|(z, w)| z * w).sum();
            let plain: Vec<Complex32> = samples.windows(24).step_by(5).map(weigh).collect();
            assert_close(cast_slice(&fast), cast_slice(&plain));
        }
    }

    #[test]
    fn energies_match_the_plain_transform() {
        let (samples, turns) = (random(9), lines(cast_slice(&random(9 * LANES))));
        let turns = turns.as_chunks().0;
        let plain: Lanes = std::array::from_fn(|lane| {
            let turns = turns.iter().map(|[re, im]| Complex32::new(re.0[lane], im.0[lane]));
            turns.zip(&samples).map(|(turn, z)| turn * z).sum::<Complex32>().norm_sqr()
        });
        for level in levels() {
            let fast = dispatch!(level, simd => energies(simd, &samples, turns).to_array());
            assert_close(&fast, &plain);
        }
    }

    #[test]
    fn correlating_matches_the_plain_sums() {
        let (rows, signs) = (lines(cast_slice(&random(12 * LANES))), random(12));
        let signs: &[f32] = cast_slice(&signs);
        let plain: Lanes =
            std::array::from_fn(|i| rows.iter().zip(signs).map(|(row, s)| row.0[i] * s).sum());
        for level in levels() {
            assert_close(
                &dispatch!(level, simd => correlate(simd, &rows, signs).to_array()),
                &plain,
            );
        }
    }

    #[test]
    fn later_squares_match_the_plain_sums() {
        let rows = lines(cast_slice(&random(4 * LANES)));
        for level in levels() {
            let mut fast = rows.clone();
            dispatch!(level, simd => later_squares(simd, &rows, &mut fast));
            for (index, Line(fast)) in fast.iter().enumerate() {
                let plain: Lanes = std::array::from_fn(|i| {
                    rows[index + 1..].iter().map(|row| row.0[i].powi(2)).sum()
                });
                assert_close(fast, &plain);
            }
        }
    }
}
