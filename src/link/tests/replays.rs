//! What replayed beacons can cost a receiver.

use super::simulation::*;
use crate::hopping::Role;
use crate::link::frame::{FRAME_TIME, Fields, Frame, FrameKind, Session};
use crate::link::{Event, Instant};

/// Plays authentic trains with nonces that never repeat, one in each slot, on each of `channels`.
fn replay(sim: &mut LinkSimulation, channels: &[usize], slots: u32) {
    let config = config(Role::Sender, 1);
    let (slot_ms, plan_digest) = (
        config.layout.slot_ms,
        crate::link::config::plan_digest(
            config.plan.width_hz(),
            config.plan.centers_hz(),
            &config.pair.label(),
        ),
    );
    for slot in 0..slots {
        for &channel in channels {
            let nonce = (sim.now.seconds() / SLOT_TIME.seconds()) as u32 * 8 + channel as u32;
            let fields =
                Fields { kind: FrameKind::Beacon, countdown: 0, nonce, slot_ms, plan_digest };
            let frame = Frame::sign(fields, &config.key, Session::default());
            // The offset varies, so that the frame does not always fall in the receiver's retune.
            let offset = 0.89 * (f64::from(slot) * 0.37).fract() * SLOT_TIME;
            let end = sim.now + FRAME_TIME + offset;
            let sent = SentFrame { frame, center: center(channel), end };
            sim.nodes[RECEIVER].inbox.push((end + ms(1.0), Arrival::Frame(sent)));
        }
        sim.run(1.0);
    }
}

fn lone_receiver(seed: u64) -> LinkSimulation {
    let mut sim = LinkSimulation::pair(seed);
    sim.nodes[SENDER].start = None;
    sim.run(10.0);
    sim
}

#[test]
fn an_endless_recording_costs_each_channel_one_reply_in_four_periods() {
    let mut sim = lone_receiver(1);
    replay(&mut sim, &[0, 1, 2, 3, 4], 500);
    let before = sim.nodes[RECEIVER].sent.len();
    replay(&mut sim, &[0, 1, 2, 3, 4], 3000);
    let replies = sim.nodes[RECEIVER].sent.len() - before;
    assert!((50..=5 * 3000 / 100).contains(&replies), "{replies}");
}

#[test]
fn a_recording_that_keeps_the_channel_busy_is_backed_off_from_too() {
    let mut sim = lone_receiver(1);
    sim.nodes[RECEIVER].primary_user = Some((center(2), Instant::LONG_AGO));
    replay(&mut sim, &[2], 500);
    let before = sim.nodes[RECEIVER].events.len();
    replay(&mut sim, &[2], 3000);
    // A handshake that runs into the next slot keeps the receiver on the channel for that hop.
    let pair = config(Role::Receiver, 1).pair;
    let is_delayed = |(_, event): &&(Instant, Event)| match *event {
        Event::Hop { slot, channel, .. } => channel != pair.channel(Role::Receiver, slot),
        _ => false,
    };
    let delayed_hops = sim.nodes[RECEIVER].events[before..].iter().filter(is_delayed).count();
    assert!((1..=3000 / 100).contains(&delayed_hops), "{delayed_hops}");
}

#[test]
fn the_ends_link_beside_a_replay_and_on_its_channel_once_it_stops() {
    for seed in 0..10 {
        let mut sim = lone_receiver(seed);
        let replayed_channel = seed as usize % 5;
        replay(&mut sim, &[replayed_channel], 600);
        sim.nodes[SENDER].start = Some(sim.now);
        // Two periods, since one reply to the recording can fall in the first.
        replay(&mut sim, &[replayed_channel], 2 * 25 + 4 + 2);
        assert!(sim.nodes.iter().all(TestNode::is_linked), "{seed}");
    }
    let mut sim = lone_receiver(1);
    replay(&mut sim, &[0, 1, 2, 3, 4], 1000);
    sim.nodes[SENDER].start = Some(sim.now);
    sim.run(100.0 + 25.0 + 2.0);
    assert!(sim.nodes.iter().all(TestNode::is_linked));
}
