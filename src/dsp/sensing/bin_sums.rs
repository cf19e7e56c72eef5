//! The loops that touch every bin of every window. Their vectors have a fixed number of lanes, so
//! every SIMD instruction set gives the same result to the bit.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, f32x16, prelude::*};
use fearless_simd_macros::simd;

/// Writes the mean of `power` in each of `bands` to `means`.
pub(super) fn band_means(power: &[f32], bands: &[Range<usize>], means: &mut [f32]) {
    dispatch!(Level::new(), simd => band_means_with(simd, power, bands, means));
}

#[simd]
fn band_means_with<S: Simd>(simd: S, power: &[f32], bands: &[Range<usize>], means: &mut [f32]) {
    for (mean, band) in means.iter_mut().zip(bands) {
        let (chunks, rest) = power[band.clone()].as_chunks::<8>();
        let mut sum = last_values(simd, &power[..band.end], rest.len());
        for chunk in chunks {
            sum += f32x8::load_array_ref(simd, chunk);
        }
        *mean = sum.reduce_sum() / band.len() as f32;
    }
}

/// The sum of `powers`, and that of what they have over their `floors`. A power that is under its
/// floor adds nothing to the second.
pub(super) fn sum_and_excess(powers: &[f32], floors: &[f32]) -> [f32; 2] {
    dispatch!(Level::new(), simd => sum_and_excess_with(simd, powers, &floors[..powers.len()]))
}

#[simd]
fn sum_and_excess_with<S: Simd>(simd: S, powers: &[f32], floors: &[f32]) -> [f32; 2] {
    let (chunks, rest) = powers.as_chunks::<8>();
    let mut sum = last_values(simd, powers, rest.len());
    let mut excess = (sum - last_values(simd, floors, rest.len())).max(0.0);
    for (powers, floors) in chunks.iter().zip(floors.as_chunks::<8>().0) {
        let powers = f32x8::load_array_ref(simd, powers);
        sum += powers;
        excess += (powers - f32x8::load_array_ref(simd, floors)).max(0.0);
    }
    [sum.reduce_sum(), excess.reduce_sum()]
}

/// A vector that ends with the last `count` of `values`, and is otherwise zero.
#[inline(always)]
fn last_values<S: Simd>(simd: S, values: &[f32], count: usize) -> f32x8<S> {
    let last = values.last_chunk::<8>().copied().unwrap_or_else(|| {
        let mut padded = [0.0; 8];
        padded[8 - values.len()..].copy_from_slice(values);
        padded
    });
    let places_from_end = f32x8::load_array(simd, [7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.0]);
    let is_wanted = places_from_end.simd_lt(f32::from(count as u8));
    is_wanted.select(f32x8::load_array(simd, last), f32x8::splat(simd, 0.0))
}

/// Writes the mean of `windows` in each of `bins` to the same bins of `means`. All are spectra of
/// one size, which is at least 16.
pub(super) fn average(windows: &[&[f32]], bins: Range<usize>, means: &mut [f32]) {
    dispatch!(Level::new(), simd => average_with(simd, windows, bins, means));
}

#[simd]
fn average_with<S: Simd>(simd: S, windows: &[&[f32]], bins: Range<usize>, means: &mut [f32]) {
    let (weight, (pairs, rest)) = ((windows.len() as f32).recip(), windows.as_chunks::<2>());
    for start in bins.clone().step_by(16) {
        // At the top of the spectrum, the vector starts early.
        let (first, end) = (start.min(means.len() - 16), bins.end.min(start + 16));
        let [mut even, mut odd] = [f32x16::splat(simd, 0.0); 2];
        for [a, b] in pairs {
            even += f32x16::from_slice(simd, &a[first..first + 16]);
            odd += f32x16::from_slice(simd, &b[first..first + 16]);
        }
        for window in rest {
            even += f32x16::from_slice(simd, &window[first..first + 16]);
        }
        let mean = (even + odd) * weight;
        means[start..end].copy_from_slice(&mean.as_slice()[start - first..end - first]);
    }
}

/// The power that would have `index` if `powers` were sorted, and the greatest. None of them may be
/// negative.
pub(super) fn order_statistic_and_max(powers: &[f32; 16], index: usize) -> [f32; 2] {
    dispatch!(Level::new(), simd => order_statistic_and_max_with(simd, powers, index as f32))
}

#[simd]
fn order_statistic_and_max_with<S: Simd>(simd: S, powers: &[f32; 16], index: f32) -> [f32; 2] {
    let (lanes, zeros) = (f32x16::load_array_ref(simd, powers), f32x16::splat(simd, 0.0));
    // Counting has no branches, and is several times as fast as selecting.
    let mut ranks = zeros;
    for &other in powers {
        ranks = lanes.simd_gt(other).select(ranks + 1.0, ranks);
    }
    [ranks.simd_le(index).select(lanes, zeros).reduce_max(), lanes.reduce_max()]
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Whole numbers, whose sums are exact in any order.
    fn spectrum<const BINS: usize>(rng: &mut ChaCha8Rng) -> [f32; BINS] {
        std::array::from_fn(|_| rng.random_range(0..20u8).into())
    }

    #[test]
    fn the_sums_over_every_band_match_plain_loops() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let spectra = [(); 4].map(|()| spectrum::<42>(&mut rng));
        let windows @ [power, floor, ..] = spectra.each_ref().map(|it| &it[..]);
        for bins in (1..=42).flat_map(|end| (0..end).map(move |start| start..end)) {
            let sum: f32 = power[bins.clone()].iter().sum();
            let excess = bins.clone().map(|bin| (power[bin] - floor[bin]).max(0.0)).sum();
            assert_eq!(sum_and_excess(&power[bins.clone()], &floor[bins.clone()]), [sum, excess]);

            let mut means = [0.0; 2];
            band_means(power, &[0..1, bins.clone()], &mut means);
            assert_eq!(means, [power[0], sum / bins.len() as f32]);

            for windows in [&windows[..1], &windows[..3], &windows[..]] {
                let (mut means, mut expected) = ([-1.0; 42], [-1.0; 42]);
                average(windows, bins.clone(), &mut means);
                for bin in bins.clone() {
                    let sum: f32 = windows.iter().map(|window| window[bin]).sum();
                    expected[bin] = sum * (windows.len() as f32).recip();
                }
                assert_eq!(means, expected);
            }
        }
    }

    #[test]
    fn the_plainest_instruction_set_gives_the_same_bits_as_the_fastest() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let spectra: [[f32; 42]; 3] = rng.random();
        let windows @ [power, floor, _] = spectra.each_ref().map(|it| &it[..]);
        let blocks: [f32; 16] = rng.random();
        let [plain, fastest] = [Level::baseline(), Level::new()].map(|level| {
            let (mut means, mut averages) = ([0.0; 2], [0.0; 42]);
            dispatch!(level, s => band_means_with(s, power, &[0..3, 3..42], &mut means));
            dispatch!(level, s => average_with(s, &windows, 3..42, &mut averages));
            let sums = dispatch!(level, s => sum_and_excess_with(s, power, floor));
            let ranked = dispatch!(level, s => order_statistic_and_max_with(s, &blocks, 4.0));
            (means, averages, sums, ranked)
        });
        assert_eq!(plain, fastest);
    }

    #[test]
    fn order_statistics_match_a_sort_even_with_ties() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for index in (0..16).cycle().take(200) {
            let powers = spectrum(&mut rng);
            let mut sorted = powers;
            sorted.sort_by(f32::total_cmp);
            assert_eq!(order_statistic_and_max(&powers, index), [sorted[index], sorted[15]]);
        }
    }
}
