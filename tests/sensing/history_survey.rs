//! What `farch report` says of emitters, of what is new, and of channels for a link.

use std::fs::File;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Value, json};

use crate::folder::{Folder, assert_ends, assert_near};
use crate::history::{NEW_YEAR, query, report, summary};
use crate::history_file::execute;
use crate::signals::Air;

const FILE: &str = "air_915M_2000k.cs8";
const CHANNELS: &str = "--channels 914.4M:915.6M:400k";

/// Noise for 0.2 s, with three bursts of 20 ms at 915.5 MHz.
fn sensor() -> Air {
    let mut air = Air::new(2e6, 1);
    air.noise(0.2, 0.0);
    for start in [0.03, 0.09, 0.15] {
        air.band(start..start + 0.02, 450e3..550e3, 15.0);
    }
    air
}

/// Reads `air` as a run that ends this many hours into the new year.
fn add_run(folder: &Folder, air: &Air, hours: u64, flags: &str) {
    folder.save(FILE, air);
    let file = File::options().write(true).open(folder.path(FILE)).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(NEW_YEAR + 3600 * hours + 60)).unwrap();
    folder.events(FILE, flags);
}

fn text(folder: &Folder, flags: &str) -> String {
    let output = report(folder, "UTC0", flags);
    assert_ends(&output, 0, "");
    String::from_utf8(output.stdout).unwrap()
}

fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|it| it[field].clone()).collect()
}

/// The sensor in both runs, and in the second a newcomer at 914.4 MHz.
fn two_runs(first_file: &str) -> Folder {
    let folder = Folder::new();
    add_run(&folder, &sensor(), 0, &format!("{CHANNELS} --name roof --history {first_file}"));
    let flags = format!("{CHANNELS} --name roof --history h.db");
    add_run(&folder, sensor().band(0.05..0.08, -610e3..-590e3, 20.0), 5, &flags);
    folder
}

#[test]
fn it_lists_the_emitters_and_the_signals_and_names_the_busiest_channel() {
    let folder = two_runs("h.db");
    let found = summary(&folder, "h.db");
    let (emitters, sensor) = (&found["emitters"], &found["emitters"][1]);
    assert_eq!(each(emitters, "count"), json!([1, 6]));
    assert_near(&sensor["hz"], 915.5e6, 3e3);
    assert_near(&sensor["width_hz"], 100e3, 10e3);
    assert_near(&sensor["duty"], 0.3, 0.02);
    assert_near(&sensor["snr_db"], 15.0, 1.5);
    assert_eq!(sensor["first_seen"], "2026-01-01T00:00:59+00:00");
    assert_eq!(sensor["last_seen"], "2026-01-01T05:00:59+00:00");
    assert!(sensor.get("is_new").is_none() && found.get("recommended").is_none());
    assert_eq!(found["latest_signals"].as_array().unwrap().len(), 7);
    assert_near(&found["latest_signals"][0]["seconds"], 0.02, 0.002);
    assert_eq!(found["busiest_hz"], 915_600_000);
    assert_eq!(found["busy_hour"]["start"], "2026-01-01T05:00:59+00:00");

    let text = text(&folder, "h.db");
    assert!(text.contains("Busiest channel         915.6 MHz, with an occupancy of 3"), "{text}");
    assert!(text.contains("\n7 signals.\n") && text.contains("\n2 emitters.\n"), "{text}");
    assert_eq!(text.matches(" 914.4 MHz ").count(), 4, "{text}");
}

