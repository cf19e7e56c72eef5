//! Tests of the workarounds for a LimeSDR's driver, on the fake LimeSDR.

use std::fs;

use crate::common::Running;
use crate::lab::Lab;

#[test]
fn each_board_is_calibrated_and_is_connected_only_for_a_burst_by_the_port_for_its_band() {
    for (board, port) in [("", "tx on BAND1"), ("mini=1", "tx on BAND2")] {
        let lab = Lab::new();
        let mut sender = lab.start("sender --transmit --slot 150ms --timeout 1500ms", board);
        let (code, stderr) = sender.end();
        assert!(code == 3 && !stderr.contains("warning"), "{stderr}");
        // Only the primary user's channel, one of three, is busy. The radio's own LO leakage must
        // not make the others look busy.
        let summary = sender.named("summary")[0];
        assert!(summary["busy_slots"].as_u64().unwrap() <= 4, "{summary}");
        assert_eq!(
            ["rx calibrate", "tx calibrate", "rx on LNAW"].map(|line| lab.count("sender", line)),
            [1, 1, 1]
        );
        let bursts = lab.count("sender", "tx timed burst");
        let connections = lab.count("sender", port);
        assert!(
            bursts > 0 && connections > bursts && lab.count("sender", "tx off") == connections + 1
        );
    }
}

#[test]
fn the_time_spent_calibrating_counts_as_air_time() {
    let lab = Lab::new();
    // 0.6 s an hour would pay for a search, but not after half a second of calibration.
    let profile = format!(
        "extends = 'lime'\nargs = '{}'\nlimits.max_duty = '0.0167%'",
        lab.device("log", "")
    );
    let mut sender = lab.command("sender --transmit --timeout 1s", "limited", &profile);
    let mut sender = Running::start(sender.env("XDG_STATE_HOME", lab.folder.path()));
    assert_eq!(sender.end().0, 3);
    assert_eq!((sender.named("rest").len(), lab.count("log", "tx timed burst")), (1, 0));
}

#[test]
fn a_transmitter_calibrates_only_on_a_free_channel_and_within_the_limits() {
    // The primary user is on 908 MHz.
    for (limit, calibrations) in [("", 1), ("max_burst = '400ms'", 0), ("max_duty = '0.015%'", 0)] {
        let lab = Lab::new();
        let profile =
            format!("extends = 'lime'\nargs = '{}'\nlimits = {{ {limit} }}", lab.device("log", ""));
        let line = "sender --transmit --slot 150ms --timeout 3s --channels 908M,913M";
        let mut sender = lab.command(line, "limited", &profile);
        assert_eq!(Running::start(sender.env("XDG_STATE_HOME", lab.folder.path())).end().0, 3);
        let counts = ["tx calibrate", "tx radiates on 913"].map(|line| lab.count("log", line));
        assert_eq!(counts, [calibrations; 2], "{limit}");
        assert!(lab.count("log", "tx timed burst") > 0, "{limit}");
    }
}

#[test]
fn a_gain_that_the_driver_rounds_up_past_the_limit_is_refused() {
    let lab = Lab::new();
    let device = lab.device("log", "gain_step=6");
    let profile = format!("extends = 'lime'\nargs = '{device}'\nlimits.max_gain = 20");
    let (code, stderr) =
        Running::start(&mut lab.command("sender --transmit", "coarse", &profile)).end();
    assert!(code == 2 && stderr.contains("24 dB is over its limit of 20 dB"), "{stderr}");
}

#[test]
fn a_calibration_of_the_noise_is_saved_only_with_the_antenna_off() {
    let lab = Lab::new();
    let line = "monitor --duration 500ms --channels 903M --save-calibration floor.json";
    let (code, stderr) = lab.start(line, "").end();
    assert!(code == 2 && stderr.contains("--antenna-off"), "{stderr}");
    assert!(!lab.folder.path().join("floor.json").exists());
    assert_eq!(lab.start(&format!("{line} --antenna-off"), "").end(), (0, String::new()));
    assert!(lab.folder.path().join("floor.json").exists());
}

