//! The settings of the check before each burst.

use crate::common::farch;

/// The exit code and the standard error.
fn run(line: &str) -> (i32, String) {
    let output = farch(line).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn an_unsafe_value_is_refused_with_the_allowed_range() {
    let ends = ["sender", "receiver", "peer"].map(|end| format!("{end} --radio mock"));
    for command in ends.iter().map(String::as_str).chain(["loopback --slot 300ms"]) {
        for (flag, value, range) in [
            ("--sensing-time", "4ms", "from 5 ms to 4"),
            ("--sensing-time", "50ms", "from 5 ms to 4"),
            ("--false-alarm", "1e-10", "from 1e-9 to 1e-6"),
            ("--false-alarm", "1e-5", "from 1e-9 to 1e-6"),
            ("--margin", "1.9", "from 0.0 to 1.8"),
            ("--margin", "-1", "from 0.0 to 1.8"),
        ] {
            let (code, errors) = run(&format!("{command} {flag} {value}"));
            assert!(code == 2 && errors.contains(flag) && errors.contains(range), "{errors}");
        }
    }
}

#[test]
fn a_flowgraph_is_told_of_the_sensors_line() {
    let folder = tempfile::tempdir().unwrap();
    let sensor = "type = \"sensor\"\n";
    let (before, after) = include_str!("../../flowgraphs/sender.toml").split_once(sensor).unwrap();
    let path = folder.path().join("slow.toml");
    std::fs::write(&path, format!("{before}{sensor}sensing_time = \"1s\"\n{after}")).unwrap();
    let (code, errors) = run(&format!("run {} --check", path.display()));
    let line = (before.lines().count() + 2).to_string();
    let (_, message) = errors.split_once("slow.toml").unwrap();
    assert!(
        code == 2 && message.contains(&line) && message.contains("sensor.sensing_time"),
        "{errors}"
    );
}

#[test]
fn the_most_sensitive_settings_keep_the_bound() {
    let flags = "--sensing-time 620us --false-alarm 1e-6 --margin 0";
    let output = farch(&format!("loopback -n 3 --trials 10 {flags}")).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(printed.contains("10 linked, 0 late, 0 collisions"), "{printed}");
}

#[test]
fn a_margin_that_overrides_the_false_alarm_rate_is_reported_once() {
    for trials in [1, 2] {
        let (_, errors) =
            run(&format!("loopback -n 2 --slot 200ms --false-alarm 1e-6 --trials {trials}"));
        let warning = "--margin 1.76 dB overrides --false-alarm 1e-6: the rate is under 1e-15";
        assert_eq!(errors.matches(warning).count(), 1, "{errors}");
    }
}
