//! Test signals from a reference modulator that shares no code with the modem, and functions that
//! pass them through the receiver. The command's tests and the benchmarks include this file too.

use std::f64::consts::{LN_2, TAU};

use crate::dsp::Iq;
use crate::dsp::modem::{ChannelFilter, DemodulatedPacket, Demodulator, Format};
use num_complex::{Complex, Complex32, Complex64};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The phase is integrated on this grid, and interpolated linearly to the sample times.
const STEPS_PER_BIT: usize = 64;

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// The format of the link's frames.
pub fn link_format() -> Format {
    Format {
        bit_rate_hz: 50e3,
        clock_error: 2e-4,
        deviation_hz: 25e3,
        sync: vec![0x93, 0x0B, 0x51, 0xDE],
        bytes: 15,
        max_offset_hz: 100e3,
    }
}

/// A reference FSK transmitter, whose signal is sampled at `rate_hz`.
#[derive(Clone, Copy, Debug)]
pub struct Sender {
    pub rate_hz: f64,
    pub bit_rate_hz: f64,
    pub deviation_hz: f64,
    /// The Gaussian filter's bandwidth-time product, or `None` for unshaped FSK.
    pub bt: Option<f64>,
    pub offset_hz: f64,
}

impl Sender {
    pub fn of(format: &Format, rate_hz: f64) -> Self {
        let Format { bit_rate_hz, deviation_hz, .. } = *format;
        Self { rate_hz, bit_rate_hz, deviation_hz, bt: Some(0.5), offset_hz: 0.0 }
    }

    /// `bytes` at an amplitude of 1, after `delay_seconds` of silence.
    pub fn send(&self, bytes: &[u8], delay_seconds: f64) -> Vec<Complex32> {
        let steps = 8 * bytes.len() * STEPS_PER_BIT;
        let symbol = |step: i64| {
            let bit = step.clamp(0, steps as i64 - 1) as usize / STEPS_PER_BIT;
            f64::from(bytes[bit / 8] >> (7 - bit % 8) & 1) * 2.0 - 1.0
        };
        // The frequency is a sum of one pulse per bit: a rectangle convolved with the Gaussian.
        let sigma = self.bt.map_or(1e-3, |bt| LN_2.sqrt() / (TAU * bt) * STEPS_PER_BIT as f64);
        let bit_steps = STEPS_PER_BIT as i64;
        let gaussian = |step: i64| (-(step as f64 / sigma).powi(2) / 2.0).exp();
        let total: f64 = (-3 * bit_steps..3 * bit_steps).map(gaussian).sum();
        let pulse_at =
            |step: i64| (0..bit_steps).map(|from| gaussian(step - from)).sum::<f64>() / total;
        let pulse = Vec::from_iter((-2 * bit_steps..3 * bit_steps).map(pulse_at));
        let mut cycles = vec![0.0];
        for step in 0..steps {
            let taps = pulse[step % STEPS_PER_BIT..].iter().step_by(STEPS_PER_BIT).zip(-2..);
            let frequency: f64 =
                taps.map(|(tap, bits_ago)| tap * symbol(step as i64 - bits_ago * bit_steps)).sum();
            cycles.push(
                cycles[step]
                    + frequency * self.deviation_hz / self.bit_rate_hz / STEPS_PER_BIT as f64,
            );
        }
        let seconds = (0..).map(|index| f64::from(index) / self.rate_hz - delay_seconds);
        let samples = seconds.map_while(|seconds| {
            let step = seconds * self.bit_rate_hz * STEPS_PER_BIT as f64;
            let [from, to] = *cycles.get(step as usize..)?.first_chunk()?;
            let cycles = from + (to - from) * step.fract() + self.offset_hz * seconds;
            let z = Complex64::from_polar(f64::from(seconds >= 0.0), TAU * cycles);
            Some(Complex32::new(z.re as f32, z.im as f32))
        });
        samples.collect()
    }

    /// Adds white Gaussian noise, so that a signal of amplitude 1 has an Eb/N0 of `snr_db`.
    pub fn add_noise(&self, samples: &mut [Complex32], snr_db: f64, rng: &mut ChaCha8Rng) {
        let power = self.rate_hz / self.bit_rate_hz / 10f64.powf(snr_db / 10.0);
        let mut part = || rng.sample::<f32, _>(StandardNormal) * (power / 2.0).sqrt() as f32;
        samples.iter_mut().for_each(|sample| *sample += Complex32::new(part(), part()));
    }
}

/// A preamble, the sync word and `payload`.
pub fn packet(format: &Format, preamble_bytes: usize, payload: &[u8]) -> Vec<u8> {
    [&vec![0x55; preamble_bytes], &format.sync, payload].concat()
}

pub fn random_bytes(count: usize, rng: &mut ChaCha8Rng) -> Vec<u8> {
    (0..count).map(|_| rng.random()).collect()
}

/// Models an 8-bit ADC, with clipping. An amplitude of 1 becomes `gain` steps.
pub fn quantize(samples: &[Complex32], gain: f32) -> Vec<Complex<i8>> {
    let part = |part: f32| (part * gain).round() as i8;
    samples.iter().map(|z| Complex::new(part(z.re), part(z.im))).collect()
}

/// The whole packets that the filter and the demodulator find in `iq`.
pub fn receive(format: &Format, rate_hz: f64, iq: Iq<'_>) -> Vec<DemodulatedPacket> {
    let mut filter = ChannelFilter::new(rate_hz, format.width_hz());
    let mut demodulator = Demodulator::new(format, filter.output_rate_hz()).unwrap();
    let (mut channel, mut packets) = (Vec::new(), Vec::new());
    filter.process(iq, &mut channel);
    filter.flush(&mut channel);
    demodulator.process(Iq::F32(&channel), &mut packets);
    demodulator.flush(&mut packets);
    packets.retain(|packet| packet.bytes.len() == format.bytes);
    packets
}

/// One random packet behind 8 bytes of preamble, at a random time and a random offset within the
/// format's range: its payload and its samples.
pub fn random_trial(
    format: &Format,
    sender: Sender,
    snr_db: f64,
    rng: &mut ChaCha8Rng,
) -> (Vec<u8>, Vec<Complex32>) {
    let payload = random_bytes(format.bytes, rng);
    let offset_hz = format.max_offset_hz * rng.random_range(-1.0..=1.0);
    let delay_seconds = rng.random_range(8.0..16.0) / sender.bit_rate_hz;
    let bytes = packet(format, 8, &payload);
    let mut samples = Sender { offset_hz, ..sender }.send(&bytes, delay_seconds);
    let tail = (8.0 * sender.rate_hz / sender.bit_rate_hz) as usize;
    samples.resize(samples.len() + tail, Complex32::ZERO);
    sender.add_noise(&mut samples, snr_db, rng);
    (payload, samples)
}

/// How many of `trials` packets do not arrive whole and just once.
pub fn count_lost(
    format: &Format,
    sender: Sender,
    snr_db: f64,
    trials: usize,
    rng: &mut ChaCha8Rng,
) -> usize {
    let is_lost = |_: &usize| {
        let (payload, samples) = random_trial(format, sender, snr_db, rng);
        let packets = receive(format, sender.rate_hz, Iq::F32(&samples));
        packets.iter().filter(|packet| packet.bytes == payload).count() != 1
    };
    (0..trials).filter(is_lost).count()
}
