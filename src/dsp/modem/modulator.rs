//! Bytes to a GFSK burst.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI};

use num_complex::{Complex, Complex64};

use super::pulse;
use crate::dsp::{IqBuffer, SampleFormat};

const AMPLITUDE: f64 = 0.9;
/// Bits that do not begin on a sample are placed to within this share of a bit.
const TIME_GRAIN_BITS: f64 = 1.0 / 2048.0;

/// Makes phase-continuous 2-GFSK with BT 0.5 and a deviation of half the bit rate.
///
/// At that deviation every bit turns the carrier by half a cycle, so a bit has only a few possible
/// waveforms. Each is computed when it is first needed, and copied from then on.
#[derive(Debug)]
pub struct Modulator {
    bit_samples: f64,
    format: SampleFormat,
    waveforms: HashMap<Shape, IqBuffer>,
}

/// All that the samples of one bit depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Shape {
    /// The bit, between its neighbours.
    bits: [bool; 3],
    is_inverted: bool,
    /// How long after the bit's start its first sample is taken.
    delay_grains: u16,
    /// The height of the ramp at the bit's start and end, up to [`Modulator::RAMP_BITS`].
    ramp: [u8; 2],
}

impl Modulator {
    /// For how many bits a burst rises before its first bit, and falls after its last.
    pub const RAMP_BITS: usize = 2;

    /// A modulator that writes `format`, at `bit_samples` samples a bit.
    pub fn new(bit_samples: f64, format: SampleFormat) -> Self {
        Self { bit_samples, format, waveforms: HashMap::new() }
    }

    /// Makes `burst` the waveform of `bytes`, which begins and ends on zero.
    pub fn modulate(&mut self, bytes: &[u8], burst: &mut IqBuffer) {
        let padding = || (0..=Self::RAMP_BITS).map(|index| index % 2 == 0);
        let bits = Vec::from_iter(padding().chain(pulse::bits(bytes)).chain(padding()));
        let (count, bit_samples, format) = (bits.len() - 2, self.bit_samples, self.format);
        let first_sample = |index: usize| (index as f64 * bit_samples).ceil() as usize;
        let length = first_sample(count) + 1;
        burst.resize(format, length);
        let burst = burst.as_bytes_mut();
        let sample_bytes = burst.len() / length;
        for (index, &bits) in bits.array_windows().enumerate() {
            let (start, end) = (first_sample(index), first_sample(index + 1));
            let delay_bits = start as f64 / bit_samples - index as f64;
            let shape = Shape {
                bits,
                is_inverted: index % 2 == 1,
                delay_grains: (delay_bits / TIME_GRAIN_BITS).round() as u16,
                ramp: [index, index + 1].map(|at| at.min(count - at).min(Self::RAMP_BITS) as u8),
            };
            let waveform =
                self.waveforms.entry(shape).or_insert_with(|| shape.draw(bit_samples, format));
            let place = &mut burst[start * sample_bytes..end * sample_bytes];
            place.copy_from_slice(&waveform.as_iq().as_bytes()[..place.len()]);
        }
        burst[(length - 1) * sample_bytes..].fill(0);
    }
}

impl Shape {
    fn draw(self, bit_samples: f64, format: SampleFormat) -> IqBuffer {
        let delay_bits = f64::from(self.delay_grains) * TIME_GRAIN_BITS;
        let times = (0..=bit_samples.ceil() as usize).map(|n| delay_bits + n as f64 / bit_samples);
        let samples = times.map(|time| self.at(time) * f64::from(format.full_scale()));
        match format {
            SampleFormat::I8 => IqBuffer::I8(store(samples, |part| part.round() as i8)),
            SampleFormat::I16 => IqBuffer::I16(store(samples, |part| part.round() as i16)),
            SampleFormat::F32 => IqBuffer::F32(store(samples, |part| part as f32)),
        }
    }

    fn at(self, time_bits: f64) -> Complex64 {
        let turn = |(bit, center): (bool, f64)| {
            f64::from(pulse::sign(bit)) * pulse::progress(time_bits - center)
        };
        let half_cycles: f64 = self.bits.into_iter().zip([-0.5, 0.5, 1.5]).map(turn).sum();
        let [from, to] = self.ramp.map(f64::from);
        let height = (from + (to - from) * time_bits) / Modulator::RAMP_BITS as f64;
        Complex64::from_polar(
            AMPLITUDE * (FRAC_PI_2 * height).sin().powi(2),
            PI * (half_cycles + f64::from(self.is_inverted)),
        )
    }
}

fn store<T>(samples: impl Iterator<Item = Complex64>, part: fn(f64) -> T) -> Vec<Complex<T>> {
    samples.map(|z| Complex::new(part(z.re), part(z.im))).collect()
}
