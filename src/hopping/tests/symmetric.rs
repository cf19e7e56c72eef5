//! JS, EJS, Sym-ACH and ORTHO-CH, against their published bounds by brute force.

use std::collections::BTreeSet;

use crate::hopping::{Analysis, Experiment, Pair, Role, Scheme, Seed};

const SCHEMES: [Scheme; 4] = [Scheme::JS, Scheme::EJS, Scheme::SYM_ACH, Scheme::ORTHO_CH];

pub fn prime_from(min: usize) -> usize {
    (min..).find(|&number| (2..number).all(|factor| !number.is_multiple_of(factor))).unwrap()
}

pub fn seed(key: usize) -> Seed {
    Seed::from_key(&(key as u64).to_le_bytes())
}

fn one_period(pair: &Pair, role: Role) -> Vec<usize> {
    pair.slots(role).take(pair.period(role).unwrap()).collect()
}

/// All `count` sequences that an end can draw.
pub fn every_draw(count: usize, draw: impl Fn(&Seed) -> Pair) -> BTreeSet<Vec<usize>> {
    let mut sequences = BTreeSet::new();
    for key in 0..10_000 {
        sequences.extend(Role::BOTH.map(|role| one_period(&draw(&seed(key)), role)));
        if sequences.len() == count {
            return sequences;
        }
    }
    panic!("{} different draws, not {count}", sequences.len());
}

/// The MTTR by its definition, over every shift of every `early` against every `late`. It panics
/// if two of them can fail to meet.
fn brute_force_mttr(early: &BTreeSet<Vec<usize>>, late: &BTreeSet<Vec<usize>>) -> usize {
    let mut worst = 0;
    for (early, late) in early.iter().flat_map(|early| late.iter().map(move |late| (early, late))) {
        let period = early.len();
        for shift in 0..period {
            let slot = (0..period).find(|&slot| early[(shift + slot) % period] == late[slot]);
            worst = worst.max(slot.unwrap() + 1);
        }
    }
    worst
}

/// The number of different sequences of EJS or ORTHO-CH for an end with these channels.
fn draw_count(scheme: Scheme, n: usize, available: &[usize]) -> usize {
    match available.len() {
        1 => 1,
        count if scheme == Scheme::EJS => count * prime_from(n + 1),
        count => count - usize::from(available[0] == 0),
    }
}

/// Radios on different releases must derive the same sequences. The values come from a second
/// implementation of docs/reference/hopping.md.
#[test]
fn the_derivation_from_the_key_is_pinned() {
    for (scheme, sequences) in [
        (Scheme::JS, ["414100204000303220130025", "430341105022525511044041"]),
        (Scheme::EJS, ["415205152055520355203552", "420531053111310411042114"]),
        (Scheme::SYM_ACH, ["045202405344122010045231", "023150423403513112323150"]),
        (Scheme::ORTHO_CH, ["500000000000000533333333", "354321005432100305432100"]),
    ] {
        let pair = scheme.pair(6, &Seed::from_key(b"example")).unwrap();
        // A stride of 61 slots samples many rounds.
        let digits =
            |role| (0..24).map(|index| pair.channel(role, 61 * index).to_string()).collect();
        let digits: [String; 2] = Role::BOTH.map(digits);
        assert_eq!(digits, sequences, "{scheme}");
    }
}

#[test]
fn every_draw_meets_the_published_mttr() {
    // For N from 2. The values come from a second implementation.
    for (scheme, mttrs) in [
        (Scheme::JS, &[5, 14, 14, 21][..]),
        (Scheme::EJS, &[5, 18, 19, 27, 27]),
        (Scheme::ORTHO_CH, &[6, 16, 45, 46, 91, 92, 231, 231, 231, 232]),
    ] {
        for (n, &mttr) in (2..).zip(mttrs) {
            let (above, at_least) = (prime_from(n + 1), prime_from(n));
            let (count, published) = match scheme.name() {
                "js" => (n * above, 3 * above),
                "ejs" => (n * above, 4 * above),
                _ => (n - 1, (2 * at_least + 1) * at_least),
            };
            let draws = every_draw(count, |seed| scheme.pair(n, seed).unwrap());
            assert_eq!(brute_force_mttr(&draws, &draws), mttr, "{scheme} at N = {n}");
            assert!(mttr <= published && scheme.mttr(n, 0) == Some(published as u64));
        }
    }
}

