//! Checks the paper's statements about mean TTR, from Section VI.
//!
//! Where the paper says only "slightly", "nearly" or "about", the claim's text states the tolerance
//! that was chosen here.

use super::claim::{Claim, Verdict, all_hold, label};
use crate::hopping::Scheme;
use crate::hopping::paper::Results;
use crate::hopping::paper::settings::{Point, activity_sweep, activity_sweeps, channel_sweep};

/// The schemes that the paper finds to have the smaller means.
const FAST: [Scheme; 3] = [Scheme::FARCH, Scheme::D_QCH, Scheme::WFM];
/// The schemes that the paper finds to have the larger means.
const SLOW: [Scheme; 2] = [Scheme::A_MOCH, Scheme::ACH];

/// The ratio of one scheme's mean TTR to another's, at one setting.
struct Ratio {
    /// The two means and the setting, in words.
    description: String,
    value: f64,
    /// Whether the 95% confidence intervals of the two means do not overlap.
    is_significant: bool,
}

/// The ratio of each of `schemes` to each of `baselines`, at every setting that has both.
fn ratios(
    results: &Results,
    schemes: &[Scheme],
    baselines: &[Scheme],
    sweep: &[Point],
) -> Vec<Ratio> {
    let ratio = |one, other, setting: Point| {
        let Point { channels: n, primaries: x, activity: p } = setting;
        let (first, second) = (results.ttrs(one, setting)?, results.ttrs(other, setting)?);
        let margins = first.margin().zip(second.margin()).map_or(f64::INFINITY, |(a, b)| a + b);
        let [one, other] = [(one, first), (other, second)]
            .map(|(scheme, ttrs)| format!("{} {:.1}", label(scheme), ttrs.mean()));
        Some(Ratio {
            description: format!("{one}, {other} at N = {n}, X = {x}, p = {p}"),
            value: first.mean() / second.mean(),
            is_significant: (first.mean() - second.mean()).abs() > margins,
        })
    };
    let mut ratios = Vec::new();
    for &setting in sweep {
        for &one in schemes {
            ratios.extend(baselines.iter().filter_map(|&other| ratio(one, other, setting)));
        }
    }
    ratios
}

/// Checks that every ratio, rounded to a whole percentage, is from `low` to `high`.
fn all_within(ratios: &[Ratio], low: f64, high: f64) -> Verdict {
    let percents = || ratios.iter().map(|ratio| (100.0 * ratio.value).round());
    let (min, max) = (percents().fold(f64::INFINITY, f64::min), percents().fold(0.0, f64::max));
    let agrees = low <= min && max <= high;
    let extreme = if max > high { max } else { min };
    let outlier = percents().position(|percent| percent == extreme).filter(|_| !agrees);
    let outlier =
        outlier.map_or(String::new(), |at| format!("; furthest are {}", ratios[at].description));
    (format!("{min}% to {max}%{outlier}"), agrees)
}

/// Checks that every statistically significant ratio is below one. The others count as ties.
fn all_smaller(ratios: &[Ratio]) -> Verdict {
    let ties = ratios.iter().filter(|ratio| !ratio.is_significant).count();
    let holds =
        |ratio: &Ratio| (ratio.description.clone(), !ratio.is_significant || ratio.value < 1.0);
    let (summary, agrees) = all_hold(ratios.iter().filter(|ratio| ratio.is_significant).map(holds));
    let span = all_within(ratios, 0.0, f64::INFINITY).0;
    (format!("{span}; {summary} ({ties} more are too close to call)"), agrees)
}

/// Checks what the paper says about how the schemes' means compare.
pub fn comparisons(results: &Results) -> Vec<Claim> {
    let compare = |schemes: &[Scheme], baselines: &[Scheme], sweep: &[Point]| {
        ratios(results, schemes, baselines, sweep)
    };
    let mut claims = Vec::from([11, 12].map(|n| {
        Claim::new(
            "VI-A",
            format!(
                "At N = {n} FARCH, D-QCH and WFM always have smaller means than A-MOCH and ACH"
            ),
            all_smaller(&compare(&FAST, &SLOW, &activity_sweeps(n))),
        )
    }));
    claims.extend([
        Claim::new(
            "VI-A",
            "At N = 11 FARCH and WFM always have slightly smaller means than D-QCH",
            all_smaller(&compare(
                &[Scheme::FARCH, Scheme::WFM],
                &[Scheme::D_QCH],
                &activity_sweeps(11),
            )),
        ),
        Claim::new(
            "VI-A",
            "At N = 11, X = 10 and large p the lead is slight (taken as within 10% for p ≥ 0.9)",
            all_within(&compare(&FAST, &SLOW, &activity_sweep(11, 10)[9..]), 90.0, 110.0),
        ),
    ]);
    for (names, schemes) in [("D-QCH and WFM", &FAST[1..]), ("ARCH", &[Scheme::ARCH][..])] {
        claims.push(Claim::new(
            "VI-A",
            format!("At N = 12 the means of {names} are nearly FARCH's (taken as within 10%)"),
            all_within(&compare(schemes, &[Scheme::FARCH], &activity_sweeps(12)), 90.0, 110.0),
        ));
    }
    for (activity, percent) in [(0.4, 70.0), (0.8, 85.0)] {
        for (names, schemes) in [("FARCH, D-QCH and WFM", &FAST[..]), ("ARCH", &[Scheme::ARCH])] {
            claims.push(Claim::new(
                "VI-B",
                format!(
                    "At p = {activity} the means of {names} are about {percent}% of A-MOCH's and \
                     ACH's for every N (taken as ±7 points)"
                ),
                all_within(
                    &compare(schemes, &SLOW, &channel_sweep(activity)),
                    percent - 7.0,
                    percent + 7.0,
                ),
            ));
        }
    }
    claims
}