#[test]
fn a_monitor_switches_the_transmitter_off_before_anything_else_and_leaves_it_off() {
    let lab = Lab::new();
    assert_eq!(
        lab.start("monitor --duration 200ms --channels 903M", "mini=1").end(),
        (0, String::new())
    );
    let log = lab.log("monitor");
    assert!(log[0] == "tx off" && log[1..].iter().all(|line| line.starts_with("rx")), "{log:?}");
}

#[test]
fn a_drivers_error_and_a_port_that_does_not_suit_reach_the_user() {
    let lab = Lab::new();
    let line = "sender --transmit --slot 150ms --timeout 100ms --tx-antenna BAND1";
    let (_, stderr) = lab.start(line, "mini=1,uncalibrated=1").end();
    assert_eq!(stderr.matches("warning: driver: calibration failed").count(), 1, "{stderr}");
    assert!(stderr.contains("BAND1 is weak in this band; this board needs BAND2"), "{stderr}");
}

#[test]
fn what_the_board_does_not_have_is_refused_and_noise_references_stay_within_it() {
    let lab = Lab::new();
    let run = |flags: &str, board: &str| {
        let profile = format!("extends = 'lime'\nargs = '{}'", lab.device("log", board));
        let line = format!("sender --transmit --timeout 1ms {flags}");
        Running::start(&mut lab.command(&line, "board", &profile)).end()
    };
    for (flags, board, cause) in [
        ("--channels 3.6G,3.61G", "mini=1", "10 MHz to 3.5 GHz"),
        ("--channels 5M,6M", "mini=1", "10 MHz to 3.5 GHz"),
        ("--channels 7M,8M --rate 1M --width 200k", "", "15 MHz to 3.8 GHz"),
        ("--rate 40M", "mini=1", "only 100 kS/s to 30.72 MS/s"),
        ("--rate 2.4M", "echo=1", "only 2 MS/s, 4 MS/s"),
    ] {
        let (code, stderr) = run(flags, board);
        assert!(code == 2 && stderr.contains(cause), "{flags}: {stderr}");
    }
    assert_eq!(run("--channels 3.48G,3.49G", "mini=1").0, 3);
    assert_eq!(lab.count("log", "rx on LNAH"), 1);
}

#[test]
fn a_stream_with_larger_buffers_than_its_profile_gets_a_slot_that_fits_them() {
    let lab = Lab::new();
    let profile = format!("args = '{}'\nformat = 'i16'", lab.device("log", "mtu=400000"));
    let (code, stderr) =
        Running::start(&mut lab.command("sender --transmit", "novel", &profile)).end();
    assert!(
        code == 2 && stderr.contains("400000 samples") && stderr.contains("shortest that fits"),
        "{stderr}"
    );
}

#[test]
fn doctor_prints_a_profile_that_can_be_pasted() {
    let lab = Lab::new();
    // Without its cache, each direction takes 50 ms.
    let profile = format!(
        "extends = 'lime'\nargs = '{}'",
        lab.device("log", "").replace("Cache=1", "Cache=0")
    );
    let output = lab.command("doctor --profile", "slow", &profile).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    let retune = printed.split_once("receive.retune = \"").unwrap().1.split_once("ms").unwrap().0;
    assert!(retune.parse::<f64>().unwrap() >= 100.0, "{printed}");

    fs::write(lab.folder.path().join("g.toml"), include_str!("../../flowgraphs/sender.toml"))
        .unwrap();
    let pasted = printed.replace("[radios.measured]", "") + "[radios.slow]\n" + &profile;
    let check = |slot: &str| {
        lab.command(&format!("run g.toml --check --transmit --slot {slot}"), "measured", &pasted)
            .output()
            .unwrap()
    };
    assert_eq!(["300ms", "4s"].map(|slot| check(slot).status.code()), [Some(2), Some(0)]);
}

#[test]
fn limesuiteng_stops_at_30_mhz_and_takes_the_older_drivers_port_names() {
    let lab = Lab::new();
    let run = |flags| lab.start(&format!("sender --transmit --timeout 1ms {flags}"), "ng=1").end();
    let (code, stderr) = run("--channels 20M,21M");
    assert!(code == 2 && stderr.contains("30 MHz to 3.8 GHz"), "{stderr}");
    let (code, stderr) = run("--tx-antenna BAND1");
    assert!(code == 3 && !stderr.contains("weak"), "{stderr}");
}
