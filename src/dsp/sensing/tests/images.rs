//! The mirror images that a receiver's I/Q imbalance makes.

use crate::dsp::Iq;
use crate::dsp::sensing::{ClearChannelAssessor, EnergyDetector, SpanContext};
use num_complex::Complex32;

use super::detector::settings;
use super::signals::{ALWAYS, Air};

/// The signal as a receiver gives it whose image is 30 dB down.
fn imbalanced(air: &Air) -> Vec<Complex32> {
    let image = Complex32::from_polar(0.0316, 2.0);
    air.samples.iter().map(|z| (z + image * z.conj()) / 8.0).collect()
}

/// The busy milliseconds at 200 kHz below the LO, and at 200 kHz above it.
fn busy_ms(samples: &[Complex32]) -> [f64; 2] {
    let mut detector = EnergyDetector::new(settings(&[-200e3, 200e3], 100e3));
    detector.start(Iq::F32(samples), 0.0, 0.0);
    detector.flush();
    [0, 1].map(|channel| (detector.occupancy()[channel].busy_seconds * 200.0).round() * 5.0)
}

#[test]
fn the_monitor_shows_no_image_of_a_band_or_a_tone_from_its_first_burst_on() {
    for (seed, db) in (0..).zip([26.0, 30.0, 38.0, 50.0]) {
        for (seconds, ms) in [(ALWAYS, 500.0), (0.2..0.22, 20.0)] {
            let mut air = Air::new(1e6, seed);
            air.noise(0.5, 0.0).band(seconds.clone(), 160e3..240e3, db);
            assert_eq!(busy_ms(&imbalanced(&air)), [0.0, ms], "a band at {db} dB");
            air.noise(0.5, 0.0).tone(seconds, 211e3, db.min(38.0));
            assert_eq!(busy_ms(&imbalanced(&air)), [0.0, ms], "a tone at {db} dB");
        }
    }
}

#[test]
fn the_monitor_shows_a_real_signal_at_the_mirror_frequency() {
    let mut air = Air::new(1e6, 1);
    air.noise(0.5, 0.0).band(ALWAYS, 160e3..240e3, 38.0).band(0.1..0.3, -240e3..-160e3, 4.0);
    assert_eq!(busy_ms(&imbalanced(&air)), [200.0, 500.0]);
    air.noise(0.5, 0.0).tone(ALWAYS, 211e3, 38.0).tone(ALWAYS, -211.2e3, 8.0);
    assert_eq!(busy_ms(&imbalanced(&air)), [500.0, 500.0]);
}

#[test]
fn the_sensor_sees_through_an_image_after_one_span_and_still_finds_a_signal_under_it() {
    let (mut air, mut assessor) =
        (Air::new(2e6, 1), ClearChannelAssessor::new(2e6, 400e3, 1e-9, None));
    let mut is_busy = |signal_db: f64| {
        air.noise(1e-3, 0.0).band(ALWAYS, -450e3..-150e3, 38.0).band(
            ALWAYS,
            150e3..450e3,
            signal_db,
        );
        assessor.push(Iq::F32(&imbalanced(&air)), true);
        assessor.assess(SpanContext::new(300e3, 0.0)).unwrap().busy.is_some()
    };
    assert!(is_busy(-99.0));
    assert!((0..200).all(|_| !is_busy(-99.0) && is_busy(4.0)));
}
