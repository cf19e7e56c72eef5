//! T-CH, S-QCH and HH by brute force: the published claims that they meet, and those they do not.

use super::symmetric::{every_draw, prime_from, seed};
use super::worst_cases::brute_force;
use crate::hopping::{Analysis, Pair, Scheme};

#[test]
fn t_ch_meets_on_every_channel_within_its_published_bound() {
    let mcttr = |n| brute_force(&Scheme::T_CH.pair(n, &seed(0)).unwrap())[n - 1].unwrap();
    assert_eq!([2, 3, 5, 7, 11, 13].map(mcttr), [8, 19, 60, 119, 297, 416]);
    for n in (2..64).filter(|&n| prime_from(n) == n) {
        let published = 2 * n * n + n * (n / 2);
        assert!(Scheme::T_CH.mttr(n, n - 1).unwrap() <= published as u64, "N = {n}");
    }
}

#[test]
fn s_qch_meets_its_published_mttr_but_on_every_channel_only_if_the_draws_differ() {
    for n in [3, 5, 7] {
        let draws = every_draw(n - 1, |seed| Scheme::S_QCH.pair(n, seed).unwrap());
        let mut mttr = 0;
        for (at, one) in draws.iter().enumerate() {
            for other in draws.iter().skip(at) {
                let pair = Pair::from_sequences(n, one.clone(), other.clone()).unwrap();
                let worst = Vec::from_iter(brute_force(&pair).into_iter().flatten());
                assert_eq!(worst.len(), if one == other { 1 } else { n });
                mttr = mttr.max(worst[0]);
            }
        }
        let published = (n * (2 * n + 1)) as u64;
        assert_eq!((mttr + 1, Scheme::S_QCH.mttr(n, 0)), (published, Some(published)));
        assert_eq!(Scheme::S_QCH.mttr(n, 1), None);
    }
}

#[test]
fn hh_with_equal_lists_meets_within_three_slots_but_not_on_every_channel() {
    for n in 2..=16 {
        let worst = brute_force(&Scheme::HH.pair(n, &seed(0)).unwrap());
        assert_eq!((worst[0], worst[n - 1]), (Some(3), None), "N = {n}");
        assert_eq!(worst[0], Scheme::HH.mttr(n, 0));
    }
}

#[test]
fn hh_meets_its_published_bound_for_all_but_a_few_unequal_lists() {
    let lists = Vec::from_iter((0..7).flat_map(|first| (first..7).map(move |last| first..=last)));
    let (mut overlapping, mut apart) = (0, Vec::new());
    for (at, one) in lists.iter().enumerate() {
        for other in lists[at + 1..].iter().filter(|other| other.start() <= one.end()) {
            let [a, b] = [one, other].map(|list| Vec::from_iter(list.clone()));
            let pair = Scheme::HH.pair_with_available(7, &seed(0), [&a, &b]).unwrap();
            let published = 3 * prime_from(a.len() + 1) * prime_from(b.len() + 1);
            match Analysis::of(&pair).unwrap().mttr() {
                Some(slots) => assert!(slots <= published as u64, "{one:?} {other:?}"),
                None => apart.push([one.clone(), other.clone()]),
            }
            overlapping += 1;
        }
    }
    assert_eq!((overlapping, apart), (252, vec![[0..=3, 3..=5], [1..=4, 4..=6]]));
}
