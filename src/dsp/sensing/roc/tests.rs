use super::*;

const CCA: Detector = Detector::Cca { sensing_seconds: 5e-4 };

/// Windows of about 0.5 ms in a channel of 400 kHz.
fn experiment(detector: Detector, false_alarm: f64, margin_db: f64) -> Experiment {
    let settings = DetectorSettings {
        centers_hz: None,
        width_hz: 400e3,
        resolution: Resolution::new(2e6, 400e3, Some(5e-4), Some(128), 0.5).unwrap(),
        false_alarm,
        margin_db,
        calibration: None,
        wants_spectra: false,
    };
    Experiment { detector, settings, offset_hz: 300e3, runs: 1000, seed: 1 }
}

#[test]
fn detection_is_as_the_closed_form_says() {
    let mut calibrated = experiment(Detector::Monitor, 1e-6, 0.0);
    calibrated.calibrate();
    for (experiment, snr_db) in [
        (calibrated, -4.0),
        (experiment(Detector::Monitor, 1e-6, 2.0), -2.3),
        (experiment(CCA, 1e-9, 0.0), -1.2),
        (experiment(CCA, 1e-3, 3.0), 0.0),
    ] {
        let expected = experiment.closed_form().unwrap().detection(snr_db);
        let measured = experiment.measure(snr_db, drop).detection;
        assert_eq!(measured.windows, 1000);
        assert!((0.2..0.8).contains(&expected), "{expected} is not on the slope");
        assert!((measured.share() - expected).abs() < 0.06, "{measured:?}, not {expected}");
    }
}

#[test]
fn false_alarms_are_under_the_closed_form_with_and_without_a_margin() {
    // With a margin the monitor needs two windows in a row, which squares the bound's excess.
    for (detector, margin_db, least) in
        [(Detector::Monitor, 0.0, 0.4), (Detector::Monitor, 0.3, 0.4 * 0.4), (CCA, 0.0, 0.4)]
    {
        let experiment = experiment(detector, 0.1, margin_db);
        let bound = experiment.closed_form().unwrap().false_alarm();
        let measured = experiment.measure(10.0, drop).false_alarm.share();
        assert!((least * bound..bound).contains(&measured), "{detector:?}: {measured}, {bound}");
    }
}

#[test]
fn no_window_of_a_burst_is_counted_as_noise_however_far_the_frames_overlap() {
    for overlap in [0.0, 0.5, 0.9] {
        let mut experiment = Experiment { runs: 30, ..experiment(Detector::Monitor, 1e-9, 0.0) };
        let hop_seconds = 1024.0 * (1.0 - overlap) / 2e6;
        experiment.settings.resolution =
            Resolution::new(2e6, 400e3, Some(hop_seconds), Some(1024), overlap).unwrap();
        let Measurement { detection, false_alarm } = experiment.measure(30.0, drop);
        assert_eq!((detection.busy, false_alarm.busy), (30, 0), "{overlap}");
    }
}

#[test]
fn the_radiometer_is_the_gamma_distributions_tail() {
    use statrs::distribution::{ContinuousCDF, Gamma};
    let noise = Gamma::new(200.0, 1.0).unwrap();
    for snr_db in [-20.0, -8.0, -5.0] {
        let exact = noise.sf(noise.inverse_cdf(0.999) / (1.0 + power_ratio(snr_db)));
        assert!((experiment(CCA, 1e-3, 0.0).radiometer(snr_db) / exact - 1.0).abs() < 0.01);
    }
}
