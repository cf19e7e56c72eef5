//! Ends with no fixed role.

use super::simulation::*;
use crate::hopping::Role;
use crate::link::frame::FrameKind;
use crate::link::{Event, Instant};

/// Each end is a peer, unless it is given a role.
fn simulation(roles: [Option<Role>; 2], seed: u8) -> LinkSimulation {
    LinkSimulation::new(config(roles[0], 2 * seed), config(roles[1], 2 * seed + 1), seed.into())
}

/// Runs until both ends are linked, and returns the slots that took.
fn slots_to_link(sim: &mut LinkSimulation) -> u64 {
    let bound = config(Role::Sender, 0).pair.peer_mttr(0).unwrap();
    let is_linked = |_: &u64| {
        sim.run(1.0);
        sim.nodes.iter().all(TestNode::is_linked)
    };
    let slots = (0..bound).find(is_linked).expect("they did not link");
    assert_eq!(sim.nodes[0].links().pop(), sim.nodes[1].links().pop());
    slots
}

#[test]
fn peers_that_start_in_the_same_instant_meet_soon_and_stay_linked() {
    let mut total_slots = 0;
    for seed in 0..100 {
        let mut sim = simulation([None; 2], seed);
        sim.nodes.iter_mut().for_each(|node| node.start = Some(Instant::default()));
        total_slots += slots_to_link(&mut sim);
        sim.run(60.0);
        assert!(sim.nodes.iter().all(|node| node.losses().is_empty()), "{seed}");
    }
    assert!(total_slots <= 100 * 4 * 5, "{total_slots}");
}

#[test]
fn a_peer_meets_a_sender_and_a_receiver() {
    for (seed, role) in (0..40).zip(Role::BOTH.into_iter().cycle()) {
        let mut sim = simulation([None, Some(role)], seed);
        slots_to_link(&mut sim);
        let has_heard = sim.nodes[0].events.iter().any(|(_, it)| matches!(it, Event::Heard { .. }));
        assert_eq!(has_heard, role == Role::Sender);
    }
}

#[test]
fn peers_meet_again_after_a_primary_user_and_after_late_and_lost_frames() {
    for seed in 0..40 {
        let mut sim = simulation([None; 2], seed);
        sim.impairments =
            Impairments { loss_rate: 0.5, max_delay: 2.0 * SLOT_TIME, ..Default::default() };
        sim.run(200.0);
        sim.impairments = Impairments::default();
        sim.run(10.0);
        slots_to_link(&mut sim);
        let taken = sim.nodes[0].links().pop().unwrap();
        sim.nodes[0].primary_user = Some((taken, sim.now));
        sim.run(6.0);
        slots_to_link(&mut sim);
        assert_ne!(sim.nodes[0].links().pop(), Some(taken));
        assert!(sim.max_half_open_time <= 5.0 * SLOT_TIME, "{seed}");
    }
}

#[test]
fn a_peer_does_not_answer_its_own_frames_played_back_on_any_channel() {
    let mut sim = simulation([None; 2], 1);
    sim.nodes[1].start = None;
    for _ in 0..400 {
        let (end, node) = (sim.now + 0.3 * SLOT_TIME, &mut sim.nodes[0]);
        for (&sent, channel) in node.sent.iter().rev().step_by(3).zip(0..5) {
            let copy = SentFrame { center: center(channel), end, ..sent };
            node.inbox.push((end + ms(1.0), Arrival::Frame(copy)));
        }
        sim.run(0.5);
    }
    let node = &sim.nodes[0];
    assert!(node.endpoint.counts().rejected.replayed > 100);
    assert!(node.sent.iter().all(|sent| sent.frame.fields.kind == FrameKind::Beacon));
    assert!(!node.events.iter().any(|(_, event)| matches!(event, Event::Heard { .. })));
}
