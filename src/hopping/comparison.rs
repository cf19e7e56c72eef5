//! Measures every scheme in the same way, for one number of channels.

use super::error::{HoppingError, check_channels};
use super::{Analysis, CHANNELS, Experiment, Pair, Role, Scheme, Seed};

/// The number of draws analysed for a scheme whose hardest pair is not known.
const DRAWS: u8 = 8;
/// The analyses of one comparison take about this many steps times N⁵, nearly all for JS.
const ANALYSIS_STEPS: f64 = 300.0;

/// A worst case over all of a scheme's draws, in slots. It is exact if the two values are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct TtrRange {
    /// The largest TTR that an exact analysis found.
    pub reached: u64,
    /// The scheme's [bound](Scheme::mttr).
    pub bound: u64,
}

/// One scheme's worst cases and mean TTRs.
#[derive(Clone, Debug, PartialEq)]
pub struct Performance {
    pub scheme: Scheme,
    /// The MTTR, or `None` if the ends can fail to meet.
    pub mttr: Option<TtrRange>,
    /// MTTR_1, with one channel busy and not replaced, or `None` if the ends can fail to meet.
    pub mttr_1: Option<TtrRange>,
    /// The MCTTR with no channel replaced, or `None` if the ends can fail to meet.
    pub mcttr: Option<TtrRange>,
    /// The least rendezvous diversity of the pairs analysed, or `None` for random hopping.
    pub diversity: Option<usize>,
    /// The mean TTR with every channel free.
    pub mean_ttr: f64,
    /// The mean TTR with ⌊N/2⌋ channels always busy. It is infinite if some run never met.
    pub mean_ttr_half_busy: f64,
}

/// Every scheme that is defined for one number of channels, side by side.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    /// The number of channels, N.
    pub channels: usize,
    /// The results, in the order of [`Scheme::EVERY`].
    pub schemes: Vec<Performance>,
}

impl Comparison {
    /// The limit on N. The work of analysing JS grows as N⁵, and is about 1e10 steps here.
    pub const MAX_CHANNELS: usize = 32;

    /// Returns an error if a comparison over `n` channels would be refused.
    pub fn check(n: usize) -> Result<(), HoppingError> {
        check_channels("a comparison", *CHANNELS.start()..=Self::MAX_CHANNELS, n)
    }

    /// Returns an error if comparisons over each of `counts` channels would together take more
    /// than [`Experiment::MAX_STEPS`].
    pub fn check_work(counts: &[usize], runs: u64) -> Result<(), HoppingError> {
        let steps_at = |&n: &usize| {
            let simulated = schemes_for(n).flat_map(|scheme| experiments(scheme, n, runs, 0));
            simulated.map(|it| it.steps()).sum::<f64>() + ANALYSIS_STEPS * (n as f64).powi(5)
        };
        let (steps, limit) = (counts.iter().map(steps_at).sum::<f64>(), Experiment::MAX_STEPS);
        if steps > limit {
            let cause = format!("in all that is {steps:.1e} steps; the limit is {limit:e}");
            return Err(HoppingError::Setting { name: "runs", value: runs as f64, cause });
        }
        Ok(())
    }

    /// Compares the schemes over `n` channels. `runs` and `seed` are those of each [`Experiment`].
    /// The caller has already checked `n` and the work.
    pub fn measure(n: usize, runs: u64, seed: u64) -> Result<Self, HoppingError> {
        let schemes = schemes_for(n).map(|scheme| performance(scheme, n, runs, seed));
        Ok(Self { channels: n, schemes: schemes.collect::<Result<_, _>>()? })
    }

    /// The largest bound on the MCTTR of an asymmetric scheme, or `None` if one has no bound.
    pub fn max_asymmetric_mcttr(&self) -> Option<u64> {
        let mut asymmetric = self.schemes.iter().filter(|it| !it.scheme.is_symmetric());
        asymmetric.try_fold(0, |max, it| Some(it.mcttr?.bound.max(max)))
    }

    /// The symmetric scheme that reached the smallest MCTTR, and that MCTTR.
    pub fn min_symmetric_mcttr(&self) -> Option<(Scheme, u64)> {
        let symmetric = self.schemes.iter().filter(|it| it.scheme.is_symmetric());
        symmetric.filter_map(|it| Some((it.scheme, it.mcttr?.reached))).min_by_key(|it| it.1)
    }

    /// Whether every asymmetric scheme has a smaller MCTTR than every symmetric one, as Section I
    /// of arXiv:1603.08179 states.
    pub fn asymmetric_mcttr_is_smaller(&self) -> bool {
        let min = self.min_symmetric_mcttr().map_or(u64::MAX, |(_, slots)| slots);
        self.max_asymmetric_mcttr().is_some_and(|max| max < min)
    }
}

fn schemes_for(n: usize) -> impl Iterator<Item = Scheme> {
    Scheme::EVERY.iter().copied().filter(move |scheme| scheme.check(n).is_ok())
}

/// An experiment with every channel free, and one with half of them busy.
fn experiments(scheme: Scheme, n: usize, runs: u64, seed: u64) -> [Experiment<'static>; 2] {
    let all_free = Experiment { runs, seed, ..Experiment::new(scheme, n) };
    [all_free, Experiment { primaries: n / 2, activity: 1.0, ..all_free }]
}

fn performance(
    scheme: Scheme,
    n: usize,
    runs: u64,
    seed: u64,
) -> Result<Performance, HoppingError> {
    let [all_free, half_busy] = experiments(scheme, n, runs, seed);
    let (mean_ttr, mean_ttr_half_busy) = (all_free.run()?.mean(), half_busy.run()?.mean());
    let analyses: Vec<_> =
        pairs_to_analyze(scheme, n)?.iter().map(Analysis::of).collect::<Result<_, _>>()?;
    let range = |busy: usize| {
        let reached = analyses.iter().try_fold(0, |max, it| Some(it.worst[busy].slots?.max(max)));
        Some(TtrRange { reached: reached?, bound: scheme.mttr(n, busy)? })
    };
    Ok(Performance {
        scheme,
        mttr: range(0),
        mttr_1: range(1),
        mcttr: range(n - 1),
        diversity: analyses.iter().map(|analysis| analysis.diversity).min(),
        mean_ttr,
        mean_ttr_half_busy,
    })
}

/// The scheme's hardest pairs if they are known, and otherwise a sample of its draws.
fn pairs_to_analyze(scheme: Scheme, n: usize) -> Result<Vec<Pair>, HoppingError> {
    if scheme == Scheme::RANDOM {
        return Ok(Vec::new());
    }
    if !scheme.has_upper_bound_only() {
        return [0, 1, n - 1].into_iter().map(|busy| scheme.hardest_pair(n, busy)).collect();
    }
    let drawn = (0..DRAWS).map(|key| scheme.pair(n, &Seed::from_key(&[key])));
    let mut pairs: Vec<_> = drawn.collect::<Result<_, _>>()?;
    if scheme.mttr(n, n - 1).is_none() {
        // The diversity is least when both ends make the same draw, which a sample can miss.
        let period = pairs[0].period(Role::Sender).unwrap_or_default();
        let both = Vec::from_iter(pairs[0].slots(Role::Sender).take(period));
        pairs.push(Pair::from_sequences(n, both.clone(), both)?);
    }
    Ok(pairs)
}
