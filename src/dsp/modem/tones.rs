//! Listening for the two tones of one packet, at any time between samples.

use std::array::from_fn;
use std::f64::consts::PI;

use num_complex::Complex32;

use super::format::Scale;
use super::kernels;

/// The latest samples, numbered from the last restart. Sample `n` stands for the time from
/// `n - 0.5` to `n + 0.5`.
#[derive(Debug, Default)]
pub(super) struct Stream {
    pub samples: Vec<Complex32>,
    pub first: i64,
}

impl Stream {
    pub fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }

    /// The samples from number `start` on, or none if that one is not held.
    #[inline]
    pub fn from(&self, start: i64) -> &[Complex32] {
        self.samples.get(start.wrapping_sub(self.first) as usize..).unwrap_or_default()
    }

    /// Whether all of the bit around `center` has come.
    #[inline]
    pub fn holds_bit(&self, center: f64, scale: &Scale) -> bool {
        center + scale.bit_samples / 2.0 + 2.0 <= self.end() as f64
    }
}

/// The amplitude of each tone over one bit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Levels {
    pub lower: f32,
    pub upper: f32,
}

impl Levels {
    /// Above zero for a 1, and the further from zero the surer.
    pub fn soft_bit(self) -> f32 {
        self.upper - self.lower
    }

    /// Crosses zero, in a straight line, as the window slides over the edge between two bits.
    pub fn balance(self) -> f32 {
        self.upper.powi(2) - self.lower.powi(2)
    }
}

/// A filter on each tone.
#[derive(Debug)]
pub(super) struct Tones {
    scale: Scale,
    /// In cycles a sample.
    pub carrier: f64,
    /// For each sample of a window, what its real and its imaginary part add to the two sums, laid
    /// out so that both tones are summed in one small vector.
    turns: Vec<[[f32; 4]; 2]>,
}

impl Tones {
    pub fn new(scale: Scale, carrier: f64) -> Self {
        let [lower, upper] =
            [-1.0, 1.0].map(|side| kernels::phasors(-carrier - side * scale.spread));
        let turns = lower
            .zip(upper)
            .map(|(l, u)| [[l.re, l.im, u.re, u.im], [-l.im, l.re, -u.im, u.re]])
            .take(scale.window_samples() as usize + 3);
        Self { scale, carrier, turns: turns.collect() }
    }

    pub fn levels(&self, stream: &Stream, center: f64) -> Levels {
        let (mut lower, mut upper) = (0.0, 0.0);
        for start in self.scale.window_starts(center) {
            let sums = self.sums(stream, start, 0.0, 1.0);
            lower += sums[0].norm_sqr();
            upper += sums[1].norm_sqr();
        }
        Levels { lower: lower.sqrt(), upper: upper.sqrt() }
    }

    /// The carrier, from how each tone turns between the halves of the windows of known bits.
    pub fn measure_carrier(&self, stream: &Stream, bits: impl Iterator<Item = (f64, bool)>) -> f64 {
        let mut turns = [Complex32::ZERO; 2];
        for (center, bit) in bits {
            let tone = usize::from(bit);
            for start in self.scale.window_starts(center) {
                let half = |from| self.sums(stream, start, from, from + 0.5)[tone];
                turns[tone] += half(0.5) * half(0.0).conj();
            }
        }
        let radians = f64::from(turns[0].arg() + turns[1].arg()) / 2.0;
        self.carrier + radians / (PI * self.scale.window_samples())
    }

    /// Both filters' sums over a share of the window that begins at `start`.
    #[inline(always)]
    fn sums(&self, stream: &Stream, start: f64, from: f32, to: f32) -> [Complex32; 2] {
        let first = (start + 0.5) as i64;
        let (lead, length) =
            ((start + 0.5 - first as f64) as f32, self.scale.window_samples() as f32);
        let (from, to) = (lead + from * length, lead + to * length);
        let (head, tail) = (from as usize, to as usize);
        let (Some(samples), Some(turns)) =
            (stream.from(first).get(head..=tail), self.turns.get(head..=tail))
        else {
            return [Complex32::ZERO; 2];
        };
        let weigh =
            |z: Complex32, [re, im]: &[[f32; 4]; 2]| from_fn(|i| z.re * re[i] + z.im * im[i]);
        let add = |sums: [f32; 4], terms: [f32; 4]| from_fn(|i| sums[i] + terms[i]);
        // The samples at the two ends count only for the share of them that lies inside.
        let outside = |index: usize, share: f32| weigh(samples[index] * -share, &turns[index]);
        let ends =
            add(outside(0, from - head as f32), outside(tail - head, (tail + 1) as f32 - to));
        bytemuck::cast(samples.iter().zip(turns).map(|(&z, turns)| weigh(z, turns)).fold(ends, add))
    }
}
