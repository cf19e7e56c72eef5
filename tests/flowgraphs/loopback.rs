//! Plain `farch loopback`: the user's `hardware.toml` and sequences, its files and its exit code.

use serde_json::Value;

use crate::folder::Folder;

const SHORT: &str = "loopback -n 2 --busy 0 --json";

fn with_settings(settings: &str) -> Folder {
    let folder = Folder::empty();
    folder.write("hardware.toml", format!("version = 1\n{settings}"));
    folder
}

fn summary(folder: &Folder, line: &str) -> Value {
    serde_json::from_str(folder.succeed(line).lines().last().unwrap()).unwrap()
}

#[track_caller]
fn assert_refused(folder: &Folder, flags: &str, cause: &str) {
    let output = folder.farch(&format!("{SHORT} {flags}")).output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(2) && stderr.contains(cause), "{cause}: {stderr}");
}

#[test]
fn it_is_refused_where_the_real_run_would_be() {
    for (settings, flags, cause) in [
        ("limits.ranges = ['868M:868.6M']", "", "not inside its transmit ranges"),
        ("limits.max_gain = 10", "", "gain of 20 dB is over its limit"),
        ("limits.max_burst = '1ms'", "", "max_burst is 1 ms"),
        ("limits.max_burst = '1ms'", "--send hardware.toml", "max_burst is 1 ms"),
        ("limits.min_pause = '1s'", "--trials 2", "min_pause is 1 s"),
        ("radios.hackrf.limits.max_burst = '1ms'", "--like hackrf", "max_burst is 1 ms"),
        ("radios.lime.transmit = false", "", "it can only receive"),
        ("radios.lime.range = '100M:500M'", "", "903 MHz is out of range"),
        ("radios.lime.rates = ['2M']", "--rate 10M", "the radio has 2 MS/s"),
        ("radios.lime.retune = '50ms'", "", "--slot 20 ms"),
    ] {
        assert_refused(&with_settings(settings), flags, cause);
    }
}

#[test]
fn the_users_own_limits_apply_beside_another_file() {
    let folder = Folder::empty();
    folder.write("other.toml", "version = 1");
    folder.write("config/farch/hardware.toml", "version = 1\nlimits.max_burst = '1ms'");
    assert_refused(&folder, "--hardware other.toml", "max_burst is 1 ms");
}

#[test]
fn settings_that_change_nothing_for_it_give_the_same_run() {
    let expected = Folder::empty().succeed(SHORT);
    assert_eq!(Folder::initialised().succeed(SHORT), expected);
    let settings =
        "radios.hackrf.retune = '1s'\nradios.lime.ppm = 9\nlimits.ranges = ['902M:928M']";
    assert_eq!(with_settings(settings).succeed(SHORT), expected);
}

#[test]
fn it_links_with_the_users_timing_in_a_slot_that_allows_for_it() {
    let folder = with_settings("radios.lime.retune = '5ms'");
    assert_eq!(summary(&folder, &format!("{SHORT} --slot 44ms"))["linked"], 1);
}

#[test]
fn it_hears_no_more_channels_than_the_users_rate_allows() {
    let folder = with_settings("radios.lime.jitter = '0.4ms'");
    let line = "loopback --channels 903M,908M --busy 0 --slot 80ms --json";
    // At 2 MS/s it hears one at a time, so the bound is FARCH's own. At 20 MS/s it would be 2.
    assert_eq!(summary(&folder, line)["bound_slots"], 3);
}

#[test]
fn a_duty_cycle_slows_a_transfer() {
    let seconds = |folder: Folder| {
        folder.write("file", [7; 3000]);
        let summary = summary(&folder, &format!("{SHORT} --send file"));
        assert_eq!(summary["is_intact"], true);
        summary["time"].as_f64().unwrap()
    };
    let limited = seconds(with_settings("[limits]\nmax_duty = '10%'\nduty_window = '1s'"));
    // The file alone is on the air for longer than the budget of one window.
    assert!(limited > 1.0 && limited > seconds(Folder::empty()), "{limited}");
}

