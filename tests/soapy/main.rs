//! The SoapySDR backend, through libSoapySDR and a real module that joins `farch air`.

#![cfg(feature = "soapy")]

#[path = "../common/mod.rs"]
mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use common::{Running, farch};
use serde_json::Value;
use tempfile::TempDir;

static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("soapy-modules");
    fs::create_dir_all(&folder).unwrap();
    let flags = Command::new("pkg-config")
        .args(["--cflags", "--libs", "SoapySDR"])
        .output()
        .unwrap()
        .stdout;
    let partial = folder.join(format!("{}.partial", std::process::id()));
    let mut compile = Command::new("c++");
    compile.args("-std=c++17 -O1 -Wall -Werror -shared -fPIC -pthread".split(' '));
    compile
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/soapy/fake_lime.cpp"))
        .arg("-o")
        .arg(&partial);
    assert!(
        compile
            .args(String::from_utf8(flags).unwrap().split_whitespace())
            .status()
            .unwrap()
            .success()
    );
    fs::rename(partial, folder.join("libFakeLime.so")).unwrap();
    folder
});

struct Lab {
    air: Running,
    port: u64,
    folder: TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl Lab {
    fn new() -> Self {
        // One at a time, since they run against the wall clock.
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        LazyLock::force(&MODULES);
        let (air, port) = Running::air("--bursts --primary 908M");
        Self { air, port, folder: TempDir::new().unwrap(), _turn: turn }
    }

    fn device(&self, log: &str, faults: &str) -> String {
        format!("driver=fakelime,enableCache=1,port={},log={log},{faults}", self.port)
    }

    /// The command in `line`, on a radio with this profile, or one of the named ones before it.
    fn command(&self, line: &str, name: &str, profile: &str) -> Command {
        fs::write(
            self.folder.path().join(format!("{name}.toml")),
            format!("version = 1\n[radios.{name}]\n{profile}"),
        )
        .unwrap();
        let mut command =
            farch(&format!("{line} --hardware {name}.toml --radio {name} --channels 903M:913M:5M"));
        command
            .current_dir(&self.folder)
            .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES)
            .env("FARCH_KEY", "k");
        command
    }

    fn lime(&self, line: &str, faults: &str) -> Command {
        let role = line.split(' ').next().unwrap();
        let name = format!("{role}_lime");
        self.command(
            line,
            &name,
            &format!("extends = 'lime'\nargs = '{}'", self.device(role, faults)),
        )
    }

    fn start(&self, line: &str, faults: &str) -> Running {
        Running::start(&mut self.lime(line, faults))
    }

    fn log(&self, name: &str) -> Vec<String> {
        let log = fs::read_to_string(self.folder.path().join(name)).unwrap();
        assert!(!log.contains("violation"), "{log}");
        log.lines().map(String::from).collect()
    }

    fn count(&self, name: &str, line: &str) -> usize {
        self.log(name).iter().filter(|logged| *logged == line).count()
    }
}

fn assert_linked_once(mut ends: [Running; 2]) -> [Value; 2] {
    let [first, second] = ends.each_mut().map(|end| end.wait_for("linked")["hz"].clone());
    assert!(first == second && first != 908e6, "{first} {second}");
    ends.map(|mut end| {
        end.signal("INT");
        end.wait_for("summary")
    })
}

#[test]
fn a_40_ms_slot_links_with_timed_bursts_on_streams_that_never_restart() {
    let lab = Lab::new();
    let mut ends =
        ["sender", "receiver"].map(|role| lab.start(&format!("{role} --transmit --slot 40ms"), ""));
    // It holds the link too, so it does not take its own bursts for a primary user. A host that
    // stalls for three slots ends a link, so any one link of 20 slots will do.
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
            [1, 1, 1]
        );
        assert!(lab.count(role, "tx timed burst") >= 7 && lab.count(role, "tx untimed burst") == 0);
        let tunes: Vec<_> =
            lab.log(role).into_iter().filter(|line| line.ends_with("tune")).collect();
        // Only for the noise references is the receiver tuned alone.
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
    let half = |name, faults| {
        format!(
            "[radios.{name}]\nextends = 'lime'\nhost_delay = '10ms'\nargs = '{}'\n",
            lab.device(name, faults)
        )
    };
    let profile = format!(
        "receive_with = 'ear'\ntransmit_with = 'mouth'\n{}{}",
        half("ear", "mute=1"),
        half("mouth", "deaf=1")
    );
    let pair =
        Running::start(&mut lab.command("receiver --transmit --slot 150ms", "pair", &profile));
    assert_linked_once([pair, lab.start("sender --transmit --slot 150ms", "")]);
    assert!(lab.count("mouth", "tx untimed burst") > 0 && lab.count("ear", "tx setup") == 0);
}

#[test]
fn without_consent_a_receiver_hears_and_opens_no_transmit_stream() {
    let lab = Lab::new();
    let _sender = lab.start("sender --transmit --slot 80ms", "");
    let mut receiver = lab.start("receiver --once --slot 80ms", "");
    assert_eq!(receiver.end().0, 0);
    assert_eq!((receiver.named("heard").len(), receiver.named("linked").len()), (1, 0));
    assert!(lab.log("receiver").iter().all(|line| line.starts_with("rx")));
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
    assert!(code == 2 && stderr.contains("only LNAH, LNAL, LNAW"), "{stderr}");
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
    assert_eq!((sender.named("summary").len(), lab.count("sender", "tx deactivate")), (1, 1));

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
    assert_eq!((sender.end().0, lab.count("sender", "tx deactivate")), (0, 1));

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
    assert_eq!(["tx activate", "tx deactivate"].map(|line| lab.count("sender", line)), [2, 2]);
}

#[test]
fn ctrl_z_and_ctrl_backslash_switch_the_transmitter_off_and_fg_goes_on() {
    let mut lab = Lab::new();
    let mut sender = lab.start("sender --transmit --slot 80ms", "");
    lab.air.wait_for("burst");
    sender.signal("TSTP");
    sender.wait_until_stopped();
    assert_eq!(["tx activate", "tx deactivate"].map(|line| lab.count("sender", line)), [1, 1]);
    lab.air.wait_for("left");
    sender.signal("CONT");
    lab.air.wait_for("joined");
    lab.air.wait_for("burst");
    sender.signal("QUIT");
    assert_eq!(sender.end().0, -1);
    assert_eq!(["tx activate", "tx deactivate"].map(|line| lab.count("sender", line)), [2, 2]);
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
    assert_eq!(value("priority"), farch::flow::may_run_in_real_time());
    assert!(lab.log("doctor").iter().all(|line| line.starts_with("rx")));
}
