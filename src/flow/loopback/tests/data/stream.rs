//! The byte stream, in virtual time.

use std::io::ErrorKind;

use crate::Service;
use crate::flow::blocks::Secret;
use crate::flow::loopback::{Node, Testbed};
use crate::hopping::Role;
use crate::link::{DataMismatch, Event, Outcome};
use crate::radio::mock::{Activity, Primary, RadioModel};

use super::pair::{End, KEY, Pair, node, plan, with};

const LIME: RadioModel = RadioModel::Lime;

fn lime(site: usize) -> Node {
    node(site, Service::Stream, LIME, &plan(400e3))
}

#[test]
#[ignore = "slow"]
fn the_code_rate_follows_the_air() {
    // An Eb/N0 of 10.1 dB is a C/N0 of 58 dB-Hz.
    for (snr_db, code, min_kbits) in
        [(10.1, "BPSK", 70), (14.5, "QPSK 1/2", 130), (25.0, "QPSK 4/5", 230)]
    {
        let nodes =
            [0, 1].map(|site| node(site, Service::Stream, RadioModel::HackRf, &plan(400e3)));
        let mut pair = Pair::of(Testbed::new(2, snr_db), nodes, [min_kbits * 700, 0]);
        let [counts, _] = pair.complete(20.0);
        assert!(counts.code.unwrap().to_string().starts_with(code), "{counts}");
        assert!(counts.goodput_bits_per_second > 1000 * min_kbits, "{counts}");
    }
}

#[test]
fn empty_and_tiny_streams_end_and_unlike_radios_work_together() {
    Pair::new(LIME, [0, 0]).complete(2.0);
    for models in [[LIME, RadioModel::HackRf], [RadioModel::HackRf, LIME]] {
        let nodes = [0, 1].map(|site| {
            with(node(site, Service::Stream, models[site], &plan(400e3)), "slot", "150ms")
        });
        let counts = Pair::of(Testbed::new(3, 25.0), nodes, [1, 20_000]).complete(10.0);
        assert_eq!(counts.map(|counts| counts.retries), [0, 0]);
    }
}

#[test]
#[ignore = "slow"]
fn both_ends_are_silent_within_two_slots_of_a_primary_user_and_go_on_elsewhere() {
    for (model, slot_seconds, length) in [(LIME, 0.02, 40_000), (RadioModel::HackRf, 0.3, 150_000)]
    {
        let (mut pair, mut takings) = (Pair::new(model, [length; 2]), Vec::new());
        for taking in 1..=3 {
            assert!(pair.run(20.0, |pair| pair.links(1).len() == taking));
            pair.run((3.0 + 0.37 * taking as f64) * slot_seconds, |_| false);
            let (hz, seconds) = (pair.links(0)[taking - 1], pair.testbed.now_seconds());
            let activity = Activity::During(seconds..1e9);
            pair.testbed.air().add_primary(Primary { activity, ..Primary::new(hz, 200e3, 10.0) });
            takings.push((hz, seconds));
        }
        pair.complete(60.0);
        assert_eq!(pair.links(0).len(), 4);
        for (hz, seconds) in takings {
            let mut there = pair.bursts.iter().filter(|burst| (burst.hz - hz).abs() < 200e3);
            assert!(there.all(|burst| burst.seconds.end < seconds + 2.0 * slot_seconds));
        }
    }
}

#[test]
fn a_sender_that_gets_no_answer_sends_only_headers() {
    let mut pair = Pair::new(LIME, [50_000, 0]);
    pair.run(5.0, |pair| pair.ends[1].read > 5000);
    let (hz, seconds) = (pair.links(0)[0], pair.testbed.now_seconds());
    let activity = Activity::During(seconds..1e9);
    pair.testbed.air().add_primary(Primary {
        activity,
        only_at: Some(1),
        ..Primary::new(hz, 200e3, 10.0)
    });
    pair.run(5.0, |pair| {
        pair.events
            .iter()
            .any(|it| it.site == 0 && matches!(it.event.get(), Some(Event::Lost { .. })))
    });
    let there = pair.bursts.iter().filter(|burst| (burst.hz - hz).abs() < 200e3);
    let late = Vec::from_iter(there.filter(|burst| burst.seconds.end > seconds + 0.04));
    assert!(
        !late.is_empty()
            && late
                .iter()
                .all(|burst| burst.site == 0 && burst.seconds.end - burst.seconds.start < 0.003)
    );
    pair.complete(10.0);
}

#[test]
#[ignore = "slow"]
fn a_reader_that_stalls_stops_the_far_writer_and_loses_nothing() {
    let mut pair = Pair::new(LIME, [400_000, 0]);
    pair.ends[1].is_reading = false;
    pair.run(6.0, |_| false);
    let written = pair.ends[0].written;
    pair.run(1.0, |_| false);
    assert!(written == pair.ends[0].written && written < 250_000, "{written}");
    pair.ends[1].is_reading = true;
    pair.complete(30.0);
    assert_eq!(pair.links(0).len(), 1);
}

