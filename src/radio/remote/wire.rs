//! The messages between `farch air` and its radios. docs/mock.md is the specification.

use std::io::{self, ErrorKind, Read, Write};

use num_complex::Complex;

/// The wire format's version.
pub const VERSION: u32 = 1;
/// The largest message body: a second at 16 MS/s.
pub const MAX_BODY_BYTES: usize = 1 << 26;
const MAGIC: [u8; 4] = *b"FAIR";

/// One message. Times are seconds on the server's clock.
#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    /// A radio's first message.
    Hello {
        /// Its rate, in both directions.
        rate_hz: f64,
    },
    /// A radio retunes. The first of these starts its samples.
    Tune {
        /// The receiver's oscillator.
        receive_hz: f64,
        /// The transmitter's, or 0 for none.
        transmit_hz: f64,
    },
    /// From the server, what the radio heard; from a radio, a burst to send.
    Samples {
        /// The time of the first.
        start_seconds: f64,
        /// The samples.
        samples: Vec<Complex<i16>>,
    },
    /// The server has retuned the radio.
    Tuned {
        /// When its oscillators are settled.
        settled_seconds: f64,
    },
    /// A burst came too late, and was dropped.
    Late,
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause)
}

impl Message {
    /// Writes the message with one call, so that it leaves in one piece.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        let (kind, numbers, samples): (u8, &[f64], &[Complex<i16>]) = match self {
            Self::Hello { rate_hz } => (1, &[*rate_hz], &[]),
            Self::Tune { receive_hz, transmit_hz } => (2, &[*receive_hz, *transmit_hz], &[]),
            Self::Samples { start_seconds, samples } => (3, &[*start_seconds], samples),
            Self::Tuned { settled_seconds } => (4, &[*settled_seconds], &[]),
            Self::Late => (5, &[], &[]),
        };
        let mut bytes = Vec::with_capacity(32 + 4 * samples.len());
        bytes.extend([kind, 0, 0, 0, 0]);
        if let Self::Hello { .. } = self {
            bytes.extend(MAGIC.into_iter().chain(VERSION.to_le_bytes()));
        }
        bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        bytes.extend(
            samples.iter().flat_map(|z| {
                (u32::from(z.re as u16) | u32::from(z.im as u16) << 16).to_le_bytes()
            }),
        );
        let length = bytes.len() - 5;
        if length > MAX_BODY_BYTES {
            return Err(invalid("the message is too long"));
        }
        bytes[1..5].copy_from_slice(&(length as u32).to_le_bytes());
        to.write_all(&bytes)
    }

    /// Reads one message. Its numbers are finite.
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut header = [0; 5];
        from.read_exact(&mut header)?;
        let [kind, length @ ..] = header;
        let length = u32::from_le_bytes(length) as usize;
        if !(1..=5).contains(&kind) || length > MAX_BODY_BYTES {
            return Err(invalid("this is not the air's wire format"));
        }
        // Memory is taken as the bytes come, whatever the header claims.
        let mut body = Vec::with_capacity(length.min(1 << 16));
        if from.take(length as u64).read_to_end(&mut body)? < length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let number = |at: usize| {
            let number = body
                .get(at..)
                .and_then(<[u8]>::first_chunk)
                .map(|bytes| f64::from_le_bytes(*bytes));
            number
                .filter(|number| number.is_finite())
                .ok_or_else(|| invalid("a number is missing or not finite"))
        };
        match (kind, length) {
            (1, 16) if body[..4] == MAGIC && body[4..8] == VERSION.to_le_bytes() => {
                Ok(Self::Hello { rate_hz: number(8)? })
            }
            (1, _) => Err(invalid("the radio speaks another version of the wire format")),
            (2, 16) => Ok(Self::Tune { receive_hz: number(0)?, transmit_hz: number(8)? }),
            (3, 8..) if length.is_multiple_of(4) => {
                let sample = |&[a, b, c, d]: &[u8; 4]| {
                    Complex::new(i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d]))
                };
                Ok(Self::Samples {
                    start_seconds: number(0)?,
                    samples: body[8..].as_chunks().0.iter().map(sample).collect(),
                })
            }
            (4, 8) => Ok(Self::Tuned { settled_seconds: number(0)? }),
            (5, 0) => Ok(Self::Late),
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
        ] {
            let mut bytes = Vec::new();
            message.write(&mut bytes).unwrap();
            assert_eq!(Message::read(&mut &bytes[..]).unwrap(), message);
            assert!((0..bytes.len()).all(|length| Message::read(&mut &bytes[..length]).is_err()));
        }
    }

    #[test]
    fn strangers_and_numbers_that_are_not_finite_are_refused() {
        let mut not_a_number = Vec::new();
        Message::Tuned { settled_seconds: f64::NAN }.write(&mut not_a_number).unwrap();
        for bytes in [&b"GET / HTTP/1.1\r\n"[..], b"\x03\xff\xff\xff\xff", &not_a_number] {
            assert_eq!(Message::read(&mut &bytes[..]).unwrap_err().kind(), ErrorKind::InvalidData);
        }
    }
}
