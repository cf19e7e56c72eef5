//! Each transmission is reported once, as a signal.

use std::ops::Range;
use std::time::Duration;

use crate::dsp::Iq;
use crate::dsp::sensing::{DetectorSettings, EnergyDetector, Resolution, Signal, SignalFilter};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::signals::{ALWAYS, Air};

const RATE_HZ: f64 = 1e6;

pub fn detector(centers_hz: Option<Vec<f64>>) -> EnergyDetector {
    detector_at(RATE_HZ, centers_hz)
}

pub fn detector_at(rate_hz: f64, centers_hz: Option<Vec<f64>>) -> EnergyDetector {
    let settings = DetectorSettings {
        centers_hz,
        width_hz: rate_hz / 10.0,
        resolution: Resolution::new(rate_hz, rate_hz / 10.0, None, None, 0.5).unwrap(),
        false_alarm: 1e-6,
        margin_db: 1.0,
        calibration: None,
        wants_spectra: true,
    };
    EnergyDetector::new(settings).with_signals(Duration::from_millis(20), SignalFilter::default())
}

fn air(seconds: f64) -> Air {
    let mut air = Air::new(RATE_HZ, 5);
    air.noise(seconds, 0.0);
    air
}

/// The signals in the 8-bit samples, by their start and then their frequency.
fn signals(air: &Air, mut detector: EnergyDetector) -> Vec<Signal> {
    detector.start(Iq::I8(&air.bytes()), 0.0, 0.0);
    detector.finish();
    let mut found = detector.take_signals().unwrap().ended;
    found.sort_by_key(|it| ((100.0 * it.seconds.start).round() as i64, it.center_hz as i64));
    found
}

