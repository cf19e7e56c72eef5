//! Bursts on several channels at once. The simulation checks each carrier and the LO against the CCAs.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::data::stream;
use super::simulation::*;
use crate::hopping::{Role, Scheme, Seed};
use crate::input::{ChannelPlan, Frequency};
use crate::link::*;

const CHANNELS: usize = 13;

/// Ends that hear 13 channels at once. The sender has `bytes` to send.
fn pair(
    seed: u8,
    bytes: usize,
    adjust: impl Fn(&mut Config, &mut RadioProperties),
) -> LinkSimulation {
    let mut sim = LinkSimulation::pair(seed.into());
    sim.snr_db = 35.0;
    for (node, role) in sim.nodes.iter_mut().zip(Role::BOTH) {
        let plan =
            ChannelPlan::new((0..CHANNELS).map(|it| center(it).hz()).collect(), 400e3).unwrap();
        let front_end = FrontEnd {
            rate_hz: 20e6,
            usable_hz: 15e6,
            lo_offset_hz: 300e3,
            search_hz: 100e3,
            range_hz: 1e6..=6e9,
        };
        let captures = Some(CapturePlan::wideband(&Coverage::new(&plan, front_end)));
        let wideband = Wideband { captures, transmit_hz: 15e6, has_weak_image: true };
        let mut radio = RadioProperties { wideband, ..RadioProperties::new(RADIO) };
        let mut config = Config {
            plan,
            pair: Scheme::default().pair(CHANNELS, &Seed::from_key(&[seed])).unwrap(),
            data: Some(DataConfig { max_channels: 32, ..stream(false, b"key") }),
            ..config(role, 2 * seed + u8::from(role == Role::Sender))
        };
        adjust(&mut config, &mut radio);
        *node = TestNode::with_radio(config, radio, node.start);
    }
    sim.nodes[SENDER].endpoint.transport().unwrap().write(pattern(bytes), sim.now);
    sim
}

fn pattern(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|index| (index % 251) as u8).collect()
}

fn linked_pair(seed: u8, adjust: impl Fn(&mut Config, &mut RadioProperties)) -> LinkSimulation {
    let mut sim = pair(seed, 2_000_000, adjust);
    sim.run(35.0);
    sim
}

/// The channels of the widest among the sender's last few bursts.
fn channels(sim: &LinkSimulation) -> Vec<Frequency> {
    let last = sim.nodes[SENDER].bursts.iter().rev().take(2).max_by_key(|(_, hz)| hz.len());
    last.unwrap().1.iter().copied().map(channel_at).collect()
}

#[test]
fn a_taken_channel_is_dropped_within_two_slots_and_taken_up_again_when_quiet() {
    for (seed, hearer) in (0..8).zip([SENDER, RECEIVER].into_iter().cycle()) {
        let mut sim = linked_pair(seed, |_, _| {});
        assert_eq!(channels(&sim).len(), CHANNELS);
        // The link's own channel, and the one that the LO is on.
        let (taken, onset) = ([sim.nodes[SENDER].links()[0], center(6)], sim.now);
        sim.nodes[hearer].users.extend(taken.map(|center| (center, onset..onset + ms(400.0))));
        let before = sim.nodes[RECEIVER].received.len();
        sim.run(50.0);
        let bursts = sim.nodes.iter().flat_map(|node| &node.bursts);
        let mut late = bursts.filter(|(start, _)| *start > onset + 2.0 * SLOT_TIME);
        assert!(
            late.all(|(_, hz)| hz.iter().all(|&hz| !taken.contains(&channel_at(hz)))),
            "{seed}"
        );
        assert!(channels(&sim).len() >= CHANNELS - 2);
        assert!(sim.nodes[RECEIVER].received.len() - before > 400_000);
        sim.run(20.0);
        assert_eq!(channels(&sim).len(), CHANNELS);
        assert!(sim.nodes.iter().all(|node| node.losses().is_empty()));
    }
}

