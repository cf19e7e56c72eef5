//! The user's limits, and the count of air time, from one process to the next.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::common::{Running, farch};

const FINGERPRINT: &str = "key fingerprint: 5824 2171\n";

/// A user's home, which is also the working folder.
struct Home(TempDir);

impl Home {
    fn new(own: &str, local: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("farch")).unwrap();
        fs::write(folder.path().join("farch/hardware.toml"), format!("version = 1\n{own}"))
            .unwrap();
        fs::write(folder.path().join("hardware.toml"), format!("version = 1\n{local}")).unwrap();
        fs::write(folder.path().join("g.toml"), include_str!("../../flowgraphs/sender.toml"))
            .unwrap();
        Self(folder)
    }

    fn farch(&self, line: &str) -> Command {
        let mut command = farch(line);
        command
            .current_dir(&self.0)
            .env("FARCH_KEY", "k")
            .env("XDG_CONFIG_HOME", self.0.path())
            .env("XDG_STATE_HOME", self.0.path());
        command
    }

    /// The error that a sender with these flags would give, if any. No radio is opened.
    fn error_message(&self, flags: &str) -> Option<String> {
        let output = self
            .farch(&format!("run g.toml --check --transmit --channels 903M,908M {flags}"))
            .output()
            .unwrap();
        (output.status.code() == Some(2)).then(|| String::from_utf8(output.stderr).unwrap())
    }
}

#[test]
fn another_file_can_tighten_the_users_limits_but_not_lift_them() {
    let hackrf = "--radio hackrf";
    for (own, local, flags, cause) in [
        ("limits.ranges = ['433M:435M']", "", hackrf, "farch/hardware.toml apply"),
        ("limits.ranges = ['433M:435M']", "", "--radio hackrf --hardware hardware.toml", "433 MHz"),
        (
            "limits.ranges = ['433M:435M']",
            "limits.ranges = ['1M:6G']",
            hackrf,
            "433 MHz to 435 MHz",
        ),
        (
            "limits.ranges = ['433M:435M']",
            "limits.ranges = ['902M:928M']",
            hackrf,
            "nothing in common",
        ),
        (
            "limits.ranges = ['902M:928M']",
            "limits.ranges = ['900M:905M']",
            hackrf,
            "902 MHz to 905 MHz",
        ),
        ("limits.max_gain = 5", "limits.max_gain = 50", hackrf, "limit of 5 dB"),
        ("limits.max_gain = 50", "limits.max_gain = 5", hackrf, "limit of 5 dB"),
        ("limits.max_gain = 50", "", "--radio driver=other", "no transmit gain is set"),
        (
            "radios.hackrf.limits.max_gain = 5",
            "radios.x.args = 'driver=hackrf'",
            "--radio x",
            "5 dB",
        ),
        (
            "radios.a = { args = 'driver=hackrf,serial=7', limits.max_gain = 5 }",
            "",
            "--radio driver=hackrf,serial=7",
            "5 dB",
        ),
        ("radios.b200.transmit = false", "", "--radio driver=uhd", "may not transmit"),
        ("radios.hackrf.transmit = false", "", hackrf, "may not transmit"),
        ("limits.max_duty = '0.001%'", "limits.max_duty = '50%'", hackrf, "max_duty allows 36 ms"),
        (
            "limits = { max_duty = '1%', duty_window = '1s' }",
            "limits = { max_duty = '0.5%', duty_window = '1h' }",
            hackrf,
            "allows 10 ms",
        ),
        ("limits.max_burst = '100ms'", "limits.max_burst = '1s'", hackrf, "shorter --slot"),
        ("limits.min_pause = '200ms'", "limits.min_pause = 0", hackrf, "longer --slot"),
        ("limits.max_gian = 5", "", hackrf, "farch/hardware.toml:2"),
    ] {
        let error_message = Home::new(own, local).error_message(flags).unwrap_or_default();
        assert!(error_message.contains(cause), "{own} | {local}: {error_message}");
    }
    let home = Home::new(
        "limits = { ranges = ['902M:928M'], max_gain = 10 }\nradios.lime.transmit = false",
        "",
    );
    assert_eq!(
        ["--radio hackrf", "--radio mock"].map(|flags| home.error_message(flags)),
        [None, None]
    );
}

