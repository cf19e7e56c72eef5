//! The system's own HackRF and RTL-SDR modules, over the stand-in libraries in `stand_ins/`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::common::{Running, farch};
use crate::lab::Lab;

/// A low sample rate keeps the CPU load down, and a long slot leaves no tight deadline.
const LINK: &str = "--channels 908M,913M --rate 4M --slot 1500ms --key k";
/// The lengths of a train and of a keep-alive in that slot, in frames of 3.68 ms.
const TRAIN_SECONDS: f64 = 105.0 * 3.68e-3;
const KEEP_ALIVE_SECONDS: f64 = 3.0 * 3.68e-3;

/// The folder that holds the stand-in libraries, which are compiled on first use.
static LIBRARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("stand-ins");
    for name in ["hackrf", "rtlsdr"] {
        let source = format!("{}/tests/soapy/stand_ins/{name}.rs", env!("CARGO_MANIFEST_DIR"));
        let mut compile = Command::new("rustc");
        compile.args("--edition 2024 --crate-type cdylib -O -D warnings --out-dir".split(' '));
        assert!(compile.arg(&folder).arg(source).status().unwrap().success());
    }
    folder
});

impl Lab {
    /// The farch command `line` on a stand-in `radio`, whose library has this version and logs to
    /// `log`.
    fn with_stand_in(&self, radio: &str, version: &str, log: &str, line: &str) -> Command {
        let folder = self.folder.path().join(format!("{log}-libraries"));
        fs::create_dir(&folder).unwrap();
        // Both libraries are replaced, so that no real radio can be found.
        for name in ["hackrf", "rtlsdr"] {
            let copy = folder.join(format!("lib{name}.so.0"));
            fs::copy(LIBRARIES.join(format!("lib{name}.so")), copy).unwrap();
        }
        fs::write(self.folder.path().join(log), "").unwrap();
        let mut command = farch(&format!("{line} --radio {radio}"));
        command.current_dir(&self.folder).env("LD_LIBRARY_PATH", folder);
        command
            .env("STAND_IN", radio)
            .env("STAND_IN_LOG", log)
            .env("STAND_IN_VERSION", version)
            .env("STAND_IN_PORT", self.port.to_string());
        command
    }

    fn hackrf(&self, log: &str, line: &str) -> Command {
        self.with_stand_in("hackrf", "0.7.0", log, line)
    }

    /// Each transmitted burst: its frequency, its length, and whether the amplifier was on.
    fn bursts(&self, log: &str) -> Vec<(f64, f64, bool)> {
        let lines = self.log(log);
        let bursts = lines.split(|line| line == "stop").filter_map(|lines| {
            let parts = lines.iter().filter_map(|line| line.strip_prefix("radiated "));
            let parts = parts.map(|part| {
                Vec::from_iter(part.split(' ').map(|field| field.parse::<f64>().unwrap()))
            });
            parts
                .map(|fields| (fields[0], fields[1], fields[2] == 1.0))
                .reduce(|a, b| (a.0, a.1 + b.1, a.2 && b.2))
        });
        bursts.collect()
    }

