//! The rate, centre and format in a file's name, as programs and people write them.

use std::io::Cursor;

use farch::recording::{Overrides, Recording};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Contents, assert_refused, assert_warned, read_to_end};

fn read_at(name: &str, rate_hz: Option<f64>) -> Result<Contents, String> {
    let overrides = Overrides { rate_hz, ..Overrides::default() };
    read_to_end(Recording::from_reader(name, Cursor::new([0; 8]), &overrides))
}

fn read(name: &str) -> Result<Contents, String> {
    read_at(name, None)
}

#[track_caller]
fn assert_gives(name: &str, center_hz: f64, rate_hz: f64) {
    let Contents { description, warnings, .. } = read(name).unwrap();
    let found = (description.centers_hz, description.rate_hz, warnings);
    assert_eq!(found, (vec![center_hz], rate_hz, vec![]), "{name}");
}

#[test]
fn the_names_of_programs_give_the_centre_rate_and_format() {
    for (name, format) in [
        ("dir_1M_9k/G001_433.92M_2400K.CU8", "cu8"),
        ("RTL-SDR-20240101_120000-433_92MHz-2_4MSps.complex16s", "cs8"),
        ("HackRF-20240101_120000-433_92MHz-2_4MSps-1_75MHz.complex16s", "cs8"),
        ("gqrx_20240101_120000_433920000_2400000_fc.raw", "cf32"),
        ("2025-03-04_10-20-30_2400000SPS_433920000Hz.s16", "cs16"),
        ("2025-03-04_10-20-30-125_2400000SPS_433920000Hz.cs32", "cs32"),
        ("sigdigger_20250304_102030Z_2400000_433920000_float32_iq.raw", "cf32"),
        ("sigdigger_2400000_433920000_float32_iq.raw", "cf32"),
        ("name-f4.339200e+08-s2.400000e+06-t20250304102030.cfile", "cf32"),
        ("free-f4.339200e+08-s2.400000e+06-t20250304102030-0500.cfile", "cf32"),
        ("door_s2.400000e+06_f4.339200e+08.bin", "cf32"),
    ] {
        assert_gives(name, 433.92e6, 2.4e6);
        assert_eq!(read(name).unwrap().description.datatype, format.parse().unwrap(), "{name}");
    }
}

#[test]
fn a_point_or_a_comma_gives_the_same_figures() {
    for stem in [
        "door.433.92MHz.2.4Msps",
        "rtlsdr_433.920M_2M4_samples",
        "2M4_433M92",
        "2025-03-14_433,92MHz_2,4Msps",
        "2025-03-14_433.92MHz_2.4Msps",
        "433M92Hz_2M4sps",
        "433p92MHz_2p4Msps",
        "433.92e6Hz_2.4e+06sps",
        "Tor 433,92 MHz 2,4 MSps",
        "433,920MHz_2,400Msps",
        "433.92MHz,2.4MS_s",
        "433.920.000Hz_2.400.000sps",
        "433,920,000Hz_2,400,000sps",
        "433'920'000Hz_2’400ksps",
        "遥控器433.92MHz_2400k",
    ] {
        assert_gives(&format!("{stem}.cu8"), 433.92e6, 2.4e6);
    }
    assert_gives("7.100MHz_48.000sps.cu8", 7.1e6, 48e3);
    assert_gives("7.100MHz_62k5.cu8", 7.1e6, 62.5e3);
    assert_gives("7.100MHz_31k25.cu8", 7.1e6, 31.25e3);
    assert_gives("2025-03-14_433MHz_2Msps.cu8", 433e6, 2e6);
    assert_gives("2025-03-14_433MHz-2Msps.cu8", 433e6, 2e6);
}

