//! `farch monitor` on recordings.

use std::fs;

use serde_json::Value;

use crate::folder::{BURST_FILE, Folder, assert_near};
use crate::signals::{ALWAYS, Air};

#[test]
fn the_monitor_divides_the_band_and_reports_the_burst() {
    let folder = Folder::new();
    let [busy, summary] = &folder.events(BURST_FILE, "")[..] else {
        panic!("a burst and a summary")
    };
    assert_eq!((&busy["event"], &busy["hz"]), (&"busy".into(), &868.2e6.into()));
    assert_near(&busy["start"], 0.1, 5e-4);
    assert_near(&busy["end"], 0.16, 5e-4);
    assert_near(&busy["snr_db"], 14.0, 0.5);
    let channels = summary["channels"].as_array().unwrap();
    assert_eq!((channels.len(), &channels[6]["hz"]), (9, &868.2e6.into()));
    assert_near(&channels[6]["duty"], 0.2, 0.005);
    assert_near(&channels[6]["floor_dbfs"], -40.0, 0.2);
    assert_near(&channels[6]["longest_gap_seconds"], 0.14, 1e-3);
    assert_near(&channels[6]["watched"], 1.0, 0.0);

    let text = String::from_utf8(folder.run(BURST_FILE, "--duration 200ms").stdout).unwrap();
    assert!(text.lines().any(|line| line.contains("868.2 MHz") && line.contains(" 30.")), "{text}");
}

#[test]
fn a_channel_outside_the_recording_has_no_duty() {
    let folder = Folder::new();
    let events = folder.events(BURST_FILE, "--channels 868.2M,900M --width 100k");
    assert_eq!(events[1]["channels"][1]["duty"], Value::Null);
    folder.assert_refused(BURST_FILE, "--channels 900M", "covers 867.5 MHz to 868.5 MHz");
}

#[test]
fn clipping_causes_one_warning() {
    let folder = Folder::new();
    assert_eq!(folder.run(BURST_FILE, "--format cs8 --rate 1M --center 868M").stderr, b"");
    folder.save(BURST_FILE, Air::new(1e6, 2).noise(0.3, 28.0));
    assert_eq!(
        String::from_utf8(folder.run(BURST_FILE, "").stderr).unwrap().matches("clipping").count(),
        1
    );
}

#[test]
fn the_csv_has_rtl_powers_layout() {
    let (folder, name) = (Folder::new(), "tone_868M_250k.cs8");
    folder.save(
        name,
        Air::new(250e3, 3).noise(2.5, 0.0).tone(ALWAYS, 62.5e3, 10.0).tone(ALWAYS, 0.0, 20.0),
    );
    folder.events(name, "--csv power.csv");
    let text = String::from_utf8(folder.read("power.csv")).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(", ").collect()).collect();
    assert_eq!(rows.len(), 3);
    let stamp = |row: &[&str]| {
        format!("{}T{}Z", row[0], row[1]).parse::<jiff::Timestamp>().unwrap().as_second()
    };
    assert_eq!(stamp(&rows[2]) - stamp(&rows[0]), 2);
    for row in &rows {
        assert_eq!((&row[2..5], row.len()), (&["867875000", "868125000", "1953.12"][..], 6 + 128));
        let db = |bin: usize| row[6 + bin].parse::<f64>().unwrap();
        assert!(
            (db(96) + 25.7).abs() < 0.5 && (db(64) + 51.1).abs() < 0.5,
            "{} {}",
            db(96),
            db(64)
        );
    }
}

