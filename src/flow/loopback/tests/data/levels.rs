//! Data with levels that nobody chose, in virtual time: a moving floor, a shaped capture, and a
//! receiver that is overloaded or starved.

use crate::Service;
use crate::flow::Warning;
use crate::flow::loopback::{Node, Testbed};
use crate::link::Event;
use crate::radio::mock::{Impairments, Primary, RadioModel};

use super::pair::{Pair, node, plan};

fn pair(snr_db: f64, impair: impl Fn(&mut Impairments), change: impl Fn(&mut Node)) -> Pair {
    let (testbed, mut impairments) = (Testbed::new(1, snr_db), Impairments::default());
    impair(&mut impairments);
    testbed.air().set_impairments(impairments);
    let mut nodes =
        [0, 1].map(|site| node(site, Service::Stream, RadioModel::HackRf, &plan(400e3)));
    nodes.iter_mut().for_each(change);
    Pair::of(testbed, nodes, [150_000, 0])
}

fn kbits(pair: &mut Pair) -> u64 {
    pair.complete(40.0)[0].goodput_bits_per_second / 1000
}

/// The receiver's changes of gain.
fn gain_changes_db(pair: &Pair) -> Vec<f64> {
    let events = pair.events.iter().filter(|it| it.site == 1).filter_map(|it| it.event.json());
    Vec::from_iter(events.filter_map(|json| json["change_db"].as_f64()))
}

fn warnings(pair: &Pair) -> String {
    pair.events.iter().filter_map(|it| Some(it.event.get::<Warning>()?.to_string())).collect()
}

#[test]
#[ignore = "slow"]
fn a_transfer_goes_on_after_a_dip_or_a_lasting_rise_in_the_noise() {
    for steps in [&[(4.0, -7.0), (6.0, 0.0)][..], &[(4.0, 7.0)], &[(0.0, -8.0), (4.0, 0.0)]] {
        let mut pair = pair(31.0, |_| {}, |_| {});
        pair.ends[0].length = 250_000;
        steps.iter().for_each(|&(seconds, db)| pair.testbed.air().add_noise_step(seconds, db));
        pair.complete(30.0);
        assert!(pair.links(0).len() > 1, "{steps:?} did not even stop the link");
    }
}

#[test]
fn a_capture_that_is_not_flat_is_not_busy() {
    for droop_db in [12.0, -5.0] {
        let shape =
            |air: &mut Impairments| (air.droop_db, air.hump_db) = (Some(droop_db), Some(10.0));
        let mut pair = pair(25.0, shape, |_| {});
        assert!(kbits(&mut pair) > 200);
        assert!(
            !pair.events.iter().any(|it| matches!(it.event.get(), Some(Event::Occupied { .. })))
        );
    }
}

#[test]
#[ignore = "slow"]
fn a_starved_receiver_raises_its_gain_unless_that_is_fixed() {
    let mut automatic = pair(13.0, |air| air.gain_db = -22.0, |_| {});
    assert!(kbits(&mut automatic) > 100);
    assert!(matches!(gain_changes_db(&automatic)[..], [15.0..=20.0]));
    let mut fixed =
        pair(25.0, |air| air.gain_db = -22.0, |it| it.profile.receive.has_automatic_gain = false);
    fixed.run(3.0, |_| false);
    assert!(gain_changes_db(&fixed).is_empty());
}

#[test]
fn an_overloaded_receiver_lowers_its_gain() {
    let neighbor = pair(25.0, |_| {}, |_| {});
    for hz in plan(400e3).centers_hz() {
        neighbor.testbed.air().add_primary(Primary::new(hz - 900e3, 0.0, 48.0));
    }
    for mut pair in [neighbor, pair(56.0, |_| {}, |_| {})] {
        let kbits = kbits(&mut pair);
        let changes_db = gain_changes_db(&pair);
        assert!(kbits > 180, "{kbits} {changes_db:?}");
        assert!((-24.0..0.0).contains(&changes_db.iter().sum()), "{changes_db:?}");
    }
}

#[test]
fn when_no_gain_works_the_warning_gives_the_levels() {
    for (gain_db, text) in
        [(80.0, "at the lowest, the input is at"), (-80.0, "of the converter's step")]
    {
        let mut pair = pair(25.0, |air| air.gain_db = gain_db, |_| {});
        pair.run(5.0, |_| false);
        assert!(
            warnings(&pair).contains(text) && warnings(&pair).contains("dBFS"),
            "{}",
            warnings(&pair)
        );
    }
}
