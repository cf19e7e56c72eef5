//! A noise floor that moves, for links without data and for monitors, in virtual time.

use std::path::Path;

use crate::flow::FlowgraphDescription;
use crate::flow::Summary;
use crate::flow::loopback::{Node, Observed, Testbed};
use crate::hopping::Role;
use crate::input::ChannelPlan;
use crate::link::Event;
use crate::radio::mock::{Activity, Impairments, Primary, RadioModel};
use crate::radio::{Gain, Profile};

use super::radios::{event_times, warnings};

/// At this rate an hour takes seconds.
fn slow(mut profile: Profile) -> Profile {
    for device in std::iter::once(&mut profile.receive).chain(&mut profile.transmit) {
        (device.rate_hz, device.delays.buffer_samples) = (250e3, 2500);
    }
    profile
}

fn monitor(seconds: f64, calibration: Option<&Path>) -> Node {
    let plan = ChannelPlan::new(vec![914.95e6, 915.05e6], 50e3).unwrap();
    let mut node = Node::new(Role::Receiver, RadioModel::HackRf, &plan, "", 0).unwrap();
    let text = include_str!("../../../../../flowgraphs/monitor.toml");
    node.blueprint = FlowgraphDescription::parse("monitor", text).unwrap();
    node.blueprint.set("sweep", "duration", &format!("{seconds}s")).unwrap();
    node.blueprint.set("detector", "window", "20ms").unwrap();
    if let Some(path) = calibration {
        node.blueprint.set("detector", "calibration", path.to_str().unwrap()).unwrap();
    }
    Node { profile: slow(node.profile), ..node }
}

fn air(impair: impl Fn(&mut Impairments)) -> Testbed {
    let (testbed, mut impairments) = (Testbed::new(1, 25.0), Impairments::default());
    impair(&mut impairments);
    testbed.air().set_impairments(impairments);
    testbed
}

fn run(mut testbed: Testbed, monitor: Node) -> (Summary, Vec<Observed>) {
    testbed.add_with_permit(monitor, None).unwrap();
    loop {
        let events = testbed.run_until(testbed.now_seconds() + 1e4).unwrap();
        if let Some(summary) = events.iter().find_map(|it| it.event.get::<Summary>()) {
            return (summary.clone(), events);
        }
    }
}

fn busiest(summary: &Summary) -> f64 {
    summary.channels.iter().map(|channel| channel.duty().unwrap()).fold(0.0, f64::max)
}

fn calibrate(node: Node) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    serde_json::to_writer(&file, &run(air(|_| {}), node).0.calibration.unwrap()).unwrap();
    file
}

