//! The PSK modulator. It shapes each carrier's symbols at about twice their rate, and a synthesis
//! filter bank takes them all to the radio's rate. A lone carrier at the LO is so narrow that linear
//! interpolation can do most of that, for a third of the work.
//!
//! A burst is encoded and modulated piece by piece, as the radio takes its samples. It can therefore
//! start at once after its CCA, however long it is.

use std::f32::consts::PI;
use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;

use super::carriers::{carrier_amplitude, carrier_width_hz, symbol_rate_hz};
use super::coding::encode;
use super::format::{BurstFormat, HEADER_BYTES, HEADER_CODE};
use super::pulse::PulseShaper;
use super::symbols::{Mapper, Modulation};
use crate::dsp::modem::Synthesizer;
use crate::dsp::{Iq, IqBuffer, SampleFormat, SampleSource};

/// Linear interpolation from this many samples for each symbol leaves images 60 dB down.
const MIN_LINEAR_SAMPLES_PER_SYMBOL: f64 = 16.0;
/// The most output samples for each synthesized one. The loop always computes this many, in vectors.
const MAX_LINEAR_FACTOR: usize = 8;

/// Makes the waveforms of data bursts.
pub struct Modulator {
    format: SampleFormat,
    carrier_width_hz: f64,
    /// For any carriers, and for a lone one at the LO.
    upsamplers: [Upsampler; 2],
}

/// The steps from a carrier's symbols to the radio's rate.
#[derive(Clone)]
struct Upsampler {
    shaper: PulseShaper,
    /// The time between a carrier's shaped samples.
    step_symbols: f64,
    synthesizer: Synthesizer,
    linear_factor: usize,
}

impl Modulator {
    /// A modulator that writes `format` at `rate_hz`, for channels of `width_hz`.
    pub fn new(rate_hz: f64, width_hz: f64, format: SampleFormat) -> Self {
        let (carrier_width_hz, symbol_rate_hz) =
            (carrier_width_hz(width_hz), symbol_rate_hz(width_hz));
        let factor = (rate_hz / symbol_rate_hz / MIN_LINEAR_SAMPLES_PER_SYMBOL) as usize;
        let shaper = PulseShaper::new();
        let upsamplers = [1, factor.clamp(1, MAX_LINEAR_FACTOR)].map(|linear_factor| {
            let synthesizer = Synthesizer::new(rate_hz / linear_factor as f64, carrier_width_hz);
            let step_symbols =
                symbol_rate_hz * (synthesizer.interpolation() * linear_factor) as f64 / rate_hz;
            Upsampler { shaper: shaper.clone(), step_symbols, synthesizer, linear_factor }
        });
        Self { format, carrier_width_hz, upsamplers }
    }

    /// The burst that has a carrier at each of `offsets_hz`. Each has the header, and the blocks are
    /// dealt to them in turn. The header begins with the [`BurstFormat`].
    pub fn modulate(&self, header: &[u8], blocks: Vec<Vec<u8>>, offsets_hz: &[f64]) -> Waveform {
        let (format, count) = (BurstFormat::parse(header).unwrap_or_default(), offsets_hz.len());
        let mut mapper = Mapper::new();
        for part in header.chunks(HEADER_BYTES) {
            mapper.push(&encode(HEADER_CODE, part), Modulation::Bpsk);
        }
        let amplitude = carrier_amplitude(format.mcs.modulation(), count);
        let carrier = |index: usize| Carrier {
            mapper: mapper.clone(),
            next_block: index,
            // Newman's phases keep the carriers' equal headers from adding up to high peaks.
            gain: Complex32::from_polar(amplitude, PI * (index * index) as f32 / count as f32),
        };
        let mut upsampler = self.upsamplers[usize::from(offsets_hz == [0.0])].clone();
        upsampler.synthesizer.restart(offsets_hz);
        let shaped = PulseShaper::length(format.symbols(), upsampler.step_symbols);
        let length = shaped * upsampler.synthesizer.interpolation() * upsampler.linear_factor + 1;
        Waveform {
            upsampler,
            carrier_width_hz: self.carrier_width_hz,
            interpolated: Vec::new(),
            last: Complex32::ZERO,
            unread: 0,
            format,
            blocks: blocks.into(),
            carriers: (0..count).map(carrier).collect(),
            offsets_hz: offsets_hz.to_vec(),
            length,
            remaining: length,
            output: IqBuffer::new(self.format),
        }
    }
}

