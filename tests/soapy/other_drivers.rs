//! Tests of the workarounds for the drivers that `fake_radio.cpp` imitates.

use crate::common::Running;
use crate::lab::Lab;

const MONITOR: &str = "monitor --duration 200ms --channels 903M";

impl Lab {
    /// Starts the farch command `line` on the profile `base`, with a fake of the driver `like`.
    fn imitate(&self, like: &str, base: &str, line: &str) -> Running {
        let driver = if like == "SDRplay" { "sdrplay" } else { "fakeradio" };
        let args = format!("driver={driver},like={like},log=log");
        let profile = format!("extends = '{base}'\nformat = 'f32'\nargs = '{args}'");
        Running::start(&mut self.command(line, "fake", &profile))
    }
}

#[test]
fn a_bladerf_is_not_restarted_after_an_overflow_even_if_its_profile_has_no_timestamps() {
    let lab = Lab::new();
    // Of the built-in profiles, the Pluto's has `timestamps = false`.
    let line = "monitor --duration 1s --channels 903M --rate 1M";
    let mut monitor = lab.imitate("bladeRF", "pluto", line);
    assert_eq!(monitor.end().0, 0);
    assert!(monitor.named("summary")[0]["overflows"].as_u64().unwrap() > 0);
    assert_eq!(lab.count("log", "rx activate"), 1);
}

#[test]
fn a_b200_takes_a_rate_that_it_does_not_list() {
    let lab = Lab::new();
    let (code, stderr) = lab.imitate("b200", "b200", &format!("{MONITOR} --rate 1.5M")).end();
    assert_eq!((code, lab.count("log", "rx rate 1500000")), (0, 1), "{stderr}");
}

#[test]
fn an_airspy_gets_exactly_a_rate_that_it_lists_or_none() {
    let lab = Lab::new();
    let run = |rate| lab.imitate("Airspy", "generic", &format!("{MONITOR} --rate {rate}")).end();
    let (code, stderr) = run("3M");
    assert!(code == 2 && stderr.contains("only 10 MS/s, 2.5 MS/s; see --rate"), "{stderr}");
    assert_eq!(run("2.5001M").0, 0);
    assert_eq!(lab.log("log")[0], "rx rate 2500000");
}

#[test]
fn an_sdrplay_reduces_its_gain_less_for_a_higher_gain_and_is_used_only_within_its_filter() {
    let lab = Lab::new();
    let run = |flags| lab.imitate("SDRplay", "generic", &format!("{MONITOR} {flags}")).end();
    assert_eq!(run("--rate 1M --gain 30").0, 0);
    assert_eq!(lab.log("log")[1..4], ["rx filter 600000", "rx IFGR 29", "rx RFGR 0"]);
    for (flags, cause) in [
        ("--gain 45", "overall gain must be from 0 to 39 dB"),
        ("--gain IFGR=10", "gain reduction of 10 dB is outside 20 to 59 dB"),
        ("--rate 4M --width 2M", "at most 1.536 MHz"),
    ] {
        let (code, stderr) = run(flags);
        assert!(code == 2 && stderr.contains(cause), "{flags}: {stderr}");
    }
}
