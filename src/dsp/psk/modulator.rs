//! The PSK modulator. It shapes the symbols at a moderate rate, and then reaches the radio's rate
//! by linear interpolation, which is much cheaper.

use num_complex::{Complex, Complex32};

use super::coding::encode;
use super::format::{BurstFormat, HEADER_BYTES, HEADER_CODE};
use super::pulse::PulseShaper;
use super::symbols::{Mapper, Modulation};
use crate::dsp::{IqBuffer, SampleFormat};

/// Linear interpolation from this many samples for each symbol leaves images 60 dB down.
const MIN_SHAPED_SAMPLES_PER_SYMBOL: f64 = 16.0;
/// The most output samples for each shaped one.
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
        let shaped = self.shaper.shape(&mapper.symbols, step_symbols);
        burst.resize(self.format, 0);
        match burst {
            IqBuffer::I8(out) => interpolate(shaped, factor, out, |x| round(x) as i8),
            IqBuffer::I16(out) => interpolate(shaped, factor, out, |x| round(x) as i16),
            IqBuffer::F32(out) => interpolate(shaped, factor, out, |x| x),
        }
    }
}

/// Adding 1.5 × 2²³ leaves the rounded value in the float's low bits. This compiles to vector
/// instructions, where `f32::round` does not.
fn round(x: f32) -> u32 {
    (x + 12_582_912.0).to_bits()
}

/// Appends `factor` samples to `out` for each shaped one, and delays the waveform by that many.
fn interpolate<T>(
    shaped: impl Iterator<Item = Complex32>,
    factor: usize,
    out: &mut Vec<Complex<T>>,
    quantize: impl Fn(f32) -> T,
) {
    let convert = |value: Complex32| Complex::new(quantize(value.re), quantize(value.im));
    let weights = Vec::from_iter((0..factor).map(|n| n as f32 / factor as f32));
    let mut last = Complex32::ZERO;
    for next in shaped {
        out.extend(weights.iter().map(|weight| convert(last + (next - last) * weight)));
        last = next;
    }
    out.push(convert(last));
}
