//! The transmit stream. A device with timed bursts starts each burst at a hardware timestamp. On
//! any other, the stream is started early and padded with zeros up to the burst's start.

use std::ops::RangeInclusive;

use soapysdr::ErrorCode;

use super::device::{RfChain, failed};
use super::lime;
use super::stream::AnyTxStream;
use crate::dsp::{Iq, IqBuffer, SampleSource};
use crate::radio::watchdog::Watchdog;
use crate::radio::{Clock, Fault};

/// The longest wait in one write. A write that times out is repeated, so the value is not critical.
const WRITE_TIMEOUT_US: i64 = 20_000;
/// A device that accepts no samples for this long has failed. This is a wide margin over the 66 ms
/// that a HackRF's buffer lasts at 2 MS/s.
const STALL_TIMEOUT_SECONDS: f64 = 1.0;
/// How early the driver may ask for the next buffer, as a fraction of a buffer's duration. A larger
/// margin abandons more bursts that would have been on time, and a smaller one lets more go out
/// late.
const EARLY_REQUEST_BUFFERS: f64 = 0.15;
/// A timed burst is written in pieces of this length, so that the first is there in time.
const TIMED_PIECE_SECONDS: f64 = 0.002;
/// The most status reports that are read after a burst, in case a driver never runs out of them.
const MAX_STATUS_REPORTS: usize = 8;

pub struct SoapyTransmitter {
    /// Without timed bursts, the stream exists only during a burst. Closing it is the only way to
    /// empty a HackRF's queue, which would otherwise go out at the next start, on another channel.
    /// A bladeRF's transmitter and a Pluto's are on for as long as it exists.
    stream: Option<AnyTxStream>,
    pub chain: RfChain,
    clock: Clock,
    has_timed_bursts: bool,
    /// The port that connects a LimeSDR to its antenna at the current frequency.
    port: Option<String>,
    /// Whether `port` is selected.
    is_connected: bool,
    /// Whether the gains have yet to be applied.
    is_muted: bool,
    /// When [`SoapyTransmitter::end_burst`] is due.
    pub burst_end_seconds: Option<f64>,
    late_bursts: u64,
    scratch: IqBuffer,
}

impl SoapyTransmitter {
    pub fn new(chain: RfChain, has_timed_bursts: bool, clock: &Clock) -> Result<Self, Fault> {
        Ok(Self {
            stream: has_timed_bursts.then(|| AnyTxStream::open(&chain, false)).transpose()?,
            is_muted: chain.starts_muted(),
            chain,
            clock: clock.clone(),
            has_timed_bursts,
            port: None,
            is_connected: false,
            burst_end_seconds: None,
            late_bursts: 0,
            scratch: IqBuffer::default(),
        })
    }

    pub fn tune(&mut self, hz: f64) -> Result<(), Fault> {
        if let Some(suitable) = self.chain.board.map(|board| board.transmit_port(hz)) {
            let port = self.chain.settings.antenna.as_deref().unwrap_or(suitable);
            if !port.eq_ignore_ascii_case(suitable) && self.port.is_none() {
                log::warn!(
                    "the transmit port {port} is weak in this band; this board needs {suitable}"
                );
            }
            self.port = Some(port.into());
        }
        self.chain.tune(hz)
    }

    /// Starts the stream if bursts are timed. It then runs for good, and radiates only during them.
    pub fn start(&mut self) -> Result<(), Fault> {
        let stream = self.stream.as_mut().filter(|_| self.has_timed_bursts);
        stream.map_or(Ok(()), |stream| stream.set_active(true))
    }

    /// Calibrates both directions of a LimeSDR, by starting a new stream with the port selected.
    /// Its receiver must be stopped. The driver's setting `CALIBRATE_TX` will not do, because it
    /// also calibrates the board's second channel.
    pub fn calibrate(&mut self) -> Result<(), Fault> {
        self.stream = None;
        let mut stream = AnyTxStream::open(&self.chain, true)?;
        self.set_connected(true)?;
        stream.set_active(true).and(self.set_connected(false))?;
        self.stream = self.has_timed_bursts.then_some(stream);
        Ok(())
    }

