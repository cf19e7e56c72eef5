//! The system's own HackRF and RTL-SDR modules, over the stand-in libraries in `stand_ins/`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::common::{Running, farch};
use crate::lab::Lab;

/// A low sample rate keeps the CPU load down, and a long slot leaves no tight deadline.
const LINK: &str = "--channels 908M,913M --rate 4M --slot 1500ms --key k";
const MONITOR: &str = "monitor --duration 1s";
const ALIASING: &str = "warning: driver: under 8 MS/s a HackRF aliases, so a strong signal can show on another channel\n";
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
        let kind = if radio.contains("hackrf") { "hackrf" } else { "rtlsdr" };
        command.current_dir(&self.folder).env("LD_LIBRARY_PATH", folder);
        command
            .env("STAND_IN", kind)
            .env("STAND_IN_LOG", log)
            .env("STAND_IN_VERSION", version)
            .env("STAND_IN_PORT", self.port.to_string());
        command
    }

    fn hackrf(&self, log: &str, line: &str) -> Command {
        self.with_stand_in("hackrf", "0.7.0", log, line)
    }

    /// Runs a short `monitor` on a stand-in `radio`, and returns its exit code and standard error.
    fn monitor(&self, radio: &str, log: &str, flags: &str) -> (i32, String) {
        let line = format!("{MONITOR} {flags}");
        Running::start(&mut self.with_stand_in(radio, "0.7.0", log, &line)).end()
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
        let (code, stderr) = end.end();
        assert_eq!(code, 0, "{stderr}");
        assert_eq!(
            stderr.replace(ALIASING, ""),
            "transmit limits: none; no hardware.toml was found\nkey fingerprint: 5824 2171\n"
        );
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
        assert!(!lab.log(version).iter().any(|line| line.starts_with("start")));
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

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf"]
fn a_hackrfs_overall_gain_reaches_its_stages_whole_and_a_calibration_names_them() {
    let lab = Lab::new();
    let run =
        |log, flags| lab.monitor("hackrf", log, &format!("--channels 903M --rate 1M {flags}"));
    // The driver would ask for 22 and 10 dB, and get 16 and 10.
    let saved = run("save", "--gain 32 --save-calibration floor.json --antenna-off");
    assert_eq!(saved.0, 0, "{saved:?}");
    assert_eq!(lab.log("save")[..2], ["lna 16", "vga 16"]);
    assert_eq!(run("same", "--gain 32 --calibration floor.json").0, 0);

    // A calibration that names only the overall gain was made with the driver's split.
    let path = lab.folder.path().join("floor.json");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace("AMP=0,LNA=16,VGA=16", "32"))
        .unwrap();
    let (code, stderr) = run("older", "--gain 32 --calibration floor.json");
    assert!(code == 2 && stderr.contains("LNA=16,VGA=10, not AMP=0,LNA=16,VGA=16"), "{stderr}");
    assert_eq!(run("adopted", "--calibration floor.json").0, 0);
    assert_eq!(lab.log("adopted")[..2], ["lna 16", "vga 10"]);
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf"]
fn a_hackrf_warns_of_aliasing_under_8_ms_per_second() {
    let lab = Lab::new();
    for (rate, warnings) in [("7M", 1), ("8M", 0)] {
        let line =
            format!("receiver --channels 903M,913M --key k --slot 1s --timeout 1ms --rate {rate}");
        let (code, stderr) = Running::start(&mut lab.hackrf(rate, &line)).end();
        assert!(code == 3 && stderr.matches(ALIASING).count() == warnings, "{stderr}");
    }
}

#[test]
#[ignore = "needs soapysdr0.8-module-hackrf and soapysdr0.8-module-rtlsdr"]
fn a_hackrf_pro_and_a_blog_v4_tune_lower_than_the_other_models() {
    let lab = Lab::new();
    for (other, model, channel) in [("hackrf", "hackrf-pro", "600k"), ("rtlsdr", "rtlsdr-v4", "7M")]
    {
        let flags = format!("--channels {channel} --width 100k --rate 1M");
        let (code, stderr) = lab.monitor(other, other, &flags);
        assert!(code == 2 && stderr.contains("out of range"), "{stderr}");
        let (code, stderr) = lab.monitor(model, model, &flags);
        assert_eq!(code, 0, "{stderr}");
    }
}

#[test]
#[ignore = "needs soapysdr0.8-module-rtlsdr"]
fn an_rtl_sdrs_bias_tee_and_direct_sampling_follow_its_arguments() {
    let lab = Lab::new();
    let radio = "driver=rtlsdr,biastee=Yes,direct_samp=2";
    let (code, stderr) = lab.monitor(radio, "hf", "--channels 7M --rate 1M");
    assert_eq!(code, 0, "{stderr}");
    assert_eq!(lab.log("hf"), ["direct sampling 2", "bias tee 1", "gain manual", "bias tee 0"]);
    for (log, arg, channel, cause) in [
        ("vhf", "direct_samp=2", "100M", "100 kHz to 28.8 MHz"),
        ("mode", "direct_samp=Q", "7M", "direct_samp= must be 0 (off), 1"),
        ("switch", "biastee=5V", "100M", "biastee= must be true or false"),
    ] {
        let radio = format!("driver=rtlsdr,{arg}");
        let (code, stderr) = lab.monitor(&radio, log, &format!("--channels {channel}"));
        assert!(code == 2 && stderr.contains(cause), "{stderr}");
    }
}

#[test]
#[ignore = "needs soapysdr0.8-module-rtlsdr"]
fn an_e4000_gets_the_gain_on_its_tuner_stage_and_keeps_to_its_own_range() {
    let lab = Lab::new();
    let run = |log, flags| {
        let line = format!("{MONITOR} --rate 1M {flags}");
        let mut monitor = lab.with_stand_in("rtlsdr", "0.6.0", log, &line);
        Running::start(monitor.env("STAND_IN_E4000", "1")).end()
    };
    assert_eq!(run("default", "--channels 903M").0, 0);
    assert_eq!(lab.log("default"), ["gain manual", "tuner 290"]);
    let (code, stderr) = run("low", "--channels 30M");
    assert!(code == 2 && stderr.contains("MHz to 1.764 GHz"), "{stderr}");
}
