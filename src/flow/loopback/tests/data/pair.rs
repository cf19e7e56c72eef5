//! Two mock ends in virtual time. Each writes a known pattern, and checks the one that it reads.

use std::io::{ErrorKind, Read, Write};

use crate::flow::Stop;
use crate::flow::loopback::{Node, Observed, Testbed};
use crate::hopping::Role;
use crate::link::data::TransferCounts;
use crate::link::{Event, Outcome};
use crate::radio::Faults;
use crate::radio::mock::{RadiatedBurst, RadioModel};
use crate::{ChannelPlan, Service, Stream};

pub const KEY: &str = "5f0c9a7e31b84d62c7e05a19f3d8b246e90a4c71d5b3f8260e7c1a94b6d2f835";

pub fn plan(width_hz: f64) -> ChannelPlan {
    ChannelPlan::new(vec![903e6, 908e6, 913e6, 918e6, 923e6], width_hz).unwrap()
}

pub fn node(site: usize, service: Service, model: RadioModel, plan: &ChannelPlan) -> Node {
    let mut node = Node::with_data(Role::BOTH[site], service, model, plan, KEY, site).unwrap();
    node.site.crystal_ppm = [15.0, -12.0][site];
    node.start_seconds = [0.0, 0.013][site];
    node
}

pub fn with(mut node: Node, key: &str, value: &str) -> Node {
    node.blueprint.set("rendezvous", key, value).unwrap();
    node
}

/// A byte of the stream that `site` writes. No shift of a stream leaves it the same.
fn pattern(site: usize, offset: u64) -> u8 {
    ((offset << 1 | site as u64)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15)
        .rotate_left(32)
        .wrapping_mul(offset | 1)
        >> 56) as u8
}

pub struct End {
    pub stop: Stop,
    stream: Stream,
    /// It finishes its stream after this many bytes.
    pub length: u64,
    pub written: u64,
    pub read: u64,
    pub is_reading: bool,
    /// How the partner's stream ended, once it has.
    pub ending: Option<Result<(), ErrorKind>>,
    pub summary: Option<(Outcome, TransferCounts)>,
}

impl End {
    pub fn start(testbed: &mut Testbed, node: Node, length: u64) -> Self {
        let (stop, stream) = testbed.add_stream(node).unwrap();
        Self {
            stop,
            stream,
            length,
            written: 0,
            read: 0,
            is_reading: true,
            ending: None,
            summary: None,
        }
    }

    fn write(&mut self, site: usize) {
        while self.written < self.length {
            let offsets = self.written..self.length.min(self.written + 1000);
            match self.stream.write(&Vec::from_iter(offsets.map(|offset| pattern(site, offset)))) {
                Ok(count) => self.written += count as u64,
                Err(_) => return,
            }
        }
        let _ = self.stream.finish();
    }

    fn read(&mut self, site: usize) {
        let mut buffer = [0; 3000];
        while self.is_reading && self.ending.is_none() {
            match self.stream.read(&mut buffer).map_err(|error| error.kind()) {
                Ok(0) => self.ending = Some(Ok(())),
                Ok(count) => {
                    let expected = (self.read..).map(|offset| pattern(1 - site, offset));
                    assert!(
                        expected.take(count).eq(buffer[..count].iter().copied()),
                        "at {}",
                        self.read
                    );
                    self.read += count as u64;
                }
                Err(ErrorKind::WouldBlock) => return,
                Err(kind) => self.ending = Some(Err(kind)),
            }
        }
    }
}

pub struct Pair {
    pub testbed: Testbed,
    pub ends: [End; 2],
    /// All but the most frequent.
    pub events: Vec<Observed>,
    pub bursts: Vec<RadiatedBurst>,
}

impl Pair {
    pub fn new(model: RadioModel, lengths: [u64; 2]) -> Self {
        let nodes = [0, 1].map(|site| node(site, Service::Stream, model, &plan(400e3)));
        Self::of(Testbed::new(1, 25.0), nodes, lengths)
    }

    pub fn of(mut testbed: Testbed, nodes: [Node; 2], lengths: [u64; 2]) -> Self {
        let ends = nodes.map(|node| {
            let site = node.site.index;
            End::start(&mut testbed, node, lengths[site])
        });
        Self { testbed, ends, events: Vec::new(), bursts: Vec::new() }
    }

    /// Runs until `is_over`, or for at most `seconds`. Returns whether it is over.
    pub fn run(&mut self, seconds: f64, is_over: impl Fn(&Self) -> bool) -> bool {
        let end_seconds = self.testbed.now_seconds() + seconds;
        while self.testbed.now_seconds() < end_seconds && !is_over(self) {
            (0..2).for_each(|site| self.ends[site].write(site));
            for observed in self.testbed.run_until(self.testbed.now_seconds() + 0.01).unwrap() {
                match observed.event.get() {
                    Some(Event::Hop { .. } | Event::Contact { .. }) => continue,
                    Some(&Event::Summary { outcome, counts }) => {
                        self.ends[observed.site].summary = counts.data.map(|data| (outcome, data));
                    }
                    _ => {}
                }
                self.events.push(observed);
            }
            (0..2).for_each(|site| self.ends[site].read(site));
            self.bursts.extend(self.testbed.air().take_radiated());
        }
        is_over(self)
    }

    /// Runs to the end, and asserts that every byte arrived and that both ends know it.
    pub fn complete(&mut self, seconds: f64) -> [TransferCounts; 2] {
        let has_ended = self.run(seconds, |pair| {
            pair.ends.iter().all(|end| end.summary.is_some() && end.ending.is_some())
        });
        assert!(has_ended, "read {:?}", self.ends.each_ref().map(|end| end.read));
        [0, 1].map(|site| {
            let (end, partner) = (&self.ends[site], &self.ends[1 - site]);
            let (outcome, counts) = end.summary.unwrap();
            assert_eq!(
                (end.read, end.ending, outcome),
                (partner.length, Some(Ok(())), Outcome::Met)
            );
            assert_eq!((counts.acknowledged_bytes, counts.received_bytes), (end.length, end.read));
            counts
        })
    }

    /// Asserts that no HackRF sent a burst after a sensing that must have been busy or missing.
    pub fn assert_bursts_follow_free_sensings(&self, plan: &ChannelPlan, faults: &Faults) {
        for burst in &self.bursts {
            // At the default slot, a HackRF senses between these times before any burst.
            let [from, to] = [0.105, 0.03].map(|before| burst.seconds.start - before);
            for band_hz in burst.bands_hz(plan) {
                let was_busy =
                    self.testbed.air().was_occupied(burst.site, band_hz.clone(), from..to);
                assert!(!was_busy, "{band_hz:?} of {burst:?}");
            }
            assert!(!faults.is_deaf(burst.site as u64, from..to), "{burst:?}");
        }
    }

    /// The channels on which `site` has linked, in order.
    pub fn links(&self, site: usize) -> Vec<f64> {
        let events = self.events.iter().filter(|observed| observed.site == site);
        Vec::from_iter(events.filter_map(|observed| match observed.event.get() {
            Some(&Event::Linked { hz, .. }) => Some(hz),
            _ => None,
        }))
    }
}
