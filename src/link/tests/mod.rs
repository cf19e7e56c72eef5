//! Tests of the handshake between two endpoints, at the level of frames rather than samples.

mod backup;
mod bonding;
mod callsigns;
mod data;
mod diagnosis;
mod peers;
mod replays;
mod simulation;

use proptest::prelude::*;

use self::simulation::*;
use super::frame::Key;
use super::*;
use crate::hopping::Role;
use crate::input::{ChannelPlan, Frequency};

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_impairment_leaves_a_link_half_open_and_a_clean_channel_restores_it(
        seed: u64,
        loss_rate in 0.0..0.8,
        duplicate_rate in 0.0..0.5,
        delay_slots in 0.0..3.0,
        cca_failure_rate in 0.0..0.3,
    ) {
        let mut sim = LinkSimulation::pair(seed);
        sim.impairments = Impairments {
            loss_rate,
            duplicate_rate,
            max_delay: delay_slots * SLOT_TIME,
            cca_failure_rate,
            ..Impairments::default()
        };
        sim.run(200.0);
        sim.impairments = Impairments::default();
        sim.run(40.0);
        let slots = sim.max_half_open_time / SLOT_TIME;
        prop_assert!(slots <= 5.0, "{} slots", slots);
        prop_assert!(sim.nodes.iter().all(TestNode::is_linked));
        prop_assert_eq!(sim.nodes[SENDER].links().pop(), sim.nodes[RECEIVER].links().pop());
    }
}

#[test]
fn losing_every_frame_of_one_kind_leaves_neither_end_linked_for_good() {
    for kind in [FrameKind::Beacon, FrameKind::Reply, FrameKind::Confirm, FrameKind::Ack] {
        let mut sim = LinkSimulation::pair(3);
        sim.impairments.lost_kind = Some(kind);
        sim.run(100.0);
        assert!(sim.max_half_open_time <= 4.0 * SLOT_TIME, "{kind}");
        assert_eq!(sim.nodes[RECEIVER].links().is_empty(), kind != FrameKind::Ack, "{kind}");
        assert_eq!(
            sim.nodes[SENDER].losses().is_empty(),
            matches!(kind, FrameKind::Beacon | FrameKind::Reply),
            "{kind}"
        );
    }
}

#[test]
fn a_primary_user_that_one_end_detects_silences_it_in_two_slots_and_the_other_in_four() {
    for (seed, detector) in (0..40).zip([SENDER, RECEIVER].into_iter().cycle()) {
        let (mut sim, center) = LinkSimulation::linked_pair(seed);
        let onset = sim.now;
        sim.nodes[detector].primary_user = Some((center, onset));
        sim.run(40.0);
        let last_sent =
            sim.nodes[detector].sent.iter().rfind(|sent| sent.center == center).unwrap();
        assert!(last_sent.end < onset + 2.0 * SLOT_TIME);
        assert_eq!(sim.nodes[detector].losses()[0].1, LossReason::PrimaryUser);
        let (lost_at, reason) = sim.nodes[1 - detector].losses()[0];
        assert_eq!(reason, LossReason::PartnerSilent);
        assert!(lost_at < onset + 4.0 * SLOT_TIME);
        assert!(sim.nodes.iter().all(|node| node.is_linked() && node.links()[1] != center));
    }
}

#[test]
fn after_a_partner_dies_the_search_starts_again_from_entry_zero() {
    for (survivor, role, other_role) in
        [(SENDER, Role::Sender, Role::Receiver), (RECEIVER, Role::Receiver, Role::Sender)]
    {
        let (mut sim, _) = LinkSimulation::linked_pair(5);
        sim.nodes[1 - survivor] =
            TestNode::new(config(other_role, 9), Some(sim.now + 15.0 * SLOT_TIME));
        sim.run(30.0);
        let events = sim.nodes[survivor]
            .events
            .iter()
            .skip_while(|(_, event)| !matches!(event, Event::Lost { .. }));
        let hops: Vec<_> =
            events
                .filter_map(|(_, event)| {
                    if let Event::Hop { channel, .. } = event { Some(*channel) } else { None }
                })
                .take(8)
                .collect();
        assert_eq!(
            hops,
            Vec::from_iter((0..8).map(|slot| config(role, 0).pair.channel(role, slot)))
        );
        assert!(sim.nodes.iter().all(TestNode::is_linked));
    }
}

