//! `--history` and `farch report`.

use std::fs::{self, File};
use std::process::Output;
use std::time::{Duration, Instant, UNIX_EPOCH};

use rusqlite::Connection;
use serde_json::Value;

use crate::common::{Running, TIMEOUT, farch, on_full_disk};
use crate::folder::{BURST_FILE, Folder, assert_ends, assert_near};
use crate::signals::Air;

/// Three hours at 100 samples a second, in which a channel is busy from 1:30 to 2:00.
const SLOW_FILE: &str = "slow.cs8";
const SLOW_FLAGS: &str = "--rate 100 --center 0 --width 20Hz --history h.db";
/// 2026-01-01 at 00:00 UTC.
pub const NEW_YEAR: u64 = 1_767_225_600;

fn add_three_hours(folder: &Folder, start_seconds: u64, flags: &str) {
    folder.save(
        SLOW_FILE,
        Air::new(100.0, 1).noise(10_800.0, 0.0).band(5400.0..7200.0, 15.0..25.0, 15.0),
    );
    let file = File::options().write(true).open(folder.0.path().join(SLOW_FILE)).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(start_seconds + 10_800)).unwrap();
    folder.events(SLOW_FILE, &format!("{SLOW_FLAGS} {flags}"));
}

pub fn report(folder: &Folder, zone: &str, flags: &str) -> Output {
    farch(&format!("report {flags}")).env("TZ", zone).current_dir(&folder.0).output().unwrap()
}

pub fn query(folder: &Folder, query: &str) -> f64 {
    let history = Connection::open(folder.0.path().join("h.db")).unwrap();
    history.query_row(query, [], |row| row.get(0)).unwrap_or(0.0)
}

