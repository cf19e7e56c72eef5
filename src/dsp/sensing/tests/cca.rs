//! Clear-channel assessment.

use crate::dsp::Iq;
use crate::dsp::sensing::{
    Calibration, ClearChannelAssessor, DetectorSettings, EnergyDetector, Resolution, SpanContext,
    decibels,
};
use num_complex::Complex32;

use super::signals::{ALWAYS, Air, NOISE};

/// The shortest span that the link senses.
const MIN_SPAN_SECONDS: f64 = 0.5e-3;

fn new_assessor(rate_hz: f64) -> ClearChannelAssessor {
    ClearChannelAssessor::new(rate_hz, 400e3, 1e-9, None)
}

/// Assesses the channel whose centre is 300 kHz above the LO.
fn is_busy(assessor: &mut ClearChannelAssessor, air: &Air, center_hz: f64) -> bool {
    assessor.push(Iq::I8(&air.bytes()), true);
    assessor
        .assess(SpanContext::new(center_hz + 300e3, center_hz))
        .expect("a decision")
        .busy
        .is_some()
}

/// Counts the trials that are busy. `make` builds each trial's signal from a position that runs
/// from 0 to 1 over the trials, and a DC spike is added to it.
fn count_busy(rate_hz: f64, trials: usize, mut make: impl FnMut(&mut Air, f64)) -> usize {
    let (mut air, mut assessor) = (Air::new(rate_hz, 1), new_assessor(rate_hz));
    let busy = (0..trials).filter(|&trial| {
        make(&mut air, trial as f64 / (trials - 1) as f64);
        is_busy(&mut assessor, air.tone(ALWAYS, 0.0, 15.0), 915e6)
    });
    busy.count()
}

#[test]
fn noise_and_a_dc_spike_are_free() {
    for (rate_hz, trials) in [(2e6, 20_000), (2.4e6, 2000), (20e6, 200)] {
        assert_eq!(
            count_busy(rate_hz, trials, |air, _| _ = air.noise(0.7 * MIN_SPAN_SECONDS, 0.0)),
            0
        );
    }
}

#[test]
fn a_tone_anywhere_in_the_channel_is_busy() {
    for (rate_hz, trials) in [(2e6, 4000), (2.4e6, 1000), (20e6, 100)] {
        let tone = |air: &mut Air, position: f64| {
            air.noise(0.7 * MIN_SPAN_SECONDS, 0.0).tone(ALWAYS, 100e3 + 400e3 * position, 10.0);
        };
        assert_eq!(count_busy(rate_hz, trials, tone), trials);
    }
}

#[test]
fn band_noise_anywhere_in_the_channel_is_busy() {
    for width_hz in [100e3, 200e3, 400e3] {
        let band = |air: &mut Air, position: f64| {
            let low_hz = 100e3 + (400e3 - width_hz) * position;
            air.noise(MIN_SPAN_SECONDS, 0.0).band(ALWAYS, low_hz..low_hz + width_hz, 10.0);
        };
        assert_eq!(count_busy(2e6, 5000, band), 5000, "{width_hz} Hz wide");
    }
}

#[test]
fn a_channel_between_busy_neighbours_is_free_despite_crystal_error() {
    for seconds in [MIN_SPAN_SECONDS, 5e-3] {
        let neighbours = |air: &mut Air, position: f64| {
            let error_hz = 40e3 * (position - 0.5);
            air.noise(seconds, 0.0).band(ALWAYS, -1e6..100e3 + error_hz, 10.0);
            air.band(ALWAYS, 500e3 + error_hz..1e6, 10.0);
        };
        assert_eq!(count_busy(2e6, (2.0 / seconds) as usize, neighbours), 0);
    }
}

#[test]
fn a_drooping_floor_with_a_spur_is_free() {
    let uneven = |air: &mut Air, _| {
        air.noise(5e-3, -30.0).shaped(ALWAYS, |hz| 1.0 / (1.0 + (hz / 800e3).powi(4)));
        air.tone(ALWAYS, 220e3, -3.0);
    };
    assert_eq!(count_busy(2e6, 200, uneven), 0);
}

#[test]
fn a_wide_signal_is_detected_against_other_tunings_and_a_higher_floor_is_not() {
    let (mut air, mut assessor) = (Air::new(2e6, 2), new_assessor(2e6));
    for _ in 0..1000 {
        assert!(!is_busy(&mut assessor, air.noise(MIN_SPAN_SECONDS, 0.0), 903e6));
        assert!(!is_busy(&mut assessor, air.noise(MIN_SPAN_SECONDS, 4.0), 908e6));
        assert!(is_busy(&mut assessor, air.noise(MIN_SPAN_SECONDS, 10.4), 913e6));
    }
}

#[test]
fn a_signal_that_fills_the_band_is_busy_however_long_it_stays_or_slowly_it_comes() {
    let (mut air, mut assessor) = (Air::new(2e6, 3), new_assessor(2e6));
    for step in 0..200 {
        let db = (0.1 * f64::from(step)).min(7.0);
        let is_busy = is_busy(&mut assessor, air.noise(1e-3, db), 903e6);
        assert!(if db < 3.0 { !is_busy } else { is_busy || db < 6.0 }, "{db} dB");
    }
    assert!(!is_busy(&mut assessor, air.noise(1e-3, 0.0), 903e6));
}

