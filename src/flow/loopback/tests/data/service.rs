//! The link as a modem: its delay under load, stale datagrams, and the figures for aiming.

use std::time::Duration;

use super::pair::{node, plan, with};
use crate::flow::Stop;
use crate::flow::loopback::{Node, Observed, Testbed};
use crate::link::Quality;
use crate::radio::mock::{Activity, Primary, RadioModel};
use crate::{Datagrams, EventKind, Service};

const STEP_SECONDS: f64 = 0.002;

struct Modems {
    testbed: Testbed,
    ends: [(Stop, Datagrams); 2],
    events: Vec<Observed>,
}

impl Modems {
    fn linked(model: RadioModel, snr_db: f64, change: impl Fn(Node) -> Node) -> Self {
        let mut testbed = Testbed::new(1, snr_db);
        let ends = [0, 1].map(|site| {
            testbed
                .add_datagrams(change(node(site, Service::Datagrams, model, &plan(400e3))))
                .unwrap()
        });
        let mut modems = Self { testbed, ends, events: Vec::new() };
        while modems.kinds(1).all(|kind| !matches!(kind, EventKind::Session { .. })) {
            assert!(modems.run(0.1) < 10.0);
        }
        modems
    }

    /// Returns the new time.
    fn run(&mut self, seconds: f64) -> f64 {
        self.events.extend(self.testbed.run_until(self.testbed.now_seconds() + seconds).unwrap());
        self.testbed.now_seconds()
    }

    fn kinds(&self, site: usize) -> impl DoubleEndedIterator<Item = &EventKind> {
        self.events.iter().filter(move |it| it.site == site).map(|it| &it.event.kind)
    }

    fn received(&self, site: usize) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| self.ends[site].1.receive_timeout(Duration::ZERO)).collect()
    }

    fn dropped(&self, site: usize) -> Option<u64> {
        self.kinds(site).rev().find_map(|kind| match kind {
            EventKind::Transfer(counts) => Some(counts.dropped_datagrams),
            _ => None,
        })
    }

    fn quality(&self, site: usize) -> Quality {
        let quality =
            |kind: &EventKind| if let EventKind::Quality(it) = kind { Some(*it) } else { None };
        self.kinds(site).rev().find_map(quality).unwrap()
    }
}

#[test]
#[ignore = "slow"]
fn an_echo_returns_within_a_second_beside_a_flood_from_either_end() {
    for near in 0..2 {
        let mut modems = Modems::linked(RadioModel::HackRf, 30.0, |node| node);
        let (mut trips, mut carried_bytes) = (Vec::new(), 0);
        for step in 0..5000 {
            let now = modems.run(STEP_SECONDS);
            let [near_end, far_end] = [near, 1 - near].map(|site| &modems.ends[site].1);
            if step % 10 == 0 {
                near_end.send_in_flow("flood", &[0; 1200]).unwrap();
            }
            if step % 170 == 0 && step < 4500 {
                near_end.send_in_flow("ping", &now.to_le_bytes()).unwrap();
            }
            for bytes in modems.received(1 - near) {
                carried_bytes += bytes.len();
                if bytes.len() == 8 {
                    far_end.send_in_flow("ping", &bytes).unwrap();
                }
            }
            let sent_at = |bytes: Vec<u8>| f64::from_le_bytes(bytes.try_into().unwrap());
            trips.extend(modems.received(near).into_iter().map(|bytes| now - sent_at(bytes)));
        }
        let mean = trips.iter().sum::<f64>() / trips.len() as f64;
        assert!(trips.len() == 27 && mean < 0.7 && trips.iter().all(|&it| it < 1.0), "{trips:?}");
        assert!(carried_bytes > 270_000, "{carried_bytes}");
    }
}

#[test]
fn nothing_older_than_the_maximum_age_arrives_and_each_drop_is_counted_during_the_outage() {
    let mut modems = Modems::linked(RadioModel::Lime, 25.0, |node| with(node, "max_age", "500ms"));
    let from = modems.testbed.now_seconds();
    let activity = Activity::During(from..from + 2.5);
    modems.testbed.air().add_primary(Primary { activity, ..Primary::new(913e6, 25e6, 20.0) });
    let mut ages = Vec::new();
    for step in 0..350 {
        let now = modems.run(0.01);
        // They are more than the queue holds, from a writer that is willing to wait.
        modems.ends[0]
            .1
            .send_when_ready(&now.to_le_bytes().repeat(if step < 200 { 100 } else { 1 }))
            .unwrap();
        let sent_at = |bytes: Vec<u8>| f64::from_le_bytes(*bytes.first_chunk().unwrap());
        ages.extend(modems.received(1).into_iter().map(|bytes| now - sent_at(bytes)));
        if step == 240 {
            assert!(ages.is_empty() && modems.dropped(0) > Some(50), "{:?}", modems.dropped(0));
        }
    }
    assert!(ages.len() > 80 && ages.iter().all(|&age| age < 0.6), "{ages:?}");
}

#[test]
fn a_backlog_that_is_nearly_too_old_does_not_restart_the_session() {
    let mut modems = Modems::linked(RadioModel::Lime, 14.0, |node| with(node, "max_age", "100ms"));
    for _ in 0..100 {
        modems.ends[0].1.send(&[0; 1000]).unwrap();
        modems.run(0.01);
    }
    assert!(modems.dropped(0) > Some(0) && !modems.received(1).is_empty());
    assert!(
        modems.kinds(0).all(|kind| !matches!(kind, EventKind::Session { is_restart: true, .. }))
    );
}

#[test]
fn the_largest_datagram_crosses() {
    let mut modems = Modems::linked(RadioModel::Lime, 25.0, |node| node);
    let datagram = Vec::from_iter((0..=255).cycle().take(Datagrams::MAX_BYTES));
    modems.ends[0].1.send(&datagram).unwrap();
    modems.run(1.0);
    assert_eq!(modems.received(1), [datagram]);
}

#[test]
fn both_ends_give_both_snrs_and_the_levels() {
    for snr_db in [14.0, 24.0] {
        let mut modems = Modems::linked(RadioModel::Lime, snr_db, |node| node);
        modems.run(1.2);
        for site in 0..2 {
            let quality = modems.quality(site);
            let is_near = |db: f64, expected: f64| (db - expected).abs() < 1.0;
            assert!(
                is_near(quality.snr_db, snr_db) && is_near(quality.far_snr_db.unwrap(), snr_db),
                "{quality:?}"
            );
            assert!(is_near(quality.margin_db, snr_db - 9.4), "{quality:?}");
            // The mock's noise is three steps of an 8-bit converter, in 2 MHz.
            let noise_dbfs = 10.0 * (2.0 * (3.0f64 / 128.0).powi(2) * 400e3 / 2e6).log10();
            assert!(is_near(quality.noise_dbfs.unwrap(), noise_dbfs), "{quality:?} {noise_dbfs}");
            assert!(
                is_near(quality.signal_dbfs.unwrap(), noise_dbfs + snr_db - 9.0),
                "{quality:?}"
            );
        }
    }
}

#[test]
fn a_stopped_end_sends_its_call_sign_before_its_radio_closes() {
    let mut modems =
        Modems::linked(RadioModel::Lime, 25.0, |node| with(node, "callsign", "N0CALL"));
    modems.ends[0].0.request();
    modems.run(3.2);
    assert!(modems.kinds(1).any(|kind| matches!(kind, EventKind::Callsign { is_own: false, .. })));
    assert!(modems.kinds(0).any(|kind| matches!(kind, EventKind::RadioClosed(_))));
}
