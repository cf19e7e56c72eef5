//! Data beside other users of the band, in virtual time: packet users, another pair, a third radio.

use std::ops::Range;

use crate::Service;
use crate::flow::loopback::{Node, Testbed};
use crate::link::{DataMismatch, Event, LossReason};
use crate::radio::mock::{Activity, Primary, RadioModel};

use super::packets::PacketUser;
use super::pair::{End, Pair, node, plan};

const OTHER_KEY: &str = "0b7d4e91c2a85f36e1d09c47b3a8f2650d9e7c1b48a3f6052e9d7b1c4a83f560";

/// A HackRF at `site`, in the role of the end `like`.
fn hackrf(like: usize, site: usize, start_seconds: f64) -> Node {
    let mut node = node(like, Service::Stream, RadioModel::HackRf, &plan(400e3));
    (node.site.index, node.start_seconds) = (site, start_seconds);
    node
}

fn linked_pair(lengths: [u64; 2]) -> Pair {
    let mut pair = Pair::new(RadioModel::HackRf, lengths);
    assert!(pair.run(10.0, |pair| !pair.links(1).is_empty()));
    pair.run(1.0, |_| false);
    pair
}

fn add_packets(
    pair: &Pair,
    hz: f64,
    on_seconds: f64,
    period_seconds: f64,
    during: Range<f64>,
) -> PacketUser {
    PacketUser { hz, on_seconds, period_seconds, during }.add_to(pair.testbed.air())
}

fn losses(pair: &Pair, site: usize) -> Vec<LossReason> {
    let events = pair.events.iter().filter(|it| it.site == site);
    Vec::from_iter(events.filter_map(|it| match it.event.get() {
        Some(&Event::Lost { reason, .. }) => Some(reason),
        _ => None,
    }))
}

#[test]
#[ignore = "slow"]
fn the_link_leaves_a_packet_user_and_stays_away() {
    for (on_seconds, length) in [(0.01, u64::MAX), (0.1, u64::MAX), (0.1, 0)] {
        // The sender's stream stays open, so that a link with nothing to send is held.
        let mut pair = linked_pair([u64::MAX, 0]);
        pair.ends[1].is_reading = length > 0;
        pair.run(if length > 0 { 0.0 } else { 10.0 }, |_| false);
        let (hz, seconds) = (pair.links(0)[0], pair.testbed.now_seconds());
        let user = add_packets(&pair, hz, on_seconds, 0.97, seconds..seconds + 20.0);
        pair.run(20.0, |_| false);
        assert!(user.hits(&pair.bursts) <= 5, "{on_seconds}: {}", user.hits(&pair.bursts));
        assert!(matches!(pair.links(0)[..], [_, next_hz] if next_hz != hz), "{:?}", pair.links(0));
        assert!([losses(&pair, 0), losses(&pair, 1)].concat().contains(&LossReason::PacketUser));
    }
}

#[test]
#[ignore = "slow"]
fn with_packet_users_on_every_channel_the_data_goes_on() {
    let mut pair = Pair::new(RadioModel::HackRf, [400_000, 0]);
    for (index, &hz) in (0..).zip(plan(400e3).centers_hz()) {
        add_packets(&pair, hz, 0.02, 0.83 + 0.07 * f64::from(index), 0.0..f64::INFINITY);
    }
    let [counts, _] = pair.complete(30.0);
    // It moves at once and after 5 s, and then holds off for 15 s.
    assert!(counts.goodput_bits_per_second > 140_000 && pair.links(0).len() <= 3, "{counts}");
}

#[test]
#[ignore = "slow"]
fn a_sender_of_another_pair_that_is_searching_drives_no_link_away() {
    let mut pair = linked_pair([u64::MAX, 0]);
    let stranger = Node { key: OTHER_KEY.into(), ..hackrf(0, 2, pair.testbed.now_seconds()) };
    let _stranger = End::start(&mut pair.testbed, stranger, 0);
    pair.run(30.0, |_| false);
    assert_eq!((losses(&pair, 0), losses(&pair, 1)), (vec![], vec![]));
}