#[test]
fn only_the_emitter_that_was_not_heard_before_is_new() {
    let folder = two_runs("h.db");
    for (flags, expected) in [
        ("2026-01-01T03:00", json!([true, false])),
        ("last-run", json!([true, false])),
        ("2026-01-01T03:00 --from 2026-01-01T04:00", json!([true, false])),
        ("last-run --from 2026-01-01T04:00", json!([true, false])),
        ("2025-12-31", json!([true, true])),
        ("1s", json!([false, false])),
    ] {
        let found = summary(&folder, &format!("h.db --new-since {flags}"));
        assert_eq!(each(&found["emitters"], "is_new"), expected, "{flags}");
    }
    let marked = text(&folder, "h.db --new-since 2026-01-01T03:00");
    assert!(marked.contains("2 emitters, 1 new since 2026-01-01 03:00:00 UTC.\n"), "{marked}");
    let new = Vec::from_iter(marked.lines().filter(|line| line.ends_with(" new")));
    assert!(new.len() == 1 && new[0].contains("914.4 MHz"), "{marked}");
    assert!(text(&folder, "h.db --new-since 2025-12-31").contains("2 where nothing was watched"));
    assert_ends(&report(&folder, "UTC0", "h.db --new-since 1/2/2026"), 2, "order of day");
}

#[test]
fn an_emitter_that_an_earlier_history_holds_is_not_new() {
    let folder = two_runs("old.db");
    let found = summary(&folder, "h.db old.db --new-since last-run --csv r.csv");
    assert_eq!(each(&found["emitters"], "is_new"), json!([true, false]));
    assert_eq!(each(&found["emitters"], "count"), json!([1, 6]));
    assert_eq!(found["emitters"][1]["stations"], json!(["roof in h.db", "roof in old.db"]));
    assert_eq!(each(&found["sites"], "signals"), json!([4, 3]));
    assert_ends(&report(&folder, "UTC0", "h.db ./h.db"), 2, "named twice");
}

#[test]
fn the_recommended_channels_are_watched_and_quiet_at_both_ends_and_start_a_link() {
    let folder = Folder::new();
    add_run(&folder, &sensor(), 0, &format!("{CHANNELS} --name roof --history roof.db"));
    let mut mast = Air::new(2e6, 2);
    mast.noise(0.2, 0.0).band(0.02..0.18, -250e3..-150e3, 15.0);
    let flags = "--channels 914.8M:915.6M:400k --name =mast --history mast.db";
    add_run(&folder, &mast, 0, flags);
    let best = |flags: &str| summary(&folder, flags)["recommended"].clone();
    assert_eq!(best("roof.db --recommend 2"), json!([914_400_000, 914_800_000]));
    let both = "roof.db mast.db --recommend";
    assert_eq!(best(&format!("{both} 1")), json!([915_200_000]));
    assert_eq!(best(&format!("{both} 9")), json!([915_200_000, 915_600_000, 914_800_000]));
    let output = report(&folder, "UTC0", &format!("{both} 9 --csv r.csv"));
    assert_ends(&output, 0, "gives only 3 channels of 400 kHz");
    assert_ends(&output, 0, "914.8 MHz is 8");
    let rows = String::from_utf8(folder.read("r.csv")).unwrap();
    assert!(rows.lines().next().unwrap().ends_with(",station") && rows.ends_with(",\"'=mast\"\n"));
    assert_ends(
        &report(&folder, "UTC0", &format!("{both} 2 --width 2M")),
        2,
        "no channel of 2 MHz",
    );

    let text = text(&folder, &format!("{both} 2"));
    let flags = text.lines().last().unwrap();
    assert_eq!(flags, "--channels 915.2M,915.6M --width 400k");
    let link = folder.farch(&format!("loopback {flags}")).output().unwrap();
    assert!(String::from_utf8(link.stdout).unwrap().contains("linked"));
}

