//! The continuous energy detector.

use std::ops::Range;

use crate::dsp::Iq;
use crate::dsp::sensing::{
    BusyInterval, Calibration, DetectorSettings, EnergyDetector, Resolution, decibels,
};
use num_complex::{Complex, Complex32};

use super::signals::{ALWAYS, Air, NOISE};

const RATE_HZ: f64 = 1e6;

pub fn settings(centers_hz: &[f64], width_hz: f64) -> DetectorSettings {
    DetectorSettings {
        centers_hz: Some(centers_hz.into()),
        width_hz,
        resolution: Resolution::new(RATE_HZ, width_hz, None, None, 0.5).unwrap(),
        false_alarm: 1e-6,
        margin_db: 1.0,
        calibration: None,
        wants_spectra: false,
    }
}

/// Runs a new detector over the whole of `iq`.
fn detect(settings: DetectorSettings, iq: Iq<'_>) -> EnergyDetector {
    let mut detector = EnergyDetector::new(settings);
    detector.start(iq, 0.0, 0.0);
    detector.flush();
    detector
}

/// Each channel's duty cycle, rounded to a hundredth.
fn duty_cycles(detector: &EnergyDetector) -> Vec<f64> {
    detector
        .occupancy()
        .iter()
        .map(|channel| (100.0 * channel.duty().unwrap()).round() / 100.0)
        .collect()
}

/// Checks that one channel, 100 kHz wide, is busy at just these times, to within a millisecond.
#[track_caller]
fn assert_bursts(iq: Iq<'_>, channel_hz: f64, bursts: &[Range<f64>]) -> Vec<BusyInterval> {
    let found = detect(settings(&[channel_hz], 100e3), iq).take_detections().busy_intervals;
    let is_near = |(found, burst): (&BusyInterval, &Range<f64>)| {
        (found.seconds.start - burst.start).abs().max((found.seconds.end - burst.end).abs()) < 1e-3
    };
    assert!(found.len() == bursts.len() && found.iter().zip(bursts).all(is_near), "{found:?}");
    found
}

/// The reference noise, to which a test adds its signals.
fn air(seconds: f64) -> Air {
    let mut air = Air::new(RATE_HZ, 7);
    air.noise(seconds, 0.0);
    air
}

#[test]
fn false_alarms_come_at_no_more_than_the_rate_asked_for() {
    let noise = air(12.0).bytes();
    let centers_hz = [-400e3, -300e3, -200e3, -100e3, 0.0, 100e3, 200e3, 300e3, 400e3];
    for (false_alarm, fft, overlap) in
        [(1e-2, 256, 0.5), (1e-3, 256, 0.5), (1e-2, 64, 0.0), (1e-3, 1024, 0.75)]
    {
        let resolution = Resolution::new(RATE_HZ, 100e3, Some(1e-3), Some(fft), overlap).unwrap();
        let settings = DetectorSettings {
            false_alarm,
            margin_db: 0.0,
            resolution,
            ..settings(&centers_hz, 100e3)
        };
        let channels = detect(settings, Iq::I8(&noise)).occupancy();
        let rate = channels.iter().map(|channel| channel.duty().unwrap()).sum::<f64>() / 9.0;
        assert!((0.1..1.2).contains(&(rate / false_alarm)), "{rate} for {false_alarm}, FFT {fft}");
    }
}

#[test]
fn known_noise_reads_back_in_every_channel_and_bin() {
    let settings =
        DetectorSettings { wants_spectra: true, ..settings(&[-400e3, 0.0, 230e3], 100e3) };
    let mut detector = detect(settings, Iq::F32(&air(1.0).tone(ALWAYS, 0.0, 30.0).samples));
    for channel in detector.occupancy() {
        for dbfs in [channel.power_dbfs(), channel.floor_dbfs()] {
            assert!((dbfs.unwrap() - decibels(NOISE / 10.0)).abs() < 0.1, "{channel:?}");
        }
    }
    let floor = detector.take_detections().spectra.pop().unwrap().floor;
    assert!(floor.iter().all(|&bin| decibels(f64::from(bin) * 256.0 / NOISE).abs() < 0.5));
}

