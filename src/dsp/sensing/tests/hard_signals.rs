//! Signals that are easily taken for several, for one another, or for noise. Each case is tried
//! with several seeds and levels.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::signals::{ALWAYS, Air};
use super::transmissions::detector_at;
use crate::dsp::Iq;
use crate::dsp::sensing::{EnergyDetector, Signal};

fn air(rate_hz: f64, seconds: f64, seed: u64) -> Air {
    let mut air = Air::new(rate_hz, seed);
    air.noise(seconds, 0.0);
    air
}

/// The signals by their start and then their frequency, and the detector that found them.
fn detect(air: &Air) -> (Vec<Signal>, EnergyDetector) {
    let mut detector = detector_at(air.rate_hz, None);
    detector.start(Iq::F32(&air.samples), 0.0, 0.0);
    detector.finish();
    let mut found = detector.take_signals().unwrap().ended;
    found.sort_by_key(|it| ((1e3 * it.seconds.start).round() as i64, it.center_hz as i64));
    (found, detector)
}

/// Checks that there are signals at just these times.
#[track_caller]
fn assert_times(air: &Air, expected: &[Range<f64>], tolerance_seconds: f64) -> Vec<Signal> {
    let (found, _) = detect(air);
    let is_near = |(Signal { seconds, .. }, expected): (&Signal, &Range<f64>)| {
        (seconds.start - expected.start).abs().max((seconds.end - expected.end).abs())
            < tolerance_seconds
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:#?}");
    found
}

#[track_caller]
fn assert_one(air: &Air, seconds: Range<f64>, tolerance_seconds: f64) -> Signal {
    assert_times(air, &[seconds], tolerance_seconds).remove(0)
}

/// The frequency of FSK with raised-cosine transitions. Its first bits alternate.
fn fsk(bit_rate: f64, deviation_hz: f64, preamble_bits: usize, seed: u64) -> impl Fn(f64) -> f64 {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let bit = |index| if index < preamble_bits { index % 2 == 0 } else { rng.random() };
    let levels = Vec::from_iter((0..20_000).map(bit).map(|bit| if bit { 1.0 } else { -1.0 }));
    move |seconds| {
        let (index, part) = ((seconds * bit_rate) as usize, (seconds * bit_rate).fract());
        let weight = (TAU / 4.0 * part).sin().powi(2);
        deviation_hz * (levels[index] * (1.0 - weight) + levels[index + 1] * weight)
    }
}

#[test]
fn a_wide_signal_across_the_dc_spike_is_one() {
    for (seed, half_width_hz, db) in [(1, 700e3, 13.0), (2, 200e3, 25.0), (3, 450e3, 8.0)] {
        let mut air = air(2e6, 0.05, seed);
        air.band(ALWAYS, -half_width_hz..half_width_hz, db).tone(ALWAYS, 0.0, db + 15.0);
        let signal = assert_one(&air, 0.0..0.05, 2e-3);
        assert!((signal.width_hz / half_width_hz - 2.0).abs() < 0.1, "{signal:?}");
    }
}

#[test]
fn a_carrier_that_fills_the_band_in_pulses_shorter_than_a_window_is_busy() {
    // The last period is that of the FFT's frames.
    for (seed, period, db) in [(1, 500, 10.0), (2, 900, 20.0), (3, 256, 12.0)] {
        let mut pulses = Air::new(2e6, seed + 10);
        pulses.noise(0.05, -300.0).band(ALWAYS, -940e3..940e3, db);
        let mut air = air(2e6, 0.05, seed);
        let samples = air.tone(ALWAYS, 0.0, 20.0).samples.iter_mut().zip(pulses.samples);
        let on = samples.enumerate().filter(|(index, _)| 7 * (index % period) < 2 * period);
        on.for_each(|(_, (sample, pulse))| *sample += pulse);
        assert!(assert_one(&air, 0.0..0.05, 2e-3).width_hz > 1.7e6);
        assert!(detect(&air).1.occupancy().iter().all(|channel| channel.duty() == Some(1.0)));
    }
}

#[test]
fn a_wide_signal_with_uneven_load_is_one() {
    for seed in 1..=4 {
        let (mut air, mut rng) = (air(2e6, 0.08, seed), ChaCha8Rng::seed_from_u64(seed));
        for start in (0..80).filter(|ms| ms % 5 < 3).map(|ms| 1e-3 * f64::from(ms)) {
            // The two halves fade apart, and one block carries traffic.
            let [lower, upper] = [(); 2].map(|()| rng.random_range(0.0..4.0));
            let shape = |hz: f64| match hz {
                -850e3..-100e3 => lower,
                -100e3..100e3 => 0.7,
                100e3..850e3 => upper,
                _ => 0.0,
            };
            let low_hz = rng.random_range(-850e3..650e3);
            air.shaped(start..start + 1e-3, shape);
            air.band(start..start + 1e-3, low_hz..low_hz + 200e3, 6.0);
        }
        assert!(assert_one(&air, 0.0..0.078, 3e-3).width_hz > 1.5e6);
    }
}

#[test]
fn fm_video_is_one_with_its_sync_pulses() {
    for (seed, db, scale) in [(1, 43.0, 1.0), (2, 48.0, 0.8)] {
        let hz = |seconds: f64| match (seconds * 15_625.0).fract() {
            ..0.075 => -2.8e6,
            ..0.17 => -1.2e6,
            line => 0.5e6 + 1.2e6 * (TAU * (3.0 * line + 60.0 * seconds)).sin(),
        };
        let smooth = |at: f64| scale * (hz(at) + hz(at + 1e-7) + hz(at + 2e-7)) / 3.0;
        assert_one(air(10e6, 0.03, seed).fm(ALWAYS, db, smooth), 0.0..0.03, 2e-3);
    }
}

#[test]
fn neighbouring_fm_stations_stay_apart() {
    // Each has a level and a deviation. The third is silent, and has only its pilot.
    let stations = [(45.0, 60e3), (30.0, 50e3), (35.0, 0.0), (50.0, 60e3), (22.0, 40e3)];
    for seed in 1..=3 {
        let (mut air, mut rng) = (air(2e6, 0.15, seed), ChaCha8Rng::seed_from_u64(seed));
        let centers_hz = [-700e3, -500e3, -300e3, -100e3, 100e3];
        for (center_hz, (db, deviation_hz)) in centers_hz.into_iter().zip(stations) {
            let notes_hz = [(); 3].map(|()| rng.random_range(300.0..5e3));
            air.fm(ALWAYS, db, |at| {
                let audio: f64 = notes_hz.iter().map(|hz| (TAU * hz * at).sin() / 3.0).sum();
                center_hz + deviation_hz * audio + 7e3 * (TAU * 19e3 * at).sin()
            });
        }
        let found = assert_times(&air, &[(); 5].map(|()| 0.0..0.15), 2e-3);
        assert!(found.iter().zip(centers_hz).all(|(it, hz)| (it.center_hz - hz).abs() < 10e3));
    }
}

#[test]
fn a_packet_is_one_with_the_lines_of_its_preamble() {
    for (seed, db, deviation_hz) in [(1, 52.0, 4800.0), (2, 35.0, 7200.0), (3, 45.0, 2400.0)] {
        let (mut air, fsk) = (air(100e3, 0.4, seed), fsk(9600.0, deviation_hz, 128, seed));
        assert_one(air.fm(0.0815..0.295, db, |at| 22.9e3 + fsk(at)), 0.0815..0.295, 5e-3);
    }
}

#[test]
fn a_packet_is_one_with_the_carrier_that_leads_it() {
    for step in 0..8 {
        let (mut air, start) = (air(1e6, 0.08, step), 0.03 + 1.3e-4 * step as f64);
        let fsk = fsk(100e3, 60e3, 16, step);
        air.fm(start..start + 0.02, 35.0, |at| 2e5 + if at < 6e-4 { 0.0 } else { fsk(at) });
        assert_one(&air, start..start + 0.02, 1e-3);
    }
}

#[test]
fn a_hump_of_noise_in_a_narrow_recording_is_the_floor_but_a_modulated_carrier_is_not() {
    let humps: [fn(f64) -> f64; 2] = [
        |hz| 9.0 * ((12e3 - hz.abs()) / 4.5e3).clamp(0.0, 1.0),
        // The stop band climbs again towards the edges.
        |hz| if hz.abs() < 11e3 { 0.0 } else { -42.0 + 19.0 * (hz.abs() - 11e3) / 13e3 },
    ];
    for seed in 1..=3 {
        for (hump_db, start) in humps.into_iter().flat_map(|hump| [(hump, 0.5), (hump, 0.0)]) {
            let mut air = Air::new(48e3, seed);
            air.noise(1.5, -300.0).shaped(ALWAYS, |hz| 10f64.powf(hump_db(hz) / 10.0));
            air.fm(start..start + 0.4, 25.0, fsk(9600.0, 2400.0, 0, seed));
            assert_one(&air, start..start + 0.4, 0.02);
        }
        let mut air = air(48e3, 1.0, seed);
        assert_one(air.fm(ALWAYS, 15.0, fsk(9600.0, 4800.0, 0, seed)), 0.0..1.0, 0.02);
    }
}

#[test]
fn faint_blips_neither_join_two_packets_nor_extend_them() {
    for (seed, shift, faint_db) in [(1, 0.0, 11.0), (2, 3e-4, 15.0), (3, 7e-4, 8.0)] {
        let (mut air, fsk) = (air(2e6, 0.12, seed), fsk(32e3, 16e3, 0, seed));
        let packets = [0.048, 0.08].map(|start| start + shift..start + shift + 0.008);
        for packet in &packets {
            air.fm(packet.clone(), 33.0, |at| fsk(at) - 90e3);
            air.fm(packet.start - 0.011..packet.start - 0.009, faint_db, |at| fsk(at) - 90e3);
        }
        let (mut found, _) = detect(&air);
        found.retain(|signal| signal.snr_db > 25.0);
        assert_eq!(found.len(), 2, "{found:#?}");
        for (Signal { seconds, .. }, packet) in found.iter().zip(packets) {
            assert!((seconds.start - packet.start).abs() + (seconds.end - packet.end).abs() < 2e-3);
        }
    }
}

#[test]
fn hops_that_are_shorter_than_a_window_are_told_apart_by_their_bands() {
    for seed in 1..=3 {
        let mut air = air(10e6, 0.008, seed);
        air.band(0.1e-3..0.64e-3, 3e6..3.2e6, 26.0).band(0.7e-3..1.24e-3, -1.6e6..-1.4e6, 26.0);
        air.band(1.3e-3..1.84e-3, -2.9e6..-1.9e6, 14.0).band(1.9e-3..2.44e-3, -0.5e6..1.3e6, 31.0);
        let (found, _) = detect(&air);
        assert_eq!(found.len(), 4, "{found:#?}");
    }
}

#[test]
fn a_burst_that_starts_on_a_weak_carrier_keeps_its_own_start() {
    // Its first window holds more or less of it, and may be only a small step up from the carrier.
    for step in 0..8 {
        let (mut air, start) = (air(1e6, 0.3, step), 0.15 + 1.3e-4 * step as f64);
        let fsk = fsk(10e3, 2.5e3, 0, step);
        air.tone(ALWAYS, 205e3, 10.0).fm(start..start + 0.05, 25.0, |at| 205e3 + fsk(at));
        assert_times(&air, &[0.0..0.3, start..start + 0.05], 1.5e-3);
    }
}

#[test]
fn a_deep_fade_does_not_cut_a_signal() {
    let mut air = air(1e6, 0.4, 1);
    let mut carrier = Air::new(1e6, 1);
    carrier.noise(0.4, -300.0).tone(ALWAYS, 2e5, 40.0).gain(|at| -30.0 * (8.0 * at).sin().powi(2));
    air.samples.iter_mut().zip(carrier.samples).for_each(|(sample, faded)| *sample += faded);
    assert_one(&air, 0.0..0.4, 2e-3);
}

#[test]
fn no_signal_has_an_snr_far_below_zero() {
    // The tones of this FSK fill little of the band between them.
    let mut sparse = air(1e6, 0.3, 1);
    sparse.fm(0.15..0.25, 5.0, |at| if at % 0.01 < 0.005 { -350e3 } else { 350e3 });
    let mut marginal = air(1e6, 0.3, 2);
    marginal.band(0.15..0.25, -300e3..300e3, -4.0).tone(0.2..0.28, 370e3, -4.0);
    for air in [sparse, marginal] {
        let (found, _) = detect(&air);
        assert!(!found.is_empty() && found.iter().all(|it| it.snr_db > -6.1), "{found:#?}");
    }
}

#[test]
fn samples_that_are_not_numbers_are_not_watched() {
    let mut air = air(1e6, 0.4, 1);
    air.tone(0.02..0.35, 2e5, 20.0).samples[100_000..300_000].fill(Complex32::new(f32::NAN, 0.0));
    assert_times(&air, &[0.02..0.1, 0.3..0.35], 2e-3);
    assert!(detect(&air).1.occupancy().iter().all(|it| (it.watched_seconds - 0.2).abs() < 3e-3));
}
