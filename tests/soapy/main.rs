//! Tests of the SoapySDR backend, through libSoapySDR and a module that connects to `farch air`.

#![cfg(feature = "soapy")]

#[path = "../common/mod.rs"]
mod common;
mod lab;
mod lime;
mod modules;
mod other_drivers;
mod real_modules;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use common::{Running, farch};
use lab::Lab;
use modules::MODULES;
use serde_json::Value;

fn assert_linked_once(mut ends: [Running; 2]) -> [Value; 2] {
    let [first, second] = ends.each_mut().map(|end| end.wait_for("linked")["hz"].clone());
    assert!(first == second && first != 908e6, "{first} {second}");
    ends.map(|mut end| {
        end.signal("INT");
        end.wait_for("summary")
    })
}

#[test]
fn a_40_ms_slot_links_with_timed_bursts_on_streams_that_restart_only_to_calibrate() {
    let lab = Lab::new();
    let mut ends =
        ["sender", "receiver"].map(|role| lab.start(&format!("{role} --transmit --slot 40ms"), ""));
    // Holding the link shows that the radio does not take its own bursts for a primary user. A host
    // that stalls for three slots ends a link, so any one link of 20 slots is enough.
    let mut held_slots = None;
    while held_slots < Some(20) {
        let event = ends[0].wait_for_any(&["hop", "linked", "lost"]);
        held_slots = match event["event"].as_str().unwrap() {
            "linked" => Some(0),
            "lost" => None,
            _ => held_slots.map(|slots| slots + 1),
        };
        assert!(ends[0].named("hop").len() < 1500, "no link lasted");
    }
    ends[1].wait_for("linked");
    for (mut end, role) in ends.into_iter().zip(["sender", "receiver"]) {
        end.signal("INT");
        assert_eq!(end.end().0, 0);
        assert!(end.named("lost").iter().all(|lost| lost["reason"] != "primary_user"));
        assert_eq!(
            ["rx activate", "tx activate", "tx deactivate"].map(|line| lab.count(role, line)),
            [2, 2, 2]
        );
        assert!(lab.count(role, "tx timed burst") >= 7 && lab.count(role, "tx untimed burst") == 0);
        let tunes: Vec<_> =
            lab.log(role).into_iter().filter(|line| line.ends_with("tune")).collect();
        // The receiver is tuned without the transmitter only for the noise references.
        assert!(tunes.windows(2).all(|pair| pair[0] == "rx tune" || pair[1] == "rx tune"));
        assert_eq!(lab.count(role, "rx tune") - lab.count(role, "tx tune"), 8);
    }
}

#[test]
fn short_transfers_timeouts_and_overflows_do_not_stop_a_link() {
    let lab = Lab::new();
    let ends = ["sender", "receiver"]
        .map(|role| lab.start(&format!("{role} --transmit --slot 80ms"), "short=1,overflow=200"));
    for summary in assert_linked_once(ends) {
        assert!(summary["overflows"].as_u64().unwrap() > 0, "{summary}");
    }
    assert!(lab.count("sender", "tx timed burst") > 0);
}

#[test]
fn an_unknown_device_is_timed_from_its_capabilities() {
    let lab = Lab::new();
    let profile = format!(
        "args = '{}'\nformat = 'i16'\nbuffer_samples = 1020\n[radios.novel.transmit]",
        lab.device("novel", "")
    );
    let novel = Running::start(&mut lab.command("sender --transmit", "novel", &profile));
    assert_linked_once([novel, lab.start("receiver --transmit", "")]);
    assert!(lab.count("novel", "tx timed burst") > 0);
}

#[test]
fn a_pair_of_devices_does_the_full_handshake() {
    let lab = Lab::new();
    let device = |name, faults| {
        format!(
            "[radios.{name}]\nextends = 'lime'\nhost_delay = '10ms'\nargs = '{}'\n",
            lab.device(name, faults)
        )
    };
    let profile = format!(
        "receive_with = 'rx_only'\ntransmit_with = 'tx_only'\n{}{}",
        device("rx_only", "no_tx=1"),
        device("tx_only", "no_rx=1")
    );
    let pair =
        Running::start(&mut lab.command("receiver --transmit --slot 150ms", "pair", &profile));
    assert_linked_once([pair, lab.start("sender --transmit --slot 150ms", "")]);
    assert!(lab.count("tx_only", "tx untimed burst") > 0 && lab.count("rx_only", "tx setup") == 0);
}

#[test]
fn without_consent_a_receiver_reports_a_beacon_and_opens_no_transmit_stream() {
    let lab = Lab::new();
    let _sender = lab.start("sender --transmit --slot 80ms", "");
    let mut receiver = lab.start("receiver --once --slot 80ms", "");
    assert_eq!(receiver.end().0, 0);
    assert_eq!((receiver.named("heard").len(), receiver.named("linked").len()), (1, 0));
    assert!(lab.log("receiver").iter().all(|line| line.starts_with("rx") || line == "tx off"));
}

