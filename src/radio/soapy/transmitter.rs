//! The transmitting stream: bursts timed by the device, or by padding them with silence.

use soapysdr::ErrorCode;

use super::device::{Side, failed};
use super::lime;
use super::stream::Outbound;
use crate::dsp::{Iq, IqBuffer};
use crate::radio::{Clock, Fault};

const WRITE_TIMEOUT_US: i64 = 20_000;
/// A device that takes no samples for this long is gone.
const STALL_SECONDS: f64 = 1.0;
/// The share of a buffer's time by which the driver may ask for it early.
const EARLY_REQUEST_BUFFERS: f64 = 0.15;

pub struct Transmitter {
    /// Without timed bursts there is a stream only during a burst. Closing it is the one way to
    /// empty a HackRF's queue, which would otherwise go out at the next start, on another channel.
    stream: Option<Outbound>,
    pub side: Side,
    clock: Clock,
    has_timed_bursts: bool,
    /// The port that connects a LimeSDR to its antenna on this frequency, and whether it is selected.
    port: Option<String>,
    is_connected: bool,
    calibration_seconds: f64,
    burst_end_seconds: Option<f64>,
    late_bursts: u64,
    scratch: IqBuffer,
}

impl Transmitter {
    pub fn new(side: Side, has_timed_bursts: bool, clock: &Clock) -> Result<Self, Fault> {
        // Opened once in any case, so that a device that cannot transmit says so now.
        let stream = Some(Outbound::open(&side)?).filter(|_| has_timed_bursts);
        Ok(Self {
            stream,
            side,
            clock: clock.clone(),
            has_timed_bursts,
            port: None,
            is_connected: false,
            calibration_seconds: 0.0,
            burst_end_seconds: None,
            late_bursts: 0,
            scratch: IqBuffer::default(),
        })
    }

    pub fn tune(&mut self, hz: f64) -> Result<(), Fault> {
        if let Some(suitable) = self.side.board.map(|board| board.transmit_port(hz)) {
            let port = self.side.settings.antenna.as_deref().unwrap_or(suitable);
            if port != suitable && self.port.is_none() {
                log::warn!(
                    "the transmit port {port} is weak in this band; this board needs {suitable}"
                );
            }
            self.port = Some(port.into());
        }
        self.side.tune(hz)
    }

    /// Runs `start`, which starts the receiver, and starts a timed stream. A LimeSDR then calibrates
    /// both directions, and that fails unless both are tuned and have a port.
    pub fn start_with(&mut self, start: impl FnOnce() -> Result<(), Fault>) -> Result<(), Fault> {
        let asked_seconds = self.clock.now_seconds();
        self.connect(true)?;
        let stream = self.stream.as_mut().filter(|_| self.has_timed_bursts);
        let started =
            stream.map_or(Ok(()), |stream| stream.set_active(true)).and_then(|()| start());
        if self.is_connected {
            self.calibration_seconds += self.clock.now_seconds() - asked_seconds;
        }
        started.and(self.connect(false))
    }

    pub fn take_calibration_seconds(&mut self) -> f64 {
        std::mem::take(&mut self.calibration_seconds)
    }

    /// A LimeSDR's oscillator leaks for as long as a port is selected.
    fn connect(&mut self, is_connected: bool) -> Result<(), Fault> {
        let Some(port) = self.port.as_deref().filter(|_| self.is_connected != is_connected) else {
            return Ok(());
        };
        self.side.select_port(if is_connected { port } else { lime::NO_PORT })?;
        self.is_connected = is_connected;
        Ok(())
    }

    /// When [`Transmitter::end_burst`] is due.
    pub fn burst_end_seconds(&self) -> Option<f64> {
        self.burst_end_seconds
    }

    pub fn take_late_bursts(&mut self) -> u64 {
        std::mem::take(&mut self.late_bursts)
    }

    /// Whether a burst could still start on time; if not, it is counted as late.
    pub fn can_make(&mut self, start_seconds: f64) -> bool {
        let device = &self.side.settings;
        let lead_seconds = device.delays.lead_buffers as f64 * device.buffer_seconds();
        let is_free = self.has_timed_bursts || self.burst_end_seconds.is_none();
        let can_make = is_free && self.clock.now_seconds() + lead_seconds < start_seconds;
        self.late_bursts += u64::from(!can_make);
        can_make
    }

    /// Queues a burst. `stamp_seconds` is its start on the device's clock.
    pub fn send(
        &mut self,
        samples: Iq<'_>,
        start_seconds: f64,
        stamp_seconds: Option<f64>,
    ) -> Result<(), Fault> {
        if samples.format() != self.side.settings.format {
            return Err(Fault::Setting(
                "the burst is not in the transmitter's sample format".into(),
            ));
        }
        self.connect(true)?;
        let is_on_time = match (self.has_timed_bursts, stamp_seconds) {
            (true, Some(stamp_seconds)) => self.send_timed(samples, stamp_seconds)?,
            (true, None) => false,
            (false, _) => self.send_padded(samples, start_seconds)?,
        };
        let device = &self.side.settings;
        let end_seconds =
            start_seconds + samples.len() as f64 / device.rate_hz + device.delays.jitter_seconds;
        self.burst_end_seconds = Some(if is_on_time { end_seconds } else { f64::NEG_INFINITY });
        self.late_bursts += u64::from(!is_on_time);
        Ok(())
    }

