//! Data with lost samples, an echo and distant carriers, in virtual time.

use crate::flow::Warning;
use crate::flow::loopback::{Node, Testbed};
use crate::radio::Faults;
use crate::radio::mock::{Activity, Impairments, RadioModel};
use crate::{ChannelPlan, Service};

use super::pair::{Pair, node, plan};

fn hackrfs(plan: &ChannelPlan) -> [Node; 2] {
    [0, 1].map(|site| node(site, Service::Stream, RadioModel::HackRf, plan))
}

/// The goodput of a transfer in kbit/s, and how many of its blocks were sent again.
fn transfer(nodes: [Node; 2], impair: fn(&mut Impairments)) -> (u64, u64) {
    let (testbed, mut impairments) = (Testbed::new(1, 25.0), Impairments::default());
    impair(&mut impairments);
    testbed.air().set_impairments(impairments);
    let [counts, _] = Pair::of(testbed, nodes, [150_000, 0]).complete(40.0);
    (counts.goodput_bits_per_second / 1000, counts.retries)
}

#[test]
fn ten_unreported_losses_a_second_leave_most_of_the_speed() {
    let (kbits, retries) = transfer(hackrfs(&plan(400e3)), |air| air.loss_seconds = Some(0.1));
    assert!(kbits > 190 && retries > 20, "{kbits} kbit/s, {retries} retries");
}

#[test]
fn frequent_overflows_leave_most_of_the_speed() {
    let outages = Activity::Bursty { on_seconds: 0.007, off_seconds: 0.15 };
    let [sender, mut receiver] = hackrfs(&plan(400e3));
    // An overflow in a header costs the whole burst. With this seed, all fall in blocks.
    receiver.faults = Some((Faults { outages, piece_samples: 0, fade_chance: 0.0 }, 3));
    let (kbits, retries) = transfer([sender, receiver], |_| {});
    assert!(kbits > 190 && retries > 10, "{kbits} kbit/s, {retries} retries");
}

#[test]
fn an_echo_slows_a_transfer_and_does_not_stop_it() {
    let echo = |air: &mut Impairments| (air.echo_db, air.echo_seconds) = (Some(-6.0), 4e-6);
    let (kbits, _) = transfer(hackrfs(&plan(400e3)), echo);
    assert!((150..220).contains(&kbits), "{kbits} kbit/s");
}

/// Two radios whose carriers are 210 kHz apart.
fn microwave(width_hz: f64) -> [Node; 2] {
    let plan = ChannelPlan::new(vec![5818e6, 5819e6, 5820e6], width_hz).unwrap();
    hackrfs(&plan).map(|mut node| {
        node.site.crystal_ppm = [18.0, -18.0][node.site.index];
        node.profile.receive.rate_hz = 4e6;
        node
    })
}

fn ppm_warnings(pair: &Pair) -> Vec<usize> {
    let warns = |text: &Warning| text.to_string().contains("`ppm`");
    pair.events.iter().filter(|it| it.event.get().is_some_and(warns)).map(|it| it.site).collect()
}

#[test]
fn at_5_8_ghz_data_flows_both_ways_at_full_speed_in_wide_channels() {
    let mut pair = Pair::of(Testbed::new(1, 20.0), microwave(1e6), [30_000; 2]);
    for counts in pair.complete(10.0) {
        assert_eq!((counts.code.unwrap().to_string(), counts.retries), ("QPSK 4/5".into(), 0));
    }
    assert!(ppm_warnings(&pair).is_empty());
}

#[test]
fn an_end_asks_for_its_crystals_error_if_the_channels_are_too_narrow_for_the_search() {
    let mut nodes = microwave(400e3);
    nodes[0].profile.receive.error_ppm = 18.0;
    let mut pair = Pair::of(Testbed::new(1, 20.0), nodes, [0; 2]);
    pair.run(0.1, |_| false);
    assert_eq!(ppm_warnings(&pair), [1]);
}
