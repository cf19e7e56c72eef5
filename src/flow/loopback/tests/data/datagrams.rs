//! Datagrams, in virtual time.

use std::time::Duration;

use crate::flow::Stop;
use crate::flow::loopback::{Node, Observed, Testbed};
use crate::link::{DataMismatch, Event};
use crate::radio::DutyCycle;
use crate::radio::mock::{Activity, Primary, RadioModel};
use crate::{Datagrams, Service};

use super::pair::{node, plan, with};

struct Ends {
    testbed: Testbed,
    ends: Vec<(Stop, Datagrams)>,
    /// The numbers of the datagrams that each end has received.
    received: [Vec<u16>; 2],
    events: Vec<Observed>,
}

/// Datagram `number`, whose length depends on that.
fn datagram(number: u16) -> Vec<u8> {
    number.to_be_bytes().repeat(1 + usize::from(number) * 341 % 1024)
}

impl Ends {
    fn new() -> Self {
        let mut ends = Self {
            testbed: Testbed::new(1, 25.0),
            ends: vec![],
            received: [vec![], vec![]],
            events: vec![],
        };
        ends.ends = vec![ends.start(0), ends.start(1)];
        ends.run(0.5);
        ends
    }

    fn start(&mut self, site: usize) -> (Stop, Datagrams) {
        let node = node(site, Service::Datagrams, RadioModel::Lime, &plan(400e3));
        let node = Node { start_seconds: self.testbed.now_seconds() + node.start_seconds, ..node };
        self.testbed.add_datagrams(node).unwrap()
    }

    fn send(&mut self, site: usize, numbers: std::ops::Range<u16>) {
        for number in numbers {
            self.ends[site].1.send(&datagram(number)).unwrap();
            self.run(0.001);
        }
    }

    fn run(&mut self, seconds: f64) {
        self.events.extend(self.testbed.run_until(self.testbed.now_seconds() + seconds).unwrap());
        for (site, (_, datagrams)) in self.ends.iter().enumerate() {
            while let Some(bytes) = datagrams.receive_timeout(Duration::ZERO) {
                let number = u16::from_be_bytes([bytes[0], bytes[1]]);
                assert_eq!(bytes, datagram(number));
                self.received[site].push(number);
            }
        }
    }

    fn settle(&mut self, seconds: u32) {
        (0..20 * seconds).for_each(|_| self.run(0.05));
    }

    /// Ends the run, and gives the datagrams that `site` dropped.
    fn dropped(self, site: usize) -> usize {
        let events = self.testbed.finish().unwrap();
        let counts =
            events.iter().filter(|it| it.site == site).find_map(|it| match it.event.get() {
                Some(Event::Summary { counts, .. }) => counts.data,
                _ => None,
            });
        counts.unwrap().dropped_datagrams as usize
    }
}

#[test]
fn a_flood_is_cut_to_the_queues_size_and_the_rest_arrives_whole_and_in_order() {
    for site in 0..2 {
        let mut ends = Ends::new();
        ends.send(site, 0..100);
        assert!(ends.ends[site].1.send(&[0; 16385]).is_err());
        ends.settle(2);
        let received = ends.received[1 - site].clone();
        assert!(received.is_sorted_by(|a, b| a < b) && received.contains(&3), "{received:?}");
        let bytes: usize = received.iter().map(|&number| datagram(number).len()).sum();
        assert!((30_000..40_000).contains(&bytes), "{bytes}");
        assert_eq!(ends.dropped(site), 101 - received.len());
    }
}