    fn assert_switched_off(&self, log: &str) {
        let starts = self.log(log).iter().filter(|line| line.starts_with("start")).count();
        assert_eq!(starts, self.count(log, "stop"));
    }
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf"]
fn two_hackrfs_link_on_the_free_channel_with_whole_bursts_and_each_amplifier_in_its_place() {
    let lab = Lab::new();
    // The sender uses its amplifier only to transmit, and has the older firmware. The receiver uses
    // its amplifier only to receive, and has the newer firmware.
    let mut sender = lab.hackrf("sender", &format!("sender {LINK} --transmit --once --tx-gain 30"));
    let mut receiver =
        lab.hackrf("receiver", &format!("receiver {LINK} --transmit --once --gain 60"));
    for mut end in [&mut sender, receiver.env("STAND_IN_KEEPS_AMP", "1")].map(Running::start) {
        assert_eq!(end.end(), (0, "transmit limits: none; no hardware.toml was found\n".into()));
        assert_eq!(end.named("linked")[0]["hz"], 913e6);
    }
    let (sent, answered) = (lab.bursts("sender"), lab.bursts("receiver"));
    assert!(sent.iter().all(|burst| burst.0 == 913e6 && burst.2), "{sent:?}");
    assert!(
        answered.len() >= 2 && answered.iter().all(|burst| burst.0 == 913e6 && !burst.2),
        "{answered:?}"
    );
    for seconds in [TRAIN_SECONDS, KEEP_ALIVE_SECONDS] {
        assert!(
            sent.iter().any(|burst| (burst.1 - seconds).abs() < 0.5e-3),
            "{seconds} in {sent:?}"
        );
    }
    assert!(lab.count("sender", "received 0") > 0 && lab.count("sender", "received 1") == 0);
    assert!(lab.count("receiver", "received 1") > 0 && lab.count("receiver", "received 0") == 0);
    assert_eq!(lab.count("receiver", "start tx 1"), 0);
    ["sender", "receiver"].into_iter().for_each(|log| lab.assert_switched_off(log));
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf and soapysdr0.8-module-rtlsdr"]
fn an_rtl_sdr_receives_a_hackrfs_beacons() {
    let lab = Lab::new();
    let mut sender =
        Running::start(&mut lab.hackrf("sender", &format!("sender {LINK} --transmit")));
    let line = format!("receiver {} --once", LINK.replace("--rate 4M", ""));
    let mut receiver = Running::start(&mut lab.with_stand_in("rtlsdr", "0.6.0", "receiver", &line));
    assert_eq!(receiver.end().0, 0);
    assert_eq!(receiver.named("heard")[0]["hz"], 913e6);
    assert_eq!(lab.log("receiver").last().unwrap(), "gain manual");
    sender.signal("INT");
    assert_eq!(sender.end().0, 0);
    lab.assert_switched_off("sender");
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf and soapysdr0.8-module-rtlsdr"]
fn a_sweep_on_either_finds_the_busy_channel_and_never_transmits() {
    let lab = Lab::new();
    for radio in ["hackrf", "rtlsdr"] {
        let line = "monitor --channels 903M:913M:5M --rate 2M --dwell 300ms --duration 3s";
        let mut monitor = Running::start(&mut lab.with_stand_in(radio, "0.7.0", radio, line));
        assert_eq!(monitor.end().0, 0);
        let channels = monitor.named("summary")[0]["channels"].as_array().unwrap();
        let duties = channels.iter().map(|channel| channel["duty"].as_f64().unwrap());
        assert!(
            duties.zip([0.0, 1.0, 0.0]).all(|(duty, true_duty)| (duty - true_duty).abs() < 0.2),
            "{channels:?}"
        );
        assert!(!lab.log(radio).iter().any(|line| line.starts_with("start tx")));
    }
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf"]
fn an_old_or_unknown_libhackrf_may_receive_but_not_transmit() {
    let lab = Lab::new();
    let run = |version, log, line: &str| {
        Running::start(&mut lab.with_stand_in("hackrf", version, log, &format!("{line} {LINK}")))
            .end()
    };
    for (version, cause) in [("0.6", "libhackrf 0.6"), ("unknown", "does not tell its version")] {
        let (code, stderr) = run(version, version, "sender --transmit");
        assert!(code == 2 && stderr.contains(cause) && stderr.contains("2022.09"), "{stderr}");
        assert!(lab.log(version).is_empty());
    }
    assert_eq!(run("0.6", "receiver", "receiver --timeout 100ms").0, 3);
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf"]
fn a_retune_that_fails_does_not_crash_in_the_drivers_log() {
    let lab = Lab::new();
    let mut receiver = lab.hackrf("receiver", &format!("receiver {LINK} --timeout 100ms"));
    assert_eq!(Running::start(receiver.env("STAND_IN_REFUSES_HZ", "912700000")).end().0, 3);
}
