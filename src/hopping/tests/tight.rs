//! `tight`, against its bound by brute force and against the rules that the bound follows from.

use super::worst_cases::brute_force;
use crate::hopping::{Experiment, Pair, Role, Scheme, Seed, lower_bound};

fn pair(n: usize) -> Pair {
    Scheme::TIGHT.pair(n, &Seed::from_key(b"example")).unwrap()
}

#[test]
fn it_is_never_slower_than_farch_and_meets_the_lower_bound_by_brute_force() {
    for n in (5..=33).step_by(2) {
        for (busy, slots) in brute_force(&pair(n)).into_iter().enumerate() {
            assert_eq!(slots, Scheme::TIGHT.mttr(n, busy), "N = {n}, {busy} busy");
            assert!(slots <= Scheme::FARCH.mttr(n, busy), "N = {n}, {busy} busy");
            assert_eq!(slots == Some(lower_bound(n, busy)), busy < n / 2 || busy == n - 1);
        }
    }
    let at_11 = [11, 22, 33, 44, 55, 70, 80, 90, 100, 115, 121];
    assert_eq!(brute_force(&pair(11)), at_11.map(Some));
}

/// The three rules of docs/reference/hopping.md, which take only N² steps to check.
fn assert_rules_hold(n: usize) {
    let (pair, m) = (pair(n), n / 2);
    let mut index_in_w = vec![0; n];
    pair.slots(Role::Sender).take(n).enumerate().for_each(|(index, it)| index_in_w[it] = index);
    let (mut is_met, mut is_met_on) = (vec![false; n * n], vec![false; n * n]);
    for (slot, channel) in pair.slots(Role::Receiver).take(n * n).enumerate() {
        let channel = index_in_w[channel];
        let start = (n * n + slot - channel) % (n * n);
        let (round, phase) = (start / n, start % n);
        assert!(!std::mem::replace(&mut is_met[start], true), "N = {n}");
        assert!(!std::mem::replace(&mut is_met_on[phase * n + channel], true), "N = {n}");
        let met_by = (round * n + phase + channel + 1) as u64;
        assert!(phase > m || Some(met_by) <= pair.mttr(round), "N = {n}");
        assert!(phase <= m || round < n - 1 || phase + channel >= n, "N = {n}");
    }
}

#[test]
fn the_rules_hold_for_many_channels() {
    (5..=101).step_by(2).chain([1021, 1023]).for_each(assert_rules_hold);
}

#[test]
#[ignore = "slow"]
fn the_rules_hold_for_every_odd_count() {
    (5..=1023).step_by(2).for_each(assert_rules_hold);
}

/// The receivers come from a second implementation.
#[test]
fn the_sender_is_farchs_and_the_receiver_is_pinned() {
    for receiver in [
        "2203313114004413130044222",
        "2431425130614632106540055511552226241440006663333",
        "333185337220718268154071576441407655006666111777333722662222883515550000888844444",
    ] {
        let n = receiver.len().isqrt();
        let (pair, farch) = (pair(n), Scheme::FARCH.pair(n, &Seed::from_key(b"example")).unwrap());
        let w = Vec::from_iter(farch.slots(Role::Sender).take(n));
        assert!(pair.slots(Role::Sender).take(n * n).eq(w.repeat(n)));
        let expected = receiver.bytes().map(|digit| w[usize::from(digit - b'0')]);
        assert!(pair.slots(Role::Receiver).take(n * n).eq(expected), "N = {n}");
    }
}

#[test]
fn simulated_runs_reach_the_bound_and_no_more() {
    let one_busy = Experiment { primaries: 1, activity: 1.0, ..Experiment::new(Scheme::TIGHT, 11) };
    assert_eq!(one_busy.run().unwrap().max(), 22);
}
