//! Searches and links under a duty-cycle limit, in virtual time.

use crate::flow::loopback::{Node, Observed, Testbed};
use crate::link::Event;
use crate::link::frame::FrameKind;
use crate::radio::mock::{Activity, Primary, RadiatedBurst, RadioModel};
use crate::radio::{DutyCycle, Faults, Limits, Permit, RadioCounts};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::radios::{event_times, node, plan, update_links};

/// A node that may transmit for at most `max_duty` of any `window_seconds`.
fn duty_limited_node(site: usize, model: RadioModel, max_duty: f64, window_seconds: f64) -> Node {
    let mut node = node(site, model, &plan(5, 2e6), &mut ChaCha8Rng::seed_from_u64(site as u64));
    node.profile.limits.duty_cycles = vec![DutyCycle { share: max_duty, window_seconds }];
    node
}

/// Runs in steps of 10 s, because the medium logs only a limited number of bursts.
fn run(testbed: &mut Testbed, until_seconds: f64) -> (Vec<Observed>, Vec<RadiatedBurst>) {
    let (mut events, mut bursts) = (Vec::new(), Vec::new());
    while testbed.now_seconds() < until_seconds {
        events.extend(testbed.run_until(until_seconds.min(testbed.now_seconds() + 10.0)).unwrap());
        bursts.extend(testbed.air().take_radiated());
    }
    (events, bursts)
}

/// The highest duty cycle of any one site in any window.
fn worst_duty(bursts: &[RadiatedBurst], window_seconds: f64) -> f64 {
    let air_time_from = |first: &RadiatedBurst| {
        let window = first.seconds.start..first.seconds.start + window_seconds;
        let inside = bursts
            .iter()
            .filter(|burst| burst.site == first.site && window.contains(&burst.seconds.start));
        inside.map(|burst| burst.seconds.end - burst.seconds.start).sum::<f64>()
    };
    bursts.iter().map(air_time_from).fold(0.0, f64::max) / window_seconds
}

/// Starts `later_site` two duty-cycle windows after the other site. They must link within
/// `timeout_seconds`, and stay linked for one more window.
fn meet_and_hold(model: RadioModel, later_site: usize, window_seconds: f64, timeout_seconds: f64) {
    let mut testbed = Testbed::new(later_site as u64, 25.0);
    let later_seconds = 2.0 * window_seconds;
    for site in 0..2 {
        let mut node = duty_limited_node(site, model, 0.01, window_seconds);
        node.start_seconds += if site == later_site { later_seconds } else { 0.0 };
        testbed.add(node).unwrap();
    }
    let (events, bursts) = run(&mut testbed, later_seconds + timeout_seconds + window_seconds);
    let linked = event_times(&events, |event| matches!(event, Event::Linked { .. }));
    let duty = worst_duty(&bursts, window_seconds);
    eprintln!(
        "{model}, site {later_site} later: linked at {linked:?}, bursts fill {:.2}% at most",
        100.0 * duty
    );
    assert!(linked.len() == 2 && linked[1] < later_seconds + timeout_seconds);
    assert!(event_times(&events, |event| matches!(event, Event::Lost { .. })).is_empty());
    assert!(duty <= 0.01);
    for observed in testbed.finish().unwrap() {
        assert!(
            observed.event.get::<RadioCounts>().is_none_or(|counts| counts.refused_bursts == 0)
        );
    }
}

#[test]
#[ignore = "slow"]
fn ends_started_two_windows_apart_meet_and_hold() {
    (0..2).for_each(|later_site| meet_and_hold(RadioModel::Lime, later_site, 20.0, 9.0));
}

#[test]
#[ignore = "takes minutes"]
fn at_1_percent_of_an_hour_ends_started_two_hours_apart_meet_and_hold() {
    (0..2).for_each(|later_site| meet_and_hold(RadioModel::HackRf, later_site, 3600.0, 110.0));
}

#[test]
fn a_sender_sends_whole_searches_and_is_silent_for_as_long_as_it_says() {
    let mut testbed = Testbed::new(1, 25.0);
    testbed.air().add_primary(Primary::new(903e6, 200e3, 15.0));
    testbed.add(duty_limited_node(0, RadioModel::Lime, 0.05, 4.0)).unwrap();
    let (events, bursts) = run(&mut testbed, 20.0);
    let (mut searches, mut trains, mut until_seconds) = (0, 0, 0.0);
    for observed in &events {
        match observed.event.get() {
            Some(Event::Sent { kind: FrameKind::Beacon, .. }) => {
                assert!(observed.event.time_seconds >= until_seconds);
                assert!(
                    trains > 0
                        || searches == 0
                        || observed.event.time_seconds < until_seconds + 0.04
                );
                trains += 1;
            }
            Some(&Event::Rest { until, .. }) => {
                // With one channel of five busy, a search is 12 slots, of which 9 or 10 are free.
                assert!([9, 10].contains(&trains), "{trains}");
                (searches, trains, until_seconds) = (searches + 1, 0, until);
            }
            _ => {}
        }
    }
    assert!(searches >= 4 && worst_duty(&bursts, 4.0) <= 0.05, "{searches}");
}

