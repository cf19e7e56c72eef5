//! Mixed radio models, neighbouring links and intermittent primary users, in virtual time.

use crate::dsp::modem::ChannelFilter;
use crate::flow::Warning;
use crate::flow::loopback::{Node, Observed, Testbed};
use crate::hopping::Role;
use crate::input::ChannelPlan;
use crate::link::{Event, LossReason};
use crate::radio::mock::{Activity, Primary, RadioModel};
use crate::radio::{Faults, Tuning};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const SLOT_SECONDS: f64 = 0.02;
pub const ROLES: [Role; 2] = [Role::Sender, Role::Receiver];

pub fn plan(channels: usize, spacing_hz: f64) -> ChannelPlan {
    ChannelPlan::new(
        (0..channels).map(|channel| 903e6 + spacing_hz * channel as f64).collect(),
        400e3,
    )
    .unwrap()
}

/// A node with a random crystal error and start time. Each even site is a sender, and the next site
/// is its receiver.
pub fn node(site: usize, model: RadioModel, plan: &ChannelPlan, rng: &mut ChaCha8Rng) -> Node {
    let mut node =
        Node::new(ROLES[site % 2], model, plan, &format!("pair {}", site / 2), site).unwrap();
    node.site.crystal_ppm = rng.random_range(-1.0..1.0) * model.crystal_ppm();
    node.start_seconds = rng.random_range(0.0..0.2);
    node
}

pub fn testbed(seed: u64, plan: &ChannelPlan, models: &[RadioModel]) -> Testbed {
    let (mut testbed, mut rng) = (Testbed::new(seed, 25.0), ChaCha8Rng::seed_from_u64(seed));
    for (site, &model) in models.iter().enumerate() {
        testbed.add(node(site, model, plan, &mut rng)).unwrap();
    }
    testbed
}

/// The time of each event, at any site, that satisfies `is_wanted`.
pub fn event_times(events: &[Observed], is_wanted: fn(&Event) -> bool) -> Vec<f64> {
    events
        .iter()
        .filter(|observed| observed.event.get().is_some_and(is_wanted))
        .map(|observed| observed.seconds)
        .collect()
}

pub fn warnings(events: &[Observed]) -> Vec<&str> {
    events.iter().filter_map(|observed| Some(observed.event.get::<Warning>()?.0.as_str())).collect()
}

/// Updates `links` from the events. It holds each site's linked channel, or `None`.
pub fn update_links(links: &mut [Option<f64>], events: &[Observed]) {
    for observed in events {
        match observed.event.get() {
            Some(&Event::Linked { hz, .. }) => links[observed.site] = Some(hz),
            Some(Event::Lost { .. }) => links[observed.site] = None,
            _ => {}
        }
    }
}

/// Runs until `until_seconds`, asserts that both sites are linked on one channel, and returns it.
pub fn linked_channel(testbed: &mut Testbed, until_seconds: f64) -> f64 {
    let mut links = [None; 2];
    update_links(&mut links, &testbed.run_until(until_seconds).unwrap());
    assert_eq!(links[0], links[1]);
    links[0].unwrap()
}

#[test]
fn the_link_vacates_for_a_returning_primary_user_whichever_end_detects_it() {
    for (seed, only_at) in (0..9).zip([None, Some(0), Some(1)].into_iter().cycle()) {
        let mut testbed = testbed(seed, &plan(5, 2e6), &[RadioModel::Lime; 2]);
        let return_seconds = 0.6 + 0.0023 * seed as f64;
        let hz = linked_channel(&mut testbed, return_seconds);
        testbed.air().add_primary(Primary {
            activity: Activity::During(return_seconds..9.0),
            only_at,
            ..Primary::new(hz, 200e3, 10.0)
        });
        let events = testbed.run_until(return_seconds + 40.0 * SLOT_SECONDS).unwrap();
        let bursts = testbed.air().take_radiated();
        for site in 0..2 {
            let detects = only_at.is_none_or(|only| only == site);
            let lost = events
                .iter()
                .find(|observed| {
                    observed.site == site
                        && matches!(observed.event.get(), Some(Event::Lost { .. }))
                })
                .unwrap();
            let reason = if detects { LossReason::PrimaryUser } else { LossReason::PartnerSilent };
            assert_eq!(lost.event.get(), Some(&Event::Lost { hz, reason }));
            assert!(lost.seconds < return_seconds + 4.0 * SLOT_SECONDS);
            let last = bursts
                .iter()
                .rfind(|burst| burst.site == site && (burst.hz - hz).abs() < 200e3)
                .unwrap();
            assert!(!detects || last.seconds.end < return_seconds + 2.0 * SLOT_SECONDS);
        }
        let mut links = [Some(hz); 2];
        update_links(&mut links, &events);
        assert!(links[0] == links[1] && links[0].is_some_and(|new_hz| new_hz != hz));
    }
}

