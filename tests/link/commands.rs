//! `loopback`, `sender`, `receiver` and `air`, as a user runs them.

use std::io::Write;
use std::net::TcpStream;

use crate::common::{Running, farch};

fn output(line: &str) -> (i32, String, String) {
    let output = farch(line).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn node(line: &str, port: u64) -> Running {
    Running::start(&mut farch(&format!("{line} --radio driver=mock,port={port} --slot 80ms")))
}

#[test]
fn plain_loopback_fits_one_screen() {
    let (code, screen, stderr) = output("loopback");
    assert_eq!((code, stderr.as_str()), (0, ""));
    assert!(
        screen.lines().count() <= 24 && screen.lines().all(|line| line.chars().count() <= 80),
        "{screen}"
    );
    assert!(
        ["░", "hears a beacon", "has the confirmation: linked", "of at most"]
            .iter()
            .all(|part| screen.contains(part)),
        "{screen}"
    );
}

#[test]
fn a_seed_fixes_the_output_on_any_number_of_cores() {
    let run = |seed: u32, cores: &str| {
        farch(&format!("loopback -n 4 --busy 1 --trials 12 --json --seed {seed}"))
            .env("RAYON_NUM_THREADS", cores)
            .output()
            .unwrap()
            .stdout
    };
    assert_eq!(run(5, "1"), run(5, "3"));
    assert_ne!(run(5, "1"), run(6, "1"));
    let summary: serde_json::Value = serde_json::from_slice(&run(5, "2")).unwrap();
    assert_eq!(
        ["trials", "linked", "late", "collisions"].map(|field| summary[field].as_u64().unwrap()),
        [12, 12, 0, 0]
    );
}

#[test]
fn bad_flags_get_one_line_that_names_the_cause() {
    // No HackRF has this serial, so none transmits even if a check fails.
    let real = "--radio driver=hackrf,serial=none --channels 903M,908M";
    for (line, cause) in [
        ("loopback -n 1".into(), "1024"),
        ("loopback -n 5 --busy 5".into(), "--busy 5: with -n 5 it must be from 0 to 4"),
        ("loopback --slot 10ms".into(), "the shortest that fits is 20ms"),
        ("loopback -n 5 --scheme arch".into(), "even"),
        (format!("sender {real}"), "--transmit"),
        (
            format!("sender {real} --transmit --slot 50ms"),
            "--slot \"50ms\": too short for this radio; the shortest that fits is 149ms",
        ),
        (format!("sender {real} --transmit --width 50k"), "at least 150 kHz"),
        ("sender --radio driver=hackrf,serial=none --transmit".into(), "--channels"),
        (
            "sender --radio rtlsdr --channels 903M,908M --transmit".into(),
            "rtlsdr: it can only receive",
        ),
        ("receiver --radio rtlsdr --channels 2.4G,2.41G".into(), "out of range"),
        ("receiver --radio rtlsdr --channels 903M,908M --width 2M".into(), "too much for a rate"),
    ] {
        let (code, stdout, stderr) = output(&line);
        assert!(
            code == 2 && stdout.is_empty() && stderr.lines().count() == 1 && stderr.contains(cause),
            "{line}: {stderr}"
        );
    }
}

#[test]
fn the_default_slot_fits_every_built_in_radio() {
    let graph = concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs/receiver.toml");
    for radio in [
        "hackrf",
        "hackrf --rate 10M",
        "rtlsdr",
        "lime",
        "pluto",
        "airspy",
        "b200",
        "mock",
        "driver=other",
    ] {
        let mut check =
            farch(&format!("run --check --transmit --key k --channels 903M,908M --radio {radio}"));
        let output = check.arg(graph).output().unwrap();
        assert!(output.status.success(), "{radio}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn a_link_that_transmits_may_not_sense_a_recording() {
    let folder = tempfile::tempdir().unwrap();
    let graph = include_str!("../../flowgraphs/sender.toml")
        .replace("source.samples -> sensor", "tape.samples -> sensor");
    let tape = "[blocks.tape]\ntype = 'file'\npath = 'a_903M_2000k.cf32'\n";
    std::fs::write(folder.path().join("g.toml"), graph + tape).unwrap();
    std::fs::write(folder.path().join("a_903M_2000k.cf32"), [0; 800]).unwrap();
    let output = farch("run g.toml --check").current_dir(&folder).output().unwrap();
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("must sense the live air")
    );
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_soapy_says_how_to_add_it() {
    let (code, _, stderr) = output("receiver --radio hackrf --channels 903M,908M");
    assert!(
        code == 2 && stderr.contains("--features soapy") && !stderr.contains("--path"),
        "{stderr}"
    );
}

#[test]
fn two_processes_link_on_the_free_channel_though_other_clients_stall_and_die() {
    let (mut air, port) = Running::air("--bursts --primary 903M --primary 908M,width=0");
    let [mut stalled, mut dead] = [0, 1].map(|_| node("receiver", port));
    for (client, signal) in [(&mut stalled, "STOP"), (&mut dead, "KILL")] {
        client.wait_for("hop");
        client.signal(signal);
    }
    TcpStream::connect(("127.0.0.1", port as u16)).unwrap().write_all(b"not a radio").unwrap();
    for mut end in ["sender", "receiver"]
        .map(|role| node(&format!("{role} --channels 903M:913M:5M --key hunter2 --once"), port))
    {
        assert_eq!(end.end(), (0, "key fingerprint: 6004 7148\n".into()));
        assert_eq!(end.named("linked")[0]["hz"], 913e6);
        assert_eq!(end.events.last().unwrap()["event"], "summary");
        assert!(!format!("{:?}", end.events).contains("hunter2"));
    }
    stalled.signal("CONT");
    (0..4).for_each(|_| drop(stalled.wait_for("hop")));
    stalled.signal("INT");
    let (code, stderr) = stalled.end();
    assert!(code == 0 && stderr.contains("anyone can pair"), "{stderr}");
    assert!(stalled.named("summary")[0]["late_slots"].as_u64().unwrap() > 0);
    air.signal("INT");
    assert_eq!(air.end().0, 0);
    assert!(
        air.named("burst")
            .iter()
            .all(|burst| (burst["carrier_hz"].as_f64().unwrap() - 913e6).abs() < 50e3)
    );
}

#[test]
fn a_link_uses_a_calibration_and_refuses_one_from_another_rate_or_band() {
    let (_air, port) = Running::air("");
    let folder = tempfile::tempdir().unwrap();
    let start = |line: &str| {
        let channels = if line.contains("--channels") { "" } else { "--channels 903M,908M" };
        Running::start(
            farch(&format!("{line} --radio driver=mock,port={port} {channels}"))
                .current_dir(&folder),
        )
    };
    assert_eq!(start("monitor --duration 1s --save-calibration floor.json").end().0, 0);
    let (code, stderr) = start("sender --calibration floor.json --rate 4M").end();
    assert!(code == 2 && stderr.contains("--calibration") && stderr.contains("4 MS/s"), "{stderr}");
    for command in ["sender", "monitor"] {
        let (code, stderr) =
            start(&format!("{command} --calibration floor.json --channels 903M,868M")).end();
        assert!(code == 2 && stderr.contains("too far from 868 MHz"), "{stderr}");
    }
    for mut end in ["sender", "receiver"]
        .map(|role| start(&format!("{role} --calibration floor.json --key k --slot 80ms --once")))
    {
        assert_eq!((end.end().0, end.named("linked").is_empty()), (0, false));
    }
}

#[test]
fn exit_codes_tell_a_timeout_an_interruption_and_a_lost_air_apart() {
    let (air, port) = Running::air("");
    assert_eq!(node("receiver --key k --timeout 200ms", port).end().0, 3);
    let [mut interrupted, mut orphan] =
        ["--once", ""].map(|flag| node(&format!("receiver --key k {flag}"), port));
    interrupted.wait_for("start");
    interrupted.signal("INT");
    assert_eq!((interrupted.end().0, interrupted.named("summary").len()), (130, 1));
    orphan.wait_for("start");
    drop(air);
    let (code, stderr) = orphan.end();
    assert!(code == 1 && stderr.contains("mock") && stderr.contains("was lost"), "{stderr}");
}
