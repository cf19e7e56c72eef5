//! The date of a recording, and what is shown of the values that its name gives.

use std::io::Cursor;

use farch::recording::{Overrides, Recording};
use jiff::civil::date;
use jiff::tz::TimeZone;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::{Running, farch};
use crate::support::{Contents, assert_warned, meta, read_file, read_to_end, run};

#[test]
fn a_name_gives_the_start_in_the_zone_that_its_program_uses() {
    let at = |zone: TimeZone| zone.to_timestamp(date(2025, 3, 4).at(10, 20, 30, 0)).ok();
    let (utc, local) = (at(TimeZone::UTC), at(TimeZone::system()));
    let flags =
        Overrides { rate_hz: Some(1e6), center_hz: Some(1e8), datatype: "cs8".parse().ok() };
    for (name, epoch) in [
        ("gqrx_20250304_102030_433920000_1800000_fc.raw", utc),
        ("2025-03-04_10-20-30_2400000SPS_433500000Hz.cs8", utc),
        ("sigdigger_20250304_102030Z_2400000_433920000_float32_iq.raw", utc),
        ("20250304T102030Z_77500_home_iq.raw", utc),
        ("gate 2025-03-04 10.20.30 UTC.cs8", utc),
        ("name-f4.335000e+08-s2.000000e+06-t20250304102030.cfile", local),
        ("HackRF-20250304_102030-433_92MHz-2MSps.cs8", local),
        ("baseband_433920000Hz_10-20-30_04-03-2025.cs8", local),
        ("Tür_2025-03-04T10:20:30.cs8", local),
        ("2025-03-04_433.92M.cs8", None),
        ("20250304_100000sps.cs8", None),
        ("20250304_1020304.cs8", None),
        ("03-04-2025_10-20-30.cs8", None),
        ("20251304_102030.cs8", None),
        ("19700101_000512.cs8", None),
    ] {
        assert_eq!(read_file(name, &[1; 8], flags).unwrap().description.epoch, epoch, "{name}");
    }
}

fn read_captures(captures: Value) -> Contents {
    let global = json!({"core:datatype": "ci8", "core:sample_rate": 1000});
    let meta = json!({"global": global, "captures": captures}).to_string();
    let (name, data) = ("20200101T000000Z_915M", Cursor::new([1; 4000]));
    read_to_end(Recording::from_sigmf(name, meta.as_bytes(), data, &Overrides::default())).unwrap()
}

#[test]
fn sigmf_dates_the_zero_of_its_clock_and_outranks_the_name() {
    let epoch = "2025-03-04T10:20:30Z".parse().ok();
    for captures in [
        json!([{"core:datetime": "2025-03-04T10:20:30.000Z"}]),
        json!([{"core:datetime": "2025-03-04 10:20:30"}]),
        json!([{"core:datetime": "2025-03-04T12:20:30+02:00"}]),
        json!([{"core:datetime": "2025-03-04T10:21:30Z", "farch:time_seconds": 60}]),
        json!([{}, {"core:sample_start": 1500, "core:datetime": "2025-03-04T10:20:31.5Z"}]),
    ] {
        let contents = read_captures(captures.clone());
        assert_eq!((contents.description.epoch, contents.warnings), (epoch, vec![]), "{captures}");
    }
    let contents = read_captures(json!([{"core:datetime": "03/04/2025"}]));
    assert_eq!(contents.description.epoch, "2020-01-01T00:00:00Z".parse().ok());
    assert_warned(&contents, "\"03/04/2025\", which is not a date");
}

#[test]
fn every_command_shows_what_it_took_from_the_name() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "a_433.92M_1000k.cs8");
    std::fs::write(folder.path().join(name), [1; 4001]).unwrap();
    let graph = format!(
        "version = 1\nconnections = ['source.samples -> sink.samples']\n\
         blocks.source = {{ type = 'file', path = '{name}' }}\n\
         blocks.sink = {{ type = 'sample_sink', path = '/dev/null' }}"
    );
    std::fs::write(folder.path().join("graph.toml"), graph).unwrap();
    let stderr = |line: &str| {
        let (code, stderr) = Running::start(farch(line).current_dir(&folder)).end();
        assert_eq!(code, 0, "{line}: {stderr}");
        stderr
    };
    let [monitor, decode] = ["monitor --input", "decode"].map(|it| format!("{it} {name}"));
    for line in [&monitor, &decode, "run graph.toml", "run graph.toml --check"] {
        let shown = "taken from its name: format ci8, rate 1 MS/s, centre 433.92 MHz\n";
        assert_eq!(stderr(line).matches(shown).count(), 1, "{line}");
    }
    assert!(stderr(&format!("{decode} --format cs8 --rate 1M")).contains("name: centre 433.92"));
    assert!(!stderr(&format!("{decode} --format cs8 --rate 1M --center 1M")).contains("its name"));
    // The graph has no report block, and a damaged file still draws its warning.
    assert!(stderr("run graph.toml").contains("last sample is cut off"));
}

#[test]
fn what_is_kept_of_a_recording_has_its_date() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "20250304T102030Z_433.92M_250k.cs8");
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let sample = |index: usize| {
        let tone = if (20_000..30_000).contains(&index) { [60, 0, -60, 0] } else { [0; 4] };
        [index, index + 3].map(|at| (tone[at % 4] + rng.random_range(-4..=4i8)) as u8)
    };
    std::fs::write(folder.path().join(name), Vec::from_iter((0..60_000).flat_map(sample))).unwrap();
    let outputs = "--record copy --record-signals heard --history site.db --csv power.csv";
    run(folder.path(), &format!("monitor --input {name} {outputs}"));

    let heard = std::fs::read_dir(folder.path().join("heard")).unwrap().next().unwrap().unwrap();
    assert!(heard.file_name().to_string_lossy().contains("2025"), "{heard:?}");
    for path in [folder.path().join("copy"), heard.path()] {
        let date = meta(&path)["captures"][0]["core:datetime"].to_string();
        assert!(date.starts_with("\"2025-03-04T10:20:30"), "{path:?}: {date}");
    }
    let csv = std::fs::read_to_string(folder.path().join("power.csv")).unwrap();
    assert!(csv.starts_with("2025-03-0"), "{csv}");
    let report = run(folder.path(), "report site.db --from 2025-03-03 --to 2025-03-06");
    assert_eq!(report.events[0]["signals"], 1);
}
