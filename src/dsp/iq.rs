//! Complex (I/Q) samples, kept in the format in which the radio or the file delivered them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::{Complex, Complex32};

/// How one complex sample is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleFormat {
    /// Two signed bytes; full scale is 128.
    I8,
    /// Two signed 16-bit words; full scale is 32,768.
    I16,
    /// Two floats; full scale is 1.
    F32,
}

impl SampleFormat {
    /// The stored value that stands for an amplitude of 1.
    pub const fn full_scale(self) -> f32 {
        match self {
            Self::I8 => 128.0,
            Self::I16 => 32_768.0,
            Self::F32 => 1.0,
        }
    }
}

/// Borrowed samples. Inner loops convert them as they read, so a fast stream of integers is never
/// copied to floats first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Iq<'a> {
    /// See [`SampleFormat::I8`].
    I8(&'a [Complex<i8>]),
    /// See [`SampleFormat::I16`].
    I16(&'a [Complex<i16>]),
    /// See [`SampleFormat::F32`].
    F32(&'a [Complex32]),
}

impl<'a> Iq<'a> {
    /// How the samples are stored.
    pub fn format(self) -> SampleFormat {
        match self {
            Self::I8(_) => SampleFormat::I8,
            Self::I16(_) => SampleFormat::I16,
            Self::F32(_) => SampleFormat::F32,
        }
    }

    /// The number of complex samples.
    pub fn len(self) -> usize {
        match self {
            Self::I8(samples) => samples.len(),
            Self::I16(samples) => samples.len(),
            Self::F32(samples) => samples.len(),
        }
    }

    /// Whether there are no samples.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// A part of the samples. Panics, as a slice does, if `range` is out of bounds.
    pub fn slice(self, range: Range<usize>) -> Self {
        match self {
            Self::I8(samples) => Self::I8(&samples[range]),
            Self::I16(samples) => Self::I16(&samples[range]),
            Self::F32(samples) => Self::F32(&samples[range]),
        }
    }

    /// The samples' bytes in native order, with I before Q.
    pub fn as_bytes(self) -> &'a [u8] {
        match self {
            Self::I8(samples) => cast_slice(samples),
            Self::I16(samples) => cast_slice(samples),
            Self::F32(samples) => cast_slice(samples),
        }
    }

    /// Appends the samples to `floats`, with full scale at 1.
    pub fn append_to(self, floats: &mut Vec<Complex32>) {
        fn convert<T: Copy + Into<f32>>(from: &[T], scale: f32, to: &mut [f32]) {
            to.iter_mut().zip(from).for_each(|(to, &from)| *to = from.into() * scale);
        }
        let (scale, first) = (self.format().full_scale().recip(), floats.len());
        floats.resize(first + self.len(), Complex32::ZERO);
        // The compiler vectorises a loop over the parts better than one over complex numbers.
        let to = cast_slice_mut(&mut floats[first..]);
        match self {
            Self::I8(samples) => convert::<i8>(cast_slice(samples), scale, to),
            Self::I16(samples) => convert::<i16>(cast_slice(samples), scale, to),
            Self::F32(samples) => to.copy_from_slice(cast_slice(samples)),
        }
    }

    /// The sum of the samples' squared magnitudes, in the units of their format.
    pub(super) fn energy(self) -> f32 {
        fn sum<T: Copy + Into<f32>>(samples: &[Complex<T>]) -> f32 {
            samples.iter().map(|z| Complex32::new(z.re.into(), z.im.into()).norm_sqr()).sum()
        }
        match self {
            Self::I8(samples) => sum(samples),
            Self::I16(samples) => sum(samples),
            Self::F32(samples) => sum(samples),
        }
    }
}

/// The samples of a burst, which may be computed only as they are read.
pub trait SampleSource {
    /// The number of samples that have yet to be read.
    fn remaining(&self) -> usize;

    /// The next `count` samples, or all that remain if those are fewer.
    fn read(&mut self, count: usize) -> Iq<'_>;
}

impl SampleSource for Iq<'_> {
    fn remaining(&self) -> usize {
        self.len()
    }

    fn read(&mut self, count: usize) -> Iq<'_> {
        let (whole, count) = (*self, count.min(self.len()));
        *self = whole.slice(count..whole.len());
        whole.slice(0..count)
    }
}