    /// Selects or deselects a LimeSDR's transmit port. Its LO leaks for as long as a port is
    /// selected.
    fn set_connected(&mut self, is_connected: bool) -> Result<(), Fault> {
        let Some(port) = self.port.as_deref().filter(|_| self.is_connected != is_connected) else {
            return Ok(());
        };
        self.chain.select_port(if is_connected { port } else { lime::NO_PORT })?;
        self.is_connected = is_connected;
        Ok(())
    }

    pub fn take_late_bursts(&mut self) -> u64 {
        std::mem::take(&mut self.late_bursts)
    }

    /// Whether a burst could still start on time; if not, it is counted as late.
    pub fn check_deadline(&mut self, start_seconds: f64) -> bool {
        let lead_seconds = self.chain.settings.lead_in_seconds();
        let is_available = self.has_timed_bursts || self.burst_end_seconds.is_none();
        let is_on_time = is_available && self.clock.now_seconds() + lead_seconds < start_seconds;
        self.late_bursts += u64::from(!is_on_time);
        is_on_time
    }

    /// Queues a burst that starts as early in `window_seconds` as it can, and returns that time.
    /// `to_timestamp` converts a time to the device's clock.
    pub fn send(
        &mut self,
        samples: &mut dyn SampleSource,
        window_seconds: RangeInclusive<f64>,
        to_timestamp: impl Fn(f64) -> Option<f64>,
    ) -> Result<f64, Fault> {
        let length = samples.remaining();
        if samples.read(0).format() != self.chain.settings.format {
            return Err(Fault::Setting(
                "the burst is not in the transmitter's sample format".into(),
            ));
        }
        if std::mem::take(&mut self.is_muted) {
            self.chain.apply_gains()?;
        }
        self.set_connected(true)?;
        let (start_seconds, is_on_time) = if self.has_timed_bursts {
            let ready_seconds = self.clock.now_seconds() + self.chain.settings.delays.host_seconds;
            let start_seconds = nearest(ready_seconds, &window_seconds);
            let sent = to_timestamp(start_seconds).map(|seconds| self.send_timed(samples, seconds));
            (start_seconds, sent.transpose()?.unwrap_or(false))
        } else {
            self.send_padded(samples, &window_seconds)?
        };
        let device = &self.chain.settings;
        let end_seconds =
            start_seconds + length as f64 / device.rate_hz + device.delays.jitter_seconds;
        self.burst_end_seconds = Some(if is_on_time { end_seconds } else { f64::NEG_INFINITY });
        self.late_bursts += u64::from(!is_on_time);
        Ok(start_seconds)
    }

    /// Deselects the port. It then closes an untimed stream, or reads a timed stream's reports of
    /// late bursts.
    pub fn end_burst(&mut self) -> Result<(), Fault> {
        self.burst_end_seconds = None;
        self.set_connected(false)?;
        if !self.has_timed_bursts {
            let Some(mut stream) = self.stream.take() else { return Ok(()) };
            return self.chain.switch_amplifier_off().and(stream.set_active(false));
        }
        let Some(stream) = self.stream.as_mut().filter(|stream| stream.is_active()) else {
            return Ok(());
        };
        for _ in 0..MAX_STATUS_REPORTS {
            match stream.read_status().map_err(|error| error.code) {
                Err(ErrorCode::TimeError) => self.late_bursts += 1,
                Ok(_) | Err(ErrorCode::Underflow) => {}
                Err(_) => break,
            }
        }
        Ok(())
    }