#[test]
#[ignore = "slow"]
fn one_limited_end_slows_the_link_which_survives_lost_frames_and_still_vacates() {
    for site in 0..2 {
        let mut testbed = Testbed::new(3, 25.0);
        let faults =
            Faults { outages: Activity::During(0.0..0.0), piece_samples: 7360, fade_chance: 0.05 };
        let mut unlimited = duty_limited_node(1 - site, RadioModel::Lime, 1.0, 1.0);
        (unlimited.profile.limits, unlimited.faults) = (Limits::default(), Some((faults, 1)));
        testbed.add(unlimited).unwrap();
        testbed.add(duty_limited_node(site, RadioModel::Lime, 0.05, 5.0)).unwrap();
        let mut links = [None; 2];
        let (events, mut bursts) = run(&mut testbed, 12.0);
        update_links(&mut links, &events);
        assert!(event_times(&events, |event| matches!(event, Event::Lost { .. })).is_empty());
        let hz = links[0].unwrap();

        testbed.air().add_primary(Primary::new(hz, 200e3, 15.0));
        let (events, later) = run(&mut testbed, 18.0);
        update_links(&mut links, &events);
        assert!(
            event_times(&events, |event| matches!(event, Event::Lost { .. }))[1]
                < 12.0 + 3.0 * 0.02
        );
        assert!(links[0] == links[1] && links[0].is_some_and(|new_hz| new_hz != hz));
        bursts.extend(later);
        bursts.retain(|burst| burst.site == site);
        assert!(worst_duty(&bursts, 5.0) <= 0.05);
    }
}

#[test]
fn restarts_gain_no_air_time() {
    let (mut testbed, sender) =
        (Testbed::new(1, 25.0), duty_limited_node(0, RadioModel::Lime, 0.02, 5.0));
    let (permit, mut bursts) =
        (Permit::simulated(&sender.profile, sender.plan.clone()).unwrap(), Vec::new());
    for second in 0..12 {
        let node = Node { start_seconds: f64::from(second) + 0.01, ..sender.clone() };
        let stop = testbed.add_with_permit(node, Some(permit.clone())).unwrap();
        bursts.extend(run(&mut testbed, f64::from(second + 1)).1);
        stop.request();
    }
    assert!(bursts.len() >= 10 && worst_duty(&bursts, 5.0) <= 0.02, "{}", bursts.len());
}

#[test]
fn hackrfs_keep_a_pause_of_100_ms_and_bursts_under_a_second_with_none_refused() {
    let mut testbed = Testbed::new(1, 25.0);
    for site in 0..2 {
        let mut node = duty_limited_node(site, RadioModel::HackRf, 1.0, 3600.0);
        node.profile.limits.max_burst_seconds = Some(1.0);
        node.profile.limits.min_pause_seconds = Some(0.1);
        testbed.add(node).unwrap();
    }
    let (events, bursts) = run(&mut testbed, 5.0);
    assert_eq!(event_times(&events, |event| matches!(event, Event::Linked { .. })).len(), 2);
    let sender_bursts = Vec::from_iter(bursts.iter().filter(|burst| burst.site == 0));
    assert!(
        sender_bursts.len() > 12
            && sender_bursts
                .windows(2)
                .all(|pair| pair[1].seconds.start - pair[0].seconds.end > 0.1)
    );
}

#[test]
#[ignore = "slow"]
fn peers_meet_and_hold_within_their_limits() {
    for (seed, max_duty, later_seconds) in [(1, 0.02, 0.0), (2, 0.02, 15.0), (3, 0.6, 0.0)] {
        let mut testbed = Testbed::new(seed, 25.0);
        for site in 0..2 {
            let mut node = duty_limited_node(site, RadioModel::Lime, max_duty, 10.0);
            node.blueprint.set("rendezvous", "role", "peer").unwrap();
            node.start_seconds = later_seconds * site as f64;
            testbed.add(node).unwrap();
        }
        let (events, bursts) = run(&mut testbed, later_seconds + 15.0);
        assert_eq!(
            event_times(&events, |event| matches!(event, Event::Linked { .. })).len(),
            2,
            "{seed}"
        );
        assert!(event_times(&events, |event| matches!(event, Event::Lost { .. })).is_empty());
        assert!(worst_duty(&bursts, 10.0) <= max_duty);
    }
}
