//! Tests of the radio and channel flags, and of the settings that they select.

use crate::dsp::SampleFormat;
use crate::flow::Resources;
use crate::radio::{Device, DutyCycle, Hardware, Limits, Profile};
use crate::{ChannelPlan, Consent, Frequency};
use clap::Parser;

use super::*;
use crate::cli::exit::{Failure, Result, bad_input};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    channels: ChannelFlags,
}

fn hardware(body: &str) -> Result<Hardware, String> {
    let text = format!("version = 1\n{body}");
    Hardware::parse("h.toml".as_ref(), &text).map_err(|error| error.to_string())
}

fn flags(body: &str, line: &str) -> Result<Flags> {
    let words = ["farch"].into_iter().chain(line.split_whitespace());
    let flags = Flags::try_parse_from(words).map_err(bad_input)?;
    flags.radio.loaded.set(hardware(body).unwrap()).unwrap();
    Ok(flags)
}

fn profile_at_rate(body: &str, line: &str, rate_hz: Option<f64>) -> Result<Profile> {
    Ok(flags(body, line)?.radio.config(rate_hz.map(Frequency::from_hz))?.profile()?)
}

fn profile(body: &str, line: &str) -> Profile {
    profile_at_rate(body, line, None).unwrap()
}

fn gains(device: &Device) -> Vec<(&str, f64)> {
    device.gains.iter().map(|gain| (gain.stage.as_deref().unwrap_or(""), gain.db)).collect()
}

fn assert_refused<T: std::fmt::Debug>(result: Result<T>, cause: &str) {
    let error = result.unwrap_err();
    assert!(matches!(error, Failure::BadInput(_)) && error.to_string().contains(cause), "{error}");
}

#[test]
fn the_built_in_profiles_describe_their_drivers() {
    let hackrf = profile("", "--radio HackRF");
    assert_eq!((hackrf.receive.rate_hz, hackrf.receive.format), (20e6, SampleFormat::I8));
    assert_eq!(gains(&hackrf.receive), [("LNA", 16.0), ("VGA", 20.0), ("AMP", 0.0)]);
    let transmit = hackrf.transmit.unwrap();
    assert_eq!((transmit.delays.lead_buffers, transmit.delays.buffer_samples), (4, 131_072));
    assert_eq!(profile("", "--radio rtlsdr").transmit, None);
    assert_eq!(profile("", "--radio lime").receive.timestamps, Some(true));
    assert!(profile("", "--radio mock").transmit.is_some());
}

#[test]
fn a_copy_of_the_built_in_file_changes_nothing() {
    let copy = Hardware::BUILT_IN.replace("\nversion = 1", "");
    for line in [
        "--radio hackrf",
        "--radio rtlsdr",
        "--radio lime",
        "--radio driver=uhd",
        "--radio pluto",
        "--radio bladerf",
        "--radio airspy",
        "--radio b200",
    ] {
        assert_eq!(profile(&copy, line), profile("", line));
    }
}

#[test]
fn the_commented_examples_work() {
    let examples = &Hardware::BUILT_IN[Hardware::BUILT_IN.find("# A profile can").unwrap()..];
    let lines = examples.lines().filter_map(|line| line.strip_prefix("# "));
    let body = Vec::from_iter(lines.filter(|line| line.starts_with('[') || line.contains(" = ")));
    let body = body.join("\n");
    let roof = profile(&body, "--radio roof");
    assert_eq!(roof.receive.args, "driver=hackrf,serial=a06063c8234e925f");
    assert_eq!((roof.is_pair(), roof.transmit.unwrap().error_ppm), (false, -7.5));
    let pair = profile(&body, "--radio pair --ppm 40");
    assert_eq!(pair.receive, profile("", "--radio rtlsdr --ppm 40").receive);
    assert_eq!(pair.transmit, profile("", "--radio hackrf").transmit);
    let limits = Limits {
        ranges_hz: vec![902e6..=928e6],
        max_gain_db: Some(20.0),
        duty_cycles: vec![DutyCycle { share: 0.01, window_seconds: 3600.0 }],
        max_burst_seconds: Some(1.0),
        min_pause_seconds: Some(0.1),
    };
    assert_eq!(pair.limits, limits);
    assert_eq!(profile(&body, "--radio driver=uhd").limits, limits);
}