#[test]
fn a_replayed_handshake_links_nobody() {
    let (recorded, _) = LinkSimulation::linked_pair(7);
    for (victim, role) in [(SENDER, Role::Sender), (RECEIVER, Role::Receiver)] {
        // The start time is the same, so each frame arrives when it did. Only the nonces differ.
        let mut sim = LinkSimulation::pair(7);
        sim.nodes[victim] = TestNode::new(config(role, 9), sim.nodes[victim].start);
        sim.nodes[1 - victim].start = None;
        let recording = recorded.nodes[1 - victim].sent.iter();
        let replay = recording.map(|&sent| (sent.end + ms(1.0), Arrival::Frame(sent)));
        sim.nodes[victim].inbox.extend(replay);
        sim.run(30.0);
        assert!(
            sim.nodes[victim].links().is_empty()
                && sim.nodes[victim].endpoint.counts().rejected.foreign > 0
        );
    }
}

#[test]
fn a_link_is_not_kept_alive_by_its_own_old_frames() {
    for victim in [SENDER, RECEIVER] {
        let (mut sim, _) = LinkSimulation::linked_pair(11);
        let recording = sim.nodes[1 - victim].sent.clone();
        sim.nodes[1 - victim].start = None;
        let replay = recording.into_iter().map(|sent| {
            let end = sent.end + 5.0 * SLOT_TIME;
            (end, Arrival::Frame(SentFrame { end, ..sent }))
        });
        sim.nodes[victim].inbox.extend(replay.filter(|(time, _)| *time > sim.now));
        sim.run(4.5);
        assert!(
            !sim.nodes[victim].is_linked()
                && sim.nodes[victim].endpoint.counts().rejected.replayed > 0
        );
    }
}

#[test]
fn a_retune_that_runs_long_costs_its_slot_only_when_no_time_is_left_to_sense() {
    for (retune_overrun, links) in [(ms(3.0), true), (ms(6.0), false)] {
        let mut sim = LinkSimulation::pair(2);
        sim.impairments.retune_overrun = retune_overrun;
        sim.run(25.0);
        assert_eq!(sim.nodes.iter().all(TestNode::is_linked), links);
        assert_eq!(sim.nodes[SENDER].endpoint.counts().late_slots == 0, links);
        assert_eq!(sim.nodes[SENDER].sent.is_empty(), !links);
    }
}

#[test]
fn a_host_that_stalls_loses_those_slots_and_keeps_its_grid() {
    let mut sim = LinkSimulation::pair(1);
    sim.nodes[RECEIVER].start = None;
    sim.run(12.0);
    sim.nodes[SENDER].start = Some(sim.now + 7.3 * SLOT_TIME);
    sim.run(12.0);
    let node = &sim.nodes[SENDER];
    let last_beacons: Vec<_> =
        node.sent.iter().filter(|sent| sent.frame.fields.countdown == 0).collect();
    let pair = config(Role::Sender, 1).pair;
    for beacon in &last_beacons {
        let slot = (beacon.end - last_beacons[0].end) / SLOT_TIME;
        assert!((slot - slot.round()).abs() < 1e-6);
        assert_eq!(beacon.center, center(pair.channel(Role::Sender, slot.round() as u64)));
    }
    assert!((7..=9).contains(&node.endpoint.counts().late_slots), "{:?}", node.endpoint.counts());
}