/// Owned samples; the counterpart of [`Iq`].
#[derive(Clone, Debug, PartialEq)]
pub enum IqBuffer {
    /// See [`SampleFormat::I8`].
    I8(Vec<Complex<i8>>),
    /// See [`SampleFormat::I16`].
    I16(Vec<Complex<i16>>),
    /// See [`SampleFormat::F32`].
    F32(Vec<Complex32>),
}

impl IqBuffer {
    /// An empty buffer.
    pub const fn new(format: SampleFormat) -> Self {
        match format {
            SampleFormat::I8 => Self::I8(Vec::new()),
            SampleFormat::I16 => Self::I16(Vec::new()),
            SampleFormat::F32 => Self::F32(Vec::new()),
        }
    }

    /// Borrows the samples.
    pub fn as_iq(&self) -> Iq<'_> {
        match self {
            Self::I8(samples) => Iq::I8(samples),
            Self::I16(samples) => Iq::I16(samples),
            Self::F32(samples) => Iq::F32(samples),
        }
    }

    /// The samples' bytes in native order, to read a file or a socket into.
    pub fn as_bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::I8(samples) => cast_slice_mut(samples),
            Self::I16(samples) => cast_slice_mut(samples),
            Self::F32(samples) => cast_slice_mut(samples),
        }
    }

    /// Empties the buffer, and keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.resize(self.as_iq().format(), 0);
    }

    /// Appends samples. If they have another format than those held, all become floats.
    pub(crate) fn extend(&mut self, iq: Iq<'_>) {
        if self.as_iq().is_empty() {
            self.resize(iq.format(), 0);
        }
        match (&mut *self, iq) {
            (Self::I8(held), Iq::I8(samples)) => held.extend_from_slice(samples),
            (Self::I16(held), Iq::I16(samples)) => held.extend_from_slice(samples),
            (Self::F32(held), _) => iq.append_to(held),
            _ => {
                let mut floats = Vec::new();
                [self.as_iq(), iq].into_iter().for_each(|iq| iq.append_to(&mut floats));
                *self = Self::F32(floats);
            }
        }
    }

    /// Appends floats in the buffer's own format, rounded and limited to its full scale.
    pub(crate) fn extend_quantized(&mut self, samples: &[Complex32]) {
        fn quantize<T>(from: &[f32], full_scale: f32, to: &mut [T], narrow: impl Fn(u32) -> T) {
            let max = full_scale - 1.0;
            // Adding 1.5 × 2²³ leaves the rounded value in the low bits, and can be vectorised.
            let round = |x: f32| ((x * full_scale).clamp(-max, max) + 12_582_912.0).to_bits();
            to.iter_mut().zip(from).for_each(|(to, &from)| *to = narrow(round(from)));
        }
        let (format, first, from) =
            (self.as_iq().format(), self.as_iq().len(), cast_slice(samples));
        self.resize(format, first + samples.len());
        let scale = format.full_scale();
        match self {
            Self::I8(to) => quantize(from, scale, cast_slice_mut(&mut to[first..]), |x| x as i8),
            Self::I16(to) => quantize(from, scale, cast_slice_mut(&mut to[first..]), |x| x as i16),
            Self::F32(to) => {
                let parts = cast_slice_mut::<_, f32>(&mut to[first..]).iter_mut().zip(from);
                parts.for_each(|(to, from)| *to = from.clamp(-1.0, 1.0));
            }
        }
    }

    /// Makes the buffer `len` samples of `format`. It keeps its memory and contents where the
    /// format is unchanged, and new samples are zero.
    pub fn resize(&mut self, format: SampleFormat, len: usize) {
        if self.as_iq().format() != format {
            *self = Self::new(format);
        }
        match self {
            Self::I8(samples) => samples.resize(len, Complex::default()),
            Self::I16(samples) => samples.resize(len, Complex::default()),
            Self::F32(samples) => samples.resize(len, Complex::default()),
        }
    }
}

impl Default for IqBuffer {
    fn default() -> Self {
        Self::new(SampleFormat::F32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_has_its_full_scale_and_its_energy() {
        for iq in [
            Iq::I8(&[Complex::new(-128, 64); 2]),
            Iq::I16(&[Complex::new(-32_768, 16_384); 2]),
            Iq::F32(&[Complex::new(-1.0, 0.5); 2]),
        ] {
            let mut floats = Vec::new();
            iq.append_to(&mut floats);
            assert_eq!(floats, [Complex::new(-1.0, 0.5); 2]);
            assert_eq!(iq.energy(), 2.5 * iq.format().full_scale().powi(2));
        }
    }
}
