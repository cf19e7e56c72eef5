//! The paper's exact statements.

use std::collections::HashSet;

use farch::hopping::{Analysis, HoppingError, Pair, Role, Scheme, Seed, lower_bound};

use super::{Claim, claim, tally};
use crate::cli::reproduce::exact::{CHANNELS, Exact, stated_mttr};
use crate::cli::reproduce::{SCHEMES, schemes_for, title};

/// Enough draws to see each of 120 pairs, but for a chance of one in a million.
const DRAWS: u32 = 2300;

fn digits(text: &str) -> Vec<usize> {
    text.bytes().map(|digit| usize::from(digit - b'0')).collect()
}

fn one_period(pair: &Pair) -> [Vec<usize>; 2] {
    Role::BOTH.map(|role| pair.slots(role).take(pair.channels().pow(2)).collect())
}

pub fn examples() -> Result<Vec<Claim>, HoppingError> {
    let analyse = |n, u, v| Analysis::of(&Pair::from_sequences(n, digits(u), digits(v))?);
    let diversity = analyse(3, "120001212", "102102102")?.diversity;
    let mcttr = analyse(2, "00110011", "00001111")?.mcttr();
    let mut printed = Vec::new();
    for (w, receiver) in [("0321", "0000333322221111"), ("14302", "1203403403403403412121212")] {
        let stated = [digits(&w.repeat(w.len())), digits(receiver)];
        printed.push((format!("w = {w}"), one_period(&Pair::farch(&digits(w))?) == stated));
    }
    let distinct = |scheme: Scheme| {
        let pairs = (0..DRAWS).map(|draw| scheme.pair(5, &Seed::from_key(&draw.to_le_bytes())));
        let pairs = pairs.map(|pair| Ok(one_period(&pair?)));
        pairs.collect::<Result<HashSet<_>, HoppingError>>().map(|pairs| pairs.len())
    };
    let (farch, wfm) = (distinct(Scheme::FARCH)?, distinct(Scheme::WFM)?);
    Ok(vec![
        claim(
            "Fig. 1",
            "Its pair has maximal diversity",
            (format!("{diversity} of 3 channels"), diversity == 3),
        ),
        claim(
            "III-A",
            "Its pair for N = 2 has MCTTR 7",
            (mcttr.map_or("none".into(), |slots| slots.to_string()), mcttr == Some(7)),
        ),
        claim("Example 1", "FARCH's sequences for N = 4 and 5 are as printed", tally(printed)),
        claim(
            "IV",
            "FARCH has N! distinct pairs, and WFM N²",
            (format!("{farch} and {wfm} in {DRAWS} draws at N = 5"), (farch, wfm) == (120, 25)),
        ),
    ])
}

pub fn theorems(exact: &Exact) -> Vec<Claim> {
    let range = format!("N = {} to {}", CHANNELS.start(), CHANNELS.end());
    let for_each_n = |schemes: &[Scheme], holds: &dyn Fn(Scheme, usize, &[u64]) -> bool| {
        let cases = schemes.iter().flat_map(|&scheme| {
            exact.of(scheme).map(move |(n, worst)| {
                (format!("{} at N = {n}", title(scheme)), holds(scheme, n, worst))
            })
        });
        let (text, agrees) = tally(cases);
        (format!("{range}: {text}"), agrees)
    };
    let mut claims = vec![claim(
        "Theorems 2, 3, 7",
        "With MCTTR N², no MTTR_h is below (h+1)N",
        for_each_n(&SCHEMES, &|_, n, worst| (0..n).all(|h| worst[h] >= lower_bound(n, h))),
    )];
    claims.extend(SCHEMES.map(|scheme| {
        claim(
            if scheme == Scheme::FARCH { "Theorems 4, 5, 6" } else { "Table I" },
            format!("{} has MCTTR N² and MTTR {}", title(scheme), stated_mttr(scheme, 2).0),
            for_each_n(&[scheme], &|_, n, worst| {
                (worst[0], worst[n - 1]) == (stated_mttr(scheme, n).1, (n * n) as u64)
            }),
        )
    }));
    claims.push(claim(
        "V",
        "A-MOCH and ACH have MTTR_h = N²-N+1+h",
        for_each_n(&[Scheme::A_MOCH, Scheme::ACH], &|_, n, worst| {
            (0..n).all(|h| worst[h] == (n * n - n + 1 + h) as u64)
        }),
    ));
    claims
}

pub fn comparisons(exact: &Exact) -> Vec<Claim> {
    let beats = |one: Scheme, others: &[Scheme], n: usize, h: usize| {
        let slots = |scheme| exact.mttr_h(scheme, n)[h];
        let rivals = schemes_for(n).filter(|scheme| others.contains(scheme));
        let best = rivals.min_by_key(|&scheme| slots(scheme)).unwrap_or(one);
        let [first, second] = [one, best].map(|it| format!("{} {}", title(it), slots(it)));
        (format!("{first}, {second} at N = {n}, h = {h}"), slots(one) < slots(best))
    };
    let spreading = [Scheme::FARCH, Scheme::D_QCH, Scheme::WFM].into_iter().flat_map(|scheme| {
        (0..=9).map(move |h| beats(scheme, &[Scheme::A_MOCH, Scheme::ACH], 11, h))
    });
    let excess = [11, 12].map(|n| {
        let worst = exact.mttr_h(Scheme::FARCH, n).iter().enumerate();
        (worst.map(|(h, slots)| slots.saturating_sub(lower_bound(n, h))).max().unwrap_or(0), n)
    });
    let lead = |h: usize| {
        exact.mttr_h(Scheme::A_MOCH, 11)[h] as f64 / exact.mttr_h(Scheme::FARCH, 11)[h] as f64
    };
    vec![
        claim(
            "Abstract",
            "FARCH improves on every earlier MTTR (Section IV grants the tie at even N)",
            tally([11, 12].map(|n| beats(Scheme::FARCH, &SCHEMES[1..], n, 0))),
        ),
        claim(
            "V",
            "FARCH's MTTR_h is always close to the lower bound (taken as within N)",
            (
                excess.map(|(slots, n)| format!("up to {slots} above at N = {n}")).join(", "),
                excess.iter().all(|&(slots, n)| slots <= n as u64),
            ),
        ),
        claim(
            "V",
            "FARCH's lead in MTTR_h shrinks as h grows",
            (
                format!(
                    "over A-MOCH at N = 11, from {:.1} times to {:.1}; compare {}",
                    lead(0),
                    lead(10),
                    beats(Scheme::FARCH, &[Scheme::WFM], 11, 1).0
                ),
                (0..10).all(|h| lead(h + 1) <= lead(h)),
            ),
        ),
        claim(
            "VI-A",
            "At N = 11 FARCH, D-QCH and WFM have smaller MTTR_h than the rest for h ≤ N-2",
            tally(spreading),
        ),
    ]
}
