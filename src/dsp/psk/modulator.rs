//! The PSK modulator. It shapes each carrier's symbols at about twice their rate, and a synthesis
//! filter bank takes them all to the radio's rate.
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

/// Makes the waveforms of data bursts.
#[derive(Clone)]
pub struct Modulator {
    format: SampleFormat,
    carrier_width_hz: f64,
    /// The time between a carrier's shaped samples.
    step_symbols: f64,
    shaper: PulseShaper,
    synthesizer: Synthesizer,
}

impl Modulator {
    /// A modulator that writes `format` at `rate_hz`, for channels of `width_hz`.
    pub fn new(rate_hz: f64, width_hz: f64, format: SampleFormat) -> Self {
        let carrier_width_hz = carrier_width_hz(width_hz);
        let synthesizer = Synthesizer::new(rate_hz, carrier_width_hz);
        let step_symbols = symbol_rate_hz(width_hz) * synthesizer.interpolation() as f64 / rate_hz;
        Self { format, carrier_width_hz, step_symbols, shaper: PulseShaper::new(), synthesizer }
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
        let mut modulator = self.clone();
        modulator.synthesizer.restart(offsets_hz);
        let shaped = PulseShaper::length(format.symbols(), self.step_symbols);
        let length = shaped * self.synthesizer.interpolation() + 1;
        Waveform {
            unread: 0,
            modulator,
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
    modulator: Modulator,
    format: BurstFormat,
    blocks: Arc<[Vec<u8>]>,
    carriers: Vec<Carrier>,
    offsets_hz: Vec<f64>,
    length: usize,
    remaining: usize,
    /// The samples at the end of the synthesizer's block that have yet to be read.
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
        let half_hz = self.modulator.carrier_width_hz / 2.0;
        self.offsets_hz.iter().map(move |hz| [hz - half_hz, hz + half_hz])
    }

    fn synthesize(&mut self) {
        let Self { modulator, format, blocks, carriers, .. } = self;
        let Modulator { step_symbols, shaper, synthesizer, .. } = modulator;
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
        self.unread = synthesizer.block().len();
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
            let block = self.modulator.synthesizer.block();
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
