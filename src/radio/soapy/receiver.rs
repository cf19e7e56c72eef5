//! The receiving stream, and the time of its samples.

use std::collections::VecDeque;

use soapysdr::ErrorCode;

use super::device::{Side, failed};
use super::lime::Board;
use super::slip::SlipWatch;
use super::stream::Inbound;
use crate::dsp::IqBuffer;
use crate::radio::sample_clock::SampleClock;
use crate::radio::{Clock, Fault, Gap, Received};

/// The longest wait inside the driver, where commands cannot be seen. A LimeSDR counts whole milliseconds.
const READ_TIMEOUT_US: i64 = 1000;
/// A read that takes longer than a copy could has waited for its samples.
const COPY_SECONDS: f64 = 200e-6;
/// More than a driver's ring of buffers.
const REMEMBERED_BUFFERS: usize = 32;
/// Stamps that stand still for this many buffers are not stamps.
const STUCK_STAMPS: u32 = 16;

pub struct Receiver {
    stream: Inbound,
    pub side: Side,
    clock: Clock,
    has_timestamps: bool,
    /// A HackRF must be read a whole buffer at a time, or it returns old buffers as new.
    read_samples: usize,
    /// The port that was chosen for a LimeSDR's band.
    port: Option<&'static str>,
    sample_clock: SampleClock,
    slips: SlipWatch,
    /// The device's time of the next sample: a stamp, or a count from the stream's start.
    next_seconds: Option<f64>,
    gap: Option<Gap>,
    was_empty: bool,
    stuck_stamps: u32,
    fingerprints: VecDeque<[u8; 64]>,
}

impl Receiver {
    pub fn new(side: Side, clock: &Clock) -> Result<Self, Fault> {
        let (stream, has_timestamps) = (Inbound::open(&side)?, side.has_timestamps());
        Ok(Self {
            read_samples: stream.buffer_samples()?,
            port: None,
            stream,
            side,
            clock: clock.clone(),
            has_timestamps,
            sample_clock: SampleClock::default(),
            slips: SlipWatch::default(),
            next_seconds: None,
            gap: None,
            was_empty: false,
            stuck_stamps: 0,
            fingerprints: VecDeque::new(),
        })
    }

    /// Samples in one of the stream's buffers.
    pub fn buffer_samples(&self) -> usize {
        self.read_samples
    }

    pub fn tune(&mut self, hz: f64) -> Result<(), Fault> {
        // Where each port has its own connector, only one has the antenna, so the first choice stays.
        let chooses = |board: &Board| {
            self.side.settings.antenna.is_none() && (self.port.is_none() || *board == Board::Mini)
        };
        if let Some(port) = self.side.board.filter(chooses).map(|board| board.receive_port(hz))
            && self.port.replace(port) != Some(port)
        {
            self.side.select_port(port)?;
        }
        let asked_seconds = self.clock.now_seconds();
        self.side.tune(hz)?;
        if self.side.is_hackrf() && self.is_running() {
            // Its firmware moves no samples while it tunes, and at high rates loses them unreported.
            let took_seconds = self.clock.now_seconds() - asked_seconds;
            self.sample_clock
                .allow_for_loss(took_seconds.min(self.side.settings.delays.retune_seconds));
        }
        Ok(())
    }

    pub fn is_running(&self) -> bool {
        self.stream.is_active()
    }

    pub fn start(&mut self) -> Result<(), Fault> {
        self.stream.set_active(true)?;
        // A count starts about now. Arrivals soon correct that, in either direction.
        let start_seconds =
            if self.has_timestamps { f64::INFINITY } else { self.clock.now_seconds() };
        self.sample_clock = SampleClock::with_offset(start_seconds);
        self.slips = SlipWatch::default();
        self.next_seconds = None;
        self.gap.get_or_insert(Gap::Restart);
        self.side.restore_gains()
    }

    pub fn stop(&mut self) -> Result<(), Fault> {
        self.side.release_amplifier()?;
        self.stream.set_active(false)
    }

    /// What the device's clock will read at a time on the host's, once that is known.
    pub fn stamp_seconds(&self, host_seconds: f64) -> Option<f64> {
        Some(self.sample_clock.device_seconds(host_seconds))
            .filter(|seconds| self.has_timestamps && seconds.is_finite())
    }

