//! The settings of the CCA change what a sender keeps off.

use std::time::Duration;

use crate::flow::blocks::SLOT;
use crate::flow::blocks::sensing::cca_settings::CcaSettings;
use crate::flow::loopback::{Node, Testbed};
use crate::hopping::Role;
use crate::radio::mock::{Activity, Primary, RadioModel};

const LONG: Option<Duration> = Some(Duration::from_millis(40));

/// The bursts of a lone sender in about eight slots, with a user at `level_db` on every channel.
fn bursts(cca: CcaSettings, level_db: f64, activity: Activity) -> usize {
    let (plan, mut testbed) = (super::radios::plan(2, 2e6), Testbed::new(1, 25.0));
    for &hz in plan.centers_hz() {
        let primary = Primary::new(hz, plan.width_hz(), level_db);
        testbed.air().add_primary(Primary { activity: activity.clone(), ..primary });
    }
    let mut node = Node::new(Role::Sender, RadioModel::Lime, &plan, "key", 0).unwrap();
    node.blueprint.set_typed("rendezvous", &SLOT, Duration::from_millis(300)).unwrap();
    cca.apply(&mut node.blueprint, "sensor").unwrap();
    testbed.add(node).unwrap();
    testbed.run_until(3.0).unwrap();
    testbed.air().take_radiated().len()
}

#[test]
fn no_margin_and_a_longer_time_each_find_a_weaker_user() {
    let no_margin = CcaSettings { margin_db: Some(0.0), ..CcaSettings::default() };
    let longer = CcaSettings { sensing_time: LONG, ..no_margin };
    for (misses, finds, level_db) in
        [(CcaSettings::default(), no_margin, -4.0), (no_margin, longer, -8.0)]
    {
        assert!(bursts(misses, level_db, Activity::Always) > 3, "{level_db} dB");
        assert_eq!(bursts(finds, level_db, Activity::Always), 0, "{level_db} dB");
    }
}

#[test]
fn a_long_time_does_not_hide_a_packet_that_the_default_would_find() {
    // Over 40 ms the channel rises by at most 1.5 dB, which is under the margin.
    let packets = Activity::Periodic { during: 0.0..9.0, period_seconds: 0.07, on_seconds: 0.02 };
    let long = CcaSettings { sensing_time: LONG, ..CcaSettings::default() };
    assert!(bursts(long, -1.0, packets.clone()) < bursts(long, -30.0, packets));
}
