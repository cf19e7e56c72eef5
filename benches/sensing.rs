//! The speed of the energy detector and of clear-channel assessment (CCA), and their sensitivity
//! compared with that of an ideal radiometer.
//!
//!     cargo bench --bench sensing                  # the kernels
//!     cargo bench --bench sensing -- --detection   # detection against SNR, as CSV

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../src/dsp/sensing/tests/signals.rs"]
mod signals;

use std::hint::black_box;
use std::io::{self, Write};

use criterion::{Criterion, Throughput};
use farch::dsp::Iq;
use farch::dsp::sensing::{
    ClearChannelAssessor, DetectorSettings, EnergyDetector, Resolution, SpanContext,
};
use rayon::prelude::*;
use signals::{ALWAYS, Air};
use statrs::distribution::{ContinuousCDF, Gamma};

const WIDTH_HZ: f64 = 400e3;

fn settings(
    rate_hz: f64,
    window_seconds: Option<f64>,
    fft: Option<usize>,
    overlap: f64,
) -> DetectorSettings {
    DetectorSettings {
        centers_hz: None,
        width_hz: WIDTH_HZ,
        resolution: Resolution::new(rate_hz, WIDTH_HZ, window_seconds, fft, overlap)
            .expect("valid settings"),
        false_alarm: 1e-3,
        margin_db: 0.0,
        calibration: None,
        wants_spectra: false,
    }
}

fn kernels(criterion: &mut Criterion) {
    const RATE_HZ: f64 = 10e6;
    let mut air = Air::new(RATE_HZ, 1);
    let bytes = air.noise(0.01, 0.0).bytes();
    let mut group = criterion.benchmark_group("sensing");
    group.throughput(Throughput::Elements(bytes.len() as u64));
    for (name, iq, overlap) in [
        ("monitor, cs8, no overlap", Iq::I8(&bytes), 0.0),
        ("monitor, cs8, half overlap", Iq::I8(&bytes), 0.5),
        ("monitor, cf32, no overlap", Iq::F32(&air.samples), 0.0),
    ] {
        let mut detector = EnergyDetector::new(settings(RATE_HZ, None, Some(1024), overlap));
        detector.start(iq, 0.0, 0.0);
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                detector.push(black_box(iq));
                detector.take_detections()
            });
        });
    }
    let mut assessor = ClearChannelAssessor::new(RATE_HZ, WIDTH_HZ, 1e-9, None);
    group.bench_function("cca, cs8", |bencher| {
        bencher.iter(|| {
            assessor.push(black_box(Iq::I8(&bytes)), true);
            assessor.assess(SpanContext::new(300e3, 0.0))
        });
    });
}

/// Prints the probability of detection against SNR, for 5 ms of noise that fills the channel. The
/// columns are the energy detector with a calibrated floor, an ideal radiometer, and the CCA with
/// the link's default settings.
fn detection() -> io::Result<()> {
    const RATE_HZ: f64 = 2e6;
    const WINDOW_SECONDS: f64 = 5e-3;
    const WINDOWS: usize = 2000;
    // 200 frames of 100 samples, half overlapping, make a window of exactly 5 ms.
    let mut settings = settings(RATE_HZ, Some(WINDOW_SECONDS), Some(100), 0.5);
    settings.centers_hz = Some(vec![300e3]);
    let mut quiet = EnergyDetector::new(settings.clone());
    quiet.start(Iq::I8(&Air::new(RATE_HZ, 0).noise(5.0, 0.0).bytes()), 0.0, 0.0);
    quiet.flush();
    settings.calibration = quiet.calibration();

    let measure = |step: u32| {
        let snr_db = -16.0 + 0.5 * f64::from(step);
        let (mut air, mut detector) =
            (Air::new(RATE_HZ, u64::from(step) + 1), EnergyDetector::new(settings.clone()));
        let (mut assessor, mut sensed) =
            (ClearChannelAssessor::new(RATE_HZ, WIDTH_HZ, 1e-9, None), 0);
        for _ in 0..WINDOWS {
            air.noise(WINDOW_SECONDS, 0.0).band(ALWAYS, 100e3..500e3, snr_db);
            let bytes = air.bytes();
            // Each window starts a new run, so every detection is a busy interval of its own.
            detector.start(Iq::I8(&bytes), 0.0, 0.0);
            assessor.push(Iq::I8(&bytes), true);
            sensed += u64::from(
                assessor
                    .assess(SpanContext::new(300e3, 0.0))
                    .is_some_and(|result| result.busy.is_some()),
            );
        }
        detector.flush();
        (
            snr_db,
            [detector.occupancy()[0].busy_intervals, sensed]
                .map(|count| count as f64 / WINDOWS as f64),
        )
    };
    // An ideal radiometer sums as many independent powers as the time-bandwidth product.
    let noise = Gamma::new(WIDTH_HZ * WINDOW_SECONDS, 1.0).expect("a valid shape");
    let threshold = noise.inverse_cdf(1.0 - settings.false_alarm);
    let mut out = io::stdout().lock();
    writeln!(out, "snr_db,detected,theory,sensor")?;
    for (snr_db, [detected, sensed]) in (0..=30).into_par_iter().map(measure).collect::<Vec<_>>() {
        writeln!(
            out,
            "{snr_db},{detected:.4},{:.4},{sensed:.4}",
            noise.sf(threshold / (1.0 + 10f64.powf(snr_db / 10.0)))
        )?;
    }
    Ok(())
}

fn main() -> io::Result<()> {
    if std::env::args().any(|argument| argument == "--detection") {
        return detection();
    }
    let mut criterion = Criterion::default().configure_from_args();
    kernels(&mut criterion);
    criterion.final_summary();
    Ok(())
}
