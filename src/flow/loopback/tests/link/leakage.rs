//! Radios side by side, each of which receives the other's local oscillator (LO) leakage.

use crate::flow::loopback::{Observed, Testbed};
use crate::link::Event;
use crate::radio::mock::{Impairments, Primary, RadioModel};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::radios::{event_times, node, plan};

/// The Eb/N0 at which a burst reaches full scale, at the mock radio's 2 MS/s.
const CLIPPING_SNR_DB: f64 = 44.0;

fn side_by_side(seed: u64, model: RadioModel, slot_ms: u32, snr_db: f64, leak_db: f64) -> Testbed {
    let (mut testbed, mut rng) = (Testbed::new(seed, snr_db), ChaCha8Rng::seed_from_u64(seed));
    let mut impairments = Impairments::default();
    (impairments.leak_db, impairments.image_db) = (Some(leak_db), Some(-30.0));
    testbed.air().set_impairments(impairments);
    for site in 0..2 {
        let mut node = node(site, model, &plan(3, 2e6), &mut rng);
        node.blueprint.set("rendezvous", "slot", &format!("{slot_ms}ms")).unwrap();
        testbed.add(node).unwrap();
    }
    testbed
}

fn link_times(events: &[Observed]) -> Vec<f64> {
    event_times(events, |event| matches!(event, Event::Linked { .. }))
}

#[test]
#[ignore = "slow"]
fn they_link_in_time_and_hold_at_every_slot_and_level() {
    let slots = [149, 150, 160, 180, 220, 300].map(|ms| (RadioModel::HackRf, ms));
    for (model, slot_ms) in
        slots.into_iter().chain([(RadioModel::Lime, 20), (RadioModel::Lime, 40)])
    {
        for (seed, snr_db) in (u64::from(slot_ms)..).zip([35.0, 40.0, CLIPPING_SNR_DB, 48.0]) {
            let slot_seconds = f64::from(slot_ms) / 1e3;
            let events = side_by_side(seed, model, slot_ms, snr_db, -30.0)
                .run_until(0.6 + 15.0 * slot_seconds)
                .unwrap();
            let later_start = event_times(&events, |event| matches!(event, Event::Start { .. }))[1];
            let linked = link_times(&events);
            assert!(
                linked.len() == 2 && linked[1] < later_start + 5.0 * slot_seconds,
                "{slot_ms} ms, {snr_db} dB: {linked:?}"
            );
            assert!(event_times(&events, |event| matches!(event, Event::Lost { .. })).is_empty());
        }
    }
}

#[test]
fn a_line_that_is_too_strong_for_lo_leakage_is_a_primary_user() {
    let events =
        side_by_side(1, RadioModel::HackRf, 150, CLIPPING_SNR_DB, -12.0).run_until(3.0).unwrap();
    assert!(!event_times(&events, |event| matches!(event, Event::Heard { .. })).is_empty());
    assert!(link_times(&events).is_empty());
}

#[test]
fn a_primary_user_beside_the_lo_leakage_is_still_found() {
    for (offset_hz, width_hz) in [(70e3, 0.0), (0.0, 200e3)] {
        let mut testbed = side_by_side(2, RadioModel::HackRf, 150, CLIPPING_SNR_DB, -30.0);
        for hz in plan(3, 2e6).centers_hz() {
            testbed.air().add_primary(Primary {
                only_at: Some(1),
                ..Primary::new(hz + offset_hz, width_hz, 10.0)
            });
        }
        let events = testbed.run_until(3.0).unwrap();
        assert!(!event_times(&events, |event| matches!(event, Event::Heard { .. })).is_empty());
        assert!(testbed.air().take_radiated().iter().all(|burst| burst.site == 0));
    }
}
