//! The client side of `farch air`: a [`Radio`] whose samples travel over TCP.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, ErrorKind};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use num_complex::Complex;

use super::DEFAULT_PORT;
use super::wire::Message;
use crate::dsp::{Iq, IqBuffer};
use crate::radio::mock::limit_gain_db;
use crate::radio::sample_clock::SampleClock;
use crate::radio::watchdog::Watchdog;
use crate::radio::{Clock, Device, Fault, Gap, Profile, Radio, Received};

/// A server that takes longer than this over one message counts as gone. It is the same time that
/// the transceiver allows a real radio.
const SERVER_TIMEOUT: Duration = Duration::from_millis(1500);
/// The interval at which the socket is polled when a buffer is due. It is a fifth of a buffer at
/// 2 MS/s; polling faster costs more CPU, and polling slower adds latency.
const POLL_SECONDS: f64 = 100e-6;
/// A timestamp further than this from its expected value means lost samples, and not rounding.
const MAX_TIMESTAMP_ERROR_SAMPLES: f64 = 2.0;

pub struct Client {
    socket: BufReader<TcpStream>,
    clock: Clock,
    rate_hz: f64,
    sample_clock: SampleClock,
    /// Buffers that have been read but not yet delivered, as during a retune. Each has its start
    /// time on the server's clock.
    queue: VecDeque<(f64, Vec<Complex<i16>>)>,
    /// The expected start of the next buffer, on the server's clock.
    next_seconds: Option<f64>,
    buffer_seconds: f64,
    /// Whether the last poll found nothing, so that the next buffer is fresh and not a backlog.
    was_empty: bool,
    late_bursts: u64,
    /// The profile's gains.
    receive_db: f64,
    transmit_db: f64,
}

fn connection_lost(error: io::Error) -> Fault {
    Fault::Device(format!("the connection to `farch air` was lost: {error}"))
}

impl Client {
    pub fn connect(profile: &Profile, clock: &Clock) -> Result<Self, Fault> {
        let port = profile.receive.arg("port").map_or(Ok(DEFAULT_PORT), |text| {
            text.parse()
                .map_err(|_| Fault::Setting(format!("port={text} is not a number from 1 to 65535")))
        })?;
        let mut socket = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            Fault::Device(format!(
                "cannot reach the air on port {port} ({error}); start `farch air` first"
            ))
        })?;
        let rate_hz = profile.receive.rate_hz;
        socket.set_nodelay(true).map_err(connection_lost)?;
        socket.set_read_timeout(Some(SERVER_TIMEOUT)).map_err(connection_lost)?;
        socket.set_write_timeout(Some(SERVER_TIMEOUT)).map_err(connection_lost)?;
        Message::Hello { rate_hz }.write(&mut socket).map_err(connection_lost)?;
        let mut client = Self {
            socket: BufReader::with_capacity(1 << 16, socket),
            clock: clock.clone(),
            rate_hz,
            sample_clock: SampleClock::default(),
            queue: VecDeque::new(),
            next_seconds: None,
            buffer_seconds: 0.0,
            was_empty: false,
            late_bursts: 0,
            receive_db: limit_gain_db(profile.receive.total_gain_db()),
            transmit_db: profile.transmit.as_ref().map_or(0.0, Device::total_gain_db),
        };
        if client.receive_db != 0.0 || client.transmit_db != 0.0 {
            client.set_receive_gain(0.0)?;
        }
        Ok(client)
    }

    fn send(&mut self, message: Message) -> Result<(), Fault> {
        message.write(self.socket.get_mut()).map_err(connection_lost)
    }

    /// Polls the socket without blocking. A read timeout would be too coarse, because the kernel
    /// rounds it to whole ticks.
    fn has_message(&mut self) -> io::Result<bool> {
        if !self.socket.buffer().is_empty() {
            return Ok(true);
        }
        self.socket.get_ref().set_nonblocking(true)?;
        let filled = self.socket.fill_buf().map(drop);
        self.socket.get_ref().set_nonblocking(false)?;
        match filled {
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(false)
            }
            filled => filled.map(|()| true),
        }
    }

    /// Reads one message. If it acknowledges a retune, returns the time at which the LOs settle.
    fn read_message(&mut self) -> io::Result<Option<f64>> {
        match Message::read(&mut self.socket)? {
            Message::Samples { start_seconds, samples } => {
                self.buffer_seconds = samples.len() as f64 / self.rate_hz;
                self.sample_clock.observe(
                    self.clock.now_seconds(),
                    start_seconds + self.buffer_seconds,
                    std::mem::take(&mut self.was_empty),
                );
                self.queue.push_back((start_seconds, samples));
            }
            Message::Tuned { settled_seconds } => return Ok(Some(settled_seconds)),
            Message::Late => self.late_bursts += 1,
            Message::Hello { .. } | Message::Tune { .. } | Message::Gain { .. } => {
                return Err(io::Error::other("the other end is not the air"));
            }
        }
        Ok(None)
    }
}