#[test]
fn the_log_gives_each_sensing_change_of_state_and_choice_of_rate() {
    let folder = Folder::empty();
    folder.write("file", [7; 20_000]);
    let log = |flags: &str, filter: &str| {
        let mut command = crate::common::farch(&format!("loopback --send file {flags}"));
        let output = command.current_dir(folder.path("")).env("RUST_LOG", filter).output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    let (all, rates) = (log("-v", ""), log("", "farch::link::data=debug"));
    for expected in ["sender: CCA on 9", ": Busy, ", "receiver: linked on", "blocks arrived"] {
        assert!(all.contains(expected), "{expected}");
    }
    assert!(rates.contains("blocks arrived") && !rates.contains("CCA"));
    assert_eq!(log("", ""), "");
}

#[test]
fn a_late_trial_is_a_failure() {
    // At this SNR, frames are lost.
    let output = Folder::empty().farch("loopback -n 3 --snr 8 --trials 12").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && stderr.contains("trials were late"), "{stderr}");
}

#[test]
fn it_follows_the_users_own_pair_and_writes_each_trials_time() {
    let folder = Folder::empty();
    folder.write("pair.txt", "0 1\n0 0 1\n");
    let line = "loopback --busy 1 --trials 6 --json --ttr-csv ttr.csv --overwrite";
    let from_lists = summary(&folder, &format!("{line} --sender 0,1 --receiver 0,0,1"));
    assert_eq!(summary(&folder, &format!("{line} --file pair.txt")), from_lists);
    // FARCH's bound would be 4.
    assert_eq!((&from_lists["bound_slots"], &from_lists["linked"]), (&6.into(), &6.into()));
    let csv = folder.read("ttr.csv");
    let slots = Vec::from_iter(csv.lines().skip(1).map(|row| row.split(',').nth(1).unwrap()));
    let total: f64 = slots.iter().map(|slots| slots.parse::<f64>().unwrap()).sum();
    assert!(csv.starts_with("seed,ttr_slots,") && slots.len() == 6, "{csv}");
    assert_eq!(from_lists["mean_ttr_slots"], total / 6.0);

    // These two are never on the same channel.
    let line = "loopback --sender 0 --receiver 1 --ttr-csv never.csv --plot never.png";
    assert_eq!(folder.farch(line).output().unwrap().status.code(), Some(3));
    assert!(folder.read("never.csv").ends_with("\n1,,,,0\n") && folder.path("never.png").exists());
    folder.refuse("loopback --file pair.txt --ttr-csv pair.txt --overwrite", "--ttr-csv");
}

#[test]
fn a_bonded_file_can_be_read_from_the_recording() {
    let folder = Folder::empty();
    let text = Vec::from_iter((0..2000).map(|it| it.to_string())).join(" ");
    folder.write("in.txt", &text);
    let flags = "--send in.txt --bond all --cleartext --record run";
    let result = summary(&folder, &format!("{SHORT} {flags}"));
    assert!(result["is_intact"] == true && result["collisions"] == 0, "{result}");

    let (mut read, mut carriers) = (vec![0; text.len()], 0);
    for line in folder.succeed("decode run/receiver.sigmf-meta --data --json").lines() {
        let burst: Value = serde_json::from_str(line).unwrap();
        carriers = carriers.max(burst["carriers"].as_u64().unwrap_or(0));
        for segment in burst["segments"].as_array().into_iter().flatten() {
            let (offset, hex) =
                (segment["offset"].as_u64().unwrap(), segment["hex"].as_str().unwrap());
            for (byte, digits) in read[offset as usize..].iter_mut().zip(hex.as_bytes().chunks(2)) {
                *byte = u8::from_str_radix(std::str::from_utf8(digits).unwrap(), 16).unwrap();
            }
        }
    }
    assert_eq!((carriers, String::from_utf8(read).unwrap()), (2, text));
    assert_refused(&folder, "--bond all", "--send or --scenario");
}
