//! Data both ways at once, through fading, lost samples and primary users that come and go.

use crate::Service;
use crate::flow::loopback::{Node, Testbed};
use crate::radio::mock::{Activity, Impairments, Primary, RadioModel};
use crate::radio::{Faults, RadioCounts};
use peak_alloc::PeakAlloc;

use super::pair::{Pair, node, plan};

/// Resident memory would also count what the allocator keeps after the mock air has freed it.
#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Returns the heap in use in each sixth of the run. It is the least of many readings, because the
/// mock air holds 5 MB for each burst that it is carrying at the moment.
fn soak(seconds: f64) -> [usize; 6] {
    let (testbed, plan) = (Testbed::new(1, 28.0), plan(400e3));
    let mut impairments = Impairments::default();
    (impairments.leak_db, impairments.fading_hz) = (Some(-30.0), Some(5.0));
    testbed.air().set_impairments(impairments);
    let users = [(0.0, None), (100e3, Some(0)), (200e3, None), (400e3, Some(1)), (200e3, None)];
    for (&hz, (width_hz, only_at)) in plan.centers_hz().iter().zip(users) {
        let activity = Activity::Bursty { on_seconds: 5.0, off_seconds: (seconds / 6.0).min(15.0) };
        testbed.air().add_primary(Primary {
            activity,
            only_at,
            ..Primary::new(hz, width_hz, 12.0)
        });
    }
    let outages = Activity::Bursty { on_seconds: 0.08, off_seconds: 4.0 };
    let faults = Faults { outages, piece_samples: 0, fade_chance: 0.0 };
    let nodes = [0, 1].map(|site| Node {
        faults: Some((faults.clone(), site as u64)),
        ..node(site, Service::Stream, RadioModel::HackRf, &plan)
    });
    let mut pair = Pair::of(testbed, nodes, [u64::MAX; 2]);
    let (mut bursts, mut links, mut memory_kib) = (0, 0, [usize::MAX; 6]);
    let steps = seconds as usize;
    for step in 0..steps {
        pair.run(1.0, |_| false);
        links += pair.links(0).len();
        pair.events.clear();
        pair.assert_bursts_follow_free_sensings(&plan, &faults);
        bursts += pair.bursts.drain(..).len();
        // The buffers are still being allocated while the first link is made.
        if step >= steps / 60 {
            let least = &mut memory_kib[6 * step / steps];
            *least = (HEAP.current_usage() / 1024).min(*least);
        }
    }
    pair.ends.iter_mut().for_each(|end| end.length = end.written);
    let counts = pair.complete(200.0);
    let radios = pair.events.iter().filter_map(|it| it.event.get::<RadioCounts>());
    let overflows: u64 = radios.map(|counts| counts.overflows).sum();
    eprintln!(
        "{counts:?}\n{bursts} bursts, {links} links, {overflows} overflows, {memory_kib:?} KiB"
    );
    assert!(links > 1 && overflows > 0 && counts.iter().all(|counts| counts.retries > 0));
    memory_kib
}

#[test]
#[ignore = "slow"]
fn half_a_minute() {
    soak(30.0);
}

#[test]
#[ignore = "takes minutes; run it alone, so that the memory is its own"]
fn an_hour() {
    let [first, .., last] = soak(3600.0);
    assert!(last <= first + 1024);
}
