//! Checks that sigmf_validate and rtl_433 can read what farch records.

use std::path::Path;
use std::process::Command;

use farch::flow::loopback::{Node, Testbed};
use farch::hopping::Role;
use farch::input::ChannelPlan;
use farch::radio::mock::RadioModel;
use serde_json::Value;

use crate::commands::on_air;
use crate::common::Running;
use crate::support::{annotations, run};

#[test]
#[ignore = "needs sigmf_validate, from the Python package sigmf"]
fn sigmf_validates_a_finished_recording_and_a_killed_one() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), "loopback --record .");
    let (_air, port) = Running::air("--primary 903M,on=30ms,off=50ms");
    let mut killed = on_air(folder.path(), port, "monitor --channels 903M,913M --record killed");
    (0..4).for_each(|_| drop(killed.wait_for("busy")));
    killed.signal("KILL");
    killed.end();
    for name in ["sender", "receiver", "killed"] {
        let mut validate = Command::new("sigmf_validate");
        // An undeclared extension, or an annotation past the samples, is only a warning.
        validate.arg(format!("{name}.sigmf-meta")).env("PYTHONWARNINGS", "error");
        let output = validate.current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

/// Records a receive-only end at 1 MS/s. It runs in virtual time, so the samples are reproducible.
fn record_a_train(path: &Path) {
    let plan = ChannelPlan::new(vec![903e6, 908e6], 200e3).unwrap();
    let mut testbed = Testbed::new(1, 35.0);
    for (site, role) in [Role::Sender, Role::Receiver].into_iter().enumerate() {
        let mut node = Node::new(role, RadioModel::Lime, &plan, "demo", site).unwrap();
        node.blueprint.set("rendezvous", "slot", "300ms").unwrap();
        if role == Role::Receiver {
            (node.profile.receive.rate_hz, node.profile.transmit) = (1e6, None);
            node.site.crystal_ppm = 10.0;
            node.blueprint.add_block("recorder", "recorder").unwrap();
            node.blueprint.set("recorder", "path", path.to_str().unwrap()).unwrap();
            node.blueprint.connect("source.samples", "recorder.samples").unwrap();
            node.blueprint.connect("demodulator.packets", "recorder.packets").unwrap();
        }
        testbed.add(node).unwrap();
    }
    testbed.run_until(0.6).unwrap();
    testbed.finish().unwrap();
}

#[test]
#[ignore = "needs rtl_433"]
fn the_manuals_rtl_433_line_reads_a_recorded_beacon() {
    let folder = tempfile::tempdir().unwrap();
    record_a_train(&folder.path().join("heard"));

    let manual = include_str!("../../docs/reference/recordings.md");
    let line = manual.lines().find(|line| line.starts_with("rtl_433 -")).unwrap();
    let output = Command::new("sh").args(["-c", line]).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let packets = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let rows = Vec::from_iter(packets.map(|packet| packet.unwrap()["rows"][0]["data"].to_string()));

    let annotations = annotations(&folder.path().join("heard"));
    let beacons = Vec::from_iter(
        annotations.iter().filter(|annotation| annotation["core:label"] == "beacon"),
    );
    let is_read = |hex: &str| rows.iter().any(|row| row.contains(hex));
    let read = beacons
        .iter()
        .filter(|annotation| is_read(annotation["farch:hex"].as_str().unwrap()))
        .count();
    assert!(2 * read > beacons.len(), "{read} of {} beacons are in {rows:?}", beacons.len());
}
