//! No output destroys an input, and one that is lost gives exit code 1.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use farch::Monitor;
use serde_json::Value;

use crate::common::{closed_pipe, on_full_disk};
use crate::folder::{BURST_FILE, Folder, assert_ends};
use crate::signals::Air;

const BUSY_FILE: &str = "busy_868M_50k.cs8";

/// Eight seconds with 38 bursts.
fn busy_folder() -> Folder {
    let (folder, mut air) = (Folder::new(), Air::new(50e3, 1));
    air.noise(8.0, 0.0);
    for start in (1..39).map(|burst| 0.2 * f64::from(burst)) {
        air.tone(start..start + 0.05, 10e3, 20.0);
    }
    folder.save(BUSY_FILE, &air);
    folder
}

#[test]
fn no_output_is_an_input_or_another_output_by_any_name() {
    let folder = Folder::new();
    folder.events(BURST_FILE, "--record r --save-calibration floor.json --history h.db");
    let meta = String::from_utf8(folder.read("r.sigmf-meta")).unwrap();
    let named = meta.replace(r#""global": {"#, r#""global": {"core:dataset": "samples","#);
    fs::write(folder.path("named.sigmf-meta"), named).unwrap();
    fs::copy(folder.path("r.sigmf-data"), folder.path("samples")).unwrap();
    fs::write(folder.path("hardware.toml"), "version = 1").unwrap();
    fs::write(folder.path("secret"), "hunter2").unwrap();
    fs::hard_link(folder.path("r.sigmf-data"), folder.path("hard")).unwrap();
    symlink("r.sigmf-data", folder.path("soft.sigmf-data")).unwrap();
    symlink("new", folder.path("dangling")).unwrap();
    let before = folder.contents();
    for line in [
        "monitor --input r.sigmf-meta --record r",
        "monitor --input r --record soft",
        "monitor --input r.sigmf-meta --csv r.sigmf-data",
        "monitor --input r.sigmf-data --events ./r.sigmf-meta",
        "monitor --input r --save-calibration hard",
        "monitor --input named --csv samples",
        "monitor --input r --calibration floor.json --events floor.json",
        "monitor --input r --csv hardware.toml",
        "monitor --input r --mqtt me@1 --mqtt-password-file secret --csv secret",
        "monitor --input r --csv new --events dangling",
        "monitor --input r --record new --csv new.sigmf-data",
        "monitor --input r --history h.db --csv h.db-wal",
        "receiver --radio driver=mock,port=1 --key-file secret --events secret",
        "receiver --radio driver=mock,port=1 --record new --events new.sigmf-meta",
        "report h.db --csv h.db-wal",
        "report h.db --csv new --output dangling",
    ] {
        let output = folder.farch(&format!("{line} --overwrite")).output().unwrap();
        assert_ends(&output, 2, "already uses");
        assert!(folder.contents() == before, "{line}");
    }
    let samples = || File::options().read(true).append(true).open(folder.path("samples")).unwrap();
    let line = "monitor --input - --format cs8 --rate 1M --csv samples --overwrite";
    assert_ends(&folder.farch(line).stdin(samples()).output().unwrap(), 2, "already uses");
    let mut monitor = folder.farch("monitor --input named");
    assert_ends(&monitor.stdout(samples()).output().unwrap(), 2, "already uses");

    let builder = Monitor::builder().file(folder.path("r.sigmf-data")).record(folder.path("r"));
    assert!(builder.overwrite(true).start().unwrap_err().to_string().contains("already uses"));
    assert!(folder.contents() == before);
    folder.events("r", "--csv /dev/null --events /dev/null");
}

#[test]
fn a_full_disk_leaves_the_old_copy_of_a_file_that_is_written_at_once() {
    let folder = Folder::new();
    let monitor = format!("monitor --input {BURST_FILE}");
    folder.events(BURST_FILE, "--history h.db");
    for line in [
        &format!("{monitor} --overwrite --plot w.svg"),
        &format!("{monitor} --overwrite --save-calibration floor.json"),
        "report h.db --overwrite --output r.html",
        "report h.db --overwrite --csv r.csv",
        "init --overwrite",
        "manual --folder .",
    ] {
        assert_ends(&folder.farch(line).output().unwrap(), 0, "");
        let before = folder.contents();
        assert_ends(&on_full_disk(&folder.farch(line), 512).output().unwrap(), 1, "cannot write");
        assert!(folder.contents() == before, "{line}");
    }
    let before = folder.contents();
    assert_ends(&on_full_disk(&folder.farch("keygen a.key"), 0).output().unwrap(), 1, "a.key");
    assert!(folder.contents() == before);
}

#[test]
fn a_full_disk_leaves_whole_lines() {
    let folder = busy_folder();
    for (flags, name) in [("--csv a", "a"), ("--events b", "b"), ("--json", "standard output")] {
        let line = format!("monitor --input {BUSY_FILE} --fft 64 {flags}");
        let mut monitor = on_full_disk(&folder.farch(&line), 2048);
        if flags == "--json" {
            monitor.stdout(File::create(folder.path(name)).unwrap());
        }
        assert_ends(&monitor.output().unwrap(), 1, &format!("error: cannot write {name}"));
        let text = String::from_utf8(folder.read(name)).unwrap();
        let is_whole = |line: &str| {
            line.split(", ").count() == 6 + 64 || serde_json::from_str::<Value>(line).is_ok()
        };
        assert!(text.ends_with('\n') && text.lines().count() > 1 && text.lines().all(is_whole));
    }
}

#[test]
fn a_closed_standard_output_cuts_no_file_short_and_hides_no_failure() {
    let folder = busy_folder();
    let monitor = |flags: &str| {
        let mut monitor = folder.farch(&format!("monitor --input {BUSY_FILE} {flags}"));
        monitor.stdout(closed_pipe()).output().unwrap()
    };
    folder.events(BUSY_FILE, "--plot whole.svg --events whole");
    assert_ends(&monitor("--plot w.svg --csv power.csv --events events"), 0, "");
    assert!(folder.read("w.svg") == folder.read("whole.svg"));
    assert!(folder.read("events") == folder.read("whole"));
    assert_eq!(folder.read("power.csv").iter().filter(|&&byte| byte == b'\n').count(), 8);
    assert_ends(&monitor("--csv /dev/full"), 1, "cannot write /dev/full");
    // With nothing else to write, it ends.
    assert_ends(&folder.farch("monitor --demo").stdout(closed_pipe()).output().unwrap(), 0, "");
}

#[test]
#[ignore = "slow"]
fn events_that_were_not_delivered_fail_the_run() {
    let folder = Folder::new();
    let silent_broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = format!("--mqtt {}", silent_broker.local_addr().unwrap());
    assert_ends(&folder.run(BURST_FILE, &flags), 1, "2 events did not reach the MQTT broker");

    // The reader of these events leaves after the first.
    let mut monitor = folder.farch("monitor --demo --duration 2s --events /dev/stderr");
    let (reader, writer) = std::io::pipe().unwrap();
    let child = monitor.stdout(Stdio::null()).stderr(writer).spawn();
    BufReader::new(reader)
        .lines()
        .find(|line| line.as_ref().unwrap().starts_with('{'))
        .unwrap()
        .unwrap();
    assert_eq!(child.unwrap().wait().unwrap().code(), Some(1));
}

#[test]
fn a_closed_pipe_other_than_standard_output_fails_the_run() {
    let folder = Folder::new();
    let mut monitor = folder.farch("monitor --demo --duration 60s --csv /dev/stderr");
    let (reader, writer) = std::io::pipe().unwrap();
    let child = monitor.stdout(Stdio::null()).stderr(writer).spawn();
    BufReader::new(reader)
        .lines()
        .find(|line| line.as_ref().unwrap().len() > 200)
        .unwrap()
        .unwrap();
    assert_eq!(child.unwrap().wait().unwrap().code(), Some(1));
}