#[test]
fn a_partner_that_restarts_cuts_the_stream_and_all_that_was_acknowledged_was_delivered() {
    for (restarted, has_data) in [(0, true), (1, true), (0, false), (1, false)] {
        // The survivor looks for its old partner until its timeout.
        let nodes = [0, 1].map(|site| with(lime(site), "timeout", "2s"));
        let mut pair = Pair::of(Testbed::new(1, 25.0), nodes, [1 << 20; 2]);
        pair.run(5.0, |pair| pair.ends[0].read > 3000);
        pair.ends[restarted].stop.request();
        pair.run(0.05, |_| false);
        let delivered = pair.ends[restarted].read;
        let start_seconds = pair.testbed.now_seconds();
        if has_data {
            pair.ends[restarted] =
                End::start(&mut pair.testbed, Node { start_seconds, ..lime(restarted) }, 9);
        } else {
            let node =
                Node::new(Role::BOTH[restarted], LIME, &plan(400e3), KEY, restarted).unwrap();
            pair.testbed.add(Node { start_seconds, ..node }).unwrap();
        }
        assert!(pair.run(3.0, |pair| pair.ends[1 - restarted].summary.is_some()));
        let survivor = &pair.ends[1 - restarted];
        let (outcome, counts) = survivor.summary.unwrap();
        assert!(outcome == Outcome::Stopped && counts.is_cut && !counts.is_complete);
        assert!(
            (1..=delivered).contains(&counts.acknowledged_bytes)
                && counts.received_bytes == survivor.read
        );
        assert_eq!(survivor.ending, Some(Err(ErrorKind::UnexpectedEof)));
    }
}

#[test]
fn a_timeout_cuts_the_stream() {
    let nodes = [with(lime(0), "timeout", "1s"), lime(1)];
    let mut pair = Pair::of(Testbed::new(4, 25.0), nodes, [1 << 20; 2]);
    pair.run(5.0, |pair| pair.ends[0].read > 3000);
    pair.ends[1].stop.request();
    assert!(pair.run(2.0, |pair| pair.ends[0].summary.is_some()));
    let (outcome, counts) = pair.ends[0].summary.unwrap();
    assert!(outcome == Outcome::TimedOut && !counts.is_complete && counts.acknowledged_bytes > 0);
    assert_eq!(pair.ends[0].ending, Some(Err(ErrorKind::UnexpectedEof)));
}

#[test]
fn ends_that_do_not_agree_on_data_hold_the_link_and_say_why() {
    for site in 0..2 {
        let plain = Node::new(Role::BOTH[site], LIME, &plan(400e3), KEY, site).unwrap();
        for (partner, reason, reports) in [
            (plain, DataMismatch::NotOffered, 1),
            (with(lime(site), "cleartext", "true"), DataMismatch::Cleartext, 2),
            (node(site, Service::Datagrams, LIME, &plan(400e3)), DataMismatch::Service, 2),
        ] {
            let mut testbed = Testbed::new(5, 25.0);
            let _stream = testbed.add_stream(lime(1 - site)).unwrap();
            let _partner = testbed.add_stream(partner).unwrap();
            let events = testbed.run_until(1.0).unwrap();
            let count = |is_wanted: &dyn Fn(&Event) -> bool| {
                events.iter().filter(|it| it.event.get().is_some_and(is_wanted)).count()
            };
            let reasons = events.iter().filter_map(|it| match it.event.get() {
                Some(&Event::NoData { reason, .. }) => Some(reason),
                _ => None,
            });
            assert_eq!(Vec::from_iter(reasons), vec![reason; reports]);
            assert_eq!(count(&|event| matches!(event, Event::Linked { .. })), 2);
            assert_eq!(
                count(&|event| matches!(event, Event::Lost { .. } | Event::Session { .. })),
                0
            );
        }
    }
}

#[test]
fn a_narrow_channel_scales_the_waveform_down_or_is_refused_with_the_reason() {
    let narrow = |site, slot| with(node(site, Service::Stream, LIME, &plan(150e3)), "slot", slot);
    let nodes = [0, 1].map(|site| narrow(site, "100ms"));
    let [counts, _] = Pair::of(Testbed::new(6, 25.0), nodes, [20_000, 0]).complete(10.0);
    assert!((60_000..110_000).contains(&counts.goodput_bits_per_second), "{counts}");
    let error = Testbed::new(6, 25.0).add_stream(narrow(0, "20ms")).unwrap_err();
    assert!(error.to_string().contains("use a longer `slot` or a wider `width`"), "{error}");
}

#[test]
fn encrypted_data_needs_a_generated_key_and_cleartext_needs_none() {
    let error = |key: &str, cleartext| {
        let node = with(Node { key: key.into(), ..lime(0) }, "cleartext", cleartext);
        Testbed::new(7, 25.0).add_stream(node).err()
    };
    for key in ["", "demo", "a phrase that is long, and has many letters", &"deadbeef".repeat(8)] {
        assert!(error(key, "false").unwrap().to_string().contains("farch keygen"), "{key}");
        assert!(error(key, "true").is_none(), "{key}");
    }
    assert!(error(Secret::generate().unwrap().as_str(), "false").is_none());
}

#[test]
fn a_generated_key_is_the_same_in_capitals_and_among_blanks() {
    let pasted = Node { key: format!(" {}\n\n", KEY.to_uppercase()).into(), ..lime(1) };
    Pair::of(Testbed::new(7, 25.0), [lime(0), pasted], [9, 9]).complete(2.0);
}

#[test]
fn neither_end_is_complete_until_the_reader_has_had_every_byte() {
    for (writer, is_read_later) in [(0, true), (1, true), (0, false), (1, false)] {
        let mut pair = Pair::new(LIME, [0, 1].map(|site| if site == writer { 3000 } else { 0 }));
        pair.ends[1 - writer].is_reading = false;
        assert!(!pair.run(2.0, |pair| pair.ends.iter().any(|end| end.summary.is_some())));
        if is_read_later {
            pair.ends[1 - writer].is_reading = true;
            pair.complete(0.2);
            continue;
        }
        pair.ends[1 - writer].stop.request();
        assert!(pair.run(2.0, |pair| pair.ends[writer].summary.is_some()));
        let (outcome, counts) = pair.ends[writer].summary.unwrap();
        assert_eq!((outcome, counts.acknowledged_bytes), (Outcome::Stopped, 3000));
        assert!(counts.is_cut && counts.is_unconfirmed && !counts.is_complete);
    }
}
