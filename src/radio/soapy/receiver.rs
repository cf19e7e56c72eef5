//! The receive stream. It gives each buffer a time on the host's clock, from hardware timestamps or
//! from a sample count, and detects lost and repeated buffers.

use std::collections::VecDeque;

use soapysdr::ErrorCode;

use super::device::{Driver, RfChain, failed, parse_args};
use super::lime::Board;
use super::sample_loss::SampleLossDetector;
use super::stream::AnyRxStream;
use crate::dsp::IqBuffer;
use crate::radio::sample_clock::SampleClock;
use crate::radio::{Clock, Fault, Gap, Received};

/// The longest wait inside the driver, during which no retune or burst can be handled. It cannot be
/// shorter, because a LimeSDR's driver cuts timeouts to whole milliseconds.
const READ_TIMEOUT_US: i64 = 1000;
/// An estimate of the longest time that copying one buffer takes. A slower read must have waited
/// for its samples, which means that the queue was empty.
const MAX_COPY_SECONDS: f64 = 200e-6;
/// How many recent buffers are checked for a repeat. SoapyHackRF's ring holds 15.
const MAX_FINGERPRINTS: usize = 32;
/// Timestamps that fail to advance for this many buffers in a row are not real ones. A single step
/// back is tolerated, because a LimeSDR's clock restarts with its streams.
const MAX_STUCK_TIMESTAMPS: u32 = 16;
/// A timestamp further than this from its expected value is a discontinuity, and not rounding.
const MAX_TIMESTAMP_ERROR_SAMPLES: f64 = 2.0;
/// A buffer is recognised by this many of its first bytes.
const FINGERPRINT_BYTES: usize = 64;
/// A fingerprint counts as noise if more than this many of its bytes differ from the byte one
/// 8-bit sample earlier, out of 62. Nearly constant input can repeat without any fault.
const NOISE_THRESHOLD_CHANGES: usize = 24;
/// An unreported loss longer than this is marked as a gap. The data demodulator finds its own way
/// across a shorter one, long before it is measured here, and a gap would only mislead it.
const MAX_UNMARKED_LOSS_SECONDS: f64 = 0.01;

pub struct SoapyReceiver {
    stream: AnyRxStream,
    pub chain: RfChain,
    clock: Clock,
    has_timestamps: bool,
    /// A HackRF must be read a whole buffer at a time, or it returns old buffers as new.
    pub read_samples: usize,
    /// The port that was chosen for a LimeSDR's band.
    port: Option<&'static str>,
    sample_clock: SampleClock,
    loss_detector: SampleLossDetector,
    /// When the latest retune began.
    retuned_seconds: f64,
    /// The device's time of the next sample, from its timestamps or from a count since the stream
    /// started.
    next_seconds: Option<f64>,
    gap: Option<Gap>,
    /// Whether the last read timed out, so that the next buffer is fresh and not a backlog.
    was_empty: bool,
    stuck_timestamps: u32,
    fingerprints: VecDeque<[u8; FINGERPRINT_BYTES]>,
}

impl SoapyReceiver {
    pub fn new(chain: RfChain, may_calibrate: bool, clock: &Clock) -> Result<Self, Fault> {
        let (stream, has_timestamps) =
            (AnyRxStream::open(&chain, may_calibrate)?, chain.has_timestamps());
        // A Pluto goes on claiming its default buffer size after `bufflen` has changed it.
        let pluto_samples = parse_args(&chain.settings.stream_args)?
            .get("bufflen")
            .and_then(|text| text.parse().ok())
            .filter(|&samples| chain.driver == Driver::Pluto && samples > 0);
        Ok(Self {
            read_samples: stream.buffer_samples()?.min(pluto_samples.unwrap_or(usize::MAX)),
            port: None,
            loss_detector: SampleLossDetector::new(chain.settings.delays.jitter_seconds),
            retuned_seconds: f64::NEG_INFINITY,
            stream,
            chain,
            clock: clock.clone(),
            has_timestamps,
            sample_clock: SampleClock::default(),
            next_seconds: None,
            gap: None,
            was_empty: false,
            stuck_timestamps: 0,
            fingerprints: VecDeque::new(),
        })
    }

