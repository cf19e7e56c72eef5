//! Data within the transmit limits, and the air time of an idle link.

use crate::Service;
use crate::flow::loopback::{Node, Testbed};
use crate::hopping::Role;
use crate::radio::mock::{RadiatedBurst, RadioModel};
use crate::radio::{DutyCycle, Limits, RadioCounts};

use super::pair::{KEY, Pair, node, plan, with};

fn duty(share: f64, window_seconds: f64) -> Limits {
    Limits { duty_cycles: vec![DutyCycle { share, window_seconds }], ..Limits::default() }
}

fn seconds(burst: &RadiatedBurst) -> f64 {
    burst.seconds.end - burst.seconds.start
}

/// Completes a transfer with `limits` on one end, and returns that end's bursts.
fn limited_transfer(
    limited: usize,
    limits: &Limits,
    lengths: [u64; 2],
) -> (Vec<RadiatedBurst>, u64) {
    let mut nodes = [0, 1].map(|site| {
        with(node(site, Service::Stream, RadioModel::Lime, &plan(400e3)), "slot", "100ms")
    });
    nodes[limited].profile.limits = limits.clone();
    let mut pair = Pair::of(Testbed::new(1, 25.0), nodes, lengths);
    let counts = pair.complete(100.0);
    let radios = Vec::from_iter(pair.events.iter().filter_map(|it| it.event.get::<RadioCounts>()));
    assert!(radios.len() == 2 && radios.iter().all(|counts| counts.refused_bursts == 0));
    assert_eq!((pair.links(0).len(), counts[limited].retries), (1, 0));
    pair.bursts.retain(|burst| burst.site == limited);
    (pair.bursts, counts[limited].goodput_bits_per_second)
}

#[test]
#[ignore = "slow"]
fn a_duty_cycle_at_either_end_paces_the_data_and_most_of_it_is_used() {
    let limits = duty(0.1, 6.0);
    let DutyCycle { share, window_seconds, .. } = limits.duty_cycles[0];
    for limited in 0..2 {
        let (bursts, goodput) = limited_transfer(
            limited,
            &limits,
            [0, 1].map(|site| 35_000 * u64::from(site == limited)),
        );
        for first in &bursts {
            let window = first.seconds.start..first.seconds.start + window_seconds;
            let within = bursts.iter().filter(|burst| window.contains(&burst.seconds.end));
            assert!(within.map(seconds).sum::<f64>() <= share * window_seconds);
        }
        // A tenth of the time at 370 kbit/s would be 37 kbit/s.
        assert!(goodput > 20_000, "{goodput}");
    }
}

#[test]
fn bursts_and_pauses_keep_their_limits() {
    let limits = Limits {
        max_burst_seconds: Some(0.05),
        min_pause_seconds: Some(0.05),
        ..Limits::default()
    };
    for limited in 0..2 {
        let (bursts, _) = limited_transfer(limited, &limits, [20_000; 2]);
        assert!((0.04..=0.05).contains(&bursts.iter().map(seconds).fold(0.0, f64::max)));
        assert!(bursts.windows(2).all(|two| two[1].seconds.start - two[0].seconds.end >= 0.05));
    }
}

#[test]
#[ignore = "slow"]
fn an_idle_link_is_on_the_air_no_more_than_a_held_one() {
    for (model, slot, width_hz, limits) in [
        (RadioModel::HackRf, 0.3, 400e3, Limits::default()),
        (RadioModel::Lime, 0.02, 400e3, Limits::default()),
        (RadioModel::Lime, 0.04, 150e3, Limits::default()),
        (RadioModel::Lime, 0.02, 400e3, duty(0.1, 100.0)),
    ] {
        let [idle, held] = [true, false].map(|has_data| {
            let (mut testbed, plan) = (Testbed::new(2, 25.0), plan(width_hz));
            let _streams = [0, 1].map(|site| {
                let mut node = match has_data {
                    true => node(site, Service::Stream, model, &plan),
                    false => Node::new(Role::BOTH[site], model, &plan, KEY, site).unwrap(),
                };
                node.profile.limits = limits.clone();
                testbed.add_stream(with(node, "slot", &format!("{slot}s"))).unwrap()
            });
            testbed.run_until(30.0 * slot).unwrap();
            testbed.air().take_radiated();
            let events = testbed
                .run_until(if limits.duty_cycles.is_empty() { 60.0 } else { 200.0 } * slot)
                .unwrap();
            assert!(
                events
                    .iter()
                    .all(|it| !matches!(it.event.get(), Some(crate::link::Event::Lost { .. })))
            );
            let bursts = testbed.air().take_radiated();
            [0, 1].map(|site| {
                bursts.iter().filter(|burst| burst.site == site).map(seconds).sum::<f64>()
            })
        });
        assert!(
            (0..2).all(|site| 0.0 < idle[site] && idle[site] <= held[site]),
            "{idle:?} {held:?}"
        );
    }
}
