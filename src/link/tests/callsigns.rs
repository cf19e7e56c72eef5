//! Station identification. The harness checks that each burst has a CCA of its own.

use super::data::stream;
use super::simulation::*;
use crate::hopping::Role;
use crate::link::*;

const CALLSIGNS: [&str; 2] = ["N0CALL", "N0CALL-2"];
const MINUTE_SLOTS: f64 = 1500.0;

fn stations(has_data: bool) -> LinkSimulation {
    let [sender, receiver] = [SENDER, RECEIVER].map(|end| Config {
        callsign: CALLSIGNS[end].parse().ok(),
        data: has_data.then(|| stream(true, b"key")),
        ..config(Role::BOTH[end], end as u8)
    });
    LinkSimulation::new(sender, receiver, 1)
}

/// The minutes at which the node sent its call sign.
fn minutes(node: &TestNode, callsign: &str) -> Vec<f64> {
    let frames = node.sent.iter().filter(|it| it.frame.fields.callsign() == callsign.parse().ok());
    let mut minutes = Vec::from_iter(frames.map(|it| it.end.seconds() / 60.0));
    minutes.dedup_by(|a, b| *a - *b < 0.01);
    minutes
}

fn assert_every_ten_minutes(minutes: &[f64], count: usize) {
    let starts = std::iter::once(&0.0).chain(minutes);
    assert!(
        minutes.len() == count && minutes.iter().zip(starts).all(|(at, last)| at - last <= 10.0),
        "{minutes:?}"
    );
}

#[test]
fn both_ends_identify_every_ten_minutes_and_at_the_end_and_keep_their_link() {
    for has_data in [false, true] {
        let mut sim = stations(has_data);
        sim.run(21.0 * MINUTE_SLOTS);
        assert!(sim.nodes.iter().all(|node| node.links().len() == 1 && node.is_linked()));
        for end in [RECEIVER, SENDER] {
            sim.nodes[end].endpoint.stop();
            sim.run(80.0);
            let node = &sim.nodes[end];
            assert_every_ten_minutes(&minutes(node, CALLSIGNS[end]), 3);
            assert!(node.endpoint.deadline().is_none());
            assert_eq!(node.sent.last().unwrap().frame.fields.kind, FrameKind::Identification);
            let heard = format!("call sign {} received", CALLSIGNS[1 - end]);
            assert!(node.events.iter().any(|(_, event)| event.to_string().starts_with(&heard)));
        }
    }
}

#[test]
fn a_sender_alone_identifies_and_a_receiver_only_if_it_has_transmitted() {
    for (end, count) in [(SENDER, 2), (RECEIVER, 0)] {
        let mut sim = stations(false);
        sim.nodes[1 - end].start = None;
        sim.run(11.0 * MINUTE_SLOTS);
        sim.nodes[end].endpoint.stop();
        sim.run(80.0);
        assert_every_ten_minutes(&minutes(&sim.nodes[end], CALLSIGNS[end]), count);
    }
}

#[test]
fn a_receiver_whose_partner_has_gone_identifies_once_more() {
    let mut sim = stations(false);
    sim.run(MINUTE_SLOTS);
    sim.nodes[SENDER].start = None;
    sim.run(25.0 * MINUTE_SLOTS);
    assert_every_ten_minutes(&minutes(&sim.nodes[RECEIVER], CALLSIGNS[RECEIVER]), 1);
}

#[test]
fn a_receiver_whose_last_channel_is_taken_identifies_on_another() {
    let mut sim = stations(false);
    sim.run(100.0);
    sim.nodes[SENDER].start = None;
    sim.nodes[RECEIVER].primary_user = Some((sim.nodes[RECEIVER].links()[0], sim.now));
    sim.run(11.0 * MINUTE_SLOTS);
    assert_every_ten_minutes(&minutes(&sim.nodes[RECEIVER], CALLSIGNS[RECEIVER]), 1);
}

#[test]
fn the_last_call_sign_is_given_up_on_a_busy_channel() {
    let mut sim = stations(false);
    sim.run(100.0);
    let node = &mut sim.nodes[SENDER];
    node.primary_user = Some((node.links()[0], sim.now));
    node.endpoint.stop();
    sim.run(80.0);
    let node = &sim.nodes[SENDER];
    assert!(node.endpoint.deadline().is_none() && minutes(node, CALLSIGNS[SENDER]).is_empty());
    assert!(node.warnings.iter().any(|text| text.contains("call sign was not sent")));
}
