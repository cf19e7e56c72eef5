//! A soak test: one pair runs in virtual time through fading, leakage, primary users, lost samples
//! and restarts.

use crate::flow::Stop;
use crate::flow::loopback::{Node, Testbed};
use crate::link::Event;
use crate::link::frame::FRAME_TIME;
use crate::radio::mock::{Activity, Impairments, Primary, RadioModel};
use crate::radio::{Faults, RadioCounts};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::radios::{SLOT_SECONDS, node, plan, update_links};

/// Both ends sense within this time before a burst.
const SENSING_SECONDS: f64 = 0.003;
const STEP_SECONDS: f64 = SLOT_SECONDS / 10.0;

#[derive(Debug, Default)]
struct SoakStatistics {
    links: u64,
    restarts: u64,
    overflows: u64,
    late_slots: u64,
    bursts: u64,
    /// Bursts for which a primary user was on throughout the sensing time.
    bursts_after_busy: u64,
    /// Bursts for which the radio was losing samples throughout the sensing time.
    bursts_after_missing: u64,
    /// Bursts inside a wide signal that was on throughout the sensing time.
    bursts_on_wide: u64,
    /// The longest time for which the two ends disagreed about the link.
    longest_one_sided_slots: f64,
    linked_share: f64,
    resident_kib: Vec<u64>,
}

fn soak(seed: u64, seconds: f64, restart_seconds: f64) -> SoakStatistics {
    let (plan, mut rng, mut testbed) =
        (plan(11, 2e6), ChaCha8Rng::seed_from_u64(seed), Testbed::new(seed, 40.0));
    let mut impairments = Impairments::default();
    (impairments.leak_db, impairments.image_db) = (Some(-30.0), Some(-30.0));
    (impairments.fading_hz, impairments.ripple_db) = (Some(2.0), Some(3.0));
    testbed.air().set_impairments(impairments);
    // A 60 MHz signal covers every channel at the start and again near the end. In between comes a
    // television signal. The ranges are fractions of the run.
    let wide_signals = [
        (0.0..0.05, 913e6, 60e6, 10.0),
        (0.3..0.5, 911e6, 7.6e6, 6.0),
        (0.8..0.85, 913e6, 60e6, 10.0),
    ]
    .map(|(part, hz, width_hz, db)| (part.start * seconds..part.end * seconds, hz, width_hz, db));
    for (on, hz, width_hz, db) in wide_signals.clone() {
        testbed.air().add_primary(Primary {
            activity: Activity::During(on),
            ..Primary::new(hz, width_hz, db)
        });
    }
    for (&hz, width_hz) in
        plan.centers_hz().iter().zip([0.0, 100e3, 200e3, 400e3].into_iter().cycle())
    {
        let activity = Activity::Bursty {
            on_seconds: rng.random_range(0.1..1.0),
            off_seconds: rng.random_range(1.0..4.0),
        };
        let only_at = [None, None, Some(0), Some(1)][rng.random_range(0..4)];
        testbed.air().add_primary(Primary {
            activity,
            only_at,
            ..Primary::new(hz, width_hz, 12.0)
        });
    }
    let outages = Activity::Bursty { on_seconds: 0.02, off_seconds: 1.0 };
    let faults = Faults {
        outages,
        piece_samples: (FRAME_TIME.seconds() * 2e6).round() as usize,
        fade_chance: 0.1,
    };
    let start = |testbed: &mut Testbed, rng: &mut ChaCha8Rng, site: usize| -> Stop {
        let node = node(site, RadioModel::Lime, &plan, rng);
        testbed
            .add(Node {
                start_seconds: testbed.now_seconds() + node.start_seconds,
                faults: Some((faults.clone(), site as u64)),
                ..node
            })
            .unwrap()
    };
    let mut stops = [0, 1].map(|site| start(&mut testbed, &mut rng, site));
    let (mut statistics, mut links, mut one_sided_slots) =
        (SoakStatistics::default(), [None; 2], 0.0);
    let steps = (seconds / STEP_SECONDS) as u64;
    for step in 1..=steps {
        if rng.random::<f64>() < STEP_SECONDS / restart_seconds {
            let site = rng.random_range(0..2);
            std::mem::replace(&mut stops[site], start(&mut testbed, &mut rng, site)).request();
            (links[site], statistics.restarts) = (None, statistics.restarts + 1);
        }
        let events = testbed.run_until(step as f64 * STEP_SECONDS).unwrap();
        update_links(&mut links, &events);
        for observed in &events {
            statistics.overflows +=
                observed.event.get::<RadioCounts>().map_or(0, |counts| counts.overflows);
            match observed.event.get() {
                Some(Event::Linked { .. }) => statistics.links += observed.site as u64,
                Some(Event::Summary { counts, .. }) => statistics.late_slots += counts.late_slots,
                _ => {}
            }
        }
        for burst in testbed.air().take_radiated() {
            let sensing = burst.seconds.start - SENSING_SECONDS..burst.seconds.start;
            statistics.bursts += 1;
            statistics.bursts_on_wide +=
                u64::from(wide_signals.iter().any(|(on, hz, width_hz, _)| {
                    on.contains(&sensing.start)
                        && on.contains(&sensing.end)
                        && (burst.hz - hz).abs() < width_hz / 2.0
                }));
            statistics.bursts_after_missing +=
                u64::from(faults.is_deaf(burst.site as u64, sensing.clone()));
            statistics.bursts_after_busy += u64::from(testbed.air().was_occupied(
                burst.site,
                burst.hz - 100e3..burst.hz + 100e3,
                sensing,
            ));
        }
        one_sided_slots =
            if links[0] == links[1] { 0.0 } else { one_sided_slots + STEP_SECONDS / SLOT_SECONDS };
        statistics.longest_one_sided_slots =
            statistics.longest_one_sided_slots.max(one_sided_slots);
        statistics.linked_share +=
            f64::from(links[0].is_some() && links[0] == links[1]) / steps as f64;
        if step % (steps / 6) == 0 {
            statistics.resident_kib.extend(resident_kib());
        }
    }
    assert!(
        statistics.bursts_after_busy == 0
            && statistics.bursts_on_wide == 0
            && statistics.bursts_after_missing == 0
            && statistics.longest_one_sided_slots <= 5.0,
        "{statistics:?}"
    );
    assert!(
        statistics.linked_share > 0.5
            && statistics.links > 10
            && statistics.restarts > 0
            && statistics.overflows > 0
            && statistics.late_slots > 0,
        "{statistics:?}"
    );
    statistics
}

#[test]
#[ignore = "slow"]
fn half_a_minute() {
    soak(1, 30.0, 5.0);
}

#[test]
#[ignore = "takes minutes; run it alone, so that the memory is its own"]
fn an_hour() {
    let statistics = soak(2, 3600.0, 120.0);
    eprintln!("{statistics:#?}");
    if let [first, .., last] = statistics.resident_kib[..] {
        assert!(last <= first + 1024);
    }
}

/// This process's resident memory, where the system tells it.
fn resident_kib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB")?.parse().ok())
}
