//! The statistics of averaged noise power, from which the thresholds come.
//!
//! The mean of k independent noise powers has a gamma distribution; k is its *effective averages*.
//! Its ratio to a floor that is the mean of m such powers has an F distribution, with 2k and 2m
//! degrees of freedom. The cube root of a gamma variable is nearly normal (Wilson and Hilferty),
//! which gives the quantiles of both in closed form.

use statrs::distribution::{ContinuousCDF, Normal};

/// The inverse Q function: the number of standard deviations that a normal variable exceeds with
/// this probability.
pub(super) fn inverse_q(probability: f64) -> f32 {
    -Normal::standard().inverse_cdf(probability) as f32
}

/// The ratio of averaged noise to an estimated floor that is exceeded with probability Q(`sigmas`),
/// by Paulson's approximation to the F distribution. With a = 1 / (9 `averages`) and
/// b = 1 / (9 `floor_averages`), it is x³, where x solves
///
/// ```text
/// (1 - b) x - (1 - a) = sigmas * sqrt(b x² + a)
/// ```
///
/// The result is infinite if the floor has too few averages for a solution. For a floor that is
/// known exactly, pass infinite `floor_averages`.
pub(super) fn f_quantile(sigmas: f32, averages: f32, floor_averages: f32) -> f32 {
    let (a, b) = ((9.0 * averages).recip(), (9.0 * floor_averages).recip());
    let leading_coefficient = (1.0 - b).powi(2) - sigmas * sigmas * b;
    if leading_coefficient <= 0.0 || b >= 1.0 {
        return f32::INFINITY;
    }
    let spread = (a * leading_coefficient + b * (1.0 - a).powi(2)).sqrt();
    (((1.0 - a) * (1.0 - b) + sigmas * spread) / leading_coefficient).powi(3)
}

/// The values that [`lowest_cluster`] takes for noise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cluster {
    pub mean: f32,
    pub count: usize,
    /// The members are the values up to this.
    pub limit: f32,
}

/// Separates noise from signals by iterative sigma clipping, from above only. At least an eighth of
/// `values` must be noise alone, and each has `averages` effective averages.
///
/// The first estimate of the mean comes from the value an eighth of the way up. Each iteration then
/// takes the mean of the values that noise of the last mean could reach. Values up to `tolerance`
/// times the mean always count as noise.
pub(super) fn lowest_cluster(values: &[f32], averages: f32, tolerance: f32) -> Option<Cluster> {
    /// An eighth of a normal distribution lies below this.
    const FIRST_OCTILE_SIGMAS: f32 = -1.15;
    /// Only 0.05% of noise lies above this, so clipping there hardly biases the mean.
    const CLIP_SIGMAS: f32 = 3.3;
    /// A bound on the time taken. The loop ends sooner once the members stop changing.
    const MAX_ITERATIONS: usize = 12;
    let averages = averages.max(1.0);
    let clip_ratio = f_quantile(CLIP_SIGMAS, averages, f32::INFINITY).max(tolerance);
    // Most often all are noise, which shows without the cost of finding the octile.
    let (min, max) = (values.iter().copied().fold(f32::INFINITY, f32::min), max(values));
    let (count, mean) = (values.len(), mean(values));
    if max <= min * clip_ratio && mean.is_finite() {
        return Some(Cluster { mean, count, limit: max });
    }
    let eighth = values.len().checked_sub(1)? / 8;
    let first_octile = order_statistic(&mut values.to_vec(), eighth);
    let mean = first_octile / f_quantile(FIRST_OCTILE_SIGMAS, averages, f32::INFINITY);
    let mut cluster = Cluster { mean, count: 0, limit: 0.0 };
    for _ in 0..MAX_ITERATIONS {
        let limit = cluster.mean * clip_ratio;
        let members = values.iter().filter(|&&value| value <= limit);
        let (sum, count) = members.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        if count == cluster.count {
            break;
        }
        cluster = Cluster { mean: sum / count as f32, count, limit };
    }
    (cluster.count > 0 && cluster.mean.is_finite()).then_some(cluster)
}

/// Adds in four independent sums, which lets the compiler vectorise the loop.
#[inline(always)]
pub(super) fn sum(values: &[f32]) -> f32 {
    let (chunks, rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for chunk in chunks {
        sums.iter_mut().zip(chunk).for_each(|(sum, value)| *sum += value);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest.iter().sum::<f32>()
}

/// The greatest of `powers`, or zero if none is above zero.
pub(super) fn max(powers: &[f32]) -> f32 {
    powers.iter().copied().fold(0.0, f32::max)
}

#[inline]
pub(super) fn mean(values: &[f32]) -> f32 {
    sum(values) / values.len() as f32
}

/// The power that would have `index` if `powers` were sorted. None of them may be negative.
pub(super) fn order_statistic(powers: &mut [f32], index: usize) -> f32 {
    // Such floats are in the same order as their bits, which are quicker to compare.
    f32::from_bits(*bytemuck::cast_slice_mut(powers).select_nth_unstable(index).1)
}

pub(super) fn median(powers: &[f32]) -> f32 {
    order_statistic(&mut powers.to_vec(), powers.len() / 2)
}