#[test]
fn a_channel_with_packets_stays_out_of_the_bond() {
    let mut sim = linked_pair(1, |_, _| {});
    let packets = [0.0, 500.0].map(|at| (center(3), sim.now + ms(at)..sim.now + ms(at + 80.0)));
    sim.nodes[RECEIVER].users.extend(packets);
    sim.run(100.0);
    assert_eq!(channels(&sim), Vec::from_iter((0..CHANNELS).filter(|&it| it != 3).map(center)));
}

#[test]
fn each_limit_on_the_channels_holds() {
    type Adjust = fn(&mut Config, &mut RadioProperties);
    let cases: [(Adjust, usize); 4] = [
        (|config, _| config.data.as_mut().unwrap().max_channels = 4, 4),
        (|_, radio| radio.wideband.transmit_hz = 6e6, 5),
        (|config, _| config.avoided = [0, 6].into(), 11),
        (
            |config, radio| {
                drop(radio.wideband.captures.take_if(|_| config.role == Some(Role::Receiver)))
            },
            1,
        ),
    ];
    for (adjust, expected) in cases {
        let sim = linked_pair(2, adjust);
        let most = sim.nodes[SENDER].bursts.iter().map(|(_, hz)| hz.len()).max();
        assert_eq!((channels(&sim).len(), most), (expected, Some(expected)));
    }
}

#[test]
fn a_radio_with_a_strong_image_sends_only_carriers_whose_mirrors_are_free() {
    let sim = linked_pair(3, |config, radio| {
        (config.avoided, radio.wideband.has_weak_image) = ([1, 4].into(), false);
    });
    let used_hz = Vec::from_iter(channels(&sim).into_iter().map(Frequency::hz));
    let lo_hz = used_hz[used_hz.len() / 2];
    assert!(used_hz.len() == 9 && used_hz.iter().all(|hz| used_hz.contains(&(2.0 * lo_hz - hz))));
}

#[test]
fn either_end_that_is_too_slow_holds_the_link_to_fewer_carriers() {
    for (slow, limit) in [(SENDER, 5), (RECEIVER, 3), (RECEIVER, 1)] {
        let mut sim = linked_pair(4, |_, _| {});
        sim.nodes[slow].endpoint.limit_carriers(limit);
        sim.run(10.0);
        assert_eq!(channels(&sim).len(), limit);
        sim.nodes[slow].endpoint.limit_carriers(32);
        sim.run(10.0);
        assert_eq!(channels(&sim).len(), CHANNELS);
        assert!(sim.nodes.iter().all(|node| node.losses().is_empty()));
    }
}

#[test]
fn bonding_is_never_slower_than_one_channel() {
    for snr_db in [2.0, 6.0, 9.0, 11.0, 12.0, 13.0, 15.0, 20.0] {
        let [alone, bonded] = [false, true].map(|bonds| {
            let mut sim =
                pair(5, 2_000_000, |_, radio| drop(radio.wideband.captures.take_if(|_| !bonds)));
            sim.snr_db = snr_db;
            sim.run(60.0);
            let before = sim.nodes[RECEIVER].received.len();
            sim.run(200.0);
            (sim.nodes[RECEIVER].received.len() - before) as f64
        });
        // One burst more or less may fall in the time.
        assert!(bonded > 0.99 * alone && alone > 0.0, "{bonded} against {alone} at {snr_db} dB");
    }
}

#[test]
fn every_byte_arrives_among_users_that_come_and_go_and_carriers_that_are_lost() {
    for seed in 0..3 {
        let (mut sim, mut rng) =
            (pair(seed, 1_500_000, |_, _| {}), ChaCha8Rng::seed_from_u64(seed.into()));
        sim.impairments =
            Impairments { loss_rate: 0.1, cca_failure_rate: 0.05, ..Impairments::default() };
        for _ in 0..150 {
            let start = Instant::from_seconds(rng.random_range(0.0..30.0));
            let user = (
                center(rng.random_range(0..CHANNELS)),
                start..start + ms(rng.random_range(5.0..2e3)),
            );
            let hearers = [&[SENDER, RECEIVER][..], &[SENDER], &[RECEIVER]][rng.random_range(0..3)];
            hearers.iter().for_each(|&end| sim.nodes[end].users.push(user.clone()));
        }
        sim.run(1500.0);
        assert!(sim.nodes[RECEIVER].received == pattern(1_500_000), "{seed}");
    }
}