    /// Writes a burst with hardware timestamps. Returns `false` if it is late.
    fn send_timed(
        &mut self,
        samples: &mut dyn SampleSource,
        timestamp_seconds: f64,
    ) -> Result<bool, Fault> {
        let rate_hz = self.chain.settings.rate_hz;
        let first_sample = (timestamp_seconds * rate_hz).round();
        let timestamp_ns =
            |sample: usize| Some(((first_sample + sample as f64) / rate_hz * 1e9).round() as i64);
        let Some(stream) = &mut self.stream else { return Ok(false) };
        let (length, piece) =
            (samples.remaining(), (TIMED_PIECE_SECONDS * rate_hz).ceil() as usize);
        while let left @ 1.. = samples.remaining() {
            // The last sample, a zero, is written alone with the end-of-burst flag, so that a partial
            // write cannot end the burst early.
            let part = samples.read(piece.min(left - 1).max(1));
            if !write_all(
                stream,
                &self.clock,
                part,
                |at| timestamp_ns(length - left + at),
                left == 1,
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Starts the stream, whose first sample reaches the antenna a known time later, and writes
    /// zeros up to the burst's start. The last buffer is padded too, because a HackRF sends only
    /// whole buffers. Returns the start, and `false` if the burst would be late.
    fn send_padded(
        &mut self,
        samples: &mut dyn SampleSource,
        window_seconds: &RangeInclusive<f64>,
    ) -> Result<(f64, bool), Fault> {
        let device = &self.chain.settings;
        let stream = self.stream.insert(AnyTxStream::open(&self.chain, false)?);
        let buffer_samples = stream.buffer_samples()?;
        let buffer_seconds = buffer_samples as f64 / device.rate_hz;
        self.scratch.resize(device.format, buffer_samples);
        stream.set_active(true)?;
        let started_seconds = self.clock.now_seconds();
        let ready_seconds = started_seconds + device.delays.lead_buffers as f64 * buffer_seconds;
        let start_seconds = nearest(ready_seconds, window_seconds);
        let wait_seconds = start_seconds - ready_seconds;
        if wait_seconds < -device.delays.jitter_seconds {
            return Ok((start_seconds, false));
        }
        let padding_samples = (wait_seconds * device.rate_hz) as usize;
        let buffers = (padding_samples + samples.remaining()).div_ceil(buffer_samples);
        for index in 0..buffers {
            let zeros = padding_samples.saturating_sub(index * buffer_samples).min(buffer_samples);
            let part = samples.read(buffer_samples - zeros).as_bytes();
            let bytes = self.scratch.as_bytes_mut();
            let offset = zeros * (bytes.len() / buffer_samples);
            bytes.fill(0);
            bytes[offset..][..part.len()].copy_from_slice(part);
            if !write_all(
                stream,
                &self.clock,
                self.scratch.as_iq(),
                |_| None,
                index + 1 == buffers,
            )? {
                return Ok((start_seconds, false));
            }
            // The driver sends zeros in place of a buffer that is written too late, which would
            // delay the rest of the burst.
            let deadline_seconds =
                started_seconds + (index as f64 + 1.0 - EARLY_REQUEST_BUFFERS) * buffer_seconds;
            if device.delays.lead_buffers > 0 && self.clock.now_seconds() > deadline_seconds {
                return Ok((start_seconds, false));
            }
            if index == 0 {
                self.chain.restore_gains()?;
            }
        }
        Ok((start_seconds, true))
    }
}

impl Drop for SoapyTransmitter {
    fn drop(&mut self) {
        // The transmitter is switched off first, because closing a LimeSDR can take seconds, and a
        // HackRF would keep its amplifier on.
        let _ = self.end_burst();
    }
}

/// The time in `window_seconds` that is nearest to `seconds`.
fn nearest(seconds: f64, window_seconds: &RangeInclusive<f64>) -> f64 {
    seconds.max(*window_seconds.start()).min(*window_seconds.end())
}

/// Writes all of `samples`, repeating partial writes. Returns `false` if the driver reports them
/// late, as a bladeRF's can.
fn write_all(
    stream: &mut AnyTxStream,
    clock: &Clock,
    samples: Iq<'_>,
    timestamp_ns: impl Fn(usize) -> Option<i64>,
    ends_burst: bool,
) -> Result<bool, Fault> {
    let (mut written, mut watchdog) = (0, Watchdog::starting_at(clock.now_seconds()));
    while written < samples.len() {
        match stream.write(
            samples.slice(written..samples.len()),
            timestamp_ns(written),
            ends_burst,
            WRITE_TIMEOUT_US,
        ) {
            Ok(count @ 1..) => {
                (written, watchdog) = (written + count, Watchdog::starting_at(clock.now_seconds()))
            }
            Err(error) if error.code == ErrorCode::TimeError => return Ok(false),
            Err(error) if !matches!(error.code, ErrorCode::Timeout | ErrorCode::Underflow) => {
                return Err(failed("write samples")(error));
            }
            _ if watchdog.waited_seconds(clock.now_seconds()) > STALL_TIMEOUT_SECONDS => {
                return Err(Fault::Device("it has stopped taking samples".into()));
            }
            _ => {}
        }
    }
    Ok(true)
}