#[test]
fn bursts_are_found_from_the_first_sample_with_their_snr() {
    let bursts = [0.0..0.0053, 0.0306..0.0374, 0.1..0.7];
    let mut air = air(0.8);
    for burst in &bursts {
        air.band(burst.clone(), 150e3..250e3, 6.0);
    }
    for interval in assert_bursts(Iq::I8(&air.bytes()), 200e3, &bursts) {
        assert!((interval.snr_db - 6.0).abs() < 1.0, "{interval:?}");
    }
}

#[test]
fn a_burst_on_a_dc_spike_is_found_and_the_settling_after_it_is_not() {
    let mut air = air(0.1);
    air.tone(ALWAYS, 0.0, 25.0).tone(0.02..0.04, 12e3, 45.0);
    for step in 0..12 {
        let seconds = 0.04 + 1e-3 * f64::from(step);
        air.tone(seconds..seconds + 1e-3, 4e3, 20.0 - f64::from(step));
    }
    air.tone(0.06..0.07, -30e3, 10.0);
    assert_bursts(Iq::F32(&air.samples), 0.0, &[0.02..0.04, 0.06..0.07]);
}

#[test]
fn a_floor_of_one_bit_and_exact_zeros_are_quiet() {
    let mut air = Air::new(RATE_HZ, 8);
    air.noise(0.4, -22.0).band(0.25..0.3, -20e3..60e3, -20.0).tone(0.05..0.06, 20e3, 20.0).tone(
        0.2..0.21,
        20e3,
        20.0,
    );
    let mut bytes = air.bytes();
    bytes[60_000..200_000].fill(Complex::new(0, 0));
    assert_bursts(Iq::I8(&bytes), 0.0, &[0.05..0.06, 0.2..0.21]);
}

#[test]
fn samples_that_are_not_finite_do_not_affect_later_detections() {
    let mut air = air(0.3);
    air.tone(0.01..0.05, 200e3, 10.0).tone(0.2..0.25, 200e3, 10.0);
    air.samples[20_000].re = f32::NAN;
    air.samples[100_000..110_000].fill(Complex32::new(f32::INFINITY, 1e30));
    assert_bursts(Iq::F32(&air.samples), 200e3, &[0.01..0.05, 0.2..0.25]);
}

#[test]
fn noise_in_a_narrow_pass_band_is_the_floor() {
    let mut air = Air::new(RATE_HZ, 9);
    air.noise(0.3, -60.0).band(ALWAYS, -300e3..300e3, 0.0);
    let quiet = detect(settings(&[-400e3, -100e3, 0.0, 300e3], 100e3), Iq::F32(&air.samples));
    assert_eq!(duty_cycles(&quiet), [0.0; 4]);
    air.band(0.05..0.1, -150e3..-50e3, 3.0).band(0.2..0.25, -150e3..-50e3, 3.0);
    assert_bursts(Iq::F32(&air.samples), -100e3, &[0.05..0.1, 0.2..0.25]);
}

#[test]
fn weak_or_rapid_traffic_does_not_raise_the_floor() {
    let (mut weak, mut rapid) = (air(0.128), air(0.128));
    weak.band(0.04..1.0, 150e3..250e3, -1.0);
    for step in 0..32 {
        let seconds = 4e-3 * f64::from(step);
        rapid.band(seconds..seconds + 1e-3, -500e3..500e3, 15.0);
    }
    for air in [weak, rapid] {
        let channel = detect(settings(&[200e3], 100e3), Iq::F32(&air.samples)).occupancy()[0];
        assert!(
            (channel.floor_dbfs().unwrap() - decibels(NOISE / 10.0)).abs() < 0.5,
            "{channel:?}"
        );
    }
}

