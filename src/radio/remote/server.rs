//! The server side of `farch air`: each TCP connection is one mock radio.

use std::io::{self, BufReader, ErrorKind};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::wire::Message;
use crate::dsp::{Iq, IqBuffer};
use crate::radio::mock::{Air, MockRadio, RadioModel, Site};
use crate::radio::{Clock, Radio, Received};

/// Bounds the server's work, since each radio takes two threads.
const MAX_RADIOS: usize = 64;
/// The sample rates that a radio may ask for. The highest is a HackRF's.
const RATES_HZ: std::ops::RangeInclusive<f64> = 100e3..=20e6;
/// How far ahead a burst may be scheduled. This bounds how long the server must hold its samples.
const MAX_BURST_LEAD_SECONDS: f64 = 10.0;
/// More would only clip every receiver, and far more would overflow.
const MAX_TRANSMIT_GAIN_DB: f64 = 100.0;
/// The samples in one buffer: the same as in a LimeSDR's packet, and in the `mock` profile.
const BUFFER_SAMPLES: usize = 1020;
/// A connection that sends no hello within this time is closed, which frees its place.
const HELLO_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest that the streaming thread sleeps, so that it soon notices a first tune or a
/// disconnection.
const MAX_SLEEP: Duration = Duration::from_millis(2);
const NOBODY_WAITING: [ErrorKind; 2] = [ErrorKind::WouldBlock, ErrorKind::ConnectionAborted];
const DISCONNECTED: [ErrorKind; 3] =
    [ErrorKind::UnexpectedEof, ErrorKind::ConnectionReset, ErrorKind::BrokenPipe];

/// Serves an [`Air`] on 127.0.0.1. Each radio has its own socket and threads, so one that stalls or
/// dies loses only its own samples.
pub struct Server {
    listener: TcpListener,
    air: Air,
    clock: Clock,
    crystal_rng: ChaCha8Rng,
    next_index: usize,
    connected: Arc<AtomicUsize>,
}

impl Server {
    /// Listens on `port`, or on any free one for 0. `seed` draws the radios' crystal errors.
    pub fn bind(air: Air, port: u16, seed: u64) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            listener,
            air,
            clock: Clock::host(),
            crystal_rng: ChaCha8Rng::seed_from_u64(seed),
            next_index: 0,
            connected: Arc::default(),
        })
    }

    pub fn port(&self) -> io::Result<u16> {
        Ok(self.listener.local_addr()?.port())
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Starts serving a radio if one is waiting, and returns its site. `on_leave` is called when
    /// the radio has gone, with the error unless it simply disconnected.
    pub fn accept(
        &mut self,
        on_leave: impl FnOnce(Site, Option<io::Error>) + Send + 'static,
    ) -> io::Result<Option<Site>> {
        let socket = match self.listener.accept() {
            Ok((socket, _)) if self.connected.load(Ordering::Relaxed) < MAX_RADIOS => socket,
            Err(error) if !NOBODY_WAITING.contains(&error.kind()) => return Err(error),
            _ => return Ok(None),
        };
        let crystal_ppm = self.crystal_rng.random_range(-1.0..1.0) * RadioModel::Lime.crystal_ppm();
        let site = Site { index: self.next_index, crystal_ppm, path_loss_db: 0.0 };
        self.next_index += 1;
        let (air, clock, connected) =
            (self.air.clone(), self.clock.clone(), Arc::clone(&self.connected));
        connected.fetch_add(1, Ordering::Relaxed);
        let spawned = thread::Builder::new().spawn(move || {
            let error = serve(&socket, &air, site, &clock).err();
            let error = error.filter(|error| !DISCONNECTED.contains(&error.kind()));
            connected.fetch_sub(1, Ordering::Relaxed);
            on_leave(site, error);
        });
        spawned.inspect_err(|_| _ = self.connected.fetch_sub(1, Ordering::Relaxed))?;
        Ok(Some(site))
    }
}

/// One client's radio, shared by the thread that handles its requests and the thread that streams
/// its samples.
struct Connection<'a> {
    radio: Mutex<MockRadio>,
    writer: Mutex<&'a TcpStream>,
    clock: &'a Clock,
}