    /// Switches an untimed transmitter off, or collects a timed one's reports.
    pub fn end_burst(&mut self) -> Result<(), Fault> {
        self.burst_end_seconds = None;
        self.connect(false)?;
        if !self.has_timed_bursts {
            let Some(mut stream) = self.stream.take() else { return Ok(()) };
            return self.side.release_amplifier().and(stream.set_active(false));
        }
        let Some(stream) = self.stream.as_mut().filter(|stream| stream.is_active()) else {
            return Ok(());
        };
        // Bounded, in case a driver never runs out of reports.
        for _ in 0..8 {
            match stream.read_status().map_err(|error| error.code) {
                Err(ErrorCode::TimeError) => self.late_bursts += 1,
                Ok(_) | Err(ErrorCode::Underflow) => {}
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn send_timed(&mut self, samples: Iq<'_>, stamp_seconds: f64) -> Result<bool, Fault> {
        let rate_hz = self.side.settings.rate_hz;
        let first_sample = (stamp_seconds * rate_hz).round();
        let stamp_ns =
            |sample: usize| Some(((first_sample + sample as f64) / rate_hz * 1e9).round() as i64);
        let Some(stream) = &mut self.stream else { return Ok(false) };
        // The last sample, a zero, goes alone, so that no short write can end the burst early.
        let last = samples.len().saturating_sub(1);
        let (body, end) = (samples.slice(0..last), samples.slice(last..samples.len()));
        Ok(write_all(stream, &self.clock, body, stamp_ns, false)?
            && write_all(stream, &self.clock, end, |_| stamp_ns(last), true)?)
    }

    /// Starts the stream, whose first samples leave a known time later, and fills the wait with
    /// silence. A HackRF sends whole buffers only. Gives `false` if the burst would be late.
    fn send_padded(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<bool, Fault> {
        let device = &self.side.settings;
        let stream = self.stream.insert(Outbound::open(&self.side)?);
        let buffer_samples = stream.buffer_samples()?;
        let buffer_seconds = buffer_samples as f64 / device.rate_hz;
        self.scratch.resize(device.format, buffer_samples);
        stream.set_active(true)?;
        let started_seconds = self.clock.now_seconds();
        let wait_seconds =
            start_seconds - started_seconds - device.delays.lead_buffers as f64 * buffer_seconds;
        if wait_seconds < -device.delays.jitter_seconds {
            return Ok(false);
        }
        let silence = (wait_seconds * device.rate_hz) as usize;
        let buffers = (silence + samples.len()).div_ceil(buffer_samples);
        for index in 0..buffers {
            let first = index * buffer_samples;
            let place = |sample: usize| sample.saturating_sub(silence).min(samples.len());
            let part = samples.slice(place(first)..place(first + buffer_samples)).as_bytes();
            let bytes = self.scratch.as_bytes_mut();
            let offset =
                silence.saturating_sub(first).min(buffer_samples) * (bytes.len() / buffer_samples);
            bytes.fill(0);
            bytes[offset..][..part.len()].copy_from_slice(part);
            if !write_all(
                stream,
                &self.clock,
                self.scratch.as_iq(),
                |_| None,
                index + 1 == buffers,
            )? {
                return Ok(false);
            }
            // A buffer that misses its turn is replaced by silence, which delays all the rest.
            let turn_seconds =
                started_seconds + (index as f64 + 1.0 - EARLY_REQUEST_BUFFERS) * buffer_seconds;
            if device.delays.lead_buffers > 0 && self.clock.now_seconds() > turn_seconds {
                return Ok(false);
            }
            if index == 0 {
                self.side.restore_gains()?;
            }
        }
        Ok(true)
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        // Closing a LimeSDR can take seconds, and a HackRF would keep its amplifier on.
        let _ = self.end_burst();
    }
}

/// Gives `false` if the driver finds the samples late, as a bladeRF's can.
fn write_all(
    stream: &mut Outbound,
    clock: &Clock,
    samples: Iq<'_>,
    stamp_ns: impl Fn(usize) -> Option<i64>,
    ends_burst: bool,
) -> Result<bool, Fault> {
    let (mut written, mut progress_seconds) = (0, clock.now_seconds());
    while written < samples.len() {
        match stream.write(
            samples.slice(written..samples.len()),
            stamp_ns(written),
            ends_burst,
            WRITE_TIMEOUT_US,
        ) {
            Ok(count @ 1..) => (written, progress_seconds) = (written + count, clock.now_seconds()),
            Err(error) if error.code == ErrorCode::TimeError => return Ok(false),
            Err(error) if !matches!(error.code, ErrorCode::Timeout | ErrorCode::Underflow) => {
                return Err(failed("write samples")(error));
            }
            _ if clock.now_seconds() - progress_seconds > STALL_SECONDS => {
                return Err(Fault::Device("it has stopped taking samples".into()));
            }
            _ => {}
        }
    }
    Ok(true)
}