#[test]
fn late_bursts_are_counted_and_never_radiate() {
    let mut lab = Lab::new();
    let mut sender = lab.start("sender --transmit --slot 80ms --timeout 1s", "late=1");
    assert_eq!(sender.end().0, 3);
    assert!(sender.named("summary")[0]["late_bursts"].as_u64().unwrap() > 0);
    lab.air.wait_for("left");
    assert!(lab.air.named("burst").is_empty());
}

#[test]
fn a_refused_frequency_or_format_ends_the_run_and_is_named() {
    let lab = Lab::new();
    let (code, stderr) = lab.start("sender --transmit", "refuse=913e6").end();
    assert!(code == 1 && stderr.contains("sender_lime: cannot tune to 913 MHz"), "{stderr}");
    let profile = format!("extends = 'lime'\nformat = 'i8'\nargs = '{}'", lab.device("bytes", ""));
    let (code, stderr) = Running::start(&mut lab.command("receiver", "bytes", &profile)).end();
    assert!(code == 1 && stderr.contains("I8 samples: unsupported stream format"), "{stderr}");
    let (code, stderr) = lab.start("receiver --antenna RX2", "").end();
    assert!(code == 2 && stderr.contains("only NONE, LNAH, LNAL, LNAW"), "{stderr}");
}

#[test]
fn a_vanished_device_ends_the_run_or_is_opened_again() {
    let lab = Lab::new();
    let mut sender = lab.start("sender --transmit --slot 80ms", "vanish=0.6");
    let (code, stderr) = sender.end();
    assert!(
        code == 1 && stderr.contains("sender_lime: it has stopped delivering samples"),
        "{stderr}"
    );
    assert_eq!(sender.named("summary").len(), 1);
    lab.assert_stream_closed("sender");

    let mut receiver = lab.start("receiver --slot 80ms --reconnect", "vanish=0.6");
    while receiver.wait_for("hop").is_object() && lab.count("receiver", "rx activate") < 2 {}
    receiver.signal("INT");
    assert_eq!(receiver.end().0, 0);
    assert_eq!(receiver.named("summary")[0]["reconnects"], 1);
}

#[test]
fn a_signal_or_a_closed_pipe_switches_the_transmitter_off() {
    let lab = Lab::new();
    let mut sender = lab.start("sender --transmit --slot 80ms", "");
    sender.wait_for("hop");
    sender.signal("TERM");
    assert_eq!(sender.end().0, 0);
    lab.assert_stream_closed("sender");

    let mut child =
        lab.lime("sender --transmit --slot 80ms", "").stdout(Stdio::piped()).spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap()
            .contains("start")
    );
    assert!(child.wait().unwrap().success());
    lab.assert_stream_closed("sender");
}

#[test]
fn ctrl_z_and_ctrl_backslash_switch_the_transmitter_off_and_fg_goes_on() {
    let mut lab = Lab::new();
    let mut sender = lab.start("sender --transmit --slot 80ms", "");
    lab.air.wait_for("burst");
    sender.signal("TSTP");
    sender.wait_until_stopped();
    lab.assert_stream_closed("sender");
    lab.air.wait_for("left");
    sender.signal("CONT");
    lab.air.wait_for("joined");
    lab.air.wait_for("burst");
    sender.signal("QUIT");
    assert_eq!(sender.end().0, -1);
    lab.assert_stream_closed("sender");
    assert_eq!(lab.count("sender", "tx calibrate"), 2, "once each time that it was opened");
}

#[test]
fn devices_lists_it_and_doctor_measures_it_without_transmitting() {
    let lab = Lab::new();
    let mut devices =
        Running::start(farch("devices --driver fakelime").env("SOAPY_SDR_PLUGIN_PATH", &*MODULES));
    assert_eq!(devices.wait_for("device")["label"], "Fake LimeSDR");
    let mut doctor = lab.start("doctor", "");
    assert_eq!(doctor.end().0, 0);
    let value = |check: &str| {
        doctor.events.iter().find(|event| event["check"] == check).unwrap()["value"].clone()
    };
    assert!(
        value("retune").as_f64().unwrap() > 1e-3
            && value("clipping") == 0.0
            && value("settings") == "doctor_lime.toml"
    );
    assert!(doctor.events.iter().any(|event| event["check"] == "slot"));
    let real_time =
        std::process::Command::new("chrt").args(["--rr", "6", "true"]).output().unwrap();
    assert_eq!(value("priority"), real_time.status.success());
    assert!(
        lab.log("doctor")
            .iter()
            .all(|line| line.starts_with("rx") || ["tx off", "tx tune"].contains(&line.as_str()))
    );
    assert_eq!(lab.count("doctor", "tx tune"), 6);
}