#[test]
fn ends_with_different_available_channels_meet_within_a_period() {
    for (scheme, max_n) in [(Scheme::EJS, 4), (Scheme::ORTHO_CH, 5)] {
        for n in 2..=max_n {
            let draws_with = |mask: usize| {
                let available = Vec::from_iter((0..n).filter(|channel| (mask >> channel) & 1 == 1));
                let draws = every_draw(draw_count(scheme, n, &available), |seed| {
                    scheme.pair_with_available(n, seed, [&available; 2]).unwrap()
                });
                assert!(draws.iter().flatten().all(|channel| available.contains(channel)));
                (mask, draws)
            };
            let sets = Vec::from_iter((1..1 << n).map(draws_with));
            let (above, at_least) = (prime_from(n + 1), prime_from(n));
            for (mask, early) in &sets {
                for (other, late) in sets.iter().filter(|(other, _)| mask & other != 0) {
                    let bound = match scheme == Scheme::EJS {
                        true => 4 * above * (above + 1 - (mask & other).count_ones() as usize),
                        false => (2 * at_least + 1) * at_least,
                    };
                    assert!(brute_force_mttr(early, late) <= bound, "{scheme} {mask:b} {other:b}");
                }
            }
        }
    }
}

#[test]
fn js_and_sym_ach_meet_on_every_channel_within_their_bounds() {
    for scheme in [Scheme::JS, Scheme::SYM_ACH] {
        for n in 2..=8 {
            for key in 0..if n <= 4 { 100 } else { 6 } {
                let analysis = Analysis::of(&scheme.pair(n, &seed(key)).unwrap()).unwrap();
                assert_eq!(analysis.diversity, n, "{scheme} with key {key}");
                for (busy, slots) in analysis.mttr_h().into_iter().enumerate() {
                    assert!(slots <= scheme.mttr(n, busy), "{scheme}, N = {n}, key {key}");
                }
            }
        }
    }
    assert_eq!(Scheme::SYM_ACH.mttr(11, 10), Some(6 * 8 * 11 * 11));
}

#[test]
fn ejs_and_ortho_ch_can_meet_on_only_one_channel() {
    for scheme in [Scheme::EJS, Scheme::ORTHO_CH] {
        let diversity = |key| Analysis::of(&scheme.pair(5, &seed(key)).unwrap()).unwrap().diversity;
        assert_eq!(BTreeSet::from_iter((0..30).map(diversity)), [1, 5].into(), "{scheme}");
        assert_eq!(scheme.mttr(5, 1), None);
    }
}

#[test]
fn simulated_ends_replace_the_busy_channels_only_if_the_scheme_needs_it() {
    for scheme in SCHEMES {
        let base = Experiment { runs: 500, ..Experiment::new(scheme, 5) };
        let max_ttr = |activity| Experiment { primaries: 4, activity, ..base }.run().unwrap().max();
        assert!((2..=scheme.mttr(5, 0).unwrap()).contains(&max_ttr(0.0)), "{scheme}");
        match scheme.needs_replacement() {
            true => assert_eq!(max_ttr(1.0), 1, "{scheme}"),
            false => assert!((26..=scheme.mttr(5, 4).unwrap()).contains(&max_ttr(1.0))),
        }
    }
}

#[test]
fn the_longest_sequences_stay_in_range_and_are_not_analysed_or_sent() {
    for scheme in SCHEMES {
        assert_eq!(scheme.name().to_uppercase().parse::<Scheme>().unwrap(), scheme);
        let pair = scheme.pair(1024, &seed(0)).unwrap();
        for slot in (0..1000).map(|index| u64::MAX / 1000 * index).chain([u64::MAX]) {
            assert!(Role::BOTH.iter().all(|&role| pair.channel(role, slot) < 1024), "{scheme}");
        }
    }
    for (scheme, max_n) in [(Scheme::JS, 112), (Scheme::SYM_ACH, 322)] {
        assert!(scheme.check_link(max_n).is_ok() && scheme.check_link(max_n + 1).is_err());
        let error = Analysis::of(&scheme.pair(1024, &seed(0)).unwrap()).unwrap_err();
        assert!(error.to_string().contains("too long to analyse"), "{error}");
    }
}
