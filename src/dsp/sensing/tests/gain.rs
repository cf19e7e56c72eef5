//! A receiver whose gain dips under a strong burst.

use crate::dsp::Iq;

use super::signals::Air;
use super::transmissions::detector;

/// The duty cycles of an empty channel, and of one in which a weak signal comes at 2.5 s.
fn duty_cycles(burst_seconds: std::ops::Range<f64>, gain_db: impl Fn(f64) -> f64) -> [f64; 2] {
    let mut air = Air::new(1e6, 9);
    air.noise(3.0, 0.0).tone(burst_seconds, 300e3, 50.0).band(2.5..2.8, -350e3..-250e3, 3.0);
    let mut detector = detector(Some(vec![-100e3, -300e3]));
    detector.start(Iq::F32(&air.gain(gain_db).samples), 0.0, 0.0);
    detector.finish();
    let channels = detector.occupancy();
    [0, 1].map(|index| channels[index].duty().unwrap())
}

#[track_caller]
fn assert_unpoisoned([empty, weak]: [f64; 2]) {
    assert!(empty < 0.02 && (weak - 0.1).abs() < 0.02, "{empty} {weak}");
}

#[test]
fn compression_during_a_burst_does_not_lower_the_floor() {
    for burst in [0.0..0.05, 0.05..0.4, 0.3..0.33, 0.0..0.5] {
        assert_unpoisoned(duty_cycles(burst.clone(), |at| {
            if burst.contains(&at) { -14.0 } else { 0.0 }
        }));
    }
}

#[test]
fn nor_does_a_gain_that_recovers_slowly() {
    for burst in [0.3..0.4, 0.0..0.2] {
        let gain_db = |at: f64| {
            if at < burst.start { 0.0 } else { -14.0 * ((burst.end - at).min(0.0) / 0.2).exp() }
        };
        assert_unpoisoned(duty_cycles(burst.clone(), gain_db));
    }
}

#[test]
fn a_gain_that_was_down_from_the_start_may_step_up_after_a_burst() {
    assert_unpoisoned(duty_cycles(0.15..0.16, |at| if at < 0.18 { -14.0 } else { -6.0 }));
}

#[test]
fn a_signal_that_fills_the_band_is_still_found_well_after_a_burst() {
    let [empty, _] = duty_cycles(0.1..0.2, |at| if at < 2.4 { -14.0 } else { -4.0 });
    assert!((empty - 0.2).abs() < 0.02, "{empty}");
}
