//! The modulator, compared with the reference in `signal.rs`.

use crate::dsp::modem::Modulator;
use crate::dsp::{IqBuffer, SampleFormat};
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::signal::{Sender, link_format, random_bytes, rng};

fn burst(bytes: &[u8], rate_hz: f64, format: SampleFormat) -> Vec<Complex32> {
    let mut modulator = Modulator::new(rate_hz / 50e3, format);
    let (mut buffer, mut samples) = (IqBuffer::default(), Vec::new());
    // The buffer's previous contents must not affect the burst.
    modulator.modulate(&[bytes, bytes].concat(), &mut buffer);
    modulator.modulate(bytes, &mut buffer);
    assert_eq!(buffer.as_iq().format(), format);
    buffer.as_iq().append_to(&mut samples);
    samples
}

#[test]
fn a_burst_matches_the_reference_between_its_ramps() {
    let bytes = random_bytes(40, &mut rng(1));
    for (rate_hz, format) in [
        (2e6, SampleFormat::F32),
        (2.048e6, SampleFormat::I16),
        (1.234_567e6, SampleFormat::F32),
        (20e6, SampleFormat::I8),
    ] {
        let samples = burst(&bytes, rate_hz, format);
        let reference = Sender::of(&link_format(), rate_hz).send(&bytes, 2.0 / 50e3);
        let bit = (rate_hz / 50e3).ceil() as usize;
        assert!(samples.len().abs_diff(reference.len() + 2 * bit) <= 3);
        assert_eq!([samples[0], samples[samples.len() - 1]], [Complex32::ZERO; 2]);
        let gain = samples[10 * bit] / reference[10 * bit];
        assert!((gain.norm() - 0.9).abs() < 0.01);
        let errors =
            (3 * bit..reference.len() - bit).map(|n| (samples[n] - gain * reference[n]).norm());
        assert!(errors.fold(0.0, f32::max) < 0.015, "at {rate_hz} S/s");
    }
}

#[test]
fn a_burst_stays_in_its_channel() {
    for rate_hz in [2e6, 2.048e6] {
        let mut bins = burst(&random_bytes(23, &mut rng(2)), rate_hz, SampleFormat::I16);
        bins.resize(16_384, Complex32::ZERO);
        FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
        let power_beyond = |hz: f64| -> f32 {
            let edge = (hz / rate_hz * bins.len() as f64) as usize;
            bins[edge..bins.len() - edge].iter().map(Complex32::norm_sqr).sum()
        };
        assert!(power_beyond(75e3) < 1e-3 * power_beyond(0.0));
        assert!(power_beyond(200e3) < 1e-6 * power_beyond(0.0));
    }
}
