use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::radio::mock::{Air, Primary};
use crate::recording::{RtlPowerWriter, WriteError};
use crate::{Error, EventKind, Frequency, Monitor};
use num_complex::Complex32;
use rand::SeedableRng;
use rand_distr::{Distribution, Normal};

use super::{TIMEOUT, plan, radio};

/// One second at 1 MS/s about 868 MHz: noise, and a tone at +200 kHz from 0.4 s to 0.6 s.
fn write_recording(folder: &Path) -> PathBuf {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let noise = Normal::new(0.0, 0.01).unwrap();
    let samples = Vec::from_iter((0..1_000_000).map(|n| {
        let amplitude = if (400_000..600_000).contains(&n) { 0.05 } else { 0.0 };
        let tone = Complex32::from_polar(amplitude, std::f32::consts::TAU * (n % 5) as f32 / 5.0);
        tone + Complex32::new(noise.sample(&mut rng), noise.sample(&mut rng))
    }));
    let path = folder.join("tone_868M_1000k.cf32");
    std::fs::write(&path, bytemuck::cast_slice(&samples)).unwrap();
    path
}

#[test]
fn a_recording_gives_its_busy_interval_spectra_and_totals() {
    let folder = tempfile::tempdir().unwrap();
    let plan = plan("867.8M,868.2M").with_width(Frequency::from_khz(100.0)).unwrap();
    let monitor = Monitor::builder().file(write_recording(folder.path())).channels(plan);
    let monitor = monitor.spectra(true).start().unwrap();
    let (mut intervals, mut csv) = (Vec::new(), Vec::new());
    let mut writer = RtlPowerWriter::new(&mut csv, Duration::from_secs(1));
    for event in monitor.events() {
        match event.kind {
            EventKind::Busy { channel, start, end, .. } => {
                let [start, end] = [start, end].map(|time| (100.0 * time.as_secs_f64()).round());
                intervals.push((channel, start, end));
            }
            EventKind::Spectra(spectra) => writer.add(&spectra).unwrap(),
            _ => {}
        }
    }
    writer.flush().unwrap();
    assert_eq!(intervals, [(Frequency::from_mhz(868.2), 40.0, 60.0)]);
    assert!(String::from_utf8(csv).unwrap().contains(", 867500000, 868500000, "));
    let duties = monitor.join().unwrap().channels.into_iter().map(|it| it.duty().unwrap());
    assert_eq!(Vec::from_iter(duties.map(|duty| (100.0 * duty).round())), [0.0, 20.0]);
}

#[test]
fn a_monitor_on_a_radio_runs_until_stopped_and_never_transmits() {
    let air = Air::default();
    air.add_primary(Primary::new(903e6, 200e3, 15.0));
    let monitor = Monitor::builder().radio(radio(&air, "")).channels(plan("903M,903.6M"));
    let monitor = monitor.spectra(true).start().unwrap();
    while monitor.next_event(TIMEOUT).unwrap().time < Duration::from_secs(1) {}
    assert!(!monitor.is_finished());
    monitor.stop();
    let summary = monitor.join().unwrap();
    assert!(summary.channels[0].duty() > Some(0.9) && summary.channels[1].duty() < Some(0.1));
    assert_eq!(air.take_radiated(), []);
}

#[test]
fn each_mistake_has_its_own_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = write_recording(folder.path());
    let file = || Monitor::builder().file(&path);
    let mock = || Monitor::builder().radio(radio(&Air::default(), ""));
    assert!(matches!(Monitor::builder().start(), Err(Error::NoSource)));
    assert!(matches!(mock().start(), Err(Error::NoChannels)));
    assert!(matches!(mock().channels(plan("7G")).start(), Err(Error::Channels(_))));
    assert!(matches!(file().channels(plan("915M")).start(), Err(Error::Channels(_))));
    assert!(matches!(file().file("none.cf32").start(), Err(Error::Read(_))));

    let copy = folder.path().join("copy");
    file().record(&copy).start().unwrap().join().unwrap();
    let again = file().record(&copy).start();
    assert!(matches!(again, Err(Error::Destination(WriteError::Exists(_)))));

    for (cause, monitor) in [
        ("duration", file().duration(Duration::ZERO)),
        ("window", file().window(Duration::MAX)),
        ("window", file().window(Duration::ZERO)),
        ("fft", file().fft(usize::MAX)),
        ("overlap", file().overlap(f64::NAN)),
        ("false_alarm", file().false_alarm(f64::NAN)),
        ("margin", file().margin_db(-1.0)),
        ("width", file().width(Frequency::from_hz(-1.0))),
        ("dwell", mock().channels(plan("903M")).dwell(Duration::ZERO)),
    ] {
        let error = monitor.start().unwrap_err();
        assert!(error.is_bad_input() && error.to_string().starts_with(cause), "{error}");
    }
}

#[test]
#[ignore = "slow"]
fn a_wide_span_is_swept_in_short_dwells_and_the_summary_gives_the_revisit_time() {
    let air = Air::default();
    air.add_primary(Primary::new(950.25e6, 200e3, 20.0));
    let plan = crate::ChannelPlan::parse_with_spans("900M:1020M", None).unwrap();
    let monitor = Monitor::builder().radio(radio(&air, "")).channels(plan).start().unwrap();
    let is_busy = |event: &crate::Event| matches!(event.kind, EventKind::Busy { channel, .. } if channel == Frequency::from_mhz(950.25));
    assert_eq!(monitor.events().filter(is_busy).take(3).count(), 3);
    monitor.stop();
    let summary = monitor.join().unwrap();
    // There are 80 tunings, which share one second of listening.
    let channel = &summary.channels[100];
    assert!(channel.duty() > Some(0.9) && channel.watched_seconds < 3.0 * 0.05, "{channel:?}");
    let revisit_seconds = channel.revisit_seconds().unwrap();
    let swept_hz = summary.sweep_hz_per_second().unwrap() * revisit_seconds;
    assert!(
        revisit_seconds >= 1.0 && (60e6..240e6).contains(&swept_hz),
        "{revisit_seconds} {swept_hz}"
    );
}