#[test]
#[ignore = "slow"]
fn datagrams_outlast_a_short_outage_but_none_arrives_after_a_long_one() {
    for (site, outage_seconds) in [(0, 1), (0, 11), (1, 11)] {
        let mut ends = Ends::new();
        ends.send(site, 1..9);
        ends.run(0.02);
        let now_seconds = ends.testbed.now_seconds();
        let activity = Activity::During(now_seconds..now_seconds + f64::from(outage_seconds));
        ends.testbed.air().add_primary(Primary { activity, ..Primary::new(913e6, 25e6, 20.0) });
        ends.settle(outage_seconds);
        let before = ends.received[1 - site].clone();
        ends.send(site, 9..10);
        ends.settle(2);
        let (received, expected) = (ends.received[1 - site].clone(), [&before[..], &[9]].concat());
        assert!(before.len() < 3);
        assert_eq!(received, if outage_seconds == 1 { Vec::from_iter(1..10) } else { expected });
        assert!(ends.dropped(site) >= 9 - received.len());
    }
}

#[test]
fn after_a_restart_datagrams_go_on_in_a_new_session_and_none_comes_twice() {
    for restarted in 0..2 {
        let (mut ends, survivor) = (Ends::new(), 1 - restarted);
        ends.send(survivor, 0..10);
        ends.run(0.1);
        ends.ends[restarted].0.request();
        ends.run(0.01);
        ends.ends[restarted] = ends.start(restarted);
        ends.settle(1);
        (0..2).for_each(|site| ends.send(site, 10..12));
        ends.settle(1);
        assert!(
            ends.received
                .iter()
                .all(|got| got.is_sorted_by(|a, b| a < b) && got.ends_with(&[10, 11]))
        );
        let is_restart = |it: &&Observed| {
            matches!(it.event.get(), Some(Event::Session { is_restart: true, .. }))
        };
        assert_eq!(
            Vec::from_iter(ends.events.iter().filter(is_restart).map(|it| it.site)),
            [survivor]
        );
    }
}

#[test]
fn kiss_frames_and_ip_packets_are_not_mixed_and_both_ends_say_so() {
    for (types, is_mismatch) in
        [(["kiss", "ip"], true), (["ip", "kiss"], true), (["ip", "ip"], false), (["", "ip"], false)]
    {
        let mut testbed = Testbed::new(1, 25.0);
        let ends = [0, 1].map(|site| {
            let node = node(site, Service::Datagrams, RadioModel::Lime, &plan(400e3));
            let node =
                if types[site].is_empty() { node } else { with(node, "packets", types[site]) };
            let (_, end) = testbed.add_datagrams(node).unwrap();
            end.send(b"hello").unwrap();
            end
        });
        let events = testbed.run_until(1.0).unwrap();
        let reports = events.iter().filter(|it| {
            matches!(it.event.get(), Some(Event::NoData { reason: DataMismatch::PacketType, .. }))
        });
        assert_eq!(reports.count(), 2 * usize::from(is_mismatch), "{types:?}");
        assert_eq!(ends.map(|end| end.receive_timeout(Duration::ZERO).is_none()), [is_mismatch; 2]);
    }
}

#[test]
#[ignore = "slow"]
fn a_slow_link_that_makes_progress_drops_nothing() {
    let mut testbed = Testbed::new(1, 25.0);
    let ends = [0, 1].map(|site| {
        let mut node = node(site, Service::Datagrams, RadioModel::Lime, &plan(400e3));
        node.profile.limits.duty_cycles = vec![DutyCycle { share: 0.01, window_seconds: 3600.0 }];
        node.profile.limits.max_burst_seconds = Some(0.1);
        testbed.add_datagrams(node).unwrap().1
    });
    (0..5).for_each(|number| ends[0].send(&[number; 2048]).unwrap());
    let mut received = Vec::new();
    while received.len() < 5 && testbed.now_seconds() < 90.0 {
        testbed.run_until(testbed.now_seconds() + 0.5).unwrap();
        received.extend(ends[1].receive_timeout(Duration::ZERO).map(|bytes| bytes[0]));
    }
    assert_eq!(received, [0, 1, 2, 3, 4]);
    assert!(testbed.now_seconds() > 20.0, "this is not slow enough to show anything");
}