#[test]
fn two_stations_in_one_history_are_two_sites_when_both_are_named() {
    let folder = Folder::new();
    for name in ["roof", "mast"] {
        add_run(&folder, &sensor(), 0, &format!("{CHANNELS} --name {name} --history h.db"));
    }
    let found = summary(&folder, "h.db --name roof --name mast");
    assert_eq!(each(&found["sites"], "station"), json!(["mast", "roof"]));
    assert_near(&found["emitters"][0]["duty"], 0.3, 0.02);
    assert_ends(&report(&folder, "UTC0", "h.db --name roof --name attic"), 2, r#"not of "attic""#);
}

#[test]
fn a_signal_that_outlasts_the_report_is_in_it_and_the_busy_hour_begins_with_the_monitoring() {
    let folder = Folder::new();
    let mut air = Air::new(100.0, 1);
    folder.save("slow.cs8", air.noise(7200.0, 0.0).band(60.0..7000.0, 15.0..25.0, 15.0));
    let file = File::options().write(true).open(folder.path("slow.cs8")).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(NEW_YEAR + 7200 + 200)).unwrap();
    folder.events("slow.cs8", "--rate 100 --center 0 --width 20Hz --history h.db");
    assert_eq!(query(&folder, "SELECT count(*) FROM signals"), 1.0);
    // The short span is found through the index, and the long one is not.
    for to in ["00:20", "01:30"] {
        let part = summary(&folder, &format!("h.db --from 2026-01-01T00:10 --to 2026-01-01T{to}"));
        assert_near(&part["emitters"][0]["duty"], 1.0, 0.02);
        assert_eq!(part["emitters"][0]["last_seen"], format!("2026-01-01T{to}:00+00:00"));
    }
    let first = summary(&folder, "h.db --to 2026-01-01T00:30");
    assert_eq!(first["start"], "2026-01-01T00:03:20+00:00");
    assert_eq!(first["channels"][3]["busy_hour"]["start"], first["start"]);
}

#[test]
fn a_sweep_that_sees_a_tenth_of_the_time_gives_the_whole_duty() {
    let folder = Folder::new();
    add_run(&folder, &sensor(), 0, &format!("{CHANNELS} --history h.db"));
    // The same 0.2 s become ten visits of 20 ms in 2 s. The sensor fills two and half of two
    // more, and another emitter is on from the first visit to the last.
    let sweep = "UPDATE runs SET start = end - 2;
        UPDATE occupancy SET revisit_seconds = 0.2;
        UPDATE signals SET end = start + 0.02;
        UPDATE signals SET end = start + 0.01 WHERE number = (SELECT max(number) FROM signals);
        INSERT INTO signals SELECT id, 98, start, start + 0.01, 915500000, 100000, 9, 9, 1 FROM runs;
        INSERT INTO signals SELECT id, 99, start, start + 1.82, 914400000, 100000, 9, 9, 1 FROM runs";
    execute(&folder, sweep);
    let emitters = &summary(&folder, "h.db")["emitters"];
    assert_near(&emitters[0]["duty"], 1.0, 0.02);
    assert_near(&emitters[1]["duty"], 0.3, 0.02);
}

#[test]
fn the_plot_boxes_signals_when_those_are_listed() {
    let folder = Folder::new();
    folder.save(FILE, &sensor());
    // The left and the right edge of each box, in kHz from the centre.
    let boxes = |flags: &str| {
        folder.events(FILE, &format!("{CHANNELS} --plot w.svg --overwrite {flags}"));
        let svg = String::from_utf8(folder.read("w.svg")).unwrap();
        let edges = |line: &str| {
            let xs = line.split(['"', ' ']).filter_map(|it| it.split_once(',')?.0.parse().ok());
            Vec::from_iter(xs.take(2).map(|x: f64| ((x - 80.0) / 1024.0 * 2000.0 - 1000.0) as i32))
        };
        Vec::from_iter(svg.lines().filter(|it| it.contains(r##"stroke="#ff4646""##)).map(edges))
    };
    for (flags, low, high) in [("--signals", 450, 550), ("", 400, 800)] {
        let boxes = boxes(flags);
        let is_right = |it: &Vec<i32>| it[0].abs_diff(low) < 8 && it[1].abs_diff(high) < 8;
        assert!(boxes.len() == 3 && boxes.iter().all(is_right), "{flags}: {boxes:?}");
    }
}