    pub fn tune(&mut self, hz: f64) -> Result<(), Fault> {
        // A Mini switches one connector between its ports, so its port follows the band. Other
        // boards keep the first port chosen, because the antenna is on that port's connector.
        let selects_port = |board: &Board| {
            self.chain.settings.antenna.is_none() && (self.port.is_none() || *board == Board::Mini)
        };
        if let Some(port) =
            self.chain.board.filter(selects_port).map(|board| board.receive_port(hz))
            && self.port.replace(port) != Some(port)
        {
            self.chain.select_port(port)?;
        }
        let call_seconds = self.clock.now_seconds();
        self.retuned_seconds = call_seconds;
        self.chain.tune(hz)?;
        if self.chain.is_hackrf() && self.is_running() {
            // The firmware moves no samples during a retune, and at high rates it loses them
            // without a report.
            let elapsed_seconds = self.clock.now_seconds() - call_seconds;
            self.sample_clock
                .allow_for_loss(elapsed_seconds.min(self.chain.settings.delays.retune_seconds));
        }
        Ok(())
    }

    pub fn is_running(&self) -> bool {
        self.stream.is_active()
    }

    pub fn start(&mut self) -> Result<(), Fault> {
        self.stream.set_active(true)?;
        // A sample count starts at about this moment. The first arrivals correct the estimate, in
        // either direction.
        let start_seconds =
            if self.has_timestamps { f64::INFINITY } else { self.clock.now_seconds() };
        self.sample_clock = SampleClock::with_offset(start_seconds);
        self.loss_detector = SampleLossDetector::new(self.chain.settings.delays.jitter_seconds);
        self.next_seconds = None;
        self.gap.get_or_insert(Gap::Restart);
        self.chain.restore_gains()
    }

    pub fn stop(&mut self) -> Result<(), Fault> {
        self.chain.switch_amplifier_off()?;
        self.stream.set_active(false)
    }

    /// Converts a host time to a hardware timestamp. Returns `None` if the device has no
    /// timestamps, or no buffer has arrived yet.
    pub fn timestamp_seconds(&self, host_seconds: f64) -> Option<f64> {
        Some(self.sample_clock.device_seconds(host_seconds))
            .filter(|seconds| self.has_timestamps && seconds.is_finite())
    }