#[test]
fn continuous_signals_are_busy_and_spurs_and_droop_are_not() {
    let centers_hz = [-400e3, -300e3, -200e3, -100e3, 0.0, 100e3, 200e3, 300e3, 400e3];
    let mut air = Air::new(RATE_HZ, 10);
    air.noise(0.5, -20.0).shaped(ALWAYS, |hz| 10f64.powf(-0.5 * (hz / 375e3).powi(2)));
    air.shaped(ALWAYS, |hz| if hz.abs() < 15e3 { 1e3 / (1.0 + (hz / 500.0).powi(2)) } else { 0.0 });
    air.tone(ALWAYS, 0.0, 25.0).tone(ALWAYS, 110e3, -5.0);
    air.band(ALWAYS, -245e3..-155e3, 4.0).tone(ALWAYS, 310e3, 5.0);
    let detector = detect(settings(&centers_hz, 100e3), Iq::F32(&air.samples));
    assert_eq!(duty_cycles(&detector), [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
}

#[test]
fn what_a_continuous_neighbour_spills_is_neither_busy_nor_floor() {
    let mut air = air(0.3);
    air.band(ALWAYS, 53e3..153e3, 15.0);
    let detector = detect(settings(&[100e3, 200e3], 100e3), Iq::F32(&air.samples));
    assert_eq!(duty_cycles(&detector), [1.0, 0.0]);
    for channel in detector.occupancy() {
        assert!(
            (channel.floor_dbfs().unwrap() - decibels(NOISE / 10.0)).abs() < 0.3,
            "{channel:?}"
        );
    }
}

#[test]
fn a_continuous_signal_over_most_of_the_band_is_busy() {
    let mut air = air(0.3);
    air.band(ALWAYS, -250e3..250e3, 20.0);
    assert_eq!(
        duty_cycles(&detect(settings(&[-100e3, 0.0, 350e3], 100e3), Iq::F32(&air.samples))),
        [1.0, 1.0, 0.0]
    );
}

#[test]
fn a_burst_that_fills_the_band_is_busy_to_its_end() {
    let mut air = air(1.0);
    air.band(0.1..0.7, -500e3..500e3, 10.0).tone(0.8..0.9, 200e3, 5.0);
    assert_bursts(Iq::F32(&air.samples), 200e3, &[0.1..0.7, 0.8..0.9]);
}

#[test]
fn a_step_in_the_gain_is_soon_taken_for_the_floor() {
    let mut air = air(2.0);
    air.samples[300_000..].iter_mut().for_each(|sample| *sample *= 1.5);
    let intervals =
        detect(settings(&[200e3], 100e3), Iq::F32(&air.samples)).take_detections().busy_intervals;
    assert!(intervals.iter().all(|interval| interval.seconds.end < 0.45), "{intervals:?}");
}

#[test]
fn a_wide_signal_is_detected_against_other_tunings() {
    let mut detector = EnergyDetector::new(settings(&[600.2e6, 608.2e6, 616.2e6], 100e3));
    let mut air = Air::new(RATE_HZ, 11);
    for visit in 0..30 {
        let (center_hz, db) = [(600e6, 0.0), (608e6, 12.0), (616e6, 3.0)][visit % 3];
        detector.start(Iq::F32(&air.noise(0.02, db).samples), 0.03 * visit as f64, center_hz);
    }
    detector.flush();
    assert_eq!(duty_cycles(&detector), [0.0, 1.0, 0.0]);
    let [quiet, filled, _] = detector.occupancy()[..] else { panic!("three channels") };
    assert!(
        (quiet.watched_seconds - 0.2).abs() < 1e-9
            && (quiet.longest_gap_seconds - 0.83).abs() < 1e-9
    );
    assert_eq!((filled.busy_intervals, filled.longest_gap_seconds), (10, 0.0));
}

#[test]
fn a_signal_that_fills_the_band_is_still_busy_after_a_month() {
    let (mut detector, mut air) =
        (EnergyDetector::new(settings(&[600.2e6], 100e3)), Air::new(RATE_HZ, 13));
    for day in 0..30 {
        let db = if day == 0 { 0.0 } else { 7.0 };
        detector.start(Iq::F32(&air.noise(0.02, db).samples), 86_400.0 * f64::from(day), 600e6);
    }
    detector.flush();
    assert_eq!(duty_cycles(&detector), [0.97]);
}

#[test]
fn a_floor_too_uncertain_to_test_against_does_not_count_as_free_time() {
    let floor = vec![decibels(NOISE / RATE_HZ); 16];
    let text = format!(
        r#"{{"version": 1, "rate_hz": 1e6,
            "tunings": [{{"center_hz": 0, "looks": 1, "floor_dbfs_per_hz": {floor:?}}}]}}"#
    );
    let settings = DetectorSettings {
        calibration: Calibration::parse(&text).ok(),
        ..settings(&[200e3], 100e3)
    };
    assert_eq!(detect(settings, Iq::F32(&air(0.1).samples)).occupancy()[0].duty(), None);
}

