//! The mapping from bits to symbols, and the scrambler.
//!
//! The sync word and the pilots are BPSK symbols for the bit 0, which the scrambler makes into a
//! known pseudo-random sequence.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

pub(super) const SYNC_SYMBOLS: usize = 128;
/// A pilot group is one pilot and then this many symbols of a codeword.
pub(super) const GROUP_DATA_SYMBOLS: usize = 32;
pub(super) const GROUP_SYMBOLS: usize = 1 + GROUP_DATA_SYMBOLS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Modulation {
    /// π/2-BPSK: every second symbol is turned by 90°, which lowers the envelope's peaks.
    Bpsk,
    Qpsk,
}

impl Modulation {
    pub fn bits(self) -> usize {
        self.axes(0).len()
    }

    /// The direction in which each bit of symbol number `index` is sent. A 0 adds its axis to the
    /// symbol, and a 1 subtracts it.
    pub fn axes(self, index: usize) -> &'static [Complex32] {
        const QPSK: [Complex32; 2] =
            [Complex32::new(FRAC_1_SQRT_2, 0.0), Complex32::new(0.0, FRAC_1_SQRT_2)];
        match self {
            Self::Bpsk if index.is_multiple_of(2) => &[Complex32::ONE],
            Self::Bpsk => &[Complex32::I],
            Self::Qpsk => &QPSK,
        }
    }

    /// The RMS amplitude of a lone carrier whose blocks have this modulation, as a fraction of full scale.
    /// The envelope then peaks just under 0.9, which is the level of the handshake's frames.
    pub fn amplitude(self) -> f32 {
        match self {
            Self::Bpsk => 0.7,
            Self::Qpsk => 0.55,
        }
    }
}

/// An additive scrambler with the polynomial x¹⁵ + x¹⁴ + 1. It starts anew with each burst.
#[derive(Clone, Debug)]
pub(super) struct Scrambler(u16);

impl Default for Scrambler {
    fn default() -> Self {
        // The seed is arbitrary, but its bits are mixed well enough to begin a sync word.
        Self(0x2E6B)
    }
}

impl Scrambler {
    /// -1 if the next bit is to be inverted, and otherwise +1.
    pub fn next_sign(&mut self) -> f32 {
        let bit = (self.0 >> 14 ^ self.0 >> 13) & 1;
        self.0 = (self.0 << 1 | bit) & 0x7FFF;
        1.0 - 2.0 * f32::from(bit)
    }

    /// The next signs. Their number must be a multiple of 8, which are made at once.
    pub fn fill_signs(&mut self, signs: &mut [f32]) {
        for signs in signs.as_chunks_mut::<8>().0 {
            let bits = (self.0 >> 7 ^ self.0 >> 6) & 0xFF;
            self.0 = (self.0 << 8 | bits) & 0x7FFF;
            *signs = std::array::from_fn(|k| if bits & 0x80 >> k == 0 { 1.0 } else { -1.0 });
        }
    }

    /// The sync or pilot symbol at position `index` in the burst.
    pub fn next_pilot(&mut self, index: usize) -> Complex32 {
        Modulation::Bpsk.axes(index)[0] * self.next_sign()
    }
}

/// Builds the symbols of one burst.
#[derive(Clone)]
pub(super) struct Mapper {
    pub symbols: Vec<Complex32>,
    pub scrambler: Scrambler,
}

impl Mapper {
    /// Begins a burst with its sync word.
    pub fn new() -> Self {
        let mut scrambler = Scrambler::default();
        let symbols = (0..SYNC_SYMBOLS).map(|index| scrambler.next_pilot(index)).collect();
        Self { symbols, scrambler }
    }

    /// Appends a codeword, most significant bit first, with its pilots.
    pub fn push(&mut self, codeword: &[u8], modulation: Modulation) {
        let Self { symbols, scrambler } = self;
        for group in codeword.chunks(GROUP_DATA_SYMBOLS * modulation.bits() / 8) {
            symbols.push(scrambler.next_pilot(symbols.len()));
            let mut bits = group.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            bits <<= 64 - 8 * group.len();
            for _ in 0..GROUP_DATA_SYMBOLS {
                let mut symbol = Complex32::ZERO;
                for axis in modulation.axes(symbols.len()) {
                    symbol += axis * (scrambler.next_sign() * (1.0 - 2.0 * (bits >> 63) as f32));
                    bits <<= 1;
                }
                symbols.push(symbol);
            }
        }
    }
}

/// The expected sign of a bit, `tanh(llr / 2)`, by a Padé approximation. `llr` is its
/// log-likelihood ratio, which is positive for a 0.
pub(super) fn soft_sign(llr: f32) -> f32 {
    let x = (llr / 2.0).clamp(-3.0, 3.0);
    x * (27.0 + x * x) / (27.0 + 9.0 * x * x)
}