#[test]
fn no_part_of_a_figure_in_another_form_is_taken_for_the_whole() {
    for stem in [
        "43,39,20,000Hz_24,00,000sps",
        "take_433_920_000Hz_2_400_000sps",
        "take_1_433_920_000Hz_2_048ksps",
        "2025-03-14 433 920 000 Hz 2 400 000 sps",
        "porte 433 920,0 kHz 2 400 kSps",
        "433\u{202f}920\u{a0}kHz_2\u{202f}400\u{202f}000sps",
        "door-433_92MHz_gate-2_4MSps",
        "2025-03-14-433_92MHz-x-14-2_4MSps",
        "x.433 920 kHz.2 400 ksps",
        "433·92MHz_2٫4Msps",
        "1.296,5MHz_250 000sps",
        "1,296.5MHz_2 048k",
    ] {
        let name = format!("{stem}.cu8");
        assert_refused(read(&name), "in its name is no plain number");
        let contents = read_at(&name, Some(1e6)).unwrap();
        assert_eq!(contents.description.centers_hz, [0.0], "{name}");
        assert_warned(&contents, "in its name is no plain number");
    }
    for stem in ["пульт_433,92МГц", "４３３．９２ＭＨｚ", "433.92兆赫", "٤٣٣٫٩٢MHz", "४३३.९२MHz"]
    {
        assert_warned(&read(&format!("{stem}_2M4.cu8")).unwrap(), "no centre");
    }
}

#[test]
fn a_figure_such_as_2m4_takes_the_role_that_is_left() {
    assert_gives("7M1_48k.cu8", 7.1e6, 48e3);
    assert_gives("14M2_2M048.cu8", 14.2e6, 2.048e6);
    assert_gives("2G45_30M72.cu8", 2.45e9, 30.72e6);
    assert_eq!(read("a_2M4.cu8").unwrap().description.rate_hz, 2.4e6);
    assert_warned(&read_at("a_2M4.cu8", Some(2e6)).unwrap(), "no centre");
    for name in ["a_27M145.cu8", "a_433M_868M3.cu8", "a_1M8_2M4.cu8", "fair_2k25_433M.cu8"] {
        assert_refused(read(name), "rate is unknown");
    }
}

#[test]
fn other_numbers_are_not_figures() {
    for stem in ["5G_v1.2M", "k_M_.M_..k", "mast 5 m", "50 Hz hum", "1m30s", "2müll", "1.2.3,4MHz"]
    {
        assert_warned(&read(&format!("{stem}_250k.cu8")).unwrap(), "no centre");
    }
    for stem in ["take_1_433MHz_2_250k", "2025-03-14 433MHz 250k", "take 001 433MHz 250k"] {
        assert_gives(&format!("{stem}.cu8"), 433e6, 250e3);
    }
    assert_refused(read("g001_433.92M_250k.am.s16"), "format is unknown");
}

#[test]
fn a_name_with_two_readings_gets_a_message_with_both() {
    assert_refused(read("a_915M_2,400ksps.cu8"), "2.4 kHz or 2.4 MHz");
    assert_refused(read("a_433,92M_2,4M.cu8"), "rate is unknown");
    assert_eq!(
        read_at("a_433,92M_2,4M.cu8", Some(2.4e6)).unwrap().description.centers_hz,
        [433.92e6]
    );
    for (name, doubt) in [
        ("a_1,296MHz_250k.cu8", "1.296 MHz or 1.296 GHz"),
        ("take 2 433MHz 250k.cu8", "\"2 433mhz\" in its name is no plain number"),
    ] {
        let contents = read(name).unwrap();
        assert_eq!(contents.description.centers_hz, [0.0], "{name}");
        assert_warned(&contents, doubt);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn any_name_gives_finite_figures_or_a_one_line_error(
        stem in "([0-9]{1,3}|[-.,' _peMkG]|Hz|sps|[٤é赫’İ]){0,16}",
    ) {
        match read(&format!("{stem}.cu8")) {
            Ok(contents) => assert!(contents.description.centers_hz[0].is_finite()),
            refusal => assert_refused(refusal, ".cu8: "),
        }
    }
}
