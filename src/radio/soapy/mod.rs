//! Real radios, through SoapySDR. docs/reference/radios.md lists the driver faults that are worked
//! around.

mod device;
mod driver_log;
mod gains;
mod hackrf;
mod lime;
mod rate;
mod receiver;
mod rtlsdr;
mod sample_loss;
mod stream;
#[cfg(test)]
mod tests;
mod transmitter;

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use soapysdr::Direction;

pub(super) use self::device::list_devices;
use self::device::{Driver, RfChain};
use self::receiver::SoapyReceiver;
use self::transmitter::SoapyTransmitter;
use super::{Clock, Fault, Gain, Profile, Radio, Received};
use crate::dsp::{Iq, IqBuffer, SampleSource};

/// Owns both streams, because a HackRF switches direction whenever the other stream is used.
pub(super) struct SoapyRadio {
    /// Declared first, so that the transmitter is switched off before the receiver is closed.
    transmitter: Option<SoapyTransmitter>,
    receiver: SoapyReceiver,
    /// Whether the device has one LO, and works in one direction at a time.
    is_half_duplex: bool,
    serial: Option<String>,
    /// The receive gains that the radio was opened with.
    initial_gains: Vec<Gain>,
    /// The receive and transmit LO frequencies.
    lo_hz: (f64, Option<f64>),
    clock: Clock,
}

impl SoapyRadio {
    pub fn open(profile: &Profile, clock: &Clock) -> Result<Self, Fault> {
        let receive = RfChain::open(&profile.receive, Direction::Rx, None)?;
        let shared = (!profile.is_pair()).then_some(&receive);
        let transmit = profile
            .transmit
            .as_ref()
            .map(|device| RfChain::open(device, Direction::Tx, shared))
            .transpose()?;
        if transmit.as_ref().is_some_and(RfChain::is_hackrf) {
            hackrf::check_library()?;
        }
        if let Some((chain, max_db)) = transmit.as_ref().zip(profile.limits.max_gain_db) {
            chain.check_gain_limit(max_db)?;
        }
        // The receiver's stream would calibrate the transmitter too, before any sensing.
        let may_calibrate = shared.is_none() || transmit.is_none();
        let serial = transmit.as_ref().and_then(RfChain::serial);
        let is_half_duplex = shared.is_some() && !receive.is_full_duplex();
        // A device's clock is known only from the samples that it receives, so a separate
        // transmitter cannot have timed bursts.
        let has_timed_bursts = shared.is_some() && !is_half_duplex && receive.can_time_bursts();
        Ok(Self {
            initial_gains: receive.settings.gains.clone(),
            transmitter: transmit
                .map(|chain| SoapyTransmitter::new(chain, has_timed_bursts, clock))
                .transpose()?,
            receiver: SoapyReceiver::new(receive, may_calibrate, clock)?,
            is_half_duplex,
            serial,
            lo_hz: (0.0, None),
            clock: clock.clone(),
        })
    }

    /// Sends a burst that starts as early in `window_seconds` as it can, and returns that time.
    fn send(
        &mut self,
        samples: &mut dyn SampleSource,
        window_seconds: RangeInclusive<f64>,
    ) -> Result<f64, Fault> {
        let (Some(transmitter), Some(hz)) = (&mut self.transmitter, self.lo_hz.1) else {
            return Err(Fault::Setting("it has no transmitter that is tuned".into()));
        };
        if !transmitter.check_deadline(*window_seconds.end()) {
            return Ok(*window_seconds.start());
        }
        if self.is_half_duplex {
            self.receiver.stop()?;
            transmitter.tune(hz)?;
        }
        transmitter
            .send(samples, window_seconds, |seconds| self.receiver.timestamp_seconds(seconds))
    }

    /// Ends the current burst, and restarts the receiver if it was stopped for that burst.
    fn end_burst(&mut self) -> Result<(), Fault> {
        let Some(transmitter) = &mut self.transmitter else { return Ok(()) };
        transmitter.end_burst()?;
        if !self.receiver.is_running() {
            self.receiver.tune(self.lo_hz.0)?;
            self.receiver.start()?;
        }
        Ok(())
    }
}

