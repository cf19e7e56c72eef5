//! A receiver that hears every channel in its capture.

use crate::flow::Stop;
use crate::flow::loopback::{Node, Scenario, Testbed, Traffic};
use crate::hopping::Role;
use crate::link::Event;
use crate::radio::mock::{Impairments, Primary, RadioModel};
use crate::{ChannelPlan, Frequency, Hearing};

fn scenario(channels: &str, busy: usize, rate_mhz: f64) -> Scenario {
    let mut scenario = Scenario { traffic: Traffic::Steady { busy }, ..Scenario::new(0) };

    scenario.plan = Some(channels.parse().unwrap());
    scenario.receive_rate = Some(Frequency::from_mhz(rate_mhz));
    scenario
}

/// Runs trials that must all keep their bounds. Returns the mean wait and the largest bound.
fn waits(scenario: &Scenario, trials: u64) -> (f64, u64) {
    let (mut total_slots, mut bound_slots) = (0, 0);
    for seed in 0..trials {
        let trial = scenario.run_with(seed, &Stop::default(), |_, _| Ok(())).unwrap();
        assert!(!trial.is_late && trial.collisions == 0, "seed {seed}: {:?}", trial.meeting);
        total_slots += trial.meeting.unwrap_or_else(|| panic!("seed {seed}")).ttr_slots;
        bound_slots = bound_slots.max(trial.bound_slots.unwrap());
    }
    (total_slots as f64 / trials as f64, bound_slots)
}

#[test]
fn in_one_capture_the_sender_is_heard_within_h_plus_2_slots() {
    for busy in [0, 2, 4] {
        assert_eq!(waits(&scenario("903M:905.8M:700k", busy, 5.2), 12).1, busy as u64 + 2);
    }
}

#[test]
#[ignore = "slow"]
fn a_wider_plan_keeps_the_papers_bound_and_has_a_shorter_mean_wait() {
    let mut scenario = scenario("903M:907.2M:700k", 5, 4.0);
    let (all_slots, bound_slots) = waits(&scenario, 30);
    (scenario.hearing, scenario.receive_rate) = (Hearing::One, None);
    let (one_slots, mttr_slots) = waits(&scenario, 30);
    assert!(bound_slots == mttr_slots && all_slots < 0.6 * one_slots, "{all_slots} {one_slots}");
}

#[test]
fn with_time_to_retune_a_wider_plan_keeps_its_exact_worst_case() {
    let mut scenario = scenario("903M:905.1M:700k", 1, 3.0);
    (scenario.model, scenario.slot_seconds) = (RadioModel::HackRf, 0.22);
    assert!(waits(&scenario, 8).1 < 10);
}

/// The channels on which a receiver hears a beacon or transmits, when the sender finds only
/// `free_hz` free.
fn answered_hz(
    plan: &ChannelPlan,
    free_hz: f64,
    mut testbed: Testbed,
    adjust: impl Fn(&mut Node),
) -> Vec<f64> {
    for &hz in plan.centers_hz().iter().filter(|&&hz| hz != free_hz) {
        testbed.air().add_primary(Primary { only_at: Some(0), ..Primary::new(hz, 100e3, 15.0) });
    }
    for (site, role) in Role::BOTH.into_iter().enumerate() {
        let mut node = Node::new(role, RadioModel::Lime, plan, "key", site).unwrap();
        node.profile.receive.rate_hz = 4e6;
        node.blueprint.set("rendezvous", "once", "true").unwrap();
        node.start_seconds = 0.2037 * (1 - site) as f64;
        adjust(&mut node);
        testbed.add(node).unwrap();
    }
    let events = testbed.run_until(1.2).unwrap();
    let mut channels_hz = Vec::from_iter(events.iter().filter_map(|it| match it.event.get() {
        Some(&(Event::Heard { hz, .. } | Event::Sent { hz, .. })) if it.site == 1 => Some(hz),
        _ => None,
    }));
    channels_hz.dedup();
    channels_hz
}

#[test]
fn neither_an_alias_nor_a_mirror_image_is_answered() {
    let plan: ChannelPlan = "903M:908M:1M".parse().unwrap();
    for &free_hz in plan.centers_hz() {
        let (testbed, mut impairments) = (Testbed::new(1, 42.0), Impairments::default());
        (impairments.alias_db, impairments.image_db) = (Some(-20.0), Some(-20.0));
        testbed.air().set_impairments(impairments);
        assert_eq!(answered_hz(&plan, free_hz, testbed, |_| {}), [free_hz]);
    }
}

#[test]
fn a_beacon_that_the_neighbouring_channel_also_decodes_is_answered_on_its_own() {
    let plan = ChannelPlan::parse("903M:903.3M:150k", 150e3).unwrap();
    let answered_hz = |free_hz, strongest| {
        answered_hz(&plan, free_hz, Testbed::new(1, 35.0), |node| {
            // This moves the beacon 63 kHz down, to within 100 kHz of the channel below.
            node.site.crystal_ppm = 70.0 * node.site.index as f64;
            node.blueprint.set("demodulator", "strongest", strongest).unwrap();
        })
    };
    let channels_hz = plan.centers_hz();
    assert!(channels_hz.iter().all(|&hz| answered_hz(hz, "true") == [hz]));
    assert!(channels_hz.iter().any(|&hz| answered_hz(hz, "false") != [hz]));
}

#[test]
fn hearing_all_needs_a_channelizer() {
    let plan: ChannelPlan = "903M,904M".parse().unwrap();
    let mut node = Node::new(Role::Receiver, RadioModel::Lime, &plan, "key", 0).unwrap();
    node.blueprint.replace_block("filter", "channel_filter").unwrap();
    Testbed::new(1, 25.0).add(node.clone()).unwrap();
    node.blueprint.set("rendezvous", "hear", "all").unwrap();
    let error = Testbed::new(1, 25.0).add(node).unwrap_err();
    assert!(error.to_string().contains("it needs a channelizer"), "{error}");
}
