//! The history as a file: older versions, reading without a trace, and errors that do not pass.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use rusqlite::Connection;
use rusqlite::types::Value;

use crate::folder::{BURST_FILE, Folder, assert_ends, assert_near};
use crate::history::{query, summary};

pub fn execute(folder: &Folder, statements: &str) {
    Connection::open(folder.path("h.db")).unwrap().execute_batch(statements).unwrap();
}

/// Every value that version 1 stored for the first run.
fn first_run(folder: &Folder) -> Vec<Value> {
    let history = Connection::open(folder.path("h.db")).unwrap();
    let mut values = Vec::new();
    for (table, columns) in
        [("runs", 9), ("signals", 9), ("occupancy", 8), ("band", 4), ("waterfall", 4)]
    {
        let key = if table == "runs" { "id" } else { "run" };
        let mut select =
            history.prepare(&format!("SELECT * FROM {table} WHERE {key} = 1")).unwrap();
        let mut rows = select.query([]).unwrap();
        while let Some(row) = rows.next().unwrap() {
            values.extend((0..columns).map(|column| row.get_unwrap::<_, Value>(column)));
        }
    }
    values
}

#[test]
fn version_1_is_read_as_it_is_and_migrated_whole() {
    let folder = Folder::new();
    execute(&folder, include_str!("history-version-1.sql"));
    let (values, files) = (first_run(&folder), folder.contents());
    let old = summary(&folder, "h.db");
    assert!(folder.contents() == files && values.len() == 51 && old["signals"] == 2);
    assert_near(&old["channels"][1]["occupancy"], 0.2, 0.01);
    let emitters = old["emitters"].as_array().unwrap();
    assert_eq!(emitters.iter().map(|it| it["count"].as_u64().unwrap()).sum::<u64>(), 2);
    assert_eq!(summary(&folder, "h.db --recommend 1")["recommended"][0], old["channels"][0]["hz"]);

    let stderr = String::from_utf8(folder.run(BURST_FILE, "--history h.db --name roof").stderr);
    assert!(stderr.unwrap().lines().all(|line| line.contains("taken from its name")));
    assert_eq!(query(&folder, "PRAGMA user_version"), 2.0);
    assert_eq!(first_run(&folder), values);
    assert_eq!(summary(&folder, "h.db --to 2025-01-02"), old);
    assert_eq!(summary(&folder, "h.db")["signals"], 3);
}

#[test]
fn a_recording_that_was_stored_with_no_fingerprint_is_known_by_its_name() {
    let folder = Folder::new();
    for _ in 0..2 {
        folder.events(BURST_FILE, "--history h.db");
        assert_eq!(summary(&folder, "h.db")["signals"], 1);
        execute(&folder, "UPDATE runs SET fingerprint = NULL");
    }
    assert_eq!(summary(&folder, "h.db")["signals"], 1);
}

#[test]
fn a_report_changes_nothing_whether_the_history_is_closed_open_crashed_or_copied() {
    let folder = Folder::new();
    folder.events(BURST_FILE, "--history h.db --web 0");
    let assert_untouched = |folder: &Folder, name: &str, signals: u64| {
        // The folder's date would show a file that came and went.
        let state = || (folder.contents(), folder.path("").metadata().unwrap().modified().unwrap());
        fs::set_permissions(&folder.0, Permissions::from_mode(0o555)).unwrap();
        let before = state();
        assert_eq!(summary(folder, name)["signals"], signals);
        assert!(state() == before);
        fs::set_permissions(&folder.0, Permissions::from_mode(0o755)).unwrap();
    };
    assert_eq!(folder.contents().len(), 2);
    assert_untouched(&folder, "h.db", 1);

    // The new row is only in the log, and a copy of the files is what a crash leaves.
    let writer = Connection::open(folder.path("h.db")).unwrap();
    writer
        .execute("INSERT INTO signals SELECT run, 9, start, end, hz, 1, 1, 1, 1 FROM signals", [])
        .unwrap();
    assert_eq!(summary(&folder, "h.db")["signals"], 2);
    let (copy, name) = (Folder::new(), "a?b#%41.db");
    for ending in ["", "-wal", "-shm"] {
        let [from, to] =
            [folder.path(&format!("h.db{ending}")), copy.path(&format!("{name}{ending}"))];
        fs::copy(from, to).unwrap();
    }
    assert_untouched(&copy, name, 2);
    fs::remove_file(copy.path(&format!("{name}-shm"))).unwrap();
    assert_untouched(&copy, name, 2);
}

#[test]
fn an_error_that_cannot_pass_is_not_tried_again() {
    let folder = Folder::new();
    folder.events(BURST_FILE, "--history h.db");
    execute(&folder, "DROP TABLE band");
    let output = folder.run(BURST_FILE, "--history h.db");
    assert_ends(&output, 1, "no such table: band; nothing more is stored");
    assert_ends(&output, 1, "rows were not written");
    assert!(!String::from_utf8(output.stderr).unwrap().contains("trying again"));
}