impl Radio for SoapyRadio {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        self.lo_hz = (receive_hz, transmit_hz);
        if let Some(transmitter) = &mut self.transmitter {
            transmitter.end_burst()?;
            // A LimeSDR's directions may share a synthesizer, and the transmitter must be tuned
            // first. A half-duplex radio's transmitter is tuned just before each burst.
            if let Some(hz) = transmit_hz.filter(|_| !self.is_half_duplex) {
                transmitter.tune(hz)?;
            }
        }
        self.receiver.tune(receive_hz)?;
        if !self.receiver.is_running() {
            self.transmitter.iter_mut().try_for_each(SoapyTransmitter::start)?;
            self.receiver.start()?;
        }
        Ok(self.clock.now_seconds())
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let end_seconds = self.transmitter.as_ref().and_then(|it| it.burst_end_seconds);
        match end_seconds {
            Some(end_seconds) if self.clock.now_seconds() >= end_seconds => self.end_burst()?,
            // Reading now would switch direction, and cancel what is still queued.
            Some(retry_seconds) if self.is_half_duplex => {
                return Ok(Received::Nothing { retry_seconds });
            }
            _ => {}
        }
        self.receiver.receive(buffer)
    }

    fn transmit(&mut self, mut samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault> {
        self.send(&mut samples, start_seconds..=start_seconds).map(drop)
    }

    fn transmit_streamed(
        &mut self,
        samples: &mut dyn SampleSource,
        latest_seconds: f64,
    ) -> Option<Result<f64, Fault>> {
        Some(self.send(samples, self.clock.now_seconds().min(latest_seconds)..=latest_seconds))
    }

    fn take_late_bursts(&mut self) -> u64 {
        self.transmitter.as_mut().map_or(0, SoapyTransmitter::take_late_bursts)
    }

    fn serial(&self) -> Option<String> {
        self.serial.clone()
    }

    fn describe(&self) -> Vec<(String, String)> {
        let RfChain { handle, hardware_key, .. } = &self.receiver.chain;
        let (driver, details) = (handle.driver_key().unwrap_or_default(), handle.hardware_info());
        let details = details.iter().flat_map(|details| details.iter());
        let facts = [("driver", &*driver), ("hardware", hardware_key)].into_iter().chain(details);
        facts.map(|(key, value)| (key.into(), value.into())).collect()
    }

    fn calibrate(&mut self) -> Result<(), Fault> {
        self.receiver.stop()?;
        self.transmitter.iter_mut().try_for_each(SoapyTransmitter::calibrate)?;
        self.receiver.start()
    }

    fn set_receive_gain(&mut self, offset_db: f64) -> Result<f64, Fault> {
        // A HackRF has one amplifier setting, so its transmitter must be off first.
        if self.is_half_duplex {
            self.end_burst()?;
        }
        self.receiver.chain.offset_gain(&self.initial_gains, offset_db)
    }

    fn refine(&self, profile: &mut Profile) {
        let delays = &mut profile.receive.delays;
        delays.buffer_samples = delays.buffer_samples.max(self.receiver.read_samples);
        profile.receive.range_hz = self.receiver.chain.settings.range_hz.clone();
        // LimeSuiteNG calibrates only through a setting that takes in every channel of the board.
        let calibrates = self.transmitter.as_ref().is_some_and(|transmitter| {
            transmitter.chain.board.is_some() && transmitter.chain.driver != Driver::LimeSuiteNg
        });
        if let Some(device) = profile.transmit.as_mut().filter(|_| calibrates) {
            device.delays.calibration_seconds = lime::CALIBRATION_SECONDS;
        }
    }
}

/// The longest time that the transmitter takes to retune to one of `channels_hz`. Each is visited
/// once beforehand, because a LimeSDR's first visit is slow. No stream is opened and no port is
/// selected, so nothing is transmitted.
pub(super) fn time_transmit_retune(
    profile: &Profile,
    channels_hz: &[f64],
) -> Result<Option<Duration>, Fault> {
    let Some(device) = &profile.transmit else { return Ok(None) };
    let chain = RfChain::open(device, Direction::Tx, None)?;
    channels_hz.iter().try_for_each(|&hz| chain.tune(hz))?;
    let mut longest = Duration::ZERO;
    for &hz in channels_hz {
        let started = Instant::now();
        chain.tune(hz)?;
        longest = longest.max(started.elapsed());
    }
    Ok(Some(longest))
}
