//! Each file in flowgraphs/, as `farch init` writes it and `farch run` runs it.

use std::fs;

use serde_json::Value;

use crate::common::Running;
use crate::folder::Folder;

fn start(folder: &Folder, port: u64, line: &str) -> Running {
    let line = format!("run flowgraphs/{line} --radio driver=mock,port={port}");
    Running::start(&mut folder.farch(&line))
}

#[test]
fn init_writes_every_flowgraph() {
    let folder = Folder::initialised();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs")).unwrap() {
        let entry = entry.unwrap();
        let name = format!("flowgraphs/{}", entry.file_name().display());
        assert_eq!(folder.read(&name), fs::read_to_string(entry.path()).unwrap());
        assert!(folder.succeed(&format!("run {name} --draw mermaid")).starts_with("flowchart"));
    }
}

#[test]
fn sender_and_receiver_meet_on_the_free_channel() {
    let (folder, (_air, port)) = (Folder::initialised(), Running::air("--primary 903M"));
    let flags = "--channels 903M,908M --key ours --slot 80ms";
    let mut sender = start(&folder, port, &format!("sender.toml {flags}"));
    let mut receiver = start(&folder, port, &format!("receiver.toml {flags} --once"));
    assert_eq!(receiver.wait_for("linked")["hz"], 908e6);
    assert_eq!(sender.wait_for("linked")["hz"], 908e6);
    // The receiver needs the sender until its ack has gone, which a busy host can delay.
    assert_eq!(receiver.end().0, 0);
    sender.signal("INT");
    assert_eq!(sender.end().0, 0);
}

#[test]
fn a_failed_search_ends_with_the_exit_codes_of_receiver() {
    let (folder, (_air, port)) = (Folder::initialised(), Running::air(""));
    assert_eq!(start(&folder, port, "receiver.toml --slot 80ms --timeout 200ms").end().0, 3);
    let mut receiver = start(&folder, port, "receiver.toml --once");
    receiver.wait_for("start");
    receiver.signal("INT");
    assert_eq!(receiver.end().0, 130);
}

#[test]
fn monitor_finds_the_primary_user() {
    let (folder, (_air, port)) = (Folder::initialised(), Running::air("--primary 903M"));
    let line = "monitor.toml --channels 903M,903.8M --set sweep.duration=500ms";
    let mut monitor = start(&folder, port, line);
    let summary = monitor.wait_for("summary");
    let duties = [0, 1].map(|channel| summary["channels"][channel]["duty"].as_f64().unwrap());
    assert!(duties[0] > 0.9 && duties[1] < 0.1, "{summary}");
    assert_eq!(monitor.end().0, 0);
}

#[test]
fn record_annotates_what_it_senses_and_keeps_an_earlier_recording() {
    let (folder, (_air, port)) = (Folder::initialised(), Running::air("--primary 903M"));
    let line = "record.toml --channels 903M,903.8M";
    folder.succeed(&format!("run flowgraphs/{line} --check"));
    assert!(!folder.path("capture.sigmf-data").exists());

    assert_eq!(start(&folder, port, &format!("{line} --duration 1s")).end().0, 0);
    let meta: Value = serde_json::from_str(&folder.read("capture.sigmf-meta")).unwrap();
    let busy = &meta["annotations"][0];
    assert_eq!(
        (&busy["core:label"], &busy["core:freq_lower_edge"]),
        (&"busy".into(), &902.8e6.into())
    );
    folder.refuse(&format!("run flowgraphs/{line} --radio mock"), "recorder.path");
}

#[test]
fn decode_finds_the_frames_that_the_command_finds() {
    let folder = Folder::initialised();
    folder.succeed("loopback -n 3 --record .");
    let line = "run flowgraphs/decode.toml --set source.path=receiver.sigmf-meta";
    let frames = folder.succeed(&format!("{line} --json"));
    assert!(frames.contains(r#""event":"frame""#), "{frames}");
    assert_eq!(frames, folder.succeed("decode receiver.sigmf-meta --json"));
    folder.refuse(&format!("{line} --radio hackrf"), "the graph has no radio block");
    folder.refuse(&format!("{line} --gain 20"), "--gain: the graph has no radio block");
}