/// Serves one connection until it closes.
fn serve(socket: &TcpStream, air: &Air, site: Site, clock: &Clock) -> io::Result<()> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(HELLO_TIMEOUT))?;
    let mut reader = BufReader::new(socket);
    let rate_hz = match Message::read(&mut reader)? {
        Message::Hello { rate_hz } if RATES_HZ.contains(&rate_hz) => rate_hz,
        _ => {
            return Err(io::Error::other(
                "a radio must begin with a hello and a rate from 100 kS/s to 20 MS/s",
            ));
        }
    };
    socket.set_read_timeout(None)?;
    let mut profile = RadioModel::Lime.profile();
    for device in std::iter::once(&mut profile.receive).chain(&mut profile.transmit) {
        device.rate_hz = rate_hz;
        device.delays.buffer_samples = BUFFER_SAMPLES;
        // The mock adds no jitter, because the client's estimate of the clock offset has its own.
        device.delays.jitter_seconds = 0.0;
    }
    let connection = Connection {
        radio: Mutex::new(MockRadio::new(air, site, &profile, clock)),
        writer: Mutex::new(socket),
        clock,
    };
    let (keep_streaming, stop) = crossbeam_channel::bounded::<()>(0);
    thread::scope(|scope| {
        thread::Builder::new().spawn_scoped(scope, || connection.stream_samples(&stop))?;
        let result = connection.handle_requests(&mut reader);
        drop(keep_streaming);
        let _ = socket.shutdown(Shutdown::Both);
        result
    })
}

impl Connection<'_> {
    fn send(&self, message: &Message) -> io::Result<()> {
        message.write(&mut *self.writer.lock())
    }

    /// Carries out the client's retunes and bursts, until the connection ends.
    fn handle_requests(&self, reader: &mut impl io::Read) -> io::Result<()> {
        loop {
            let message = Message::read(reader)?;
            let mut radio = self.radio.lock();
            let response = match message {
                Message::Tune { receive_hz, transmit_hz } => {
                    let settled_seconds = radio
                        .tune(receive_hz, Some(transmit_hz).filter(|&hz| hz > 0.0))
                        .map_err(io::Error::other)?;
                    Some(Message::Tuned { settled_seconds })
                }
                Message::Gain { receive_db, transmit_db } => {
                    radio.set_transmit_gain(transmit_db.min(MAX_TRANSMIT_GAIN_DB));
                    radio.set_receive_gain(receive_db).map(|_| None).map_err(io::Error::other)?
                }
                Message::Samples { start_seconds, samples }
                    if start_seconds < self.clock.now_seconds() + MAX_BURST_LEAD_SECONDS =>
                {
                    radio.transmit(Iq::I16(&samples), start_seconds).map_err(io::Error::other)?;
                    (radio.take_late_bursts() > 0).then_some(Message::Late)
                }
                _ => {
                    return Err(io::Error::other(
                        "a radio may only tune, set gains, and send bursts for the next ten seconds",
                    ));
                }
            };
            drop(radio);
            response.map_or(Ok(()), |response| self.send(&response))?;
        }
    }

    /// Sends each received buffer when it is due, until the sender of `stop` is dropped.
    fn stream_samples(&self, stop: &crossbeam_channel::Receiver<()>) -> io::Result<()> {
        let mut buffer = IqBuffer::default();
        while stop.try_recv() != Err(crossbeam_channel::TryRecvError::Disconnected) {
            let received = self.radio.lock().receive(&mut buffer).map_err(io::Error::other)?;
            match (received, &buffer) {
                (Received::Samples { start_seconds, .. }, IqBuffer::I16(samples)) => {
                    self.send(&Message::Samples { start_seconds, samples: samples.clone() })?;
                }
                (Received::Samples { .. }, _) => {}
                (Received::Nothing { retry_seconds }, _) => {
                    thread::sleep(self.clock.until(retry_seconds).min(MAX_SLEEP))
                }
            }
        }
        Ok(())
    }
}
