//! A connection to `farch air`, in the wire format of docs/reference/radios.md, and a log of the radio's
//! actions.

use std::collections::VecDeque;
use std::io::{BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

const HELLO: u8 = 1;
const TUNE: u8 = 2;
const SAMPLES: u8 = 3;
const TUNED: u8 = 4;

/// Adds a line to the file that `STAND_IN_LOG` names.
pub fn log(line: String) {
    let path = std::env::var("STAND_IN_LOG").unwrap();
    let mut file = std::fs::File::options().create(true).append(true).open(path).unwrap();
    file.write_all((line + "\n").as_bytes()).unwrap();
}

/// Whether the test has plugged in a radio of this kind.
pub fn is_plugged_in(kind: &str) -> bool {
    std::env::var("STAND_IN").is_ok_and(|plugged| plugged == kind)
}

pub struct Air {
    socket: Mutex<TcpStream>,
    rate_hz: f64,
    epoch: Instant,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The host's time minus the air's time; `None` until the first samples arrive.
    offset_seconds: Option<f64>,
    settled_seconds: Option<f64>,
    /// Samples before this time are dropped. While it is `None`, all are dropped.
    keep_from_seconds: Option<f64>,
    /// Interleaved I and Q, as signed bytes.
    received: VecDeque<u8>,
}

impl Air {
    /// Joins the air on the port that `STAND_IN_PORT` names.
    pub fn join(rate_hz: f64) -> Arc<Self> {
        let port: u16 = std::env::var("STAND_IN_PORT").unwrap().parse().unwrap();
        let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
        socket.set_nodelay(true).unwrap();
        let mut reader = BufReader::new(socket.try_clone().unwrap());
        let (state, changed) = Default::default();
        let air = Arc::new(Self {
            socket: socket.into(),
            rate_hz,
            epoch: Instant::now(),
            state,
            changed,
        });
        air.send(
            HELLO,
            &[b"FAIR".as_slice(), &1u32.to_le_bytes(), &rate_hz.to_le_bytes()].concat(),
        );
        let shared = Arc::clone(&air);
        std::thread::spawn(move || while shared.read(&mut reader).is_some() {});
        air
    }

    pub fn leave(&self) {
        let _ = self.socket.lock().unwrap().shutdown(Shutdown::Both);
    }

    /// Tunes both directions to one LO frequency, and returns once it has settled.
    pub fn tune(&self, hz: f64) {
        self.send(TUNE, &[hz.to_le_bytes(); 2].concat());
        let is_pending =
            |state: &mut State| state.settled_seconds.is_none() || state.offset_seconds.is_none();
        let (mut state, _) = self
            .changed
            .wait_timeout_while(self.state.lock().unwrap(), Duration::from_secs(5), is_pending)
            .unwrap();
        let settled_seconds = state.settled_seconds.take().unwrap_or(0.0);
        drop(state);
        self.sleep_until(settled_seconds);
    }

    /// The time on the air's clock. Valid only after the first tune.
    pub fn now_seconds(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
            - self.state.lock().unwrap().offset_seconds.unwrap_or(0.0)
    }

    pub fn sleep_until(&self, seconds: f64) {
        std::thread::sleep(Duration::from_secs_f64((seconds - self.now_seconds()).max(0.0)));
    }

    /// Starts or stops queueing received samples. Either way, the queue is emptied.
    pub fn set_receiving(&self, is_on: bool) {
        let now_seconds = self.now_seconds();
        let mut state = self.state.lock().unwrap();
        state.keep_from_seconds = is_on.then_some(now_seconds);
        state.received.clear();
        self.changed.notify_all();
    }

    /// Drops the next `seconds` of samples, and reports nothing.
    pub fn skip(&self, seconds: f64) {
        let until_seconds = self.now_seconds() + seconds;
        self.state
            .lock()
            .unwrap()
            .keep_from_seconds
            .iter_mut()
            .for_each(|from| *from = until_seconds);
    }

    /// Waits until `buffer` can be filled. Returns `false` once receiving has stopped.
    pub fn take(&self, buffer: &mut [u8]) -> bool {
        let is_short = |state: &mut State| {
            state.keep_from_seconds.is_some() && state.received.len() < buffer.len()
        };
        self.changed
            .wait_while(self.state.lock().unwrap(), is_short)
            .unwrap()
            .received
            .read_exact(buffer)
            .is_ok()
    }

    /// Transmits interleaved I and Q, given as signed bytes.
    pub fn radiate(&self, start_seconds: f64, samples: &[u8]) {
        let words = samples.iter().flat_map(|&byte| [0, byte]);
        self.send(SAMPLES, &Vec::from_iter(start_seconds.to_le_bytes().into_iter().chain(words)));
    }

    fn send(&self, kind: u8, body: &[u8]) {
        let message = [&[kind], (body.len() as u32).to_le_bytes().as_slice(), body].concat();
        let _ = self.socket.lock().unwrap().write_all(&message);
    }

    fn read(&self, reader: &mut impl Read) -> Option<()> {
        let mut header = [0; 5];
        reader.read_exact(&mut header).ok()?;
        let [kind, length @ ..] = header;
        let mut body = vec![0; u32::from_le_bytes(length) as usize];
        reader.read_exact(&mut body).ok()?;
        let Some((time, words)) = body.split_first_chunk() else { return Some(()) };
        let (seconds, mut state) = (f64::from_le_bytes(*time), self.state.lock().unwrap());
        if kind == TUNED {
            state.settled_seconds = Some(seconds);
        } else {
            let end_seconds = seconds + (words.len() / 4) as f64 / self.rate_hz;
            let bound_seconds = self.epoch.elapsed().as_secs_f64() - end_seconds;
            state.offset_seconds = Some(
                state.offset_seconds.map_or(bound_seconds, |offset| offset.min(bound_seconds)),
            );
            if state.keep_from_seconds.is_some_and(|from| seconds >= from) {
                state.received.extend(words.chunks_exact(2).map(|word| word[1]));
            }
        }
        self.changed.notify_all();
        Some(())
    }
}

/// Exports C functions that ignore their arguments and return a constant.
macro_rules! constant_functions {
    ($($result:ty = $value:expr => $($name:ident)+;)+) => {
        $($(#[unsafe(no_mangle)] pub extern "C" fn $name() -> $result { $value })+)+
    };
}
pub(crate) use constant_functions;