    pub fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let (rate_hz, format, asked_seconds) =
            (self.side.settings.rate_hz, self.side.settings.format, self.clock.now_seconds());
        // Waiting outside the driver until a buffer is nearly due keeps the radio quick to obey.
        let due_seconds = self
            .sample_clock
            .host_seconds(self.next_seconds.unwrap_or(0.0) + self.read_samples as f64 / rate_hz);
        let retry_seconds = due_seconds - 0.5e-6 * READ_TIMEOUT_US as f64;
        if !self.has_timestamps && asked_seconds < retry_seconds {
            return Ok(Received::Nothing { retry_seconds });
        }
        buffer.resize(format, self.read_samples);
        let read = self.stream.read(buffer, READ_TIMEOUT_US);
        let now_seconds = self.clock.now_seconds();
        let (count, stamp_ns) = match read {
            Ok((count @ 1.., stamp_ns)) => (count.min(self.read_samples), stamp_ns),
            Err(error) if error.code == ErrorCode::Overflow => return self.overflow(),
            Err(error) if error.code != ErrorCode::Timeout => {
                return Err(failed("read samples")(error));
            }
            _ => {
                self.was_empty = true;
                // A driver that does not wait must not make this spin.
                return Ok(Received::Nothing { retry_seconds: asked_seconds + COPY_SECONDS });
            }
        };
        buffer.resize(format, count);
        if !self.has_timestamps && self.is_repeat(buffer) {
            return self.overflow();
        }
        let start_seconds = match self.has_timestamps {
            true => self.check_stamp(stamp_ns as f64 * 1e-9)?,
            false => self.next_seconds.unwrap_or(0.0),
        };
        let end_seconds = start_seconds + count as f64 / rate_hz;
        let is_fresh =
            std::mem::take(&mut self.was_empty) || now_seconds - asked_seconds > COPY_SECONDS;
        let is_late = now_seconds - self.sample_clock.host_seconds(end_seconds)
            > self.side.settings.delays.host_seconds;
        if !self.has_timestamps && self.slips.has_slipped(now_seconds, is_late, is_fresh) {
            return self.overflow();
        }
        self.sample_clock.observe(now_seconds, end_seconds, is_fresh);
        self.next_seconds = Some(end_seconds);
        Ok(Received::Samples {
            start_seconds: self.sample_clock.host_seconds(start_seconds),
            gap: self.gap.take(),
        })
    }

    /// Without stamps the count is now wrong, and only a restart empties the queue and sets it right.
    fn overflow(&mut self) -> Result<Received, Fault> {
        self.gap = Some(Gap::Overflow);
        if !self.has_timestamps {
            self.stop()?;
            self.start()?;
        }
        Ok(Received::Nothing { retry_seconds: self.clock.now_seconds() })
    }

    /// A LimeSDR's overflow shows only as a jump in its stamps.
    fn check_stamp(&mut self, stamp_seconds: f64) -> Result<f64, Fault> {
        let jump_samples = (stamp_seconds - self.next_seconds.unwrap_or(stamp_seconds))
            * self.side.settings.rate_hz;
        if jump_samples.abs() > 2.0 {
            self.gap = Some(Gap::Overflow);
        }
        if jump_samples < -2.0 {
            self.sample_clock = SampleClock::default();
            self.stuck_stamps += 1;
        } else {
            self.stuck_stamps = 0;
        }
        match self.stuck_stamps {
            STUCK_STAMPS.. => Err(Fault::Setting(
                "its timestamps do not advance; set timestamps = false in its profile".into(),
            )),
            _ => Ok(stamp_seconds),
        }
    }

    /// When a transfer arrives in the middle of a read, the HackRF driver later hands out an old
    /// buffer again. Noise never repeats, so a buffer that begins as an earlier one did is that one.
    fn is_repeat(&mut self, buffer: &IqBuffer) -> bool {
        let Some(fingerprint) = buffer.as_iq().as_bytes().first_chunk::<64>() else { return false };
        let is_noisy = fingerprint.windows(3).filter(|bytes| bytes[0] != bytes[2]).count() > 24;
        if is_noisy && self.fingerprints.contains(fingerprint) {
            return true;
        }
        self.fingerprints.truncate(REMEMBERED_BUFFERS - 1);
        self.fingerprints.push_front(*fingerprint);
        false
    }
}