#[test]
fn plots_mark_the_burst_and_escape_the_file_name() {
    let (folder, name) = (Folder::new(), "<a&b>_868M_1000k.cs8");
    fs::write(folder.0.path().join(name), folder.read(BURST_FILE)).unwrap();
    folder.events(name, "--plot w.svg");
    let svg = String::from_utf8(folder.read("w.svg")).unwrap();
    assert!(svg.contains("&lt;a&amp;b&gt;") && svg.matches(r##"stroke="#ff4646""##).count() == 1);

    folder.events(name, "--plot w.PNG");
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(folder.read("w.PNG"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let green = |x: usize, y: usize| pixels[3 * (y * width + x) + 1];
    // The pixels lie in the burst, after it, and beside it. Green rises with the level.
    assert!(green(797, 360) > 150 && green(797, 600) < 100 && green(300, 360) < 100);
}

#[test]
fn a_calibration_detects_a_fully_occupied_band_and_is_refused_at_another_rate() {
    let (folder, filled) = (Folder::new(), "filled_868M_1000k.cs8");
    folder.save(filled, Air::new(1e6, 4).noise(0.1, 5.0));
    folder.events(BURST_FILE, "--save-calibration floor.json");
    let duty = |flags| folder.events(filled, flags).pop().unwrap()["channels"][6]["duty"].clone();
    assert_near(&duty(""), 0.0, 0.0);
    assert_near(&duty("--calibration floor.json --fft 128"), 1.0, 0.05);
    folder.assert_refused(filled, "--calibration floor.json --rate 2M", "rate 1 MS/s, not 2 MS/s");

    let text = String::from_utf8(folder.read("floor.json")).unwrap();
    fs::write(folder.0.path().join("new.json"), text.replace(r#""version":1"#, r#""version":2"#))
        .unwrap();
    folder.assert_refused(filled, "--calibration new.json", "version 2");
}

#[test]
fn no_file_is_replaced_without_overwrite_or_left_by_a_refused_run() {
    let folder = Folder::new();
    folder.events(BURST_FILE, "--csv power.csv");
    let before = folder.read("power.csv");
    folder.assert_refused(BURST_FILE, "--csv power.csv", "--overwrite");
    folder.assert_refused(BURST_FILE, &format!("--csv {BURST_FILE} --overwrite"), "already uses");
    folder.assert_refused(BURST_FILE, "--csv power.csv --overwrite --plot w.png --fft 7", "fft");
    assert_eq!((folder.read("power.csv"), folder.0.path().join("w.png").exists()), (before, false));
    folder.events(BURST_FILE, "--csv power.csv --overwrite --fft 32");
    assert!(folder.read("power.csv").len() < 400);
}

#[test]
fn bad_settings_get_one_line() {
    let folder = Folder::new();
    for (flags, message) in [
        ("--fft 1001", "even number"),
        ("--overlap 0.95", "0 to 0.9"),
        ("--window 1us", "window is 1 us"),
        ("--window 5", "needs a unit"),
        ("--width 2M", "within the sample rate"),
        ("--width 1k --fft 256", "at least 7.81"),
        ("--false-alarm 0", "1e-15 to 0.1"),
        ("--margin 100", "0.0 to 60.0"),
        ("--duration 0", "above 0"),
        ("--plot w.jpg", ".png or .svg"),
        ("--csv no/such/folder.csv", "--csv no/such/folder.csv"),
        ("--calibration missing.json", "missing.json"),
    ] {
        folder.assert_refused(BURST_FILE, flags, message);
    }
}

#[test]
fn the_command_gives_signals_in_place_of_busy_intervals_only_when_asked() {
    let folder = Folder::new();
    let names = |flags| {
        Vec::from_iter(folder.events(BURST_FILE, flags).iter().map(|it| it["event"].to_string()))
    };
    assert_eq!(names("--history h.db"), ["\"busy\"", "\"summary\""]);
    let events = folder.events(BURST_FILE, "--signals --events e.json");
    assert!(events.len() == 2 && events[0]["event"] == "signal");
    for (key, expected, tolerance) in [
        ("hz", 868.2e6, 3e3),
        ("width_hz", 80e3, 10e3),
        ("start", 0.1, 1e-3),
        ("end", 0.16, 1e-3),
        ("snr_db", 15.0, 1.0),
    ] {
        assert_near(&events[0][key], expected, tolerance);
    }
    assert_eq!(folder.read("e.json"), format!("{}\n{}\n", events[0], events[1]).as_bytes());
    folder.assert_refused(
        BURST_FILE,
        &format!("--events {BURST_FILE} --overwrite"),
        "already uses",
    );
    folder.assert_refused(BURST_FILE, "--signals --gap 2m", "--gap");
}

#[test]
fn a_recording_on_every_core_gives_what_a_pipe_gives_on_one() {
    let folder = Folder::new();
    let flags = "--signals --json --rate 1M --center 868M --format cs8";
    let piped = crate::common::farch(&format!("monitor --input - {flags}"))
        .stdin(std::fs::File::open(folder.0.path().join(BURST_FILE)).unwrap())
        .output()
        .unwrap();
    assert!(!piped.stdout.is_empty() && piped.stdout == folder.run(BURST_FILE, flags).stdout);
}
