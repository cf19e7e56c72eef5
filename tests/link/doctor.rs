//! What `doctor` writes: a report, or a profile.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use crate::common::{Running, farch};

const KEY: &str = "correct horse";

fn members(path: &Path) -> BTreeMap<String, String> {
    let mut archive = tar::Archive::new(File::open(path).unwrap());
    let member = |mut entry: tar::Entry<'_, File>| {
        let mut bytes = Vec::new();
        entry.read_to_end(&mut bytes).unwrap();
        let name = entry.path().unwrap().file_name().unwrap().display().to_string();
        (name, String::from_utf8_lossy(&bytes).into())
    };
    archive.entries().unwrap().map(Result::unwrap).map(member).collect()
}

#[test]
fn a_report_has_the_settings_the_floor_and_a_recording_but_no_key() {
    let (folder, (mut air, port)) = (tempfile::tempdir().unwrap(), Running::air("--primary 903M"));
    let settings = format!(
        "version = 1 # {KEY}\nradios.roof = {{ extends = 'mock', ppm = 12.5, args = 'driver=mock,port={port}' }}"
    );
    fs::write(folder.path().join("hardware.toml"), settings).unwrap();
    let run = |line: &str| Running::start(farch(line).current_dir(&folder).env("FARCH_KEY", KEY));
    let line = "doctor --radio roof --channels 903M,908M --report out.sigmf";
    assert_eq!(run(line).end().0, 0);
    let members = members(&folder.path().join("out.sigmf"));
    assert!(members.values().all(|text| !text.contains(KEY)));
    for part in ["farch 0.", "linux on ", " retune ", " floor ", "error_ppm: 12.5", "libc.so"] {
        assert!(members["report.txt"].contains(part), "{part}: {}", members["report.txt"]);
    }
    assert_eq!(members["floor.csv"].lines().count(), 1 + 2 * 256);

    let mut monitor = run("monitor --input out.sigmf --channels 903M,908M");
    let summary = monitor.wait_for("summary");
    let duties = [0, 1].map(|channel| summary["channels"][channel]["duty"].as_f64().unwrap());
    assert!(duties[0] > 0.9 && duties[1] < 0.1, "{summary}");
    assert_eq!(run(line).end().0, 2);
    air.signal("INT");
    assert!(air.end().0 == 0 && air.named("summary")[0]["bursts"] == 0, "{:?}", air.events);
}

#[test]
fn a_radio_that_fails_is_reported_with_its_error() {
    let folder = tempfile::tempdir().unwrap();
    let port = Running::air("").1;
    let line = format!("doctor --radio driver=mock,port={port} --report out.sigmf");
    assert_eq!(Running::start(farch(&line).current_dir(&folder)).end().0, 1);
    let members = members(&folder.path().join("out.sigmf"));
    assert!(
        members.len() == 1 && members["report.txt"].contains("cannot reach the air"),
        "{members:?}"
    );
}

#[test]
fn a_measured_profile_can_be_added_to_the_settings_in_force() {
    let (folder, (_air, port)) = (tempfile::tempdir().unwrap(), Running::air(""));
    let path = folder.path().join("hardware.toml");
    fs::write(&path, "version = 1\n").unwrap();
    let mut doctor = farch(&format!("doctor --radio driver=mock,port={port} --profile"));
    doctor.current_dir(&folder).stdout(File::options().append(true).open(&path).unwrap());
    assert!(doctor.output().unwrap().status.success());
    assert!(fs::read_to_string(path).unwrap().starts_with("version = 1\n[radios.measured]"));
}