#[test]
fn the_manuals_example_of_limits_is_accepted() {
    let page = include_str!("../../docs/reference/link.md");
    let example = page.split("```toml\nversion = 1\n").last().unwrap().split("```").next().unwrap();
    assert!(example.contains("min_pause"));
    let line = "run g.toml --check --transmit --radio hackrf --channels 868.1M,868.4M --width 200k";
    let output = Home::new(example, "").farch(line).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn air_time_survives_a_restart_and_a_damaged_record_counts_as_spent() {
    let (_air, port) = Running::air("");
    // Enough for one search of 3 trains, and not for two.
    let home = Home::new("limits.max_duty = '0.015%'", "");
    let run = |serial: &str| {
        let line = format!(
            "sender --key k --channels 903M,908M --radio driver=mock,port={port},serial={serial}"
        );
        let mut sender = Running::start(&mut home.farch(&line));
        let rest = sender.wait_for("rest");
        sender.signal("INT");
        let hops = sender.events.iter().filter(|event| event["event"] == "hop").count();
        assert!(rest["seconds"].as_f64().unwrap() > 1000.0, "{rest}");
        (hops > 0, sender.end().1)
    };
    let limits = format!(
        "transmit limits: max_duty 0.015% of 1 h; from hardware.toml and {}\n{FINGERPRINT}",
        home.0.path().join("farch/hardware.toml").display()
    );
    assert_eq!(["a", "a", "b"].map(run), [true, false, true].map(|it| (it, limits.clone())));
    fs::write(home.0.path().join("farch/air-time-mock-c.json"), "{").unwrap();
    let (searched, stderr) = run("c");
    assert!(!searched && stderr.contains("counts as all spent"), "{stderr}");
}

#[test]
fn a_real_radio_transmits_only_with_a_key_or_as_cleartext() {
    let home = Home::new("", "");
    let check = |flags: &str| {
        let line = format!("run g.toml --check --transmit --channels 903M,908M {flags}");
        let output = home.farch(&line).env_remove("FARCH_KEY").output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    let (code, stderr) = check("--radio hackrf");
    assert!(code == 2 && stderr.contains("farch keygen"), "{stderr}");
    for flags in ["--radio hackrf --key word", "--radio hackrf --cleartext", "--radio mock"] {
        assert_eq!(check(flags), (0, String::new()), "{flags}");
    }
    let (code, stderr) = check("--radio hackrf --key hardware.toml");
    assert!(code == 2 && stderr.contains("use --key-file"), "{stderr}");
}

#[test]
#[ignore = "needs root, to give the process an /etc of its own"]
fn under_sudo_the_users_limits_and_air_time_apply_beside_the_hosts() {
    use std::os::unix::fs::{MetadataExt, chown};

    let ((_air, port), root) = (Running::air(""), TempDir::new().unwrap());
    let path = |name: &str| root.path().join(name);
    for (name, text) in [
        ("etc/passwd", format!("radio:x:4321:4321::{}:/bin/sh\n", path("home").display())),
        ("etc/farch/hardware.toml", "version = 1\nlimits.ranges = ['902M:910M']".into()),
        ("home/.config/farch/hardware.toml", "version = 1\nlimits.max_duty = '0.015%'".into()),
    ] {
        fs::create_dir_all(path(name).parent().unwrap()).unwrap();
        fs::write(path(name), text).unwrap();
    }
    chown(path("home"), Some(4321), Some(4321)).unwrap();
    let start = |channels: &str, variable: &str, value: &str| {
        let mut command = Command::new("unshare");
        command.args(["-m", "sh", "-c", "mount -n --bind etc /etc && exec \"$@\"", "sh"]);
        let line = format!(
            "sender --key k --channels {channels} --radio driver=mock,port={port},serial=a"
        );
        command.arg(env!("CARGO_BIN_EXE_farch")).args(line.split(' ')).current_dir(&root);
        command.env_clear().env("PATH", "/usr/bin:/bin").env("HOME", path("root"));
        Running::start(command.env(variable, value))
    };
    let (code, stderr) = start("903M,913M", "INVOCATION_ID", "a service").end();
    assert!(code == 2 && stderr.contains("the limits in /etc/farch/hardware.toml"), "{stderr}");

    // The budget pays for one search. The user's own run then finds it spent.
    let home = path("home").display().to_string();
    for (variable, value, searches) in [("SUDO_USER", "radio", true), ("HOME", &home, false)] {
        let mut sender = start("903M,908M", variable, value);
        sender.wait_for("rest");
        assert_eq!(!sender.named("hop").is_empty(), searches);
        sender.signal("INT");
        assert_eq!(
            sender.end().1,
            format!(
                "transmit limits: 902 MHz to 910 MHz, max_duty 0.015% of 1 h; \
                 from {home}/.config/farch/hardware.toml and /etc/farch/hardware.toml\n{FINGERPRINT}"
            )
        );
        for name in [".local", ".local/state/farch", ".local/state/farch/air-time-mock-a.json"] {
            assert_eq!(path("home").join(name).metadata().unwrap().uid(), 4321, "{name}");
        }
    }
}