#[test]
fn an_rtl_sdr_receives_a_hackrf_within_the_bound_and_never_transmits() {
    for seed in 0..6 {
        let mut testbed = testbed(seed, &plan(5, 2e6), &[RadioModel::HackRf, RadioModel::RtlSdr]);
        let events = testbed.run_until(2.5).unwrap();
        let later_start_seconds =
            event_times(&events, |event| matches!(event, Event::Start { .. }))[1];
        let heard_seconds = event_times(&events, |event| matches!(event, Event::Heard { .. }))[0];
        assert!(heard_seconds < later_start_seconds + 5.0 * 0.3 + 0.01);
        assert!(testbed.air().take_radiated().iter().all(|burst| burst.site == 0));
    }
}

#[test]
fn different_radio_models_link_on_the_default_slot() {
    let (plan, mut rng) = (plan(3, 2e6), ChaCha8Rng::seed_from_u64(1));
    let mut pair = RadioModel::RtlSdr.profile();
    pair.transmit = RadioModel::HackRf
        .profile()
        .transmit
        .map(|device| crate::radio::Device { args: "driver=mock,serial=2".into(), ..device });
    let profiles = [RadioModel::Lime.profile(), RadioModel::HackRf.profile(), pair];
    for (seed, (sender, receiver)) in
        [(0, 1), (1, 0), (2, 0), (1, 2), (2, 2)].into_iter().enumerate()
    {
        let mut testbed = Testbed::new(seed as u64, 25.0);
        for (site, radio) in [sender, receiver].into_iter().enumerate() {
            testbed
                .add(Node {
                    profile: profiles[radio].clone(),
                    ..node(site, RadioModel::HackRf, &plan, &mut rng)
                })
                .unwrap();
        }
        linked_channel(&mut testbed, 0.4 + 5.0 * 0.3);
    }
}

#[test]
fn ten_pairs_on_eleven_channels_all_end_up_linked_with_their_own_partners() {
    let (mut testbed, mut links) =
        (testbed(1, &plan(11, 2e6), &[RadioModel::Lime; 20]), [None; 20]);
    let mut stable_slots = 0;
    while stable_slots < 25 {
        assert!(testbed.now_seconds() < 30.0, "{links:?}");
        let before = links;
        update_links(&mut links, &testbed.run_until(testbed.now_seconds() + SLOT_SECONDS).unwrap());
        stable_slots =
            if links == before && links.iter().all(Option::is_some) { stable_slots + 1 } else { 0 };
    }
    assert!(links.chunks(2).all(|pair| pair[0] == pair[1]), "{links:?}");
    assert!((0..10).all(|pair| !links[2 * pair + 2..].contains(&links[2 * pair])), "{links:?}");
}

#[test]
fn a_radio_that_keeps_losing_its_samples_stays_silent_and_says_so() {
    let (mut testbed, mut rng) = (Testbed::new(1, 25.0), ChaCha8Rng::seed_from_u64(1));
    let faults = Faults { outages: Activity::During(0.3..1.4), piece_samples: 0, fade_chance: 0.0 };
    testbed
        .add(Node {
            faults: Some((faults, 1)),
            ..node(0, RadioModel::Lime, &plan(2, 2e6), &mut rng)
        })
        .unwrap();
    let events = testbed.run_until(2.0).unwrap();
    assert_eq!(
        events
            .iter()
            .filter(|observed| observed.event.report.to_string().contains("slots were lost"))
            .count(),
        1
    );
    let starts =
        Vec::from_iter(testbed.air().take_radiated().iter().map(|burst| burst.seconds.start));
    assert!(!starts.iter().any(|start| (0.303..1.4).contains(start)));
    assert!(starts[starts.len() - 1] > 1.9);
}

#[test]
fn narrow_channels_keep_the_dc_spike_out_of_the_demodulator() {
    for (seed, width_hz) in [(1, 150e3), (2, 175e3), (3, 200e3)] {
        let plan = ChannelPlan::new(vec![903e6, 905e6, 907e6], width_hz).unwrap();
        let spike_hz = Tuning::Channel { hz: 903e6, width_hz }.center_hz() - 903e6;
        assert!(ChannelFilter::new(2e6, 300e3).stops(spike_hz), "{width_hz}");
        let (mut testbed, mut rng) = (Testbed::new(seed, 15.0), ChaCha8Rng::seed_from_u64(seed));
        (0..2).for_each(|site| {
            drop(testbed.add(node(site, RadioModel::Lime, &plan, &mut rng)).unwrap())
        });
        linked_channel(&mut testbed, 0.5);
    }
}

#[test]
fn a_limesdr_is_warned_of_a_slot_under_40_ms() {
    let count = |slot: &str| {
        let mut node = Node::new(Role::Sender, RadioModel::Lime, &plan(2, 2e6), "k", 0).unwrap();
        node.profile
            .transmit
            .iter_mut()
            .chain([&mut node.profile.receive])
            .for_each(|device| device.args = "driver=lime".into());
        node.blueprint.set("rendezvous", "slot", slot).unwrap();
        let mut testbed = Testbed::new(1, 25.0);
        testbed.add(node).unwrap();
        warnings(&testbed.run_until(0.1).unwrap())
            .iter()
            .filter(|text| text.contains("40 ms or more"))
            .count()
    };
    assert_eq!(["39ms", "40ms"].map(count), [1, 0]);
}
