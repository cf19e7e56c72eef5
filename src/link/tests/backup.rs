//! Moves to the backup channel, and the channels that one end must not use.

use super::data::stream;
use super::simulation::*;
use crate::hopping::Role;
use crate::input::Frequency;
use crate::link::*;

/// A pair that has carried data for long enough to check its backup, and its channel.
fn busy_pair(seed: u8) -> (LinkSimulation, Frequency) {
    let [sender, receiver] = Role::BOTH.map(|role| Config {
        data: Some(stream(false, b"key")),
        ..config(role, 2 * seed + u8::from(role == Role::Sender))
    });
    let mut sim = LinkSimulation::new(sender, receiver, seed.into());
    sim.nodes[SENDER].endpoint.transport().unwrap().write(vec![7; 400_000], sim.now);
    sim.run(60.0 + f64::from(seed) * 0.137);
    let center = sim.nodes[SENDER].links()[0];
    (sim, center)
}

fn take(sim: &mut LinkSimulation, center: Frequency, hearers: &[usize]) {
    let on = sim.now..sim.now + ms(1e6);
    hearers.iter().for_each(|&end| sim.nodes[end].users.push((center, on.clone())));
}

/// The longest time in which nothing arrives, within so many slots.
fn longest_stall_slots(sim: &mut LinkSimulation, slots: usize) -> f64 {
    let (mut longest, mut stalled) = (0.0, 0.0);
    for _ in 0..10 * slots {
        let received = sim.nodes[RECEIVER].received.len();
        sim.run(0.1);
        stalled = if sim.nodes[RECEIVER].received.len() > received { 0.0 } else { stalled + 0.1 };
        longest = f64::max(longest, stalled);
    }
    longest
}

fn moves(node: &TestNode) -> usize {
    node.events.iter().filter(|(_, it)| matches!(it, Event::Linked { ttr_slots: 0, .. })).count()
}

#[test]
fn a_link_moves_with_no_search_whichever_end_hears_the_newcomer() {
    let hearers = [&[SENDER, RECEIVER][..], &[SENDER], &[RECEIVER]];
    for (seed, hearers) in (0..30).zip(hearers.into_iter().cycle()) {
        let (mut sim, _) = busy_pair(seed);
        for count in 1..=3 {
            let (center, onset) = (*sim.nodes[SENDER].links().last().unwrap(), sim.now);
            take(&mut sim, center, hearers);
            let stall_slots = longest_stall_slots(&mut sim, 30);
            assert!(stall_slots < 5.0, "{stall_slots} slots, seed {seed}, heard by {hearers:?}");
            for node in &sim.nodes {
                assert_eq!((moves(node), node.links().len()), (count, count + 1), "{seed}");
                assert_eq!(node.losses().last().unwrap().1, LossReason::PrimaryUser, "{seed}");
                let is_late = |(start, hz): &&(Instant, Vec<f64>)| {
                    channel_at(hz[0]) == center && *start > onset + 2.0 * SLOT_TIME
                };
                assert!(node.bursts.iter().filter(is_late).count() <= 1, "{seed}");
            }
        }
    }
}

#[test]
fn a_backup_that_only_one_end_finds_taken_is_replaced_before_it_is_needed() {
    for (seed, hearer) in (0..10).zip([SENDER, RECEIVER].into_iter().cycle()) {
        let (mut sim, link_center) = busy_pair(seed);
        let mut others = Vec::from_iter((0..5).map(center).filter(|&it| it != link_center));
        let free = others.remove(usize::from(seed) % 4);
        others.into_iter().for_each(|other| take(&mut sim, other, &[hearer]));
        sim.run(125.0);
        take(&mut sim, link_center, &[SENDER, RECEIVER]);
        sim.run(6.0);
        assert!(sim.nodes.iter().all(|node| moves(node) == 1 && node.links()[1] == free), "{seed}");
    }
}

#[test]
fn ends_whose_backup_is_taken_too_search_and_meet_within_the_bound() {
    for seed in 0..20 {
        let (mut sim, link_center) = busy_pair(seed);
        let free = (0..5).map(center).filter(|&it| it != link_center).nth(usize::from(seed) % 4);
        for taken in (0..5).map(center).filter(|&it| Some(it) != free) {
            take(&mut sim, taken, &[SENDER, RECEIVER]);
        }
        // The link's own timeout, then MCTTR and the handshake.
        sim.run(7.0 + 25.0 + 2.0);
        assert!(
            sim.nodes.iter().all(|node| node.is_linked() && node.links().pop() == free),
            "{seed}"
        );
        assert!(sim.nodes.iter().all(|node| node.losses()[0].1 == LossReason::PrimaryUser));
    }
}

#[test]
fn lost_answers_leave_the_link_where_it_is() {
    let (mut sim, _) = busy_pair(1);
    let mut lost = 0;
    sim.run_with(30.0, |from, burst| {
        lost += usize::from(from == RECEIVER);
        Vec::from_iter((from == SENDER || lost > 2).then_some((1 - from, burst)))
    });
    assert!(lost > 10 && sim.nodes.iter().all(|node| node.losses().is_empty()));
}

#[test]
fn avoided_channels_count_as_busy_and_are_never_used() {
    for seed in 0..20 {
        let [sender, receiver] = [(Role::Sender, [0, 1]), (Role::Receiver, [3, 4])]
            .map(|(role, avoided)| Config { avoided: avoided.into(), ..config(role, seed) });
        let mut sim = LinkSimulation::new(sender, receiver, seed.into());
        // The later start and its scan, then MCTTR and the handshake.
        sim.run(9.0 + 25.0 + 2.0);
        assert!(sim.nodes.iter().all(|node| node.links() == [center(2)]), "{seed}");
        assert!(sim.nodes[SENDER].sent.iter().all(|sent| sent.center >= center(2)));
        assert!(sim.nodes[RECEIVER].sent.iter().all(|sent| sent.center <= center(2)));
    }
}
