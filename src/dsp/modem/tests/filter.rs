//! The channel filter.

use std::f64::consts::TAU;

use crate::dsp::Iq;
use crate::dsp::modem::ChannelFilter;
use num_complex::Complex32;

const RATES_HZ: [f64; 9] = [0.7e6, 1e6, 2e6, 2.048e6, 2.4e6, 7.68e6, 10e6, 20e6, 61.44e6];
const CHANNEL_HZ: f64 = 300e3;

fn tone(hz: f64, rate_hz: f64) -> Vec<Complex32> {
    let phase = |index: u32| (TAU * (hz * f64::from(index) / rate_hz).fract()) as f32;
    (0..(0.5e-3 * rate_hz) as u32).map(|index| Complex32::cis(phase(index))).collect()
}

fn run(filter: &mut ChannelFilter, samples: &[Complex32], chunk: usize) -> Vec<Complex32> {
    let mut output = Vec::new();
    filter.restart(CHANNEL_HZ);
    samples.chunks(chunk).for_each(|chunk| filter.process(Iq::F32(chunk), &mut output));
    filter.flush(&mut output);
    output
}

#[test]
fn the_passband_has_no_delay_or_distortion() {
    for rate_hz in RATES_HZ {
        let mut filter = ChannelFilter::new(rate_hz, 300e3);
        assert!((400e3..800e3).contains(&filter.output_rate_hz()));
        for hz in [-150e3, -37e3, 0.0, 150e3] {
            let input = tone(CHANNEL_HZ + hz, rate_hz);
            let output = run(&mut filter, &input, usize::MAX);
            assert_eq!(output.len(), input.len().div_ceil(filter.decimation() as usize));
            let expected = tone(hz, filter.output_rate_hz());
            let errors =
                output.iter().zip(expected).map(|(actual, expected)| (actual - expected).norm());
            let max_error = errors.skip(30).take(140).fold(0.0, f32::max);
            assert!(max_error < 3e-3, "{hz} Hz at {rate_hz} S/s is off by {max_error}");
        }
    }
}

#[test]
fn the_dc_spike_and_the_stopband_are_60_db_down() {
    for rate_hz in RATES_HZ {
        let mut filter = ChannelFilter::new(rate_hz, 300e3);
        let sweep = (0..=150).map(|step| 250e3 * (rate_hz / 500e3).powf(f64::from(step) / 150.0));
        for hz in sweep.chain([-CHANNEL_HZ]) {
            let output = run(&mut filter, &tone(CHANNEL_HZ + hz, rate_hz), usize::MAX);
            let leak = output[100].norm();
            assert!(leak < 1e-3, "{hz} Hz at {rate_hz} S/s leaks {leak}");
        }
    }
}

#[test]
fn the_length_of_buffers_makes_no_difference() {
    for rate_hz in [0.3e6, 2e6, 20e6] {
        let (mut filter, input) = (ChannelFilter::new(rate_hz, 300e3), tone(333e3, rate_hz));
        let whole = run(&mut filter, &input, usize::MAX);
        for chunk in [1, 7, 1020] {
            let chunked = run(&mut filter, &input, chunk);
            assert_eq!(chunked.len(), whole.len());
            assert!(chunked.iter().zip(&whole).all(|(one, other)| (one - other).norm() < 1e-5));
        }
    }
}
