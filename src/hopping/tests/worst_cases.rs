//! The exact analysis and each scheme's bound, against brute force and reference values.

use crate::hopping::{Analysis, Pair, Role, Scheme, Seed, lower_bound};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The TTR and channel of each meeting, over a common period of the two sequences.
fn meetings(pair: &Pair, ahead: Role, shift: usize) -> impl Iterator<Item = (u64, usize)> {
    let [one, other] = Role::BOTH.map(|role| pair.period(role).unwrap() as u64);
    (0..if one == other { one } else { one * other }).filter_map(move |slot| {
        let channel = pair.channel(ahead.partner(), slot);
        (channel == pair.channel(ahead, shift as u64 + slot)).then_some((slot + 1, channel))
    })
}

/// MTTR_h by its definition, slot by slot.
pub fn brute_force(pair: &Pair) -> Vec<Option<u64>> {
    let mut worst = vec![0; pair.channels()];
    for ahead in Role::BOTH {
        for shift in 0..pair.period(ahead).unwrap() {
            let mut firsts = vec![u64::MAX; pair.channels()];
            for (ttr, channel) in meetings(pair, ahead, shift) {
                firsts[channel] = firsts[channel].min(ttr);
            }
            firsts.sort_unstable();
            worst.iter_mut().zip(firsts).for_each(|(worst, first)| *worst = first.max(*worst));
        }
    }
    worst.into_iter().map(|slots| (slots != u64::MAX).then_some(slots)).collect()
}

/// Analyses a pair, and checks each reported worst case by replaying it slot by slot.
fn analyze(pair: &Pair) -> Analysis {
    let analysis = Analysis::of(pair).unwrap();
    for (busy, case) in analysis.worst.iter().enumerate() {
        let first = meetings(pair, case.ahead, case.shift)
            .find(|(_, channel)| !case.busy.contains(channel));
        assert_eq!(first.map(|(ttr, _)| ttr), case.slots, "{pair:?}: {case:?}");
        assert_eq!(case.busy.len(), busy.min(analysis.diversity));
    }
    analysis
}

fn drawn(scheme: Scheme, n: usize, key: u8) -> Pair {
    scheme.pair(n, &Seed::from_key(&[key])).unwrap()
}

/// MTTR_h for each h, from an analysis of the scheme's hardest pair for that h.
fn hardest_mttr_h(scheme: Scheme, n: usize) -> Vec<u64> {
    let worst = |busy| analyze(&scheme.hardest_pair(n, busy).unwrap()).worst[busy].slots.unwrap();
    (0..n).map(worst).collect()
}

#[test]
fn farch_has_the_papers_bounds_by_brute_force() {
    for n in 2..=32 {
        let pair = drawn(Scheme::FARCH, n, n as u8);
        let (worst, channels) = (brute_force(&pair), n as u64);
        assert_eq!(worst[0], Some(if n % 2 == 1 { channels } else { channels + 1 }));
        assert_eq!(worst[n - 1], Some(channels * channels));
        assert_eq!(worst, Vec::from_iter((0..n).map(|busy| pair.mttr(busy))));
    }
}

#[test]
fn the_reference_values_hold() {
    for worst in [
        &[3, 4][..],
        &[3, 7, 9],
        &[5, 10, 15, 16],
        &[5, 12, 16, 23, 25],
        &[11, 30, 40, 50, 60, 70, 80, 90, 100, 119, 121],
        &[13, 26, 39, 52, 65, 78, 91, 104, 117, 130, 143, 144],
    ] {
        assert_eq!(hardest_mttr_h(Scheme::FARCH, worst.len()), worst);
    }
    assert_eq!(
        hardest_mttr_h(Scheme::ARCH, 12),
        [23, 29, 46, 52, 69, 75, 92, 98, 115, 121, 138, 144]
    );
    assert_eq!(hardest_mttr_h(Scheme::D_QCH, 11), [21, 32, 43, 54, 65, 76, 87, 98, 109, 120, 121]);
    assert_eq!(hardest_mttr_h(Scheme::WFM, 11), [12, 24, 36, 48, 60, 72, 84, 96, 108, 120, 121]);
    for scheme in [Scheme::A_MOCH, Scheme::ACH] {
        assert_eq!(hardest_mttr_h(scheme, 11), Vec::from_iter(111..=121));
    }
    for (scheme, bounds) in [(Scheme::CRSEQ, [321, 352]), (Scheme::DRDS, [343, 356])] {
        assert_eq!([0, 10].map(|busy| drawn(scheme, 11, 0).mttr(busy).unwrap()), bounds);
    }
}

