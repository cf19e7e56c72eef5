//! The PSK modulator. It shapes the symbols at a moderate rate, and then reaches the radio's rate
//! by linear interpolation, which is much cheaper.
//!
//! Its loops are tuned by hand because it runs between a CCA and its burst, which is dropped if that
//! takes too long.

use bytemuck::Pod;
use num_complex::{Complex, Complex32};

use super::coding::encode;
use super::format::{BurstFormat, HEADER_BYTES, HEADER_CODE};
use super::pulse::PulseShaper;
use super::symbols::{Mapper, Modulation};
use crate::dsp::{IqBuffer, SampleFormat};

/// Linear interpolation from this many samples for each symbol leaves images 60 dB down.
const MIN_SHAPED_SAMPLES_PER_SYMBOL: f64 = 16.0;
/// The most output samples for each shaped one. The loop always computes this many, in vectors.
const MAX_INTERPOLATION: usize = 8;

/// Makes the waveform of a data burst.
#[derive(Debug)]
pub struct Modulator {
    samples_per_symbol: f64,
    format: SampleFormat,
    shaper: PulseShaper,
}

impl Modulator {
    /// A modulator that writes `format`, at `samples_per_symbol`, which need not be a whole number.
    pub fn new(samples_per_symbol: f64, format: SampleFormat) -> Self {
        Self { samples_per_symbol, format, shaper: PulseShaper::new() }
    }

    /// Replaces `burst` with the waveform of a header and its blocks, whose first and last samples
    /// are zero. The header begins with the [`BurstFormat`]; a header that does not is sent alone.
    pub fn modulate(&self, header: &[u8; HEADER_BYTES], blocks: &[Vec<u8>], burst: &mut IqBuffer) {
        let format = BurstFormat::parse(header).unwrap_or_default();
        let (code, modulation) = (format.mcs.code(format.size), format.mcs.modulation());
        let mut mapper = Mapper::new();
        mapper.push(&encode(HEADER_CODE, header), Modulation::Bpsk);
        for block in blocks.iter().take(format.blocks) {
            mapper.push(&encode(code, block), modulation);
        }
        let gain = modulation.amplitude() * self.format.full_scale();
        mapper.symbols.iter_mut().for_each(|symbol| *symbol *= gain);

        let factor = (self.samples_per_symbol / MIN_SHAPED_SAMPLES_PER_SYMBOL) as usize;
        let factor = factor.clamp(1, MAX_INTERPOLATION);
        let step_symbols = factor as f64 / self.samples_per_symbol;
        let length = PulseShaper::length(mapper.symbols.len(), step_symbols) * factor + 1;
        burst.resize(self.format, length + MAX_INTERPOLATION);
        let mut interpolator = Interpolator { factor, last: Complex32::ZERO, index: 0 };
        let mut write = |shaped: &[Complex32]| match burst {
            IqBuffer::I8(out) => interpolator.write(shaped, out, |x| round(x) as i8),
            IqBuffer::I16(out) => interpolator.write(shaped, out, |x| round(x) as i16),
            IqBuffer::F32(out) => interpolator.write(shaped, out, |x| x),
        };
        self.shaper.shape(&mapper.symbols, step_symbols, &mut write);
        write(&[Complex32::ZERO]);
        burst.resize(self.format, length);
    }
}

/// Adding 1.5 × 2²³ leaves the rounded value in the float's low bits. This compiles to vector
/// instructions, where `f32::round` does not.
fn round(x: f32) -> u32 {
    (x + 12_582_912.0).to_bits()
}

/// A linear interpolator. It delays the waveform by one shaped sample.
struct Interpolator {
    factor: usize,
    last: Complex32,
    /// The next output sample.
    index: usize,
}

impl Interpolator {
    /// Writes `factor` samples for each shaped one. Each step writes a whole vector, whose excess
    /// the next step overwrites.
    fn write<T: Pod>(
        &mut self,
        shaped: &[Complex32],
        out: &mut [Complex<T>],
        quantize: impl Fn(f32) -> T,
    ) {
        let Self { factor, mut last, mut index } = *self;
        let weights: [f32; MAX_INTERPOLATION] = std::array::from_fn(|n| n as f32 / factor as f32);
        for &next in shaped {
            let slope = next - last;
            for (sample, weight) in out[index..][..MAX_INTERPOLATION].iter_mut().zip(weights) {
                let value = last + slope * weight;
                *sample = Complex::new(quantize(value.re), quantize(value.im));
            }
            (last, index) = (next, index + factor);
        }
        (self.last, self.index) = (last, index);
    }
}
