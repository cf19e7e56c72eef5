//! `signal_start`, the signals that are left out, and samples that hold no evidence.

use std::fs;

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::common::{Running, farch};
use crate::folder::{BURST_FILE, Folder, assert_ends, assert_near};
use crate::signals::Air;

const NAME: &str = "air_868M_250k.cs8";

/// A carrier of 1.4 s, a strong packet of 60 ms, a weak one, and a strong one of 10 ms.
fn site() -> Folder {
    let (folder, mut air) = (Folder::new(), Air::new(250e3, 2));
    air.noise(1.7, 0.0).tone(0.2..1.6, -80e3, 15.0).band(0.4..0.46, 30e3..50e3, 25.0);
    air.band(0.7..0.76, 70e3..90e3, 8.0).band(0.9..0.91, -40e3..-20e3, 25.0);
    folder.save(NAME, &air);
    folder
}

fn named<'a>(events: &'a [Value], name: &str) -> Vec<&'a Value> {
    events.iter().filter(|event| event["event"] == name).collect()
}

#[test]
fn a_long_signals_start_has_its_identity_its_date_and_its_recording() {
    let folder = site();
    fs::copy(folder.path(NAME), folder.path("dated.sigmf-data")).unwrap();
    let meta = json!({
        "global": {"core:datatype": "ci8", "core:sample_rate": 250e3, "core:version": "1.2.0"},
        "captures": [
            {"core:sample_start": 0, "core:frequency": 868e6, "core:datetime": "2021-03-04T10:00:00Z"}
        ],
    });
    fs::write(folder.path("dated.sigmf-meta"), meta.to_string()).unwrap();
    let events = folder.events("dated.sigmf-meta", "--signals --record-signals s --events e.json");
    let [start] = named(&events, "signal_start")[..] else { panic!("{events:#?}") };
    assert_near(&start["time"], 1.35, 0.15);
    assert_near(&start["hz"], 867.92e6, 1e3);
    assert!(start["date"].as_str().unwrap().starts_with("2021-03-04T10:00:00."), "{start}");
    let signals = named(&events, "signal");
    let last = signals.last().unwrap();
    assert_eq!((signals.len(), &last["id"]), (4, &start["id"]));
    assert_eq!(last["recording"], start["recording"]);
    for name in signals.iter().map(|signal| signal["recording"].as_str().unwrap()) {
        assert!(folder.path(&format!("s/{name}.sigmf-meta")).exists(), "{name}");
    }
    assert!(String::from_utf8(folder.read("e.json")).unwrap().contains(&start.to_string()));

    let text = |flags| String::from_utf8(folder.run("dated.sigmf-meta", flags).stdout).unwrap();
    assert!(text("--signals").contains("on air     867.92 MHz"));
    assert!(!text("--history h.db").contains("on air"));
}

#[test]
fn a_jammer_is_reported_while_it_is_on_by_the_hosts_clock() {
    let (_air, port) = Running::air("--primary 903M");
    let before = Timestamp::now();
    let line = format!("monitor --radio driver=mock,port={port} --channels 903M --signals");
    let mut monitor = Running::start(&mut farch(&line));
    let start = monitor.wait_for("signal_start").clone();
    let date: Timestamp = start["date"].as_str().unwrap().parse().unwrap();
    assert!(before <= date && Timestamp::now().duration_since(date).as_secs() >= 1, "{start}");
    monitor.signal("INT");
    assert_eq!(monitor.end().0, 0);
    assert!(named(&monitor.events, "signal").iter().any(|signal| signal["id"] == start["id"]));
}