/// The samples of one burst. Its first and last are zero.
#[derive(Clone)]
pub struct Waveform {
    upsampler: Upsampler,
    carrier_width_hz: f64,
    format: BurstFormat,
    blocks: Arc<[Vec<u8>]>,
    carriers: Vec<Carrier>,
    offsets_hz: Vec<f64>,
    length: usize,
    remaining: usize,
    /// The synthesizer's block after linear interpolation, if it needs that, and its last sample.
    interpolated: Vec<Complex32>,
    last: Complex32,
    /// The samples at the end of the block that have yet to be read.
    unread: usize,
    output: IqBuffer,
}

#[derive(Clone)]
struct Carrier {
    /// The symbols that have been encoded so far.
    mapper: Mapper,
    next_block: usize,
    gain: Complex32,
}

impl Waveform {
    /// The lowest and the highest frequency of each carrier, relative to the LO.
    pub fn bands_hz(&self) -> impl ExactSizeIterator<Item = [f64; 2]> + use<'_> {
        let half_hz = self.carrier_width_hz / 2.0;
        self.offsets_hz.iter().map(move |hz| [hz - half_hz, hz + half_hz])
    }

    fn synthesize(&mut self) {
        let Self { upsampler, format, blocks, carriers, .. } = self;
        let Upsampler { step_symbols, shaper, synthesizer, linear_factor } = upsampler;
        let (code, count) = (format.mcs.code(format.size), carriers.len());
        synthesizer.next_block(|index, first, samples| {
            let Carrier { mapper, next_block, gain } = &mut carriers[index];
            let start_symbols = first as f64 * *step_symbols;
            let end_symbols = start_symbols + samples.len() as f64 * *step_symbols + 1.0;
            while (mapper.symbols.len() as f64) < end_symbols
                && let Some(block) = blocks.get(*next_block)
            {
                mapper.push(&encode(code, block), format.mcs.modulation());
                *next_block += count;
            }
            shaper.shape(&mapper.symbols, start_symbols, *step_symbols, samples);
            samples.iter_mut().for_each(|sample| *sample *= *gain);
        });
        let (block, factor) = (synthesizer.block(), *linear_factor);
        self.unread = block.len() * factor;
        if factor > 1 {
            let weights: [f32; MAX_LINEAR_FACTOR] =
                std::array::from_fn(|n| n as f32 / factor as f32);
            // Each step writes a whole vector, whose excess the next step overwrites.
            self.interpolated.resize(self.unread + MAX_LINEAR_FACTOR, Complex32::ZERO);
            for (index, &next) in block.iter().enumerate() {
                let (last, slope) = (self.last, next - self.last);
                let samples = weights.map(|weight| last + slope * weight);
                self.interpolated[index * factor..][..MAX_LINEAR_FACTOR].copy_from_slice(&samples);
                self.last = next;
            }
            self.interpolated.truncate(self.unread);
        }
    }
}

impl SampleSource for Waveform {
    fn remaining(&self) -> usize {
        self.remaining
    }

    fn read(&mut self, count: usize) -> Iq<'_> {
        let end = self.remaining - count.min(self.remaining);
        self.output.clear();
        while self.remaining > end {
            if self.unread == 0 {
                self.synthesize();
            }
            let block = match self.upsampler.linear_factor {
                1 => self.upsampler.synthesizer.block(),
                _ => &self.interpolated,
            };
            let unread = &block[block.len() - self.unread..];
            // A radio may hold a burst's last sample as a carrier, so that must be exactly zero.
            let part = match self.remaining == 1 || self.remaining == self.length {
                true => &[Complex32::ZERO],
                false => &unread[..unread.len().min(self.remaining - end.max(1))],
            };
            self.output.extend_quantized(part);
            (self.remaining, self.unread) = (self.remaining - part.len(), self.unread - part.len());
        }
        self.output.as_iq()
    }
}

impl fmt::Debug for Waveform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at {:?} Hz", self.format, self.offsets_hz)
    }
}
