//! What a recording of the sender can cost a receiver.

use super::world::*;
use crate::hopping::Role;
use crate::link::frame::{FRAME_SECONDS, Fields, Frame, Kind, Session};
use crate::link::{Config, Event};

/// Plays authentic trains with nonces that never repeat, one in each slot, on each of `channels`.
fn play(world: &mut World, channels: &[usize], slots: u32) {
    let config = config(Role::Sender, 1);
    let (slot_ms, plan_digest) = (config.layout.slot_ms(), config.plan_digest());
    for slot in 0..slots {
        for &channel in channels {
            let nonce = (world.now / SLOT) as u32 * 8 + channel as u32;
            let fields = Fields { kind: Kind::Beacon, countdown: 0, nonce, slot_ms, plan_digest };
            let frame = Frame::sign(fields, &config.key, Session::default());
            // A drifting phase, so that it is not always missed in the receiver's deaf time.
            let end = world.now + FRAME_SECONDS + 0.89 * SLOT * (f64::from(slot) * 0.37).fract();
            let hz = config.plan.centers_hz()[channel];
            world.ends[RECEIVER].inbox.push((end + 0.001, Arrival::Frame { frame, hz, end }));
        }
        world.run(1.0);
    }
}

fn lone_receiver(seed: u64) -> World {
    let mut world = World::pair(seed);
    world.ends[SENDER].on_at = f64::INFINITY;
    world.run(10.0);
    world
}

#[test]
fn an_endless_recording_costs_each_channel_one_reply_in_four_periods() {
    let mut world = lone_receiver(1);
    play(&mut world, &[0, 1, 2, 3, 4], 500);
    let before = world.ends[RECEIVER].sent.len();
    play(&mut world, &[0, 1, 2, 3, 4], 3000);
    let replies = world.ends[RECEIVER].sent.len() - before;
    assert!((50..=5 * 3000 / 100).contains(&replies), "{replies}");
}

#[test]
fn a_recording_that_keeps_the_channel_busy_is_backed_off_from_too() {
    let mut world = lone_receiver(1);
    let hz = config(Role::Sender, 1).plan.centers_hz()[2];
    world.ends[RECEIVER].primary = Some((hz, 0.0));
    play(&mut world, &[2], 500);
    let before = world.ends[RECEIVER].events.len();
    play(&mut world, &[2], 3000);
    // A meeting that runs into the next slot keeps the receiver on the channel for that hop.
    let pair = config(Role::Receiver, 1).pair;
    let is_held_up = |(_, event): &&(f64, Event)| matches!(*event, Event::Hop { slot, channel, .. } if channel != pair.channel(Role::Receiver, slot));
    let held_up = world.ends[RECEIVER].events[before..].iter().filter(is_held_up).count();
    assert!((1..=3000 / 100).contains(&held_up), "{held_up}");
}

#[test]
fn the_sender_is_met_beside_a_recording_and_on_its_channel_once_it_stops() {
    for seed in 0..10 {
        let mut world = lone_receiver(seed);
        let taped = seed as usize % 5;
        play(&mut world, &[taped], 600);
        world.ends[SENDER].on_at = world.now;
        // Two periods, since one reply to the recording can fall in the first.
        play(&mut world, &[taped], 2 * 25 + 4 + 2);
        assert!(world.ends.iter().all(End::is_linked), "{seed}");
    }
    let mut world = lone_receiver(1);
    play(&mut world, &[0, 1, 2, 3, 4], 1000);
    world.ends[SENDER].on_at = world.now;
    world.run(100.0 + 25.0 + 2.0);
    assert!(world.ends.iter().all(End::is_linked));
}

#[test]
fn debug_output_holds_no_secret() {
    let shown = format!("{:?}", Config { nonce_seed: [171; 32], ..config(Role::Sender, 1) });
    assert!(shown.contains("Sender") && !shown.contains("171"), "{shown}");
}
