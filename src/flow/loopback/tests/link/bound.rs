//! The bound on the time to rendezvous, in random trials that simulate every sample.

use crate::flow::Stop;
use crate::flow::loopback::{Scenario, Traffic, Trial};
use crate::hopping::Scheme;
use crate::radio::mock::RadioModel;

/// Whether the ends linked in time, with no collision with a primary user.
fn meets_the_bound(trial: &Trial) -> bool {
    trial.meeting.is_some() && !trial.is_late && trial.collisions == 0
}

fn assert_bound_holds(scenario: &Scenario, trials: u64) {
    for seed in 0..trials {
        assert!(meets_the_bound(&scenario.run(seed).unwrap()), "seed {seed} of {scenario:?}");
    }
}

#[test]
#[ignore = "slow"]
fn the_bound_holds_for_odd_and_even_counts_with_none_one_and_all_but_one_busy() {
    for channels in [2, 5, 6] {
        for busy in [0, 1, channels - 1] {
            assert_bound_holds(
                &Scenario { traffic: Traffic::Steady { busy }, ..Scenario::new(channels) },
                15,
            );
        }
    }
}

#[test]
fn the_bound_holds_on_hackrfs() {
    for slot_seconds in [0.15, 0.3] {
        assert_bound_holds(
            &Scenario {
                model: RadioModel::HackRf,
                slot_seconds,
                traffic: Traffic::Steady { busy: 1 },
                ..Scenario::new(3)
            },
            5,
        );
    }
}

#[test]
fn other_schemes_keep_their_own_bounds() {
    for scheme in ["a-moch", "wfm", "drds"].map(|name| name.parse::<Scheme>().unwrap()) {
        assert_bound_holds(
            &Scenario { scheme, traffic: Traffic::Steady { busy: 1 }, ..Scenario::new(4) },
            5,
        );
    }
}

#[test]
#[ignore = "slow"]
fn a_train_shorter_than_the_rule_breaks_the_bound() {
    let failures = |beacons: &str| {
        let run = |seed| {
            Scenario::new(3).run_with(seed, &Stop::default(), |_, node| {
                Ok(node.blueprint.set("rendezvous", "max_beacons", beacons)?)
            })
        };
        (0..60).filter(|&seed| !meets_the_bound(&run(seed).unwrap())).count()
    };
    assert!(failures("1") >= 5 && failures("2") >= 1);
    assert_eq!(failures("3"), 0);
}

#[test]
fn a_burst_on_a_busy_channel_counts_as_a_collision() {
    let scenario = Scenario { traffic: Traffic::Steady { busy: 2 }, ..Scenario::new(3) };
    // With this correction the transmitter is one channel below the one that was sensed.
    let collisions = |seed| {
        let trial = scenario.run_with(seed, &Stop::default(), |_, node| {
            node.profile.transmit.as_mut().unwrap().error_ppm = 2e6 / 905e6 * 1e6;
            Ok(())
        });
        trial.unwrap().collisions
    };
    assert!(collisions(1) > 0);
}