fn wait_until(is_so: impl Fn() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !is_so() {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn the_report_has_each_hours_occupancy_and_the_busy_hour_in_local_time() {
    let folder = Folder::new();
    add_three_hours(&folder, NEW_YEAR, "--name <b>roof");
    let output = report(&folder, "UTC0", "h.db --json --csv r.csv --output r.html");
    let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
    let channel = summary["channels"].as_array().unwrap().iter().find(|it| it["hz"] == 20).unwrap();
    assert_near(&channel["occupancy"], 1.0 / 6.0, 0.005);
    assert_near(&channel["busy_hour"]["occupancy"], 0.5, 0.01);
    assert_near(&channel["floor_dbfs"], -37.0, 0.5);
    assert_near(&channel["revisit_seconds"], 2.56, 1e-6);
    assert!(
        channel["threshold_dbfs"].as_f64().unwrap() > -36.0 && channel["signals"] == 1,
        "{channel}"
    );
    // The signal is 10 Hz of 100, and the taper widens it by four bins of 128.
    assert_near(&summary["band_occupancy"], (0.1 + 4.0 / 128.0) / 6.0, 0.002);
    assert_eq!(summary["start"], "2026-01-01T00:00:00+00:00");

    let hours = |name: &str| {
        let text = String::from_utf8(folder.read(name)).unwrap();
        let rows =
            text.lines().map(|line| Vec::from_iter(line.split(','))).filter(|row| row[2] == "20");
        let watched = rows.filter(|row| row[5].parse::<f64>().unwrap() > 600.0);
        Vec::from_iter(
            watched.map(|row| format!("{} {:.1}", &row[0][11..16], row[4].parse::<f64>().unwrap())),
        )
    };
    assert_eq!(hours("r.csv"), ["00:00 0.0", "01:00 0.5", "02:00 0.0"]);
    assert!(
        report(&folder, "IST-5:30", "h.db --csv india.csv --from 2026-01-01T06:00")
            .status
            .success()
    );
    assert_eq!(hours("india.csv"), ["06:00 0.0", "07:00 0.5", "08:00 0.0"]);

    let output =
        report(&folder, "UTC0", "h.db --json --from 2026-01-01T01:51 --to 2026-01-01T02:00:01");
    let part: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(part["signals"] == 1 && part["end"] == "2026-01-01T02:05:00+00:00", "{part}");

    let page = String::from_utf8(folder.read("r.html")).unwrap();
    assert!(page.contains("&lt;b&gt;roof") && !page.contains("<b>") && !page.contains("http"));
    assert_eq!(page.matches("<svg").count(), 3);
}

#[test]
fn it_goes_on_after_a_restart_and_forgets_what_is_too_old() {
    let folder = Folder::new();
    add_three_hours(&folder, NEW_YEAR, "");
    add_three_hours(&folder, NEW_YEAR + 86_400, "");
    let watched = "SELECT total(watched_seconds) FROM occupancy WHERE hz = 20";
    assert!((query(&folder, watched) - 21_600.0).abs() < 1.0);
    assert_eq!(query(&folder, "SELECT count(*) FROM signals"), 2.0);
    add_three_hours(&folder, NEW_YEAR + 3 * 86_400, "--retention 2.5d");
    for table in ["runs", "signals", "occupancy", "band", "waterfall"] {
        let oldest = query(&folder, &format!("SELECT min(start) FROM {table}"));
        assert!((0.0..6000.0).contains(&(oldest - (NEW_YEAR + 86_400) as f64)), "{table} {oldest}");
    }
}

/// Reads the burst into the history, dated this many days after the new year.
fn add_burst(folder: &Folder, days: u64, flags: &str) -> Output {
    let file = File::options().write(true).open(folder.path(BURST_FILE)).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(NEW_YEAR + 86_400 * days)).unwrap();
    let output = folder.run(BURST_FILE, &format!("--history h.db {flags}"));
    assert_ends(&output, 0, "");
    output
}

pub fn summary(folder: &Folder, flags: &str) -> Value {
    let output = report(folder, "UTC0", &format!("--json {flags}"));
    assert_ends(&output, 0, "");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn only_a_retention_that_was_given_deletes_and_the_history_remembers_it() {
    let folder = Folder::new();
    for (day, flags, signals, is_deleted) in [
        (0, "", 1, false),
        (100, "", 2, false),
        (101, "--retention 150d", 3, false),
        (140, "", 4, false),
        (200, "", 4, true),
        (270, "--retention forever", 5, false),
        (280, "", 6, false),
    ] {
        let said = String::from_utf8(add_burst(&folder, day, flags).stderr).unwrap();
        assert_eq!(summary(&folder, "h.db")["signals"], signals, "day {day}");
        assert_eq!(said.contains("deleted after its retention of 150 days"), is_deleted, "{said}");
    }
    folder.assert_refused(BURST_FILE, "--history h.db --retention 1d --fft 7", "fft");
    assert_eq!(query(&folder, "SELECT count(retention_seconds) FROM settings"), 0.0);
}

#[test]
fn a_recording_counts_once_however_often_it_is_read() {
    let folder = Folder::new();
    add_burst(&folder, 0, "--duration 50ms");
    add_burst(&folder, 0, "");
    let once = summary(&folder, "h.db");
    assert_eq!(once["signals"], 1);
    assert_near(&once["channels"][0]["watched_seconds"], 0.3, 0.01);
    fs::hard_link(folder.path(BURST_FILE), folder.path("moved_868M_1000k.cs8")).unwrap();
    folder.events("moved_868M_1000k.cs8", "--history h.db");
    add_burst(&folder, 0, "--duration 50ms");
    assert_eq!(summary(&folder, "h.db"), once);

    // Other samples of the same name and date are another recording.
    folder.save(BURST_FILE, Air::new(1e6, 2).noise(0.3, 0.0).tone(0.1..0.2, 1e5, 20.0));
    add_burst(&folder, 0, "");
    assert_eq!(summary(&folder, "h.db")["signals"], 2);
}

#[test]
fn other_channels_of_a_recording_add_to_it_and_either_name_of_a_pair_is_the_same() {
    let folder = Folder::new();
    folder.events(BURST_FILE, "--record r");
    for (name, hz) in [("r.sigmf-meta", 868.2), ("r", 867.8), ("r.sigmf-data", 868.2)] {
        folder.events(name, &format!("--history h.db --channels {hz}M --width 100k"));
    }
    let summary = summary(&folder, "h.db");
    assert_eq!(summary["signals"], 1);
    (0..2).for_each(|at| assert_near(&summary["channels"][at]["watched_seconds"], 0.3, 0.01));
}

#[test]
fn two_stations_are_reported_apart() {
    let folder = Folder::new();
    add_burst(&folder, 0, "--name roof");
    folder.save(BURST_FILE, Air::new(1e6, 2).noise(0.3, 0.0));
    add_burst(&folder, 0, "--name cellar");
    assert_ends(&report(&folder, "UTC0", "h.db"), 2, r#""cellar", "roof", so choose one"#);
    assert_ends(&report(&folder, "UTC0", "h.db --name attic"), 2, r#"not of "attic""#);
    for (name, duty, signals) in [("roof", 0.2, 1), ("cellar", 0.0, 0)] {
        let summary = summary(&folder, &format!("h.db --name {name}"));
        assert_near(&summary["channels"][6]["occupancy"], duty, 0.01);
        assert!(
            summary["signals"] == signals && (summary["band_occupancy"] == 0.0) == (signals == 0)
        );
    }
}

#[test]
#[ignore = "slow"]
fn it_can_be_read_while_it_is_written_and_survives_a_kill() {
    let folder = Folder::new();
    let start =
        || Running::start(farch("monitor --demo --signals --history h.db").current_dir(&folder.0));
    for runs in 1..=2 {
        let mut monitor = start();
        monitor.wait_for("signal");
        wait_until(|| query(&folder, "SELECT count(DISTINCT run) FROM signals") == f64::from(runs));
        assert!(report(&folder, "UTC0", "h.db").status.success());
        monitor.signal("KILL");
        monitor.end();
    }
    assert!(report(&folder, "UTC0", "h.db").status.success());
    assert_eq!(query(&folder, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"), 1.0);
}

#[test]
fn a_full_disk_loses_no_event_and_leaves_the_history_whole() {
    let folder = Folder::new();
    add_three_hours(&folder, NEW_YEAR, "");
    let (lines, events) = (
        query(&folder, "SELECT count(*) FROM waterfall"),
        folder.events(SLOW_FILE, "--rate 100 --center 0 --width 20Hz"),
    );
    let monitor = folder.farch(&format!("monitor --json --input {SLOW_FILE} {SLOW_FLAGS}"));
    let output = on_full_disk(&monitor, 51_200).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && error.contains("rows were not written"), "{error}");
    assert_eq!(String::from_utf8(output.stdout).unwrap().lines().count(), events.len());
    assert_eq!(query(&folder, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"), 1.0);
    assert!(query(&folder, "SELECT count(*) FROM waterfall") >= lines && lines > 500.0);
}

#[test]
fn another_file_or_a_newer_version_is_refused_and_left_as_it_was() {
    let folder = Folder::new();
    let path = |name| folder.0.path().join(name);
    fs::write(path("notes.txt"), "not a database, but long enough to be taken for one".repeat(9))
        .unwrap();
    Connection::open(path("other.db")).unwrap().execute_batch("CREATE TABLE mine (x)").unwrap();
    folder.events(BURST_FILE, "--history newer.db");
    Connection::open(path("newer.db")).unwrap().pragma_update(None, "user_version", 3).unwrap();
    for (name, message) in [
        ("notes.txt", "not a farch history"),
        ("other.db", "not a farch history"),
        ("newer.db", "its version is 3"),
    ] {
        let before = folder.read(name);
        folder.assert_refused(BURST_FILE, &format!("--history {name} --overwrite"), message);
        let output = report(&folder, "UTC0", name);
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8(output.stderr).unwrap().contains(message)
        );
        assert_eq!(folder.read(name), before);
    }
    folder.assert_refused(BURST_FILE, "--history no/h.db", "its folder does not exist");
    folder.assert_refused(BURST_FILE, "--history h.db --csv h.db", "already uses");
    folder.assert_refused(BURST_FILE, "--history h.db --events h.db", "already uses");
    folder.events(BURST_FILE, "--history h.db");
    for flags in
        ["missing.db", "h.db --csv h.db --overwrite", "h.db --to 2001-01-01", "h.db --from soon"]
    {
        assert_eq!(report(&folder, "UTC0", flags).status.code(), Some(2), "{flags}");
    }
    assert!(!path("missing.db").exists());
}
