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
/// Data after two bytes of the client's choice, which come back when the frame has gone.
const ACKMODE: u8 = 0x0C;
/// Reticulum's flow control. A client that sends this wants it back after each frame.
const READY: u8 = 0x0F;
/// Leaves KISS mode. Its low bits are those of `READY`.
const RETURN: u8 = 0xFF;
const COMMAND_MASK: u8 = 0x0F;

/// What a client asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    Data(Vec<u8>),
    /// Data, and the answer to give once it has been acknowledged or dropped.
    AckedData {
        payload: Vec<u8>,
        answer: Vec<u8>,
    },
    /// Whether to answer each frame with [`ready`].
    FlowControl(bool),
}

impl Request {
    fn parse(frame: &[u8]) -> Option<Result<Self, KissError>> {
        let (&command, data) = frame.split_first().filter(|(command, _)| **command != RETURN)?;
        Some(Ok(match (command & COMMAND_MASK, data) {
            (DATA, _) if data.len() > Datagrams::MAX_BYTES => return Some(Err(KissError::TooLong)),
            (DATA, [_, ..]) => Self::Data(data.to_vec()),
            (ACKMODE, [first, second, payload @ ..]) if !payload.is_empty() => Self::AckedData {
                payload: payload.to_vec(),
                answer: escape(command, &[*first, *second]),
            },
            (READY, [is_on]) => Self::FlowControl(*is_on != 0),
            _ => return None,
        }))
    }
}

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
    escape(DATA, payload)
}

/// The frame that lets a client with flow control send its next.
pub(crate) fn ready() -> Vec<u8> {
    escape(READY, &[1])
}

fn escape(command: u8, data: &[u8]) -> Vec<u8> {
    let mut frame = vec![FEND];
    for &byte in std::iter::once(&command).chain(data) {
        match byte {
            FEND => frame.extend([FESC, TFEND]),
            FESC => frame.extend([FESC, TFESC]),
            _ => frame.push(byte),
        }
    }
    frame.push(FEND);
    frame
}

/// Finds the requests in a byte stream. Other commands, such as TXDELAY, are ignored.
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
    /// Takes the next byte. Returns the request that it ends, or the error that it shows.
    pub fn push(&mut self, byte: u8) -> Option<Result<Request, KissError>> {
        let state = std::mem::replace(&mut self.state, State::InFrame);
        let byte = match (state, byte) {
            (State::OtherProtocol, _) => return self.enter(state, None),
            (State::InFrame, FEND) => return Request::parse(&std::mem::take(&mut self.frame)),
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
        // The longest frame has a command and the two bytes of ACKMODE.
        if self.frame.len() > Datagrams::MAX_BYTES + 2 {
            return self.discard(Some(KissError::TooLong));
        }
        self.frame.push(byte);
        None
    }

    fn discard(&mut self, error: Option<KissError>) -> Option<Result<Request, KissError>> {
        self.enter(State::Discarding, error)
    }

    fn enter(
        &mut self,
        state: State,
        error: Option<KissError>,
    ) -> Option<Result<Request, KissError>> {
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
        let data = |request| match request {
            Request::Data(payload) => payload,
            other => panic!("{other:?}"),
        };
        bytes.iter().filter_map(|&byte| Some(decoder.push(byte)?.map(data))).collect()
    }

    #[test]
    fn ackmode_and_flow_control_are_understood() {
        let longest = [b"\xc0\x1c\xdb\xdcz", &[7; 16384][..], b"\xc0"].concat();
        let (bytes, mut decoder) =
            ([&longest[..], b"\x0f\x01\xc0\xff\x01\xc0"].concat(), Decoder::default());
        let acked = Request::AckedData {
            payload: vec![7; 16384],
            answer: b"\xc0\x1c\xdb\xdcz\xc0".to_vec(),
        };
        let requests = Vec::from_iter(bytes.iter().filter_map(|&byte| decoder.push(byte)));
        assert_eq!(requests, [Ok(acked), Ok(Request::FlowControl(true))]);
    }

    #[test]
    fn every_byte_value_and_the_largest_frame_read_back() {
        assert_eq!(encode(&[0xC0, 1, 0xDB]), [0xC0, 0, 0xDB, 0xDC, 1, 0xDB, 0xDD, 0xC0]);
        for payload in [Vec::from_iter(0..=255), vec![FEND; 16384], vec![FESC, TFEND]] {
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
            (encode(&[7; 16385]), KissError::TooLong),
            (encode(&[7; 17000]), KissError::TooLong),
        ] {
            assert_eq!(decode(&[bad, encode(b"ok")].concat()), [Err(error), Ok(b"ok".to_vec())]);
        }
    }
}