#[test]
#[ignore = "slow"]
fn two_pairs_settle_on_different_channels_and_stay() {
    // Only one channel is free at first, so they begin on top of each other.
    let nodes = [0, 1].map(|site| hackrf(site, site, 0.0));
    let mut pair = Pair::of(Testbed::new(2, 25.0), nodes, [u64::MAX, 0]);
    for &hz in &plan(400e3).centers_hz()[1..] {
        let activity = Activity::During(0.0..10.0);
        pair.testbed.air().add_primary(Primary { activity, ..Primary::new(hz, 200e3, 15.0) });
    }
    let _others = [0, 1].map(|like| {
        let node = Node { key: OTHER_KEY.into(), ..hackrf(like, 2 + like, 0.17) };
        End::start(&mut pair.testbed, node, u64::MAX)
    });
    pair.run(45.0, |_| false);
    let settled = [0, 1, 2, 3].map(|site| pair.links(site));
    pair.run(15.0, |_| false);
    assert_eq!([0, 1, 2, 3].map(|site| pair.links(site)), settled);
    let [a, b, c, d] = settled.map(|links| *links.last().unwrap());
    assert!(a == b && c == d && a != c, "{a} {b} {c} {d}");
}

#[test]
#[ignore = "slow"]
fn a_third_radio_with_the_key_is_told_that_the_pair_is_taken_and_cuts_no_transfer() {
    for absent in 0..2 {
        let mut pair = linked_pair([100_000, 0]);
        let seconds = pair.testbed.now_seconds();
        // For a while one end can use no channel, and the other meets only the third radio.
        let (activity, only_at) = (Activity::During(seconds..seconds + 12.0), Some(absent));
        pair.testbed.air().add_primary(Primary {
            activity,
            only_at,
            ..Primary::new(913e6, 25e6, 25.0)
        });
        let third = End::start(&mut pair.testbed, hackrf(absent, 2, seconds), 0);
        pair.complete(40.0);
        let is_taken =
            |event: &Event| matches!(event, Event::NoData { reason: DataMismatch::Taken, .. });
        assert!(pair.events.iter().any(|it| it.site == 2 && it.event.get().is_some_and(is_taken)));
        assert!(losses(&pair, 1 - absent).contains(&LossReason::OtherSession));
        drop(third);
    }
}

#[test]
#[ignore = "takes minutes; it prints the table in docs/reference/performance.md"]
fn the_share_of_packets_that_is_hit() {
    const SECONDS: f64 = 300.0;
    for on_seconds in [0.01, 0.1, 0.5] {
        for period_seconds in [1.03, 10.07] {
            let shares = [false, true].map(|is_everywhere| {
                let mut pair = linked_pair([u64::MAX, 0]);
                let (taken_hz, from) = (pair.links(0)[0], pair.testbed.now_seconds());
                let plan = plan(400e3);
                let channels =
                    plan.centers_hz().iter().filter(|&&hz| is_everywhere || hz == taken_hz);
                let users = Vec::from_iter((0..).zip(channels).map(|(index, &hz)| {
                    let during = from + 0.19 * f64::from(index)..from + SECONDS;
                    add_packets(&pair, hz, on_seconds, period_seconds, during)
                }));
                pair.run(SECONDS, |_| false);
                let hits: usize = users.iter().map(|user| user.hits(&pair.bursts)).sum();
                let packets: usize = users.iter().map(|user| user.packets().count()).sum();
                assert!(pair.ends[1].read > 0);
                format!(
                    "{hits} of {packets}, {:.0} kbit/s",
                    0.008 * pair.ends[1].read as f64 / SECONDS
                )
            });
            eprintln!("{on_seconds} s in every {period_seconds} s: {shares:?}");
        }
    }
}
