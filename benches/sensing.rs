//! The speed of the energy detector and of clear-channel assessment (CCA).
//!
//!     cargo bench --bench sensing

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../src/dsp/sensing/tests/signals.rs"]
mod signals;

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use farch::dsp::Iq;
use farch::dsp::sensing::{
    ClearChannelAssessor, DetectorSettings, EnergyDetector, Resolution, SpanContext,
};
use signals::Air;

const RATE_HZ: f64 = 10e6;
const WIDTH_HZ: f64 = 400e3;

fn settings(overlap: f64) -> DetectorSettings {
    DetectorSettings {
        centers_hz: None,
        width_hz: WIDTH_HZ,
        resolution: Resolution::new(RATE_HZ, WIDTH_HZ, None, Some(1024), overlap)
            .expect("valid settings"),
        false_alarm: 1e-3,
        margin_db: 0.0,
        calibration: None,
        wants_spectra: false,
    }
}

fn kernels(criterion: &mut Criterion) {
    let mut air = Air::new(RATE_HZ, 1);
    let bytes = air.noise(0.01, 0.0).bytes();
    let mut group = criterion.benchmark_group("sensing");
    group.throughput(Throughput::Elements(bytes.len() as u64));
    for (name, iq, overlap) in [
        ("monitor, cs8, no overlap", Iq::I8(&bytes), 0.0),
        ("monitor, cs8, half overlap", Iq::I8(&bytes), 0.5),
        ("monitor, cf32, no overlap", Iq::F32(&air.samples), 0.0),
    ] {
        let mut detector = EnergyDetector::new(settings(overlap));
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

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    kernels(&mut criterion);
    criterion.final_summary();
}