    pub fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let (rate_hz, format, call_seconds) =
            (self.chain.settings.rate_hz, self.chain.settings.format, self.clock.now_seconds());
        // The driver is not called until half a read timeout before the buffer is due, so that the
        // caller is free to retune or transmit meanwhile.
        let due_seconds = self.sample_clock.earliest_host_seconds(
            self.next_seconds.unwrap_or(0.0) + self.read_samples as f64 / rate_hz,
        );
        let retry_seconds = due_seconds - 0.5e-6 * READ_TIMEOUT_US as f64;
        if !self.has_timestamps && call_seconds < retry_seconds {
            return Ok(Received::Nothing { retry_seconds });
        }
        buffer.resize(format, self.read_samples);
        let read = self.stream.read(buffer, READ_TIMEOUT_US);
        let now_seconds = self.clock.now_seconds();
        let (count, timestamp_ns) = match read {
            Ok((count @ 1.., timestamp_ns)) => (count.min(self.read_samples), timestamp_ns),
            Err(error) if error.code == ErrorCode::Overflow => return self.handle_overflow(),
            Err(error) if error.code != ErrorCode::Timeout => {
                return Err(failed("read samples")(error));
            }
            _ => {
                self.was_empty = true;
                // The delay prevents a busy loop if the driver returns without waiting.
                return Ok(Received::Nothing { retry_seconds: call_seconds + MAX_COPY_SECONDS });
            }
        };
        buffer.resize(format, count);
        if !self.has_timestamps && self.is_repeat(buffer) {
            return self.handle_overflow();
        }
        let start_seconds = match self.has_timestamps {
            true => self.check_timestamp(timestamp_ns as f64 * 1e-9)?,
            false => self.next_seconds.unwrap_or(0.0),
        };
        let end_seconds = start_seconds + count as f64 / rate_hz;
        let is_fresh =
            std::mem::take(&mut self.was_empty) || now_seconds - call_seconds > MAX_COPY_SECONDS;
        self.sample_clock.observe(now_seconds, end_seconds, is_fresh);
        if !self.has_timestamps {
            self.correct_for_loss(now_seconds, end_seconds, is_fresh);
        }
        self.next_seconds = Some(end_seconds);
        let start_seconds = self.sample_clock.host_seconds(start_seconds);
        // With too early a time, samples from after a retune would be labelled with the old tuning.
        if self.loss_detector.suspects_loss() && start_seconds < self.retuned_seconds {
            self.gap = Some(Gap::Overflow);
            return Ok(Received::Nothing { retry_seconds: now_seconds });
        }
        Ok(Received::Samples { start_seconds, gap: self.gap.take() })
    }

    /// Advances the clock if the buffer that ends at `end_seconds` confirms an unreported loss.
    fn correct_for_loss(&mut self, now_seconds: f64, end_seconds: f64, is_fresh: bool) {
        let late_seconds = now_seconds - self.sample_clock.host_seconds(end_seconds);
        if let Some(lost_seconds) = self.loss_detector.observe(now_seconds, late_seconds, is_fresh)
        {
            self.sample_clock.allow_for_loss(lost_seconds);
            if lost_seconds > MAX_UNMARKED_LOSS_SECONDS {
                self.gap = Some(Gap::Overflow);
            }
        }
    }

    /// Marks a gap. Without timestamps the sample count is wrong after an overflow, so the stream
    /// is restarted, which empties the queue and resets the count.
    fn handle_overflow(&mut self) -> Result<Received, Fault> {
        self.gap = Some(Gap::Overflow);
        if !self.has_timestamps {
            self.stop()?;
            self.start()?;
        }
        Ok(Received::Nothing { retry_seconds: self.clock.now_seconds() })
    }

    /// Checks a timestamp against the expected one. A LimeSDR's overflow shows only as a jump in
    /// its timestamps.
    fn check_timestamp(&mut self, timestamp_seconds: f64) -> Result<f64, Fault> {
        let jump_samples = (timestamp_seconds - self.next_seconds.unwrap_or(timestamp_seconds))
            * self.chain.settings.rate_hz;
        if jump_samples.abs() > MAX_TIMESTAMP_ERROR_SAMPLES {
            self.gap = Some(Gap::Overflow);
        }
        if jump_samples < -MAX_TIMESTAMP_ERROR_SAMPLES {
            self.sample_clock = SampleClock::default();
            self.stuck_timestamps += 1;
        } else {
            self.stuck_timestamps = 0;
        }
        match self.stuck_timestamps {
            MAX_STUCK_TIMESTAMPS.. => Err(Fault::Setting(
                "its timestamps do not advance; set timestamps = false in its profile".into(),
            )),
            _ => Ok(timestamp_seconds),
        }
    }

    /// Whether the driver has delivered this buffer before. SoapyHackRF does that after a USB
    /// transfer arrives during a read. Noise never repeats, so a noisy buffer that begins like a
    /// recent one is a repeat.
    fn is_repeat(&mut self, buffer: &IqBuffer) -> bool {
        let Some(fingerprint) = buffer.as_iq().as_bytes().first_chunk::<FINGERPRINT_BYTES>() else {
            return false;
        };
        let changes = fingerprint.windows(3).filter(|bytes| bytes[0] != bytes[2]).count();
        let is_noisy = changes > NOISE_THRESHOLD_CHANGES;
        if is_noisy && self.fingerprints.contains(fingerprint) {
            return true;
        }
        self.fingerprints.truncate(MAX_FINGERPRINTS - 1);
        self.fingerprints.push_front(*fingerprint);
        false
    }
}