/// Checks that there are just these signals, to within 2.5 ms and 5 kHz.
#[track_caller]
fn assert_signals(air: &Air, expected: &[(Range<f64>, f64)]) -> Vec<Signal> {
    let found = signals(air, detector(None));
    let is_near = |(found, (seconds, hz)): (&Signal, &(Range<f64>, f64))| {
        (found.seconds.start - seconds.start).abs().max((found.seconds.end - seconds.end).abs())
            < 2.5e-3
            && (found.center_hz - hz).abs() < 5e3
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:#?}");
    found
}

#[test]
fn noise_has_none() {
    assert_signals(&air(3.0), &[]);
}

#[test]
fn a_signal_has_its_own_centre_width_and_level_across_channels() {
    let found = assert_signals(air(0.4).band(0.1..0.2, 110e3..290e3, 15.0), &[(0.1..0.2, 200e3)]);
    let Signal { width_hz, snr_db, power_dbfs, .. } = found[0];
    assert!((width_hz - 180e3).abs() < 10e3 && (snr_db - 15.0).abs() < 0.5, "{found:?}");
    assert!((power_dbfs - (-30.0 + 15.0 + 10.0 * 0.18f64.log10())).abs() < 0.5, "{found:?}");
}

#[test]
fn a_wide_signal_under_the_noise_is_still_one() {
    let found = signals(air(0.6).band(0.2..0.4, 50e3..350e3, -1.0), detector(None));
    assert!(found.len() == 1 && (found[0].center_hz - 200e3).abs() < 15e3, "{found:#?}");
}

#[test]
fn a_keyed_remote_is_one_signal_with_its_splatter_and_its_clipping_products() {
    for db in [15.0, 35.0, 46.0, 55.0] {
        let mut air = air(0.8);
        air.on_off_keyed(0.17..0.33, 157e3, db).on_off_keyed(0.52..0.68, 157e3, db);
        assert_signals(&air, &[(0.17..0.3285, 157e3), (0.52..0.6785, 157e3)]);
    }
}

#[test]
fn only_a_pause_as_long_as_the_gap_splits_it() {
    let mut air = air(0.5);
    air.tone(0.15..0.2, 2e5, 20.0).tone(0.215..0.25, 2e5, 20.0).tone(0.28..0.3, 2e5, 20.0);
    assert_signals(&air, &[(0.15..0.25, 2e5), (0.28..0.3, 2e5)]);
    for (gap_ms, count) in [(5, 3), (40, 1)] {
        let detector =
            detector(None).with_signals(Duration::from_millis(gap_ms), SignalFilter::default());
        assert_eq!(signals(&air, detector).len(), count);
    }
}

#[test]
fn two_transmitters_on_at_once_stay_two() {
    for (first, second, db) in
        [(0.15..0.3, 0.2..0.4, 30.0), (0.15..0.4, 0.2..0.25, 8.0), (0.2..0.3, 0.2..0.3, 20.0)]
    {
        let mut air = air(0.5);
        air.tone(first.clone(), 120e3, 30.0).tone(second.clone(), 180e3, db);
        assert_signals(&air, &[(first, 120e3), (second, 180e3)]);
    }
}

#[test]
fn the_two_tones_of_wide_fsk_are_one() {
    for bit_seconds in [0.2e-3, 5e-3] {
        let (mut air, mut rng) = (air(0.5), ChaCha8Rng::seed_from_u64(1));
        for pair in 0..(0.1 / bit_seconds) as usize {
            let start = 0.15 + 2.0 * bit_seconds * pair as f64;
            let tones_hz = if rng.random() { [100e3, 300e3] } else { [300e3, 100e3] };
            air.tone(start..start + bit_seconds, tones_hz[0], 15.0);
            air.tone(start + bit_seconds..start + 2.0 * bit_seconds, tones_hz[1], 15.0);
        }
        assert!(assert_signals(&air, &[(0.15..0.35, 200e3)])[0].width_hz > 200e3);
    }
}

#[test]
fn a_carrier_neither_swallows_a_burst_beside_it_nor_is_cut_by_one() {
    for (carrier_db, burst_db) in [(35.0, 8.0), (20.0, 20.0), (5.0, 35.0)] {
        let mut air = air(0.6);
        air.tone(ALWAYS, 205e3, carrier_db).on_off_keyed(0.2..0.3, 235e3, burst_db);
        assert_signals(&air, &[(0.0..0.6, 205e3), (0.2..0.2985, 235e3)]);
    }
    let mut air = air(0.6);
    air.tone(ALWAYS, 205e3, 5.0).band(0.2..0.3, 150e3..250e3, 25.0);
    assert_signals(&air, &[(0.0..0.6, 205e3), (0.2..0.3, 200e3)]);
}

#[test]
fn splatter_from_outside_the_channels_is_not_a_signal_in_them() {
    let mut air = air(0.5);
    air.on_off_keyed(0.2..0.3, 270e3, 38.0).tone(0.24..0.4, 170e3, 15.0);
    let found = signals(&air, detector(Some(vec![200e3])));
    assert!(found.len() == 1 && (found[0].center_hz - 170e3).abs() < 5e3, "{found:#?}");
}

#[test]
fn a_carrier_is_one_signal_through_a_sweep_and_is_listed_while_it_is_on() {
    let (mut detector, mut air) = (detector(Some(vec![100.2e6, 200.2e6])), air(0.0));
    for visit in 0..40 {
        air.noise(0.01, 0.0);
        if visit % 2 == 0 && visit < 30 {
            air.tone(ALWAYS, 210e3, 20.0);
        }
        detector.start(
            Iq::F32(&air.samples),
            0.05 * f64::from(visit),
            [100e6, 200e6][visit as usize % 2],
        );
        if visit == 20 {
            let update = detector.take_signals().unwrap();
            assert_eq!((update.ended.len(), update.ongoing.len()), (0, 1));
        }
    }
    let update = detector.take_signals().unwrap();
    let [Signal { center_hz, seconds, .. }] = &update.ended[..] else { panic!("{update:#?}") };
    assert!(
        (center_hz - 100.21e6).abs() < 1e3
            && seconds.start == 0.0
            && (seconds.end - 1.41).abs() < 2e-3
    );
}

#[test]
fn the_signals_do_not_depend_on_the_buffers() {
    let mut air = air(0.5);
    air.on_off_keyed(0.1..0.3, 157e3, 35.0).band(0.2..0.4, -300e3..-200e3, 6.0);
    let [whole, cut] = [usize::MAX, 999].map(|length| {
        let mut detector = detector(None);
        detector.start(Iq::F32(&[]), 0.0, 0.0);
        air.samples.chunks(length).for_each(|part| detector.push(Iq::F32(part)));
        detector.finish();
        detector.take_signals().unwrap()
    });
    assert!(whole == cut && whole.ended.len() == 2, "{whole:#?}");
}