#[test]
fn a_calibration_finds_continuous_noise_at_minus_9_db_nine_times_in_ten() {
    let resolution = Resolution::new(RATE_HZ, 400e3, Some(5e-3), None, 0.5).unwrap();
    let settings = DetectorSettings {
        false_alarm: 1e-3,
        margin_db: 0.0,
        resolution,
        ..settings(&[250e3], 400e3)
    };
    let mut air = Air::new(RATE_HZ, 12);
    let saved =
        detect(settings.clone(), Iq::F32(&air.noise(2.0, 0.0).samples)).calibration().unwrap();
    let calibration = Calibration::parse(&serde_json::to_string(&saved).unwrap()).ok();
    let settings = DetectorSettings { calibration, ..settings };
    assert_eq!(
        duty_cycles(&detect(settings.clone(), Iq::F32(&air.noise(2.0, 0.0).samples))),
        [0.0]
    );
    let duty =
        duty_cycles(&detect(settings, Iq::F32(&air.band(ALWAYS, 50e3..450e3, -9.1).samples)))[0];
    assert!(duty >= 0.9, "{duty}");
}

#[test]
fn the_result_does_not_depend_on_the_buffer_size() {
    let bytes = air(0.3).band(0.05..0.25, 150e3..250e3, -1.0).tone(0.1..0.13, -20e3, 20.0).bytes();
    let settings = settings(&[0.0, 200e3], 100e3);
    let mut whole = detect(settings.clone(), Iq::I8(&bytes));
    let intervals = whole.take_detections().busy_intervals;
    assert!(intervals.len() > 2);
    for length in [1, 100, 257, 65_536] {
        let mut chunked = EnergyDetector::new(settings.clone());
        chunked.start(Iq::I8(&[]), 0.0, 0.0);
        bytes.chunks(length).for_each(|chunk| chunked.push(Iq::I8(chunk)));
        chunked.flush();
        assert_eq!(
            (chunked.take_detections().busy_intervals, chunked.occupancy()),
            (intervals.clone(), whole.occupancy())
        );
    }
}

#[test]
fn no_width_fft_or_length_panics() {
    let bytes = air(0.003).tone(0.001..0.002, 100e3, 20.0).bytes();
    for fft in [16, 18, 30, 64, 250, 1024] {
        for width_hz in [2e3, 9e3, 70e3, 130e3, 333e3, 1e6] {
            let Ok(resolution) = Resolution::new(RATE_HZ, width_hz, None, Some(fft), 0.3) else {
                continue;
            };
            for length in [0, fft, 3 * fft - 100.min(fft), bytes.len()] {
                let settings = DetectorSettings {
                    centers_hz: None,
                    width_hz,
                    resolution,
                    wants_spectra: true,
                    ..settings(&[], 1e6)
                };
                let channels = detect(settings, Iq::I8(&bytes[..length])).occupancy();
                assert!(
                    channels.iter().flat_map(|channel| channel.power_dbfs()).all(f64::is_finite)
                );
            }
        }
    }
}