#[test]
fn arguments_start_from_their_drivers_profile() {
    let body = "[radios.LIME]\nppm = 2\nlimits.max_gain = 5";
    let lime = profile(body, "--radio Driver=Lime,serial=1D");
    assert_eq!(lime.receive.args, "driver=lime,enableCache=1,serial=1D");
    assert_eq!((lime.receive.error_ppm, lime.limits.max_gain_db), (2.0, Some(5.0)));
    assert!(!lime.is_pair());
    let other = profile("", "--radio driver=uhd").receive;
    assert_eq!((other.format, other.timestamps), (SampleFormat::F32, None));
    let own = profile("[radios.b200]\nargs = 'driver=uhd'\nrate = 8e6", "--radio driver=uhd");
    assert_eq!(own.receive.rate_hz, 8e6);
    let dongle = profile("[radios.dongle]\nargs = 'driver=rtlsdr,serial=7'", "--radio dongle");
    assert_eq!((dongle.receive.rate_hz, dongle.transmit), (2.4e6, None));
}

#[test]
fn untested_profiles_match_only_their_own_radios_and_yield_to_the_users() {
    assert_eq!(
        profile("", "--radio driver=plutosdr").receive,
        profile("", "--radio pluto").receive
    );
    assert_eq!(
        profile("", "--radio driver=uhd,type=b200").receive,
        profile("", "--radio b200").receive
    );
    assert_eq!(profile("", "--radio driver=uhd,addr=x").receive.args, "driver=uhd,addr=x");
    assert_eq!(profile("", "--radio airspy").transmit, None);
    // These use floats, because a bladeRF's 16-bit samples and a Pluto's received ones have a full
    // scale of only 2,048.
    assert!(
        ["--radio bladerf", "--radio pluto"]
            .iter()
            .all(|line| profile("", line).receive.format == SampleFormat::F32)
    );

    let own = "[radios.mine]\nargs = 'driver=bladerf'\nlimits.max_gain = 5";
    assert_eq!(profile(own, "--radio driver=bladerf").limits.max_gain_db, Some(5.0));
    let other =
        profile("[radios.airspy]\nargs = 'driver=airspyhf'\nrate = '768k'", "--radio airspy");
    assert_eq!((other.receive.rate_hz, other.receive.gains.len()), (768e3, 0));
    let replaced = profile("[radios.pluto]\nargs = 'driver=plutosdr'", "--radio pluto");
    assert_eq!((replaced.receive.rate_hz, replaced.transmit.unwrap().gains), (2e6, vec![]));
    assert!(!hardware("").unwrap().drivers().any(|driver| ["uhd", "plutosdr"].contains(&driver)));
}

#[test]
fn arguments_keep_the_limits_and_transmit_setting_of_their_drivers_profile() {
    let body = "[radios.hackrf]\ntransmit = false";
    assert_eq!(profile(body, "--radio driver=hackrf").transmit, None);
    let body = "[radios.hackrf]\nlimits.max_gain = 5\ntransmit.args = 'serial=2'";
    assert_eq!(profile(body, "--radio driver=hackrf").limits.max_gain_db, Some(5.0));
}

#[test]
fn flags_override_the_file_and_the_file_overrides_what_is_built_in() {
    let body = "[radios.hackrf.receive]\ngain = { lna = 24, vga = 2 }\nantenna = 'A'";
    let line = "--radio hackrf --gain vga=30 --tx-gain 12 --antenna B";
    let profile = profile_at_rate(body, line, Some(10e6)).unwrap();
    assert_eq!(gains(&profile.receive), [("LNA", 24.0), ("VGA", 30.0), ("AMP", 0.0)]);
    assert_eq!(profile.receive.antenna.as_deref(), Some("B"));
    let transmit = profile.transmit.unwrap();
    assert_eq!((gains(&transmit), transmit.rate_hz), (vec![("", 12.0)], 10e6));
}

