//! The sample formats of files, and their conversion to an [`IqBuffer`].

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;

use num_complex::Complex32;

use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::input::names::quote;

/// No radio produces a float this large. The limit keeps powers computed from the samples well
/// within the range of an `f32`, which ends at 3.4e38.
const MAX_AMPLITUDE: f32 = 1e10;
/// Fewer values than this near each end of the range say nothing of the sign.
const MIN_SIGN_EVIDENCE: usize = 100;

/// The type of I and of Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    U8,
    I8,
    U16,
    I16,
    I24,
    /// 24 bits, sign-extended to a 32-bit word, as SDRangel stores them.
    I24In32,
    /// 24 bits under a byte of padding, as ALSA stores them.
    I24Padded,
    U32,
    I32,
    F32,
    F64,
}

/// Each scalar's size in bytes and its names, SigMF's first. The order is that of [`Scalar`].
const SCALARS: [(Scalar, usize, &[&str]); 11] = [
    (Scalar::U8, 1, &["cu8", "complex16u"]),
    (Scalar::I8, 1, &["ci8", "cs8", "sc8", "complex16s"]),
    (Scalar::U16, 2, &["cu16", "complex32u"]),
    (Scalar::I16, 2, &["ci16", "cs16", "sc16", "complex32s"]),
    (Scalar::I24, 3, &["ci24", "cs24"]),
    (Scalar::I24In32, 4, &["ci24in32"]),
    (Scalar::I24Padded, 4, &["ci24pad"]),
    (Scalar::U32, 4, &["cu32"]),
    (Scalar::I32, 4, &["ci32", "cs32", "sc32"]),
    (Scalar::F32, 4, &["cf32", "fc32", "cfile", "complex"]),
    (Scalar::F64, 8, &["cf64", "fc64"]),
];

/// How a file stores one complex sample. It parses from SigMF's names (`ci16_le`) and from the
/// usual file extensions (`cs16`), which are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datatype {
    scalar: Scalar,
    is_big_endian: bool,
}

/// Why text names no [`Datatype`].
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UnknownDatatype(String);

impl FromStr for Datatype {
    type Err = UnknownDatatype;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let lower = text.trim().to_ascii_lowercase();
        let name = lower.strip_suffix("_le").or(lower.strip_suffix("_be")).unwrap_or(&lower);
        let find = |name: &str| SCALARS.iter().find(|(.., names)| names.contains(&name));
        if let Some(&(scalar, bytes, _)) = find(name) {
            return Ok(Self { scalar, is_big_endian: bytes > 1 && lower.ends_with("_be") });
        }
        let cause = match name.strip_prefix('r').and_then(|rest| find(&format!("c{rest}"))) {
            Some(_) => "is real-valued, and farch reads only complex (I/Q) samples",
            None => "is not cu8, cs8, cs16, cf32 or a complex SigMF datatype such as ci16_be",
        };
        Err(UnknownDatatype(format!("{} {cause}", quote(text))))
    }
}

impl Display for Datatype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, bytes, names) = SCALARS[self.scalar as usize];
        let order = if self.is_big_endian { "_be" } else { "_le" };
        write!(f, "{}{}", names[0], if bytes > 1 { order } else { "" })
    }
}

impl From<SampleFormat> for Datatype {
    /// The datatype of such samples in this host's byte order.
    fn from(format: SampleFormat) -> Self {
        let scalar = match format {
            SampleFormat::I8 => Scalar::I8,
            SampleFormat::I16 => Scalar::I16,
            SampleFormat::F32 => Scalar::F32,
        };
        Self { scalar, is_big_endian: cfg!(target_endian = "big") && scalar != Scalar::I8 }
    }
}

impl Datatype {
    pub(super) const fn little_endian(scalar: Scalar) -> Self {
        Self { scalar, is_big_endian: false }
    }

    /// The same datatype, except that a signed 32-bit word has the full scale of 24 bits.
    pub(super) fn with_24_bit_scale(self) -> Self {
        if self.scalar == Scalar::I32 { Self { scalar: Scalar::I24In32, ..self } } else { self }
    }

    pub(super) fn sample_bytes(self) -> usize {
        2 * SCALARS[self.scalar as usize].1
    }

    /// The format that its samples are decoded to. 8-bit and 16-bit samples keep their width, and
    /// all others become 32-bit floats.
    pub fn format(self) -> SampleFormat {
        match self.scalar {
            Scalar::U8 | Scalar::I8 => SampleFormat::I8,
            Scalar::U16 | Scalar::I16 => SampleFormat::I16,
            _ => SampleFormat::F32,
        }
    }

