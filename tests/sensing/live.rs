//! `farch monitor` on the mock radio, in real time.

use std::io::Write;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Running, farch, signal};

const CHANNELS: &str = "--channels 903M,903.6M,913M,923M";

#[test]
fn a_sweep_finds_the_busy_channels_and_its_recording_replays_the_same() {
    let (_air, port) = Running::air("--primary 903.6M --primary 923M,width=0");
    let folder = TempDir::new().unwrap();
    let start =
        |flags: &str| Running::start(farch(&format!("monitor {flags}")).current_dir(&folder));
    let mut live = start(&format!(
        "--radio driver=mock,port={port} {CHANNELS} --dwell 30ms --record run --csv power.csv"
    ));
    while live.wait_for("busy")["hz"] != 923e6 {}
    live.signal("INT");
    assert_eq!(live.end().0, 0);
    let channels = live.events.last().unwrap()["channels"].as_array().unwrap();
    let duties: Vec<f64> =
        channels.iter().map(|channel| channel["duty"].as_f64().unwrap()).collect();
    assert!(
        duties
            .iter()
            .zip([0.0, 1.0, 0.0, 1.0])
            .all(|(duty, true_duty)| (duty - true_duty).abs() < 0.05),
        "{duties:?}"
    );
    assert_eq!(channels[0]["watched"], channels[1]["watched"]);

    let csv = std::fs::read_to_string(folder.path().join("power.csv")).unwrap();
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(", ").collect()).collect();
    for pair in rows[..3].windows(2) {
        assert!(
            pair[0][..2] == pair[1][..2] && pair[0][3] <= pair[1][2] && pair[0][4] == pair[1][4]
        );
    }

    let mut replay = start("--input run.sigmf-meta");
    assert_eq!(replay.end().0, 0);
    assert_eq!(replay.named("busy"), live.named("busy"));
}

#[test]
fn a_calibration_is_refused_at_another_gain() {
    let (_air, port) = Running::air("");
    let folder = TempDir::new().unwrap();
    let run = |flags: &str| {
        let line = format!(
            "monitor --radio driver=mock,port={port} --channels 903M --duration 500ms {flags}"
        );
        let mut run = Running::start(farch(&line).current_dir(&folder));
        (run.end(), run.events.pop().unwrap_or(Value::Null))
    };
    assert_eq!(run("--gain 20 --save-calibration floor.json").0.0, 0);
    let ((code, _), summary) = run("--gain 20 --calibration floor.json");
    assert!(code == 0 && summary["channels"][0]["duty"].as_f64().unwrap() < 0.02, "{summary}");
    let ((code, error), _) = run("--gain 30 --calibration floor.json");
    assert!(code == 2 && error.contains("gain 20, not 30"), "{error}");
}

#[test]
#[ignore = "slow"]
fn a_monitor_whose_output_is_not_read_still_writes_its_files_after_ctrl_c() {
    let (_air, port) = Running::air("--primary 903M,on=2ms,off=2ms");
    let folder = TempDir::new().unwrap();
    let (_unread, mut pipe) = std::io::pipe().unwrap();
    let line =
        format!("monitor --radio driver=mock,port={port} --channels 903M --csv a.csv --plot a.png");
    let mut command = farch(&line);
    command
        .current_dir(&folder)
        .stdout(pipe.try_clone().unwrap())
        .stderr(pipe.try_clone().unwrap());
    // This thread keeps the pipe full, so that every write by the monitor blocks.
    std::thread::spawn(move || while pipe.write_all(&[b'\n'; 4096]).is_ok() {});
    let mut monitor = command.spawn().unwrap();
    let size = |name: &str| folder.path().join(name).metadata().map_or(0, |file| file.len());
    let has_written = (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(100));
        size("a.csv") > 0
    });
    let before = size("a.csv");
    signal(monitor.id(), "INT");
    monitor.wait().unwrap();
    assert!(has_written && size("a.csv") > before && size("a.png") > 0);
}

#[test]
fn the_mock_has_default_channels() {
    let (_air, port) = Running::air("");
    let mut monitor = Running::start(&mut farch(&format!(
        "monitor --radio driver=mock,port={port} --duration 100ms"
    )));
    assert_eq!(monitor.end().0, 0);
    assert_eq!(monitor.named("summary")[0]["channels"].as_array().unwrap().len(), 5);
}
