//! How far averaged noise strays from its mean.
//!
//! The mean of k independent noise powers ("looks") has a gamma distribution, and its ratio to a
//! floor that is itself such a mean has an F distribution. Their cube roots are nearly normal.

use statrs::distribution::{ContinuousCDF, Normal};

/// The number of standard deviations that a normal variable exceeds with this probability.
pub(super) fn sigmas(probability: f64) -> f32 {
    -Normal::standard().inverse_cdf(probability) as f32
}

/// The ratio of a mean of `looks` to a floor of `floor_looks` that lies `sigmas` from the middle,
/// by Paulson's approximation. It is infinite when the floor is too uncertain to say.
pub(super) fn quantile(sigmas: f32, looks: f32, floor_looks: f32) -> f32 {
    let (a, b) = ((9.0 * looks).recip(), (9.0 * floor_looks).recip());
    let leading = (1.0 - b).powi(2) - sigmas * sigmas * b;
    if leading <= 0.0 || b >= 1.0 {
        return f32::INFINITY;
    }
    let spread = (a * leading + b * (1.0 - a).powi(2)).sqrt();
    (((1.0 - a) * (1.0 - b) + sigmas * spread) / leading).powi(3)
}

/// The lowest group of like values.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cluster {
    pub mean: f32,
    pub count: usize,
    /// The members are the values up to this.
    pub limit: f32,
}

/// Finds the noise among `values` of `looks` each, as long as an eighth of them hold nothing else.
/// Values up to `tolerance` times the mean count as noise however many looks they have.
pub(super) fn lowest_cluster(values: &mut [f32], looks: f32, tolerance: f32) -> Option<Cluster> {
    const SIGMAS_AT_AN_EIGHTH: f32 = -1.15;
    const SIGMAS_KEPT: f32 = 3.3;
    const MOST_ROUNDS: usize = 12;
    let looks = looks.max(1.0);
    let reach = quantile(SIGMAS_KEPT, looks, f32::INFINITY).max(tolerance);
    let eighth = values.len().checked_sub(1)? / 8;
    let seed = *values.select_nth_unstable_by(eighth, f32::total_cmp).1;
    let mean = seed / quantile(SIGMAS_AT_AN_EIGHTH, looks, f32::INFINITY);
    let mut cluster = Cluster { mean, count: 0, limit: 0.0 };
    for _ in 0..MOST_ROUNDS {
        let limit = cluster.mean * reach;
        let members =
            values.iter().map(|&value| if value <= limit { (value, 1) } else { (0.0, 0) });
        let (sum, count) =
            members.fold((0.0, 0), |(sum, count), (value, one)| (sum + value, count + one));
        if count == cluster.count {
            break;
        }
        cluster = Cluster { mean: sum / count as f32, count, limit };
    }
    (cluster.count > 0 && cluster.mean.is_finite()).then_some(cluster)
}

/// Adds in a fixed order that vector instructions can follow.
#[inline]
pub(super) fn sum(values: &[f32]) -> f32 {
    let (chunks, rest) = values.as_chunks::<4>();
    let lanes = chunks
        .iter()
        .fold([0.0; 4], |lanes, chunk| std::array::from_fn(|lane| lanes[lane] + chunk[lane]));
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest.iter().sum::<f32>()
}

#[inline]
pub(super) fn mean(values: &[f32]) -> f32 {
    sum(values) / values.len() as f32
}

pub(super) fn median(values: &[f32]) -> f32 {
    *values.to_vec().select_nth_unstable_by(values.len() / 2, f32::total_cmp).1
}
