//! Mean TTRs from the Monte Carlo simulation, against reference values and closed forms.

use crate::hopping::{Experiment, NEVER, Pair, Scheme, Sequences, TtrStatistics};

fn mean(experiment: Experiment) -> f64 {
    experiment.run().unwrap().mean()
}

fn assert_near(measured: f64, expected: f64, case: impl std::fmt::Debug) {
    assert!((measured / expected - 1.0).abs() < 0.03, "{measured}, not {expected}: {case:?}");
}

/// The reference values are means of 10,000 runs. This test uses 40,000, so that its own sampling
/// error adds little to theirs.
#[test]
#[ignore = "slow"]
fn the_reference_means_hold_within_three_percent() {
    let schemes = [Scheme::A_MOCH, Scheme::ACH, Scheme::D_QCH, Scheme::WFM, Scheme::FARCH];
    for (activity, n, means) in [
        (0.4, 10, [14.1, 13.7, 10.3, 10.3, 10.3]),
        (0.4, 30, [43.7, 43.0, 30.7, 29.5, 29.6]),
        (0.4, 50, [73.3, 72.4, 50.5, 49.1, 49.4]),
        (0.8, 10, [23.7, 23.5, 21.0, 21.0, 21.1]),
        (0.8, 30, [77.7, 79.0, 68.1, 66.5, 67.6]),
        (0.8, 50, [136.0, 134.8, 113.8, 112.7, 112.5]),
    ] {
        for (scheme, expected) in schemes.into_iter().zip(means) {
            let base = Experiment::new(scheme, n);
            let experiment = Experiment { primaries: n * 4 / 5, activity, runs: 40_000, ..base };
            assert_near(mean(experiment), expected, experiment);
        }
    }
}

#[test]
fn random_hopping_has_a_geometric_ttr() {
    let base = Experiment { runs: 40_000, ..Experiment::new(Scheme::RANDOM, 10) };
    let experiment = Experiment { primaries: 5, activity: 0.4, loss: 0.5, ..base };
    let (ttrs, probability) = (experiment.run().unwrap(), 0.1 * (1.0 - 0.5 * 0.4) * 0.5f64);
    assert_near(ttrs.mean(), 1.0 / probability, "mean");
    assert_near(
        ttrs.margin().unwrap(),
        1.96 * (1.0 - probability).sqrt() / probability / 200.0,
        "margin",
    );
    assert_near(ttrs.percentile(90) as f64, 0.1f64.ln() / (1.0 - probability).ln(), "percentile");
}

#[test]
fn burst_length_spans_independent_slots_to_constant_users() {
    let base = Experiment { runs: 40_000, ..Experiment::new(Scheme::RANDOM, 2) };
    let with = |burst_slots| mean(Experiment { primaries: 1, activity: 0.8, burst_slots, ..base });
    // With independent slots, the mean burst lasts 1/(1 - p) = 5 slots.
    assert_near(with(Some(5.0)), with(None), "no memory");
    assert_near(with(None), 1.0 / (0.5 * 0.6), "independent");
    assert_near(with(Some(1e9)), 0.8 * 4.0 + 0.2 * 2.0, "frozen");
}

#[test]
fn always_on_primary_users_make_the_maximum_ttr_equal_the_bound() {
    for busy in 0..5 {
        let base = Experiment::new(Scheme::FARCH, 5);
        let ttrs = Experiment { primaries: busy, activity: 1.0, ..base }.run().unwrap();
        assert_eq!(Some(ttrs.max()), Scheme::FARCH.mttr(5, busy));
    }
}

#[test]
fn one_run_has_no_confidence_interval() {
    assert_eq!(TtrStatistics::from_iter([3]).margin(), None);
}

#[test]
fn a_crowded_band_has_the_reference_mean_and_keeps_the_bound() {
    let crowded = Experiment { primaries: 8, activity: 0.4, ..Experiment::new(Scheme::FARCH, 10) };
    let ttrs = crowded.run().unwrap();
    assert!((ttrs.mean() - 10.3).abs() < 0.3 && ttrs.max() <= 100);
}

#[test]
fn four_runs_have_the_expected_statistics() {
    let ttrs = TtrStatistics::from_iter([4, 1, 1, 2]);
    assert_eq!((ttrs.runs(), ttrs.mean(), ttrs.percentile(50), ttrs.max()), (4, 2.0, 1, 4));
}

#[test]
fn bursts_count_only_if_a_run_can_meet_twice_on_one_channel() {
    let has_effect = |base: Experiment| {
        let [short, long] = [4.0, 500.0].map(|it| Experiment { burst_slots: Some(it), ..base });
        let has_effect = short.run().unwrap() != long.run().unwrap();
        assert_eq!(has_effect, !base.ignores_burst(), "{base:?}");
        has_effect
    };
    let base = |scheme| Experiment {
        primaries: 4,
        activity: 0.8,
        runs: 500,
        ..Experiment::new(scheme, 5)
    };
    for scheme in [Scheme::FARCH, Scheme::TIGHT, Scheme::A_MOCH, Scheme::ACH, Scheme::WFM] {
        assert!(!has_effect(base(scheme)));
    }
    assert!(has_effect(base(Scheme::CRSEQ)) && has_effect(base(Scheme::RANDOM)));
    assert!(has_effect(Experiment { loss: 0.5, ..base(Scheme::FARCH) }));
    assert!(has_effect(Experiment { channel_activity: Some(&[0.8; 5]), ..base(Scheme::FARCH) }));
}

#[test]
fn each_channel_has_its_own_activity() {
    // These ends are always together on channel 1, so the TTR is geometric with its activity.
    let pair = Pair::from_sequences(3, vec![1], vec![1]).unwrap();
    let base = Experiment { sequences: Sequences::Own(&pair), ..Experiment::new(Scheme::FARCH, 3) };
    assert_near(mean(Experiment { channel_activity: Some(&[0.1, 0.75, 1.0]), ..base }), 4.0, "own");

    // EJS and HH may find no channel available in the first slot.
    for scheme in [Scheme::EJS, Scheme::HH] {
        let crowded =
            Experiment { channel_activity: Some(&[0.9; 2]), ..Experiment::new(scheme, 2) };
        assert!(mean(crowded).is_finite());
    }
}

#[test]
fn runs_that_can_never_meet_are_counted_and_leave_no_mean() {
    // They meet at even shifts only.
    let pair = Pair::from_sequences(2, vec![0, 1], vec![0, 1]).unwrap();
    let base = Experiment { sequences: Sequences::Own(&pair), ..Experiment::new(Scheme::FARCH, 2) };
    let ttrs = Experiment { loss: 0.9, ..base }.run().unwrap();
    assert_near(ttrs.never_met() as f64, 5000.0, "odd shifts");
    assert_eq!((ttrs.mean(), ttrs.margin(), ttrs.max()), (f64::INFINITY, None, NEVER));

    let blocked = Experiment { primaries: 2, activity: 1.0, ..Experiment::new(Scheme::S_QCH, 3) };
    assert!(blocked.run().unwrap().never_met() > 0);
}

#[test]
fn each_ttr_gives_the_same_runs_as_the_statistics() {
    // There are more runs than are held at once.
    let experiment = Experiment { runs: 140_000, ..Experiment::new(Scheme::WFM, 2) };
    let each = TtrStatistics::from_iter(experiment.each_ttr(|_| ()).unwrap().flatten());
    assert_eq!(each, experiment.run().unwrap());
}
