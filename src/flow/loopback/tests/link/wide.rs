//! Primary users wider than a channel, or than the whole capture, with no calibration.

use crate::flow::FlowgraphDescription;
use crate::flow::Summary;
use crate::flow::loopback::{Node, Testbed};
use crate::hopping::Role;
use crate::input::ChannelPlan;
use crate::link::Event;
use crate::radio::mock::{Activity, Impairments, Primary, RadioModel};

use super::radios::{SLOT_SECONDS, event_times, linked_channel, testbed, warnings};

/// Five channels, 1.2 MHz apart.
fn plan_around(hz: f64) -> ChannelPlan {
    ChannelPlan::new((-2..=2).map(|step| hz + 1.2e6 * f64::from(step)).collect(), 400e3).unwrap()
}

fn ripple(db: f64) -> Impairments {
    Impairments { ripple_db: Some(db), ..Impairments::default() }
}

fn during(seconds: std::ops::Range<f64>, hz: f64, width_hz: f64, level_db: f64) -> Primary {
    Primary { activity: Activity::During(seconds), ..Primary::new(hz, width_hz, level_db) }
}

#[test]
fn a_10_db_signal_from_the_start_blocks_all_bursts_until_it_ends() {
    // The gain has its peak at 925 MHz and its trough at 975.
    for (seed, hz) in (0..).zip([925e6, 950e6, 975e6, 987e6]) {
        for (offset_hz, width_hz) in [(0.0, 7.6e6), (0.0, 60e6), (27e6, 60e6), (-27e6, 60e6)] {
            let mut testbed = testbed(seed, &plan_around(hz), &[RadioModel::Lime; 2]);
            testbed.air().set_impairments(ripple(3.0));
            testbed.air().add_primary(during(0.0..1.0, hz + offset_hz, width_hz, 10.0));
            testbed.run_until(1.0).unwrap();
            assert_eq!(testbed.air().take_radiated(), [], "{hz} {offset_hz} {width_hz}");
            linked_channel(&mut testbed, 1.0 + 27.0 * SLOT_SECONDS);
        }
    }
}

#[test]
fn a_6_db_signal_that_leaves_a_fifteenth_of_the_capture_clear_blocks_all_bursts() {
    // Each capture is flat from 1.05 MHz below its channel to 0.45 MHz above.
    let plan = ChannelPlan::new(vec![903e6, 1803e6], 400e3).unwrap();
    let mut node = Node::new(Role::Sender, RadioModel::HackRf, &plan, "k", 0).unwrap();
    // Each signal also covers every noise reference in range, so only the gap can show it.
    node.profile.receive.range_hz = 902e6..=1804e6;
    let mut testbed = Testbed::new(1, 25.0);
    testbed.air().add_primary(Primary::new(902.05e6 + 150e6, 300e6, 6.0));
    testbed.air().add_primary(Primary::new(1803.35e6 - 150e6, 300e6, 6.0));
    testbed.add(node).unwrap();
    let events = testbed.run_until(6.0).unwrap();
    assert!(event_times(&events, |event| matches!(event, Event::Occupied { .. })).len() > 15);
    assert_eq!(testbed.air().take_radiated(), []);
}

#[test]
fn a_6_db_signal_of_60_mhz_that_starts_later_blocks_all_bursts_with_one_warning() {
    let mut testbed = testbed(1, &plan_around(914e6), &[RadioModel::Lime; 2]);
    testbed.air().add_primary(during(1.0..8.0, 914e6, 60e6, 6.0));
    linked_channel(&mut testbed, 1.0);
    let events = testbed.run_until(8.0).unwrap();
    assert!(
        testbed.air().take_radiated().iter().all(|burst| burst.seconds.start < 1.0 + SLOT_SECONDS)
    );
    let messages = warnings(&events);
    assert_eq!(messages.len(), 2, "one for each end: {messages:?}");
    for part in
        ["every channel is busy", "dB over the lowest noise", "wide signal", "other `channels`"]
    {
        assert!(messages[0].contains(part), "{messages:?}");
    }
    linked_channel(&mut testbed, 8.0 + 27.0 * SLOT_SECONDS);
}

#[test]
fn a_gain_ripple_of_3_db_leaves_empty_channels_free() {
    let plan = ChannelPlan::parse("925M:975M:5M", 400e3).unwrap();
    for (model, seconds) in [(RadioModel::Lime, 40.0), (RadioModel::HackRf, 60.0)] {
        let mut testbed = testbed(1, &plan, &[model]);
        testbed.air().set_impairments(ripple(3.0));
        testbed.run_until(seconds).unwrap();
        let last = testbed.finish().unwrap();
        let Some(Event::Summary { counts, .. }) =
            last.iter().find_map(|observed| observed.event.get())
        else {
            panic!()
        };
        eprintln!("{model}: {} of {} slots busy", counts.busy_slots, counts.slots);
        assert!(counts.slots > 190 && 100 * counts.busy_slots < counts.slots, "{counts:?}");
    }
}

#[test]
fn a_clipping_receiver_does_not_transmit_and_says_why() {
    let plan = ChannelPlan::new(vec![903e6, 905e6], 400e3).unwrap();
    let mut node = Node::new(Role::Sender, RadioModel::Lime, &plan, "k", 0).unwrap();
    node.profile.receive.has_automatic_gain = false;
    let mut testbed = Testbed::new(1, 25.0);
    testbed.add(node).unwrap();
    // Outside both channels, but inside both captures.
    plan.centers_hz()
        .iter()
        .for_each(|hz| testbed.air().add_primary(Primary::new(hz - 800e3, 0.0, 45.0)));
    let events = testbed.run_until(4.0).unwrap();
    assert!(warnings(&events).iter().any(|text| text.contains("because the receiver is clipping")));
    assert_eq!(testbed.air().take_radiated(), []);
}

#[test]
fn the_monitor_detects_wide_signals_but_not_gain_ripple() {
    let monitor = |primary: Option<Primary>| {
        let mut node =
            Node::new(Role::Receiver, RadioModel::Lime, &plan_around(925e6), "", 0).unwrap();
        node.blueprint = FlowgraphDescription::parse(
            "monitor",
            include_str!("../../../../../flowgraphs/monitor.toml"),
        )
        .unwrap();
        node.blueprint.set("sweep", "duration", "10s").unwrap();
        let mut testbed = Testbed::new(1, 25.0);
        testbed.air().set_impairments(ripple(3.0));
        primary.into_iter().for_each(|primary| testbed.air().add_primary(primary));
        testbed.add_with_permit(node, None).unwrap();
        let events = testbed.run_until(11.0).unwrap();
        let summary: &Summary = events.iter().find_map(|observed| observed.event.get()).unwrap();
        assert!((summary.seconds - 10.0).abs() < 0.05, "{}", summary.seconds);
        let duties =
            summary.channels.iter().map(|channel| (10.0 * channel.duty().unwrap()).round() / 10.0);
        (
            Vec::from_iter(duties),
            warnings(&events).iter().filter(|text| text.contains("wide signal")).count(),
        )
    };
    assert_eq!(monitor(None), (vec![0.0; 5], 0));
    assert_eq!(monitor(Some(Primary::new(925e6, 60e6, 10.0))), (vec![1.0; 5], 1));
    assert_eq!(monitor(Some(during(2.2..99.0, 925e6, 60e6, 6.0))), (vec![0.8; 5], 1));
}
