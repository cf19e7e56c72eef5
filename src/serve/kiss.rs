//! KISS framing, by which packet-radio programs talk to a terminal node controller (TNC).
//!
//! A frame lies between two `FEND` bytes, and begins with a command byte. Inside it, `FEND` and
//! `FESC` are each replaced by two bytes.

use crate::flow::Datagrams;

const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;
/// The command for data. The command byte's high four bits name a port, of which farch has one.
const DATA: u8 = 0x00;
const COMMAND_MASK: u8 = 0x0F;

/// Why a frame was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum KissError {
    /// Text came before the first `FEND`, such as the commands that put a TNC into KISS mode.
    #[error("bytes outside a KISS frame")]
    Unframed,
    /// The stream began as another protocol does. Nothing more of it is decoded, because any web
    /// page can make a browser send a request, with frames in its body, to a port on its host.
    #[error("a request that is not KISS")]
    OtherProtocol,
    /// `FESC` was followed by neither `TFEND` nor `TFESC`.
    #[error("a frame with a broken escape")]
    BadEscape,
    #[error("a frame of over {} bytes", Datagrams::MAX_BYTES)]
    TooLong,
}

/// The data frame that carries `payload`.
pub(crate) fn encode(payload: &[u8]) -> Vec<u8> {
    let mut frame = vec![FEND, DATA];
    for &byte in payload {
        match byte {
            FEND => frame.extend([FESC, TFEND]),
            FESC => frame.extend([FESC, TFESC]),
            _ => frame.push(byte),
        }
    }
    frame.push(FEND);
    frame
}

/// Finds the data frames in a byte stream. Other commands, such as TXDELAY, are ignored.
#[derive(Debug, Default)]
pub(crate) struct Decoder {
    /// The command byte and the data so far.
    frame: Vec<u8>,
    state: State,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Start,
    /// In text before the first `FEND`.
    Preamble,
    OtherProtocol,
    InFrame,
    Escaped,
    /// After an error, until the next `FEND`.
    Discarding,
}

impl Decoder {
    /// Takes the next byte. Returns the data of a frame that it ends, or the error that it shows.
    pub fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, KissError>> {
        let state = std::mem::replace(&mut self.state, State::InFrame);
        let byte = match (state, byte) {
            (State::OtherProtocol, _) => return self.enter(state, None),
            (State::InFrame, FEND) => {
                let frame = std::mem::take(&mut self.frame);
                let (command, data) = frame.split_first()?;
                return (command & COMMAND_MASK == DATA && !data.is_empty())
                    .then(|| Ok(data.to_vec()));
            }
            (_, FEND) => {
                self.frame.clear();
                return (state == State::Escaped).then_some(Err(KissError::BadEscape));
            }
            (State::InFrame, FESC) => {
                self.state = State::Escaped;
                return None;
            }
            (State::Discarding, _) => return self.discard(None),
            (State::Start | State::Preamble, _) if !is_tnc_command(byte) => {
                return self.enter(State::OtherProtocol, Some(KissError::OtherProtocol));
            }
            (State::Start, _) => return self.enter(State::Preamble, Some(KissError::Unframed)),
            (State::Preamble, _) => return self.enter(state, None),
            (State::InFrame, _) => byte,
            (State::Escaped, TFEND) => FEND,
            (State::Escaped, TFESC) => FESC,
            (State::Escaped, _) => return self.discard(Some(KissError::BadEscape)),
        };
        if self.frame.len() > Datagrams::MAX_BYTES {
            return self.discard(Some(KissError::TooLong));
        }
        self.frame.push(byte);
        None
    }

    fn discard(&mut self, error: Option<KissError>) -> Option<Result<Vec<u8>, KissError>> {
        self.enter(State::Discarding, error)
    }

    fn enter(
        &mut self,
        state: State,
        error: Option<KissError>,
    ) -> Option<Result<Vec<u8>, KissError>> {
        self.state = state;
        error.map(Err)
    }
}

/// Whether a TNC's commands, such as `KISS ON`, may hold this byte. The first line of an HTTP request
/// always has a slash, and TLS and STUN begin with other control characters.
fn is_tnc_command(byte: u8) -> bool {
    const CTRL_C: u8 = 0x03;
    const XON: u8 = 0x11;
    const ESC: u8 = 0x1B;
    matches!(byte, b' '..=b'~' | b'\r' | b'\n' | CTRL_C | XON | ESC) && byte != b'/'
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Vec<Result<Vec<u8>, KissError>> {
        let mut decoder = Decoder::default();
        bytes.iter().filter_map(|&byte| decoder.push(byte)).collect()
    }

    #[test]
    fn every_byte_value_and_the_largest_frame_read_back() {
        assert_eq!(encode(&[0xC0, 1, 0xDB]), [0xC0, 0, 0xDB, 0xDC, 1, 0xDB, 0xDD, 0xC0]);
        for payload in [Vec::from_iter(0..=255), vec![FEND; 2048], vec![FESC, TFEND]] {
            assert_eq!(decode(&encode(&payload)), [Ok(payload)]);
        }
    }

    #[test]
    fn commands_and_empty_frames_are_ignored_and_any_port_is_taken() {
        let bytes = b"\xc0\xc0\x01\x32\xc0\xff\xc0\x00\xc0\x10a\xc0\xdb\xdcb\xc0";
        assert_eq!(decode(bytes), [Ok(b"a".to_vec()), Ok(b"b".to_vec())]);
    }

    #[test]
    fn no_frame_is_taken_from_what_a_browser_can_send() {
        let [tls, stun] = [&b"\x16\x03\x01"[..], b"\x00\x03\x00\x08"];
        for start in [b"POST / HTTP/1.1\r\n\r\n", &b"OPTIONS * HTTP/1.1\r\n"[..], tls, stun] {
            let decoded = decode(&[start, &encode(b"one"), &encode(b"two")].concat());
            assert!(decoded.ends_with(&[Err(KissError::OtherProtocol)]), "{decoded:?}");
            assert!(decoded.iter().all(Result::is_err));
        }
    }

    #[test]
    fn a_bad_frame_gives_one_error_and_the_next_frame_is_read() {
        for (bad, error) in [
            (b"\x1b@k\rKISS ON\rRESTART\r".to_vec(), KissError::Unframed),
            (b"\xc0\x00a\xdbxyz".to_vec(), KissError::BadEscape),
            (b"\xc0\x00a\xdb".to_vec(), KissError::BadEscape),
            (encode(&[7; 2049]), KissError::TooLong),
        ] {
            assert_eq!(decode(&[bad, encode(b"ok")].concat()), [Err(error), Ok(b"ok".to_vec())]);
        }
    }
}
