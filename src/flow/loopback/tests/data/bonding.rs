//! Several carriers at once, sample by sample. What a burst occupied is measured on the air.

use std::collections::BTreeSet;

use super::pair::{Pair, node, with};
use crate::flow::loopback::{Node, Testbed};
use crate::radio::mock::{Activity, Impairments, Primary, RadioModel};
use crate::radio::{Faults, Profile};
use crate::{ChannelPlan, Service};

fn channels(count: u32) -> ChannelPlan {
    ChannelPlan::new((0..count).map(|it| 906e6 + 500e3 * f64::from(it)).collect(), 400e3).unwrap()
}

fn at_rate(node: Node, rate_hz: f64) -> Node {
    let mut profile: Profile = node.profile.clone();
    for device in std::iter::once(&mut profile.receive).chain(&mut profile.transmit) {
        device.delays.buffer_samples = (device.buffer_seconds() * rate_hz) as usize;
        device.rate_hz = rate_hz;
    }
    Node { profile, ..node }
}

fn bonded(site: usize, plan: &ChannelPlan, rate_hz: f64) -> Node {
    with(at_rate(node(site, Service::Stream, RadioModel::HackRf, plan), rate_hz), "bond", "all")
}

/// The centres, in kHz, of the channels that the bursts since the last call were on.
fn take_channels(pair: &mut Pair, plan: &ChannelPlan) -> BTreeSet<u64> {
    let bands_hz = pair.bursts.drain(..).flat_map(|burst| burst.bands_hz(plan));
    bands_hz.map(|hz| ((hz.start + hz.end) / 2e3).round() as u64).collect()
}

#[test]
fn a_channel_that_one_end_finds_taken_is_dropped_and_the_rest_carry_on() {
    let plan = channels(4);
    let nodes = [0, 1].map(|site| bonded(site, &plan, 6e6));
    let mut pair = Pair::of(Testbed::new(1, 35.0), nodes, [u64::MAX, 0]);
    assert!(pair.run(10.0, |pair| pair.ends[1].read > 30_000));
    assert_eq!(take_channels(&mut pair, &plan), [906_000, 906_500, 907_000, 907_500].into());
    let activity = Activity::During(pair.testbed.now_seconds()..f64::INFINITY);
    let user = Primary { activity, only_at: Some(1), ..Primary::new(907e6, 200e3, 15.0) };
    pair.testbed.air().add_primary(user);
    pair.run(0.6, |_| false);
    pair.bursts.clear();
    let before = pair.ends[1].read;
    pair.run(0.9, |_| false);
    assert_eq!(take_channels(&mut pair, &plan), [906_000, 906_500, 907_500].into());
    assert!(pair.ends[1].read - before > 50_000 && pair.links(0).len() == 1);
}

/// A stored `data.toml` may filter one channel out in front of its demodulator.
#[test]
fn a_flowgraph_that_filters_its_data_uses_a_wide_channel_in_full() {
    let plan = ChannelPlan::new(vec![903e6, 908e6], 800e3).unwrap();
    let nodes = [0, 1].map(|site| {
        let mut node = at_rate(node(site, Service::Stream, RadioModel::Lime, &plan), 4e6);
        let graph = &mut node.blueprint;
        graph.remove_block("data_demodulator").unwrap();
        graph.add_block("data_filter", "channel_filter").unwrap();
        graph.set("data_filter", "width", "520k").unwrap();
        graph.add_block("data_demodulator", "psk_demodulator").unwrap();
        graph.set("data_demodulator", "max_offset", "3k").unwrap();
        for (from, to) in [
            ("rendezvous.carrier", "data_demodulator.carrier"),
            ("source.samples", "data_filter.samples"),
            ("data_filter.samples", "data_demodulator.samples"),
            ("data_demodulator.packets", "rendezvous.data_packets"),
        ] {
            graph.connect(from, to).unwrap();
        }
        node
    });
    let mut pair = Pair::of(Testbed::new(1, 35.0), nodes, [15_000, 0]);
    let [sender, _] = pair.complete(5.0);
    assert!(sender.retries == 0 && sender.goodput_bits_per_second > 250_000, "{sender:?}");
}

/// Thirteen channels, each with a user that comes and goes. Some are hidden from one end.
fn soak(seconds: u32) {
    let (testbed, plan) = (Testbed::new(1, 42.0), channels(13));
    testbed.air().set_impairments(Impairments { leak_db: Some(-35.0), ..Default::default() });
    let kinds = [(0.0, None), (100e3, Some(0)), (200e3, None), (400e3, Some(1)), (200e3, None)];
    for (&hz, (width_hz, only_at)) in plan.centers_hz().iter().zip(kinds.into_iter().cycle()) {
        let activity = Activity::Bursty { on_seconds: 8.0, off_seconds: 40.0 };
        let user = Primary { activity, only_at, ..Primary::new(hz, width_hz, 12.0) };
        testbed.air().add_primary(user);
    }
    let outages = Activity::Bursty { on_seconds: 0.08, off_seconds: 8.0 };
    let faults = Faults { outages, piece_samples: 0, fade_chance: 0.0 };
    let nodes = [0, 1].map(|site| Node {
        faults: Some((faults.clone(), site as u64)),
        ..bonded(site, &plan, 10e6)
    });
    let mut pair = Pair::of(testbed, nodes, [u64::MAX, 100_000]);
    let mut carriers = Vec::new();
    for _ in 0..seconds {
        pair.run(1.0, |_| false);
        pair.assert_bursts_follow_free_sensings(&plan, &faults);
        carriers.extend(pair.bursts.drain(..).map(|burst| burst.bands_hz(&plan).len()));
    }
    let (read, links) = (pair.ends[1].read, pair.links(0).len());
    pair.ends[0].length = pair.ends[0].written;
    let [counts, _] = pair.complete(100.0);
    eprintln!(
        "{} kbit/s, {} bursts on {} channels in all, {links} links\n{counts:?}",
        read / 125 / u64::from(seconds),
        carriers.len(),
        carriers.iter().sum::<usize>(),
    );
    assert!(carriers.iter().any(|&count| count >= 8));
}

#[test]
#[ignore = "slow"]
fn ten_seconds_among_users_that_come_and_go() {
    soak(10);
}

#[test]
#[ignore = "takes minutes"]
fn ten_minutes() {
    soak(600);
}