#[test]
fn bad_flags_name_the_value_and_what_is_allowed() {
    for (line, cause) in [
        (
            "",
            "--radio is needed: one of hackrf, hackrf-pro, rtlsdr, rtlsdr-v4, lime, pluto, bladerf, airspy, b200, mock",
        ),
        ("--radio hakrf", "did you mean \"hackrf\"?"),
        ("--radio generic", "names no driver"),
        ("--radio serial=1", "must include driver="),
        ("--radio driver=hackrf,amp", "\"amp\" is not key=value"),
        ("--radio driver=mock,driver=hackrf", "given twice"),
        ("--radio hackrf --gain LNA=50", "--gain \"LNA=50\": LNA must be from 0 to 40 dB"),
        ("--radio hackrf --tx-gain LNA=8", "no stage \"LNA\"; use one of VGA, AMP"),
        ("--radio hackrf --tx-gain 62", "from 0 to 61 dB"),
        ("--radio rtlsdr --gain 20,7", "a comma is ambiguous"),
    ] {
        assert_refused(profile_at_rate("", line, None), cause);
    }
    assert_refused(
        profile_at_rate("", "--radio rtlsdr", Some(500e3)),
        "the radio has 225.001 kS/s to 300 kS/s and 900.001 kS/s to 3.2 MS/s",
    );
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    for (body, message) in [
        ("[radio.x]", "h.toml:2: unknown key \"radio\"; did you mean \"radios\"?"),
        ("[radios.lime]\nantena = 'x'", "h.toml:3: unknown key \"antena\"; did you mean"),
        ("[radios.lime]\nantenna = ''", "h.toml:3: antenna = \"\": name a port"),
        ("[radios.lime]\nrate = 2", "h.toml:3: rate = \"2\": it needs a unit"),
        ("[radios.rtlsdr]\nrate = '5M'", "h.toml:2: rtlsdr: its rate is 5 MS/s, but the radio has"),
        ("[radios.hakrf]\nppm = 1", "h.toml:2: hakrf: it names no driver"),
        ("[radios.a]\nextends = 'limes'", "h.toml:3: extends = \"limes\": no such profile; did"),
        ("[radios.a]\nextends = 'b'\n[radios.b]\nextends = 'a'", "h.toml:5: extends = \"a\""),
        ("[radios.a]\ntransmit_with = 'rtlsdr'", "h.toml:3: transmit_with = \"rtlsdr\": that"),
        ("[radios.mock]\ntransmit_with = 'hackrf'", "h.toml:2: mock: the mock cannot be paired"),
        ("[radios.mock]\ntransmit.args = 'driver=lime'", "h.toml:2: mock: the mock cannot be"),
        ("[limits]\nranges = []", "h.toml:3: ranges: it must list 1 to"),
        ("[limits]\nmax_duty = 1", "h.toml:3: max_duty = \"1\": write a percentage"),
        ("[bands]\nx = '903M,903M'", "h.toml:3: x = \"903M,903M\": 903 MHz is named twice"),
        ("[bands]\n2m = '145M'", "h.toml:3: 2m = \"145M\": a name is a letter"),
    ] {
        let refusal = hardware(body).unwrap_err();
        assert!(refusal.starts_with(message), "{refusal}");
    }
}

#[test]
fn channels_come_from_a_list_or_a_band() {
    let plan = |line| {
        let flags = flags("[bands]\nlab = ['903M', 908e6]", line)?;
        flags.channels.plan(&flags.radio)
    };
    assert_eq!(plan("").unwrap(), None);
    assert_eq!(plan("--channels Lab").unwrap(), plan("--channels 903M,908M --width 400k").unwrap());
    assert_eq!(plan("--channels pmr446").unwrap().unwrap().width_hz(), 12.5e3);
    assert_refused(plan("--channels pmr446 --width 25k"), "overlap");
    assert_refused(plan("--channels ism951"), "did you mean \"ism915\"?");
}

#[test]
fn channels_must_lie_in_the_range_of_each_device_in_use() {
    let attach = |body, line, consent| -> Result<()> {
        let mut resources = Resources::default();
        resources.channels = Some(ChannelPlan::parse("915M,2.4G", 4e5).unwrap());
        Ok(flags(body, line)?.radio.config(None)?.attach(&mut resources, consent)?)
    };
    assert_refused(
        attach("", "--radio rtlsdr", Consent::Unstated),
        "2.4 GHz is out of range; rtlsdr receives from 24 MHz to 1.764 GHz",
    );
    let narrow = "[radios.lime.transmit]\nrange = '1G:3G'";
    assert!(attach(narrow, "--radio lime", Consent::Unstated).is_ok());
    assert_refused(
        attach(narrow, "--radio lime", Consent::Given),
        "915 MHz is out of range; lime transmits",
    );
}

#[test]
fn the_receive_gain_is_automatic_until_one_is_given() {
    let fixed = "[radios.lime.receive]\ngain = 12";
    for (body, flags, is_automatic) in [
        ("", "--radio hackrf", true),
        ("", "--radio rtlsdr", true),
        ("", "--radio lime --tx-gain 3", true),
        ("", "--radio hackrf --gain VGA=30", false),
        (fixed, "--radio lime", false),
        (fixed, "--radio lime --gain Auto", true),
    ] {
        assert_eq!(profile(body, flags).receive.has_automatic_gain, is_automatic, "{flags}");
    }
    let lime = profile("[radios.lime]\ninitial_gain = 50", "--radio lime");
    assert_eq!(
        [lime.receive.total_gain_db(), lime.transmit.unwrap().total_gain_db()],
        [50.0, 20.0]
    );
}