#[test]
fn what_cannot_be_measured_is_never_free() {
    let mut air = Air::new(2e6, 7);
    let mut assess = |assessor: &mut ClearChannelAssessor, db: f64, offset_hz: f64| {
        assessor.push(Iq::I8(&air.noise(MIN_SPAN_SECONDS, db).bytes()), true);
        assessor
            .assess(SpanContext::new(915e6 + offset_hz, 915e6))
            .map(|result| result.busy.is_some())
    };
    assert_eq!(assess(&mut new_assessor(2e6), 0.0, 300e3), Some(false));
    assert_eq!(assess(&mut new_assessor(2e6), 0.0, 150e3), None, "the DC spike is in the channel");
    assert_eq!(assess(&mut new_assessor(2e6), -24.0, 300e3), None, "the noise is under one bit");
    // These floors are so uncertain that the threshold is infinite, or finite and useless.
    for averages in [1, 8] {
        let floor = vec![decibels(NOISE / 2e6); 16];
        let text = format!(
            r#"{{"version": 1, "rate_hz": 2e6, "tunings": [{{"center_hz": 915e6,
                "looks": {averages}, "floor_dbfs_per_hz": {floor:?}}}]}}"#
        );
        let mut assessor =
            ClearChannelAssessor::new(2e6, 400e3, 1e-9, Some(Calibration::parse(&text).unwrap()));
        assert_eq!(assess(&mut assessor, 0.0, 300e3), None, "{averages} averages");
    }
}

#[test]
fn noise_that_fills_the_channel_is_found_nine_times_in_ten_at_minus_2_db() {
    let band = |air: &mut Air, _| _ = air.noise(5e-3, 0.0).band(ALWAYS, 100e3..500e3, -2.0);
    assert!(count_busy(2e6, 500, band) >= 450);
}

#[test]
fn false_alarms_stay_under_the_rate_asked_for_with_a_floor_from_one_span() {
    // A channel this narrow has so few effective averages that the false-alarm rate sets the
    // threshold, and the minimum SNR does not.
    let (mut air, mut assessor) =
        (Air::new(2e6, 5), ClearChannelAssessor::new(2e6, 50e3, 1e-2, None));
    let busy =
        (0..10_000).filter(|_| is_busy(&mut assessor, air.noise(MIN_SPAN_SECONDS, 0.0), 915e6));
    let count = busy.count();
    assert!((1..=100).contains(&count), "{count}");
}

#[test]
fn a_calibration_from_another_tuning_reveals_a_wide_signal_at_once() {
    let mut air = Air::new(2e6, 6);
    let mut detector = EnergyDetector::new(DetectorSettings {
        centers_hz: None,
        width_hz: 400e3,
        resolution: Resolution::new(2e6, 400e3, None, None, 0.5).unwrap(),
        ..super::detector::settings(&[], 400e3)
    });
    detector.start(Iq::I8(&air.noise(0.2, 0.0).tone(ALWAYS, 300e3, 20.0).bytes()), 0.0, 910e6);
    detector.flush();
    let mut assessor = ClearChannelAssessor::new(2e6, 400e3, 1e-9, detector.calibration());
    assert!(is_busy(&mut assessor, air.noise(5e-3, 2.0), 915e6));
    assert!(!is_busy(&mut assessor, air.noise(5e-3, 0.0), 915e6));
}

#[test]
fn a_signal_that_was_on_during_the_calibration_is_still_busy() {
    let mut air = Air::new(2e6, 8);
    let floor =
        (0..16).map(|bin| decibels(NOISE / 2e6) + if (8..13).contains(&bin) { 20.0 } else { 0.0 });
    let text = format!(
        r#"{{"version": 1, "rate_hz": 2e6, "tunings": [{{"center_hz": 915e6,
            "looks": 38000, "floor_dbfs_per_hz": {:?}}}]}}"#,
        Vec::from_iter(floor)
    );
    let mut assessor =
        ClearChannelAssessor::new(2e6, 400e3, 1e-9, Some(Calibration::parse(&text).unwrap()));
    assert!(is_busy(&mut assessor, air.noise(5e-3, 0.0).band(ALWAYS, 200e3..400e3, 10.0), 915e6));
    assert!(!is_busy(&mut assessor, air.noise(5e-3, 0.0), 915e6));
}

#[test]
fn dead_samples_give_no_decision() {
    let mut assessor = new_assessor(2e6);
    for (dead, length) in [(0.0, 1000), (0.0, 300), (f32::NAN, 1), (f32::INFINITY, 1), (1e30, 1)] {
        let mut air = Air::new(2e6, 4);
        air.noise(1e-3, 0.0).samples[500..500 + length].fill(Complex32::new(dead, 0.0));
        assessor.push(Iq::F32(&air.samples), true);
        assert_eq!(
            assessor.assess(SpanContext::new(300e3, 0.0)),
            None,
            "{length} samples of {dead}"
        );
    }
    assert!(!is_busy(&mut assessor, Air::new(2e6, 4).noise(1e-3, 0.0), 0.0));
}