    /// The name of the 8-bit format with the other sign, if the decoded `buffer` looks like that.
    ///
    /// The wrong sign moves small values to both ends of the range, and leaves its middle empty.
    /// Clipping piles them on the last step only, and a signal crosses the middle between peaks.
    pub(super) fn likelier_sign(self, buffer: &IqBuffer) -> Option<&'static str> {
        let IqBuffer::I8(samples) = buffer else { return None };
        let parts: &[i8] = bytemuck::cast_slice(samples);
        let count =
            |range: RangeInclusive<i8>| parts.iter().filter(|it| range.contains(it)).count();
        // A full-scale tone has as many values near each end as in the middle.
        let min_near_end = (4 * count(-63..=63)).max(MIN_SIGN_EVIDENCE);
        let is_wrong = count(-126..=-64).min(count(64..=126)) > min_near_end;
        is_wrong.then_some(if self.scalar == Scalar::U8 { "cs8" } else { "cu8" })
    }

    /// Whether it is `cu8`, `cs8`, `cs16` or `cf32`, which are the ones that farch writes.
    pub(crate) fn is_writable(self) -> bool {
        self.scalar == Scalar::U8 || self == self.format().into()
    }

    /// The bytes of samples in a writable datatype. Integers are limited to their full scale.
    pub(crate) fn encode(self, iq: Iq<'_>) -> Vec<u8> {
        let (mut floats, mut integers) = (Vec::new(), IqBuffer::new(self.format()));
        let converted = if iq.format() == self.format() {
            iq
        } else if self.scalar == Scalar::F32 {
            iq.append_to(&mut floats);
            Iq::F32(&floats)
        } else {
            iq.append_to(&mut floats);
            integers.extend_quantized(&floats);
            integers.as_iq()
        };
        let sign = if self.scalar == Scalar::U8 { 0x80 } else { 0 };
        converted.as_bytes().iter().map(|byte| byte ^ sign).collect()
    }

    /// Converts whole samples from a file into `buffer`. It may reorder the `stored` bytes.
    pub(super) fn decode(self, stored: &mut [u8], buffer: &mut IqBuffer) {
        if self.is_big_endian {
            stored.chunks_exact_mut(self.sample_bytes() / 2).for_each(<[u8]>::reverse);
        }
        buffer.resize(self.format(), stored.len() / self.sample_bytes());
        let out = buffer.as_bytes_mut();
        let (short, long) = (i16::from_le_bytes, i32::from_le_bytes);
        let float =
            |word: i32, bits: u32| (word as f32 / (1u32 << (bits - 1)) as f32).to_ne_bytes();
        // Unsigned samples are offset binary. Flipping the top bit gives two's complement.
        match self.scalar {
            Scalar::I8 => out.copy_from_slice(stored),
            Scalar::U8 => convert(stored, out, |[byte]| [byte ^ 0x80]),
            Scalar::I16 => convert(stored, out, |word| short(word).to_ne_bytes()),
            Scalar::U16 => convert(stored, out, |word| (short(word) ^ i16::MIN).to_ne_bytes()),
            Scalar::I24 => convert(stored, out, |[a, b, c]| float(long([0, a, b, c]), 32)),
            Scalar::I24In32 => convert(stored, out, |word| float(long(word), 24)),
            Scalar::I24Padded => convert(stored, out, |word| float(long(word) << 8, 32)),
            Scalar::I32 => convert(stored, out, |word| float(long(word), 32)),
            Scalar::U32 => convert(stored, out, |word| float(long(word) ^ i32::MIN, 32)),
            Scalar::F32 => convert(stored, out, |word| f32::from_le_bytes(word).to_ne_bytes()),
            Scalar::F64 => convert(stored, out, |it| (f64::from_le_bytes(it) as f32).to_ne_bytes()),
        }
    }
}

/// Maps each word of `from` to a word of `to`.
fn convert<const N: usize, const M: usize>(
    from: &[u8],
    to: &mut [u8],
    map: impl Fn([u8; N]) -> [u8; M],
) {
    for (out, word) in to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0) {
        *out = map(*word);
    }
}

/// Replaces the samples that are NaN, infinite or above [`MAX_AMPLITUDE`], and returns the first
/// one's index. A few in a row become zero, which a packet survives. More become NaN, because zeros
/// would pass for free air.
pub(super) fn replace_invalid_samples(buffer: &mut IqBuffer) -> Option<usize> {
    const MAX_ZEROED: usize = 15;
    let IqBuffer::F32(samples) = buffer else { return None };
    let is_valid = |value: f32| value.abs() <= MAX_AMPLITUDE;
    // This check has no early exit, so that the compiler can vectorise it.
    if bytemuck::cast_slice(samples).iter().fold(true, |all, &value| all & is_valid(value)) {
        return None;
    }
    let is_invalid = |sample: &Complex32| !(is_valid(sample.re) && is_valid(sample.im));
    let first = samples.iter().position(is_invalid);
    for run in samples.chunk_by_mut(|a, b| is_invalid(a) == is_invalid(b)) {
        if is_invalid(&run[0]) {
            let part = if run.len() > MAX_ZEROED { f32::NAN } else { 0.0 };
            run.fill(Complex32::new(part, part));
        }
    }
    first
}