#[test]
fn a_typical_draw_of_a_moch_is_far_from_its_worst() {
    let mttr = |key: u32| {
        let pair = Scheme::A_MOCH.pair(11, &Seed::from_key(&key.to_le_bytes())).unwrap();
        Analysis::of(&pair).unwrap().mttr().unwrap()
    };
    assert_eq!(crate::hopping::TtrStatistics::from_iter((0..2000).map(mttr)).percentile(50), 33);
}

#[test]
fn each_bound_is_reached_and_no_draw_exceeds_it() {
    let exact = Scheme::EVERY.iter().filter(|scheme| !scheme.has_upper_bound_only());
    for &scheme in exact.filter(|&&scheme| scheme != Scheme::RANDOM) {
        for n in (2..=24).filter(|&n| scheme.check(n).is_ok()) {
            let bounds = Vec::from_iter((0..n).map(|busy| scheme.mttr(n, busy).unwrap()));
            assert_eq!(hardest_mttr_h(scheme, n), bounds, "{scheme} at N = {n}");
            for key in 0..if n <= 5 { 255 } else { 5 } {
                let worst = analyze(&drawn(scheme, n, key)).mttr_h().into_iter().flatten();
                let worst = Vec::from_iter(worst);
                assert!(worst.len() == n && worst.iter().zip(&bounds).all(|(a, b)| a <= b));
                assert!(scheme.depends_on_draw() || worst == bounds, "{scheme} at N = {n}");
            }
        }
    }
}

/// These pairs also have more shifts than the analysis covers in one batch.
#[test]
fn bounds_hold_for_many_channels() {
    let exact = [
        (Scheme::FARCH, 255),
        (Scheme::FARCH, 256),
        (Scheme::ARCH, 130),
        (Scheme::WFM, 131),
        (Scheme::TIGHT, 129),
    ];
    for (scheme, n) in exact {
        let bounds = Vec::from_iter((0..n).map(|busy| scheme.mttr(n, busy)));
        assert_eq!(analyze(&drawn(scheme, n, 1)).mttr_h(), bounds, "{scheme}");
    }
    for (scheme, n) in [(Scheme::CRSEQ, 90), (Scheme::DRDS, 90)] {
        let pair = drawn(scheme, n, 1);
        assert!(analyze(&pair).mcttr().unwrap() <= pair.mttr(n - 1).unwrap(), "{scheme}");
    }
}

#[test]
fn the_papers_small_examples_hold() {
    let figure_1 = Pair::from_sequences(3, vec![1, 2, 0, 0, 0, 1, 2, 1, 2], [1, 0, 2].repeat(3));
    assert_eq!(analyze(&figure_1.unwrap()).diversity, 3);
    let two = Pair::from_sequences(2, [0, 0, 1, 1].repeat(2), vec![0, 0, 0, 0, 1, 1, 1, 1]);
    assert_eq!(analyze(&two.unwrap()).mcttr(), Some(7));
}

#[test]
fn random_pairs_agree_with_brute_force_and_keep_the_lower_bounds() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (mut failing, mut maximal, mut optimal) = (0, 0, 0);
    for trial in 0..4000 {
        let n = rng.random_range(2..=4);
        let [sender, receiver] = [n, n * n].map(|period| {
            // Unconstrained random sequences almost never have an MCTTR of N², so half of the
            // trials use sequences that visit every channel equally often.
            if trial % 2 == 0 {
                let mut entries = Vec::from_iter((0..period).map(|slot| slot % n));
                entries.shuffle(&mut rng);
                return entries;
            }
            Vec::from_iter((0..rng.random_range(1..=30)).map(|_| rng.random_range(0..n)))
        });
        let pair = Pair::from_sequences(n, sender, receiver).unwrap();
        let (analysis, worst) = (analyze(&pair), brute_force(&pair));
        assert_eq!(analysis.mttr_h(), worst, "trial {trial}");
        assert_eq!(analysis.diversity, worst.iter().flatten().count());
        failing += usize::from(analysis.mttr().is_none());
        let Some(mcttr) = analysis.mcttr() else { continue };
        maximal += 1;
        assert!(mcttr >= lower_bound(n, n - 1), "trial {trial}");
        if mcttr == lower_bound(n, n - 1) {
            optimal += 1;
            assert!((0..n).all(|busy| worst[busy] >= Some(lower_bound(n, busy))), "trial {trial}");
        }
    }
    assert!(failing > 100 && maximal > 1000 && optimal > 100, "{failing} {maximal} {optimal}");
}

#[test]
fn too_much_work_is_refused() {
    let impulse = |period| Vec::from_iter((0..period).map(|slot| usize::from(slot == 0)));
    let pair = Pair::from_sequences(2, impulse(100_003), impulse(100_019)).unwrap();
    assert!(Analysis::of(&pair).unwrap_err().to_string().contains("the limit is 3e10"));
}
