//! A transfer at a real site: packet users that come and go, steps in the noise, and lost samples.

use crate::Service;
use crate::flow::loopback::{Node, Testbed};
use crate::radio::Faults;
use crate::radio::mock::{Activity, Impairments, RadioModel};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::packets::PacketUser;
use super::pair::{Pair, node, plan};

/// Returns the share of the users' packets that were hit. The site changes at the same pace in a run
/// of any length, so that a short one has only the beginning.
fn transfer(seconds: f64, has_noise_steps: bool) -> f64 {
    let (testbed, plan) = (Testbed::new(1, 31.0), plan(400e3));
    let (air, mut impairments) = (testbed.air().clone(), Impairments::default());
    impairments.loss_seconds = Some(1.0);
    air.set_impairments(impairments);
    for start in (0..12).filter(|_| has_noise_steps).map(|cycle| 300.0 * f64::from(cycle)) {
        for (after, db) in [(10.0, -7.0), (12.0, 0.0), (150.0, 7.0), (250.0, 0.0)] {
            air.add_noise_step(start + after, db);
        }
    }
    // A user comes every 80 s and stays for 1 to 5 minutes, so two or so are there at a time.
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let starts = (0..).map(|index| 80.0 * f64::from(index)).take_while(|&start| start < seconds);
    let lengths_seconds = [0.1, 0.01, 0.5, 0.02, 0.2, 0.05].into_iter().cycle();
    let users = Vec::from_iter(starts.zip(lengths_seconds).map(|(start, on_seconds)| {
        let hz = plan.centers_hz()[rng.random_range(0..5)];
        let during = start..seconds.min(start + rng.random_range(60.0..300.0));
        PacketUser { hz, on_seconds, period_seconds: rng.random_range(1.0..5.0), during }
            .add_to(&air)
    }));
    let outages = Activity::Bursty { on_seconds: 0.08, off_seconds: 20.0 };
    let faults = Faults { outages, piece_samples: 0, fade_chance: 0.0 };
    let nodes = [0, 1].map(|site| Node {
        faults: Some((faults.clone(), site as u64)),
        ..node(site, Service::Stream, RadioModel::HackRf, &plan)
    });
    let mut pair = Pair::of(testbed, nodes, [u64::MAX, 0]);
    pair.run(seconds, |_| false);
    pair.assert_bursts_follow_free_sensings(&plan, &faults);
    let hits: usize = users.iter().map(|user| user.hits(&pair.bursts)).sum();
    let packets: usize = users.iter().map(|user| user.packets().count()).sum();
    let (links, kbits) = (pair.links(0).len(), 0.008 * pair.ends[1].read as f64 / seconds);
    eprintln!(
        "{hits} of {packets} packets hit, {} bursts, {links} links, {kbits:.0} kbit/s",
        pair.bursts.len()
    );
    pair.ends[0].length = pair.ends[0].written;
    pair.complete(100.0);
    hits as f64 / packets as f64
}

#[test]
#[ignore = "slow"]
fn half_a_minute() {
    assert!(transfer(30.0, true) < 0.5);
}

#[test]
#[ignore = "takes minutes"]
fn an_hour() {
    assert!(transfer(3600.0, true) < 0.05);
}

#[test]
#[ignore = "takes minutes"]
fn an_hour_of_steady_noise() {
    assert!(transfer(3600.0, false) < 0.05);
}
