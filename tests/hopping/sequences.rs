//! The sequences that each scheme generates.

use farch::hopping::{Pair, Role, Scheme, Seed};

fn digits(pair: &Pair, slots: usize) -> [String; 2] {
    Role::BOTH.map(|role| pair.slots(role).take(slots).map(|channel| channel.to_string()).collect())
}

#[test]
fn example_1_is_as_the_paper_prints_it() {
    let even = Pair::farch(&[0, 3, 2, 1]).unwrap();
    assert_eq!(digits(&even, 16), ["0321032103210321", "0000333322221111"]);
    let odd = Pair::farch(&[1, 4, 3, 0, 2]).unwrap();
    assert_eq!(digits(&odd, 25), ["1430214302143021430214302", "1203403403403403412121212"]);
}

/// These values come from a second implementation of docs/reference/hopping.md. If they change, radios that
/// run different releases derive different sequences, and the bound does not hold between them.
#[test]
fn the_derivation_from_the_key_is_pinned() {
    let permutation = |key: &[u8], n| {
        let pair = Scheme::FARCH.pair(n, &Seed::from_key(key)).unwrap();
        Vec::from_iter(pair.slots(Role::Sender).take(n))
    };
    assert_eq!(permutation(b"", 5), [2, 4, 1, 3, 0]);
    assert_eq!(permutation(b"example", 5), [3, 1, 0, 2, 4]);
    assert_eq!(permutation(b"example", 12), [8, 2, 0, 1, 7, 11, 9, 4, 5, 3, 6, 10]);
    assert_eq!(permutation(b"example", 1024)[..6], [715, 838, 701, 881, 557, 934]);
    for (scheme, sequences) in [
        (Scheme::FARCH, ["04312504312504", "00000044444433"]),
        (Scheme::A_MOCH, ["04312504312504", "40135224013552"]),
        (Scheme::ACH, ["04312504312504", "41325405043314"]),
        (Scheme::ARCH, ["50123450123450", "32105421054310"]),
        (Scheme::D_QCH, ["04312504312504", "44444400000011"]),
        (Scheme::WFM, ["50123450123450", "33333344444455"]),
        (Scheme::RANDOM, ["20235331054135", "34124525453044"]),
    ] {
        let pair = scheme.pair(6, &Seed::from_key(b"example")).unwrap();
        assert_eq!(digits(&pair, 14), sequences, "{scheme}");
    }
}

/// The paper's Theorem 4 follows from this condition: the sender visits every channel in N
/// consecutive slots, and the receiver in N slots that are N apart. One such set is checked.
#[test]
fn farch_exists_for_every_channel_count() {
    for n in 2..=1024 {
        let pair = Scheme::FARCH.pair(n, &Seed::from_key(b"key")).unwrap();
        let late_period_start = u64::MAX / (n * n) as u64 / 2 * (n * n) as u64;
        for (role, stride) in [(Role::Sender, 1), (Role::Receiver, n as u64)] {
            let slots = (0..n as u64).map(|index| late_period_start + 7 + index * stride);
            let mut visited = Vec::from_iter(slots.map(|slot| pair.channel(role, slot)));
            visited.sort_unstable();
            assert!(visited.into_iter().eq(0..n), "{role} at N = {n}");
        }
    }
}

#[test]
fn every_scheme_stays_in_range_and_refuses_unsupported_channel_counts() {
    let seed = Seed::from_key(b"");
    for &scheme in Scheme::EVERY.iter().filter(|scheme| !scheme.has_upper_bound_only()) {
        assert_eq!(scheme.to_string().to_uppercase().parse::<Scheme>().unwrap(), scheme);
        let allowed = Vec::from_iter((4..=1024).filter(|&n| scheme.check(n).is_ok()));
        for n in [allowed[0], allowed[allowed.len() - 1]] {
            let pair = scheme.pair(n, &seed).unwrap();
            for slot in (0..1000).chain([u64::MAX]) {
                assert!(Role::BOTH.iter().all(|&role| pair.channel(role, slot) < n), "{scheme}");
            }
            assert_eq!(pair.mttr(n - 1).is_some(), scheme != Scheme::RANDOM);
            assert_eq!(pair.mttr(n), None);
        }
        assert!([0, 1, 1025].iter().all(|&n| scheme.pair(n, &seed).is_err()));
    }
    assert!([3, 4, 6].iter().all(|&n| Scheme::TIGHT.pair(n, &seed).is_err()));
    assert!(Scheme::T_CH.pair(9, &seed).is_err() && Scheme::S_QCH.pair(4, &seed).is_err());
    assert!(Scheme::ARCH.pair(5, &seed).is_err() && Scheme::DRDS.pair(2, &seed).is_err());
}