#[test]
fn asked_for_one_rendezvous_both_ends_finish_and_a_lone_end_times_out() {
    let once =
        |role, seed| Config { once: true, timeout: Some(20.0 * SLOT_TIME), ..config(role, seed) };
    let mut sim = LinkSimulation::new(once(Role::Sender, 1), once(Role::Receiver, 2), 4);
    sim.run(30.0);
    assert!(
        sim.nodes
            .iter()
            .all(|node| node.endpoint.outcome() == Some(Outcome::Met) && node.losses().is_empty())
    );
    let mut sim = LinkSimulation::new(
        once(Role::Sender, 1),
        Config { key: Key::new(b"other"), ..once(Role::Receiver, 2) },
        4,
    );
    sim.run(30.0);
    assert!(
        sim.nodes.iter().all(|node| node.endpoint.outcome() == Some(Outcome::TimedOut))
            && sim.nodes[RECEIVER].sent.is_empty()
    );
}

/// The example in docs/reference/protocol.md.
#[test]
fn the_plan_digest_is_fixed() {
    let plan = ChannelPlan::new(vec![903e6, 908e6], 400e3).unwrap();
    assert_eq!(super::config::plan_digest(plan.width_hz(), plan.centers_hz(), "farch"), 0x669);
}

#[test]
fn the_initial_scan_waits_for_a_radio_that_calibrates() {
    let mut endpoint = Endpoint::new(config(Role::Sender, 1), RadioProperties::new(RADIO)).unwrap();
    let mut tunes_by = |seconds| {
        endpoint.advance(Instant::from_seconds(seconds));
        let actions = std::iter::from_fn(|| endpoint.poll_action());
        actions.filter(|action| matches!(action, Action::Tune { .. })).count()
    };
    assert_eq!([0.0, 1.0, 2.0, 10.0].map(&mut tunes_by), [1, 0, 0, 1]);
}

#[test]
fn a_receiver_that_starts_on_busy_air_calibrates_once_as_soon_as_a_channel_is_free() {
    let radio =
        RadioProperties { calibration_time: Some(ms(600.0)), ..RadioProperties::new(RADIO) };
    let mut endpoint = Endpoint::new(config(Role::Receiver, 1), radio).unwrap();
    let (mut now, mut calibrations) = (Instant::default(), Vec::new());
    let mut visited = std::collections::BTreeSet::new();
    endpoint.advance(now);
    while now.seconds() < 20.0 {
        match endpoint.poll_action() {
            Some(Action::Sense(request)) => {
                now = request.end;
                // A wide signal looks like noise at first, until the references have been measured.
                let is_busy = !visited.insert(request.channel()) && now.seconds() < 5.0;
                let verdict = if is_busy { ChannelState::Busy } else { ChannelState::Free };
                endpoint.handle_sensing(now, sensing(request, verdict));
            }
            Some(Action::Calibrate { .. }) => calibrations.push(now.seconds()),
            Some(_) => {}
            None => {
                now = endpoint.deadline().unwrap();
                endpoint.advance(now);
            }
        }
    }
    let latest = 5.0 + 2.0 * config(Role::Receiver, 1).layout.slot_time().seconds();
    assert!(
        matches!(calibrations[..], [seconds] if (5.0..latest).contains(&seconds)),
        "{calibrations:?}"
    );
}

#[test]
fn an_end_does_not_start_without_a_cca_decision_on_each_noise_reference() {
    let config = Config { timeout: Some(ms(1000.0)), ..config(Role::Sender, 1) };
    let reference = Frequency::from_mhz(880.0);
    let noise_references_hz = vec![reference.hz()];
    let radio = RadioProperties { noise_references_hz, ..RadioProperties::new(RADIO) };
    let (mut endpoint, mut now) = (Endpoint::new(config, radio).unwrap(), Instant::default());
    endpoint.advance(now);
    while endpoint.outcome().is_none() {
        match endpoint.poll_action().unwrap() {
            Action::Sense(request) => {
                now = request.end;
                let is_reference = request.channel() == reference;
                let verdict = if is_reference { ChannelState::Unknown } else { ChannelState::Free };
                endpoint.handle_sensing(now, sensing(request, verdict));
            }
            action => assert!(matches!(action, Action::Tune { .. }), "{action:?}"),
        }
    }
    assert!(endpoint.outcome() == Some(Outcome::TimedOut) && now.seconds() > 1.0);
}
