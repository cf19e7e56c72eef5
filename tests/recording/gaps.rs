//! The times and the gaps of other programs' SigMF recordings.

use std::fs;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::{Running, farch};
use crate::support::{Contents, assert_refused, assert_warned, meta, read_path, run};

/// Three seconds at 1000 samples a second, in three captures with these further keys.
fn read(keys: [Value; 3]) -> Result<Contents, String> {
    let captures = Vec::from_iter((0..).zip(keys).map(|(index, mut capture)| {
        capture["core:sample_start"] = json!(1000 * index);
        capture["core:frequency"] = json!(915e6);
        capture
    }));
    let global = json!({"core:datatype": "ci8", "core:sample_rate": 1000});
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.sigmf-meta");
    fs::write(&path, json!({"captures": captures, "global": global}).to_string()).unwrap();
    fs::write(path.with_extension("sigmf-data"), [1; 6000]).unwrap();
    read_path(&path)
}

/// When each run of samples with no gap begins, and then when the last ends.
fn times_ms(contents: &Contents) -> Vec<u64> {
    let starts = contents.runs.iter().map(|(chunk, _)| chunk.start_seconds);
    starts.chain(contents.description.end_seconds).map(|it| (1e3 * it).round() as u64).collect()
}

fn index(index: u64) -> Value {
    json!({"core:global_index": index})
}

fn date(minute_and_second: &str) -> Value {
    json!({"core:datetime": format!("2025-03-04T10:{minute_and_second}Z")})
}

fn both(index: u64, minute_and_second: &str) -> Value {
    let mut capture = date(minute_and_second);
    capture["core:global_index"] = json!(index);
    capture
}

#[test]
fn a_jump_in_the_index_or_the_date_is_a_gap_and_agreement_is_none() {
    const SINCE_1970: u64 = 1_700_000_000_000_000_001;
    for (keys, expected_ms) in [
        ([0, 1000, 2000].map(index), &[0, 3000][..]),
        ([500, 1501, 9500].map(index), &[0, 1001, 9000, 10_000]),
        ([0, 1000, 2003].map(|it| index(SINCE_1970 + it)), &[0, 2003, 3003]),
        ([json!({}), index(1500), json!({})], &[0, 1500, 2500, 3500]),
        // The radio's counter starts again.
        ([7000, 0, 1250].map(index), &[0, 1000, 2250, 3250]),
        (["00:00", "00:01.0009", "00:01.9"].map(date), &[0, 3000]),
        (["00:00", "00:01.25", "30:00"].map(date), &[0, 1250, 1_800_000, 1_801_000]),
        ([date("00:00"), index(6000), date("00:08")], &[0, 6000, 8000, 9000]),
        // A count outranks a late time stamp, unless it must have stood still.
        ([both(0, "00:00"), both(1000, "00:01.04"), both(2000, "01:00")], &[0, 60_000, 61_000]),
    ] {
        let contents = read(keys.clone()).unwrap();
        assert_eq!(
            (&times_ms(&contents)[..], contents.warnings),
            (expected_ms, vec![]),
            "{keys:?}"
        );
    }
}

#[test]
fn a_date_after_a_gap_still_dates_the_start() {
    let contents = read([index(0), both(61_000, "01:01"), json!({})]).unwrap();
    assert_eq!(contents.description.epoch, "2025-03-04T10:00:00Z".parse().ok());
}

#[test]
fn time_never_runs_backwards_and_what_cannot_be_honoured_is_told() {
    let contents = read(["30:00", "00:00", "00:10"].map(date)).unwrap();
    assert_eq!(times_ms(&contents), [0, 1000, 11_000, 12_000]);
    assert_warned(&contents, "core:datetime goes back at 1 s");
    assert_warned(&read(["00:00", "00:01", "late"].map(date)).unwrap(), "not a date");
    assert_refused(read([0, 1000, u64::MAX].map(index)), "the limit is 1e9 s");
    assert_refused(read([index(0), index(0), json!({"core:global_index": -1})]), "capture 3");
}

#[test]
fn a_gap_ends_a_signal_and_dates_what_follows_in_every_output() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(1));
    let sample = |index: usize| {
        let tone = if (25_000..75_000).contains(&index) { [60, 0, -60, 0] } else { [0; 4] };
        [index, index + 3].map(|at| (tone[at % 4] + rng.random_range(-4..=4i8)) as u8)
    };
    let samples = Vec::from_iter((0..100_000).flat_map(sample));
    fs::write(folder.path().join("a.sigmf-data"), samples).unwrap();
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": 434e6, "core:datetime": "2025-03-04T10:00:00.9Z"},
        {"core:sample_start": 40_000, "core:global_index": 65_000},
        {"core:sample_start": 60_000, "core:datetime": "2025-03-06T10:00:00.2Z"},
    ]);
    let global = json!({"core:datatype": "ci8", "core:sample_rate": 250e3});
    let text = json!({"global": global, "captures": captures}).to_string();
    fs::write(folder.path().join("a.sigmf-meta"), text).unwrap();

    let line = "monitor --input a --signals --record copy --history site.db --csv power.csv";
    let mut monitor = Running::start(farch(line).current_dir(&folder).env("TZ", "UTC"));
    assert_eq!(monitor.end().0, 0);
    let expected = [[0.1, 0.16], [0.26, 0.34], [172_799.3, 172_799.36]];
    assert_eq!(monitor.named("signal").len(), expected.len(), "{:?}", monitor.events);
    for (signal, seconds) in monitor.named("signal").into_iter().zip(expected) {
        for (key, seconds) in ["start", "end"].into_iter().zip(seconds) {
            assert!((signal[key].as_f64().unwrap() - seconds).abs() < 3e-3, "{signal}");
        }
    }
    let csv = fs::read_to_string(folder.path().join("power.csv")).unwrap();
    let stamps = Vec::from_iter(csv.lines().map(|line| &line[..20]));
    assert_eq!(stamps, ["2025-03-04, 10:00:00", "2025-03-06, 10:00:00"]);
    let copied = &meta(&folder.path().join("copy"))["captures"][2]["core:datetime"];
    assert_eq!(copied, "2025-03-06T10:00:00.200000Z");
    for (day, signals) in [(4, 2), (6, 1)] {
        let times = format!("--from 2025-03-0{day}T09:00Z --to 2025-03-0{day}T11:00Z");
        let report = run(folder.path(), &format!("report site.db {times}"));
        assert_eq!(report.events[0]["signals"], signals, "{times}");
    }
}
