//! The paper's statements about mean TTR. Where it gives no number, the reading taken is stated.

use farch::hopping::Scheme;

use super::{Claim, claim, tally};
use crate::cli::reproduce::means::{
    Means, Setting, activity_sweep, activity_sweeps, channel_sweep,
};
use crate::cli::reproduce::title;

const FAST: [Scheme; 3] = [Scheme::FARCH, Scheme::D_QCH, Scheme::WFM];
const SLOW: [Scheme; 2] = [Scheme::A_MOCH, Scheme::ACH];

/// One scheme's mean over another's, at one setting.
struct Ratio {
    name: String,
    value: f64,
    /// Whether the two confidence intervals are apart.
    is_clear: bool,
}

fn ratios(means: &Means, ones: &[Scheme], others: &[Scheme], sweep: &[Setting]) -> Vec<Ratio> {
    let ratio = |one, other, setting @ (n, x, p): Setting| {
        let (first, second) = (means.get(one, setting)?, means.get(other, setting)?);
        let margins = first.margin().zip(second.margin()).map_or(f64::INFINITY, |(a, b)| a + b);
        let [one, other] = [(one, first), (other, second)]
            .map(|(scheme, waits)| format!("{} {:.1}", title(scheme), waits.mean()));
        Some(Ratio {
            name: format!("{one}, {other} at N = {n}, X = {x}, p = {p}"),
            value: first.mean() / second.mean(),
            is_clear: (first.mean() - second.mean()).abs() > margins,
        })
    };
    let mut ratios = Vec::new();
    for &setting in sweep {
        for &one in ones {
            ratios.extend(others.iter().filter_map(|&other| ratio(one, other, setting)));
        }
    }
    ratios
}

/// Whether every ratio is from `low` to `high` percent.
fn within(ratios: &[Ratio], low: f64, high: f64) -> (String, bool) {
    let percents = || ratios.iter().map(|ratio| (100.0 * ratio.value).round());
    let (least, most) = (percents().fold(f64::INFINITY, f64::min), percents().fold(0.0, f64::max));
    let agrees = low <= least && most <= high;
    let extreme = if most > high { most } else { least };
    let outlier = percents().position(|percent| percent == extreme).filter(|_| !agrees);
    let outlier = outlier.map_or(String::new(), |at| format!("; furthest are {}", ratios[at].name));
    (format!("{least}% to {most}%{outlier}"), agrees)
}

/// Whether no ratio is above one by more than chance explains.
fn smaller(ratios: &[Ratio]) -> (String, bool) {
    let ties = ratios.iter().filter(|ratio| !ratio.is_clear).count();
    let holds = |ratio: &Ratio| (ratio.name.clone(), !ratio.is_clear || ratio.value < 1.0);
    let (clear, agrees) = tally(ratios.iter().filter(|ratio| ratio.is_clear).map(holds));
    let span = within(ratios, 0.0, f64::INFINITY).0;
    (format!("{span}; {clear} ({ties} more are too close to call)"), agrees)
}

pub fn check(means: &Means) -> Vec<Claim> {
    let of =
        |ones: &[Scheme], others: &[Scheme], sweep: &[Setting]| ratios(means, ones, others, sweep);
    let mut claims = Vec::from([11, 12].map(|n| {
        claim(
            "VI-A",
            format!(
                "At N = {n} FARCH, D-QCH and WFM always have smaller means than A-MOCH and ACH"
            ),
            smaller(&of(&FAST, &SLOW, &activity_sweeps(n))),
        )
    }));
    claims.extend([
        claim(
            "VI-A",
            "At N = 11 FARCH and WFM always have slightly smaller means than D-QCH",
            smaller(&of(&[Scheme::FARCH, Scheme::WFM], &[Scheme::D_QCH], &activity_sweeps(11))),
        ),
        claim(
            "VI-A",
            "At N = 11, X = 10 and large p the lead is slight (taken as within 10% for p ≥ 0.9)",
            within(&of(&FAST, &SLOW, &activity_sweep(11, 10)[9..]), 90.0, 110.0),
        ),
    ]);
    for (names, schemes) in [("D-QCH and WFM", &FAST[1..]), ("ARCH", &[Scheme::ARCH][..])] {
        claims.push(claim(
            "VI-A",
            format!("At N = 12 the means of {names} are nearly FARCH's (taken as within 10%)"),
            within(&of(schemes, &[Scheme::FARCH], &activity_sweeps(12)), 90.0, 110.0),
        ));
    }
    for (activity, percent) in [(0.4, 70.0), (0.8, 85.0)] {
        for (names, schemes) in [("FARCH, D-QCH and WFM", &FAST[..]), ("ARCH", &[Scheme::ARCH])] {
            claims.push(claim(
                "VI-B",
                format!(
                    "At p = {activity} the means of {names} are about {percent}% of A-MOCH's and \
                     ACH's for every N (taken as ±7 points)"
                ),
                within(&of(schemes, &SLOW, &channel_sweep(activity)), percent - 7.0, percent + 7.0),
            ));
        }
    }
    claims
}