impl Radio for Client {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        self.send(Message::Tune { receive_hz, transmit_hz: transmit_hz.unwrap_or(0.0) })?;
        let mut settled_seconds = None;
        let mut watchdog = Watchdog::starting_at(self.clock.now_seconds());
        while watchdog.waited_seconds(self.clock.now_seconds()) < SERVER_TIMEOUT.as_secs_f64() {
            settled_seconds = self.read_message().map_err(connection_lost)?.or(settled_seconds);
            // The server's time cannot be converted to the host's until the first samples arrive.
            if let Some(seconds) = settled_seconds
                .map(|seconds| self.sample_clock.host_seconds(seconds))
                .filter(|seconds| seconds.is_finite())
            {
                return Ok(seconds);
            }
        }
        Err(connection_lost(ErrorKind::TimedOut.into()))
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        while self.queue.is_empty() && self.has_message().map_err(connection_lost)? {
            self.read_message().map_err(connection_lost)?;
        }
        let Some((start_seconds, samples)) = self.queue.pop_front() else {
            self.was_empty = true;
            let due_seconds = self
                .next_seconds
                .map_or(0.0, |next| self.sample_clock.host_seconds(next + self.buffer_seconds));
            let now_seconds = self.clock.now_seconds();
            // Polling starts one interval early, so that an earlier arrival can improve the
            // estimate of the clock offset.
            return Ok(Received::Nothing {
                retry_seconds: (due_seconds - POLL_SECONDS)
                    .min(now_seconds + self.buffer_seconds)
                    .max(now_seconds + POLL_SECONDS),
            });
        };
        let gap =
            match self.next_seconds.replace(start_seconds + samples.len() as f64 / self.rate_hz) {
                None => Some(Gap::Restart),
                Some(expected) => {
                    let error_samples = (start_seconds - expected).abs() * self.rate_hz;
                    (error_samples > MAX_TIMESTAMP_ERROR_SAMPLES).then_some(Gap::Overflow)
                }
            };
        *buffer = IqBuffer::I16(samples);
        Ok(Received::Samples { start_seconds: self.sample_clock.host_seconds(start_seconds), gap })
    }

    fn transmit(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault> {
        let Iq::I16(samples) = samples else {
            return Err(Fault::Setting("the air takes 16-bit samples only".into()));
        };
        let start_seconds = self.sample_clock.device_seconds(start_seconds);
        self.send(Message::Samples { start_seconds, samples: samples.to_vec() })
    }

    /// A long burst takes tens of milliseconds to reach a busy server, and a mock that waits
    /// disturbs nobody. So the burst is given all the time that it may have.
    fn transmit_soon(
        &mut self,
        samples: Iq<'_>,
        _: f64,
        latest_seconds: f64,
    ) -> Result<f64, Fault> {
        self.transmit(samples, latest_seconds).map(|()| latest_seconds)
    }

    fn set_receive_gain(&mut self, offset_db: f64) -> Result<f64, Fault> {
        let receive_db = limit_gain_db(self.receive_db + offset_db);
        self.send(Message::Gain { receive_db, transmit_db: self.transmit_db })?;
        Ok(receive_db - self.receive_db)
    }

    fn take_late_bursts(&mut self) -> u64 {
        std::mem::take(&mut self.late_bursts)
    }
}