#[test]
fn a_monitor_recovers_from_a_dip_and_from_a_rise() {
    let calibration = calibrate(monitor(5.0, None));
    for calibration in [None, Some(calibration.path())] {
        for steps in [&[(2.0, -7.0), (4.0, 0.0)][..], &[(2.0, 7.0)]] {
            let testbed = air(|_| {});
            steps.iter().for_each(|&(seconds, db)| testbed.air().add_noise_step(seconds, db));
            let duty = busiest(&run(testbed, monitor(60.0, calibration)).0);
            assert!(duty < 0.1, "{calibration:?} {steps:?}: {duty}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_monitor_follows_a_drift_and_never_learns_a_wide_signal() {
    let calibration = calibrate(monitor(5.0, None));
    for calibration in [None, Some(calibration.path())] {
        let drifting = || air(|air| air.drift_db_per_hour = 2.0);
        let duty = busiest(&run(drifting(), monitor(1800.0, calibration)).0);
        assert!(duty < 0.001, "{calibration:?}: {duty}");
        let (testbed, activity) = (drifting(), Activity::During(6.0..f64::INFINITY));
        testbed.air().add_primary(Primary { activity, ..Primary::new(915e6, 60e6, 6.0) });
        let duty = busiest(&run(testbed, monitor(600.0, calibration)).0);
        assert!((0.985..0.995).contains(&duty), "{calibration:?}: {duty}");
    }
}

#[test]
fn a_monitor_allows_for_the_captures_shape_and_still_finds_a_signal() {
    for (droop_db, primary_db) in [(14.0, None), (-6.0, None), (14.0, Some(6.0))] {
        let testbed = air(|air| air.droop_db = Some(droop_db));
        primary_db
            .iter()
            .for_each(|&db| testbed.air().add_primary(Primary::new(915.05e6, 40e3, db)));
        let duty = busiest(&run(testbed, monitor(5.0, None)).0);
        assert_eq!(
            (100.0 * duty).round(),
            if primary_db.is_some() { 100.0 } else { 0.0 },
            "{droop_db}"
        );
    }
}

#[test]
fn a_monitor_sets_its_gain_unless_a_calibration_fixes_it() {
    let changes = |events: &[Observed]| {
        events.iter().filter_map(|it| it.event.json()).filter(|it| it["event"] == "gain").count()
    };
    for gain_db in [-25.0, 35.0] {
        let (summary, events) = run(air(|air| air.gain_db = gain_db), monitor(20.0, None));
        assert!(
            changes(&events) > 0 && busiest(&summary) < 0.02,
            "{gain_db}: {}",
            busiest(&summary)
        );
        assert!(summary.calibration.is_none() && warnings(&events).is_empty());
    }
    let mut fixed = monitor(5.0, None);
    fixed.profile.receive.gains = Gain::parse_list("-20").unwrap();
    fixed.profile.receive.has_automatic_gain = false;
    let calibration = calibrate(fixed);
    let (summary, events) = run(air(|_| {}), monitor(5.0, Some(calibration.path())));
    assert!(changes(&events) == 0 && busiest(&summary) < 0.02, "{}", busiest(&summary));
}

/// Two ends with no data, at a low rate.
fn link(testbed: &mut Testbed, calibration: Option<&Path>) {
    let plan = ChannelPlan::new(vec![914e6, 915e6, 916e6], 150e3).unwrap();
    for (site, role) in Role::BOTH.into_iter().enumerate() {
        let mut node = Node::new(role, RadioModel::HackRf, &plan, "k", site).unwrap();
        node.profile = at_link_rate(node.profile);
        if let Some(path) = calibration {
            node.blueprint.set("sensor", "calibration", path.to_str().unwrap()).unwrap();
        }
        testbed.add(node).unwrap();
    }
}

fn at_link_rate(mut profile: Profile) -> Profile {
    for device in std::iter::once(&mut profile.receive).chain(&mut profile.transmit) {
        (device.rate_hz, device.delays.buffer_samples) = (1e6, 6500);
    }
    profile
}

#[test]
#[ignore = "slow"]
fn a_calibrated_link_holds_through_a_drift_and_comes_back_after_a_rise() {
    let node = monitor(5.0, None);
    let calibration = calibrate(Node { profile: at_link_rate(node.profile.clone()), ..node });
    // A drift of 1.3 dB, and then a step that only the calibration finds busy.
    let mut testbed = air(|air| air.drift_db_per_hour = 3.8);
    testbed.air().add_noise_step(1200.0, 2.0);
    link(&mut testbed, Some(calibration.path()));
    let events = testbed.run_until(1230.0).unwrap();
    let times = event_times(&events, |event| matches!(event, Event::Linked { .. }));
    assert!(matches!(times[..], [..5.0, ..5.0, 1200.0..1215.0, 1200.0..1215.0]), "{times:?}");
}

#[test]
#[ignore = "slow"]
fn a_link_never_learns_a_wide_signal_however_long_it_stays() {
    let (mut testbed, activity) = (air(|_| {}), Activity::During(5.0..f64::INFINITY));
    testbed.air().add_primary(Primary { activity, ..Primary::new(915e6, 60e6, 6.0) });
    link(&mut testbed, None);
    testbed.run_until(5.7).unwrap();
    assert!(!testbed.air().take_radiated().is_empty());
    testbed.run_until(300.0).unwrap();
    assert_eq!(testbed.air().take_radiated(), []);
}