#[test]
fn a_signal_that_is_left_out_is_in_no_output_but_its_channel_is_still_busy() {
    let folder = site();
    let all = folder.events(NAME, "--signals");
    for (run, (flags, kept_khz)) in [
        ("--ignore 867.92M,868.07M:868.1M", &[40, -30][..]),
        ("--min-snr 15", &[40, -30, -80]),
        ("--min-duration 30ms", &[40, 80, -80]),
        ("--min-duration 1.2s", &[-80]),
    ]
    .into_iter()
    .enumerate()
    {
        let outputs = format!("--signals --record-signals s{run} --history h{run}.db");
        let events = folder.events(NAME, &format!("{outputs} {flags}"));
        let signals = named(&events, "signal");
        assert_eq!(signals.len(), kept_khz.len(), "{flags}: {signals:#?}");
        for (signal, khz) in signals.iter().zip(kept_khz) {
            assert_near(&signal["hz"], 868e6 + 1e3 * f64::from(*khz), 3e3);
            let name = format!("s{run}/{}.sigmf-meta", signal["recording"].as_str().unwrap());
            let meta: Value = serde_json::from_slice(&folder.read(&name)).unwrap();
            let padded_seconds = signal["start"].as_f64().unwrap() - 0.02;
            assert_near(&meta["captures"][0]["farch:time_seconds"], padded_seconds, 2e-3);
        }
        assert_eq!(named(&events, "signal_start").len(), usize::from(kept_khz.contains(&-80)));
        let files = folder.path(&format!("s{run}")).read_dir().unwrap().count();
        let history = rusqlite::Connection::open(folder.path(&format!("h{run}.db"))).unwrap();
        let rows: i64 =
            history.query_row("SELECT count(*) FROM signals", [], |it| it.get(0)).unwrap();
        assert_eq!((files / 2, rows as usize), (kept_khz.len(), kept_khz.len()), "{flags}");
        assert_eq!(events.last(), all.last());
    }
}

#[test]
fn an_ignored_frequency_does_not_hide_a_wide_signal_that_covers_it() {
    let folder = Folder::new();
    let count = |flags| named(&folder.events(BURST_FILE, flags), "signal").len();
    assert_eq!(count("--signals --width 20k --ignore 868.205M"), 0);
    assert_eq!(count("--signals --width 20k --ignore 868.23M"), 1);
    assert_ends(&folder.run(BURST_FILE, "--ignore 868.2M"), 0, "add --signals");
    assert_ends(&folder.run(BURST_FILE, "--ignore 868,2M"), 2, "needs a unit");
    folder.assert_refused(BURST_FILE, "--signals --min-snr 1000", "--min-snr");
}

#[test]
fn samples_that_are_not_numbers_are_not_watched() {
    let (folder, mut air) = (Folder::new(), Air::new(250e3, 1));
    air.noise(0.4, 0.0).samples[25_000..].iter_mut().for_each(|sample| sample.re = f32::NAN);
    let name = "broken_868M_250k.cf32";
    fs::write(folder.path(name), farch::dsp::Iq::F32(&air.samples).as_bytes()).unwrap();
    assert_near(&folder.events(name, "")[0]["channels"][0]["watched"], 0.25, 0.01);
    fs::write(folder.path(name), f32::NAN.to_le_bytes().repeat(40_000)).unwrap();
    assert_eq!(folder.events(name, "")[0]["channels"][0]["duty"], Value::Null);
    assert_ends(&folder.run(name, ""), 0, "nothing was measured");
}

#[test]
fn a_starved_converter_draws_one_warning() {
    let folder = Folder::new();
    for (db, warnings) in [(-60.0, 1), (-20.0, 1), (-10.0, 0)] {
        folder.save(NAME, Air::new(250e3, 1).noise(0.4, db));
        let said = String::from_utf8(folder.run(NAME, "").stderr).unwrap();
        assert_eq!(said.matches("raise the receive gain").count(), warnings, "{db}: {said}");
    }
}

#[test]
fn a_plan_with_gaps_says_how_much_of_its_band_it_covers() {
    let folder = Folder::new();
    let run = |channels| folder.run(BURST_FILE, &format!("--center 903M --channels {channels}"));
    assert_ends(&run("ism915"), 0, "only 21% of 902.8 MHz to 927.2 MHz");
    for whole in ["902M:928M", "902.8MHz:927.2MHz", "903M,910M"] {
        let output = run(whole);
        assert!(output.status.success());
        assert!(!String::from_utf8(output.stderr).unwrap().contains("cover only"));
    }
}
