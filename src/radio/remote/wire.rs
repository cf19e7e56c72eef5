//! The messages between `farch air` and its radios. docs/reference/radios.md is the specification.

use std::io::{self, ErrorKind, Read, Write};

use num_complex::Complex;

pub const VERSION: u32 = 1;
/// The largest message body, which holds one second of samples at 16 MS/s.
pub const MAX_BODY_BYTES: usize = 1 << 26;
const MAGIC: [u8; 4] = *b"FAIR";
/// One byte for the kind of message, and four for the length of its body.
const HEADER_BYTES: usize = 5;

const HELLO: u8 = 1;
const TUNE: u8 = 2;
const SAMPLES: u8 = 3;
const TUNED: u8 = 4;
const LATE: u8 = 5;
const GAIN: u8 = 6;

/// One message. Times are seconds on the server's clock.
#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    /// A radio's first message, with its sample rate in both directions.
    Hello { rate_hz: f64 },
    /// A radio's request to retune its LOs. The first one starts its sample stream. `transmit_hz`
    /// is 0 if it does not transmit.
    Tune { receive_hz: f64, transmit_hz: f64 },
    /// From the server, the samples that the radio received; from a radio, a burst to send.
    Samples { start_seconds: f64, samples: Vec<Complex<i16>> },
    /// The server has retuned the radio.
    Tuned { settled_seconds: f64 },
    /// A burst came too late, and was dropped.
    Late,
    /// A radio's request to change its gains, which begin at 0 dB.
    Gain { receive_db: f64, transmit_db: f64 },
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause)
}

impl Message {
    /// Writes the message in a single call, so that its header is not sent apart from its body.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        let (kind, numbers, samples): (u8, &[f64], &[Complex<i16>]) = match self {
            Self::Hello { rate_hz } => (HELLO, &[*rate_hz], &[]),
            Self::Tune { receive_hz, transmit_hz } => (TUNE, &[*receive_hz, *transmit_hz], &[]),
            Self::Samples { start_seconds, samples } => (SAMPLES, &[*start_seconds], samples),
            Self::Tuned { settled_seconds } => (TUNED, &[*settled_seconds], &[]),
            Self::Late => (LATE, &[], &[]),
            Self::Gain { receive_db, transmit_db } => (GAIN, &[*receive_db, *transmit_db], &[]),
        };
        let mut bytes = Vec::with_capacity(32 + 4 * samples.len());
        bytes.extend([kind, 0, 0, 0, 0]);
        if let Self::Hello { .. } = self {
            bytes.extend(MAGIC.into_iter().chain(VERSION.to_le_bytes()));
        }
        bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        let start = bytes.len();
        bytes.resize(start + 4 * samples.len(), 0);
        let values: &[i16] = bytemuck::cast_slice(samples);
        for (bytes, value) in bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
            *bytes = value.to_le_bytes();
        }
        let length = bytes.len() - HEADER_BYTES;
        if length > MAX_BODY_BYTES {
            return Err(invalid("the message is too long"));
        }
        bytes[1..HEADER_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
        to.write_all(&bytes)
    }

    /// Reads one message. A number that is not finite is an error.
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut header = [0; HEADER_BYTES];
        from.read_exact(&mut header)?;
        let [kind, length @ ..] = header;
        let length = u32::from_le_bytes(length) as usize;
        if !(HELLO..=GAIN).contains(&kind) || length > MAX_BODY_BYTES {
            return Err(invalid("this is not the air's wire format"));
        }
        // The buffer grows as bytes arrive, so a false length cannot cause a large allocation.
        let mut body = Vec::with_capacity(length.min(1 << 16));
        if from.take(length as u64).read_to_end(&mut body)? < length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let number = |at: usize| {
            let bytes = body.get(at..).and_then(<[u8]>::first_chunk);
            match bytes.map(|bytes| f64::from_le_bytes(*bytes)) {
                Some(number) if number.is_finite() => Ok(number),
                _ => Err(invalid("a number is missing or not finite")),
            }
        };
        match (kind, length) {
            (HELLO, 16) if body[..4] == MAGIC && body[4..8] == VERSION.to_le_bytes() => {
                Ok(Self::Hello { rate_hz: number(8)? })
            }
            (HELLO, _) => Err(invalid("the radio speaks another version of the wire format")),
            (TUNE, 16) => Ok(Self::Tune { receive_hz: number(0)?, transmit_hz: number(8)? }),
            (SAMPLES, 8..) if length.is_multiple_of(4) => {
                let sample = |&[a, b, c, d]: &[u8; 4]| {
                    Complex::new(i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d]))
                };
                Ok(Self::Samples {
                    start_seconds: number(0)?,
                    samples: body[8..].as_chunks().0.iter().map(sample).collect(),
                })
            }
            (TUNED, 8) => Ok(Self::Tuned { settled_seconds: number(0)? }),
            (LATE, 0) => Ok(Self::Late),
            (GAIN, 16) => Ok(Self::Gain { receive_db: number(0)?, transmit_db: number(8)? }),
            _ => Err(invalid("a message has the wrong length")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_read_back_and_no_part_of_one_does() {
        for message in [
            Message::Hello { rate_hz: 2e6 },
            Message::Tune { receive_hz: 915e6, transmit_hz: 0.0 },
            Message::Samples {
                start_seconds: 1.5,
                samples: vec![Complex::new(-1, 2), Complex::new(i16::MAX, i16::MIN)],
            },
            Message::Tuned { settled_seconds: 2.0 },
            Message::Late,
            Message::Gain { receive_db: -6.0, transmit_db: 3.0 },
        ] {
            let mut bytes = Vec::new();
            message.write(&mut bytes).unwrap();
            assert_eq!(Message::read(&mut &bytes[..]).unwrap(), message);
            assert!((0..bytes.len()).all(|length| Message::read(&mut &bytes[..length]).is_err()));
        }
    }

    #[test]
    fn other_protocols_and_numbers_that_are_not_finite_are_refused() {
        let mut not_a_number = Vec::new();
        Message::Tuned { settled_seconds: f64::NAN }.write(&mut not_a_number).unwrap();
        for bytes in [&b"GET / HTTP/1.1\r\n"[..], b"\x03\xff\xff\xff\xff", &not_a_number] {
            assert_eq!(Message::read(&mut &bytes[..]).unwrap_err().kind(), ErrorKind::InvalidData);
        }
    }
}
