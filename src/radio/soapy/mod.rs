//! Real radios, through SoapySDR. docs/radios.md lists the drivers' faults that this works around.

mod device;
mod driver_log;
mod gains;
mod hackrf;
mod lime;
mod receiver;
mod slip;
mod stream;
mod transmitter;

use std::time::{Duration, Instant};

use soapysdr::Direction;

use self::device::Side;
pub(super) use self::device::list_devices;
use self::receiver::Receiver;
use self::transmitter::Transmitter;
use super::{Clock, Fault, Profile, Radio, Received};
use crate::dsp::{Iq, IqBuffer};

/// One owner for both streams: a HackRF switches direction on whichever is used.
pub(super) struct SoapyRadio {
    /// First, so that it is dropped first.
    transmitter: Option<Transmitter>,
    receiver: Receiver,
    /// One oscillator and one direction at a time.
    is_half_duplex: bool,
    serial: Option<String>,
    oscillators_hz: (f64, Option<f64>),
    clock: Clock,
}

impl SoapyRadio {
    pub fn open(profile: &Profile, clock: &Clock) -> Result<Self, Fault> {
        let receive = Side::open(&profile.receive, Direction::Rx, None)?;
        let shared = (!profile.is_pair()).then_some(&receive);
        let transmit = profile
            .transmit
            .as_ref()
            .map(|device| Side::open(device, Direction::Tx, shared))
            .transpose()?;
        if transmit.as_ref().is_some_and(Side::is_hackrf) {
            hackrf::check_library()?;
        }
        if profile.limits.max_gain_db.is_some() {
            transmit.iter().try_for_each(Side::require_every_gain)?;
        }
        let serial = transmit.as_ref().and_then(Side::serial);
        let is_half_duplex = shared.is_some() && !receive.is_full_duplex();
        // A second device's clock runs only while it receives, so its bursts cannot be timed by it.
        let has_timed_bursts = shared.is_some() && !is_half_duplex && receive.has_timestamps();
        Ok(Self {
            transmitter: transmit
                .map(|side| Transmitter::new(side, has_timed_bursts, clock))
                .transpose()?,
            receiver: Receiver::new(receive, clock)?,
            is_half_duplex,
            serial,
            oscillators_hz: (0.0, None),
            clock: clock.clone(),
        })
    }

    /// Switches off a transmitter that must be switched off by hand, and listens again.
    fn end_burst(&mut self) -> Result<(), Fault> {
        let Some(transmitter) = &mut self.transmitter else { return Ok(()) };
        transmitter.end_burst()?;
        if !self.receiver.is_running() {
            self.receiver.tune(self.oscillators_hz.0)?;
            self.receiver.start()?;
        }
        Ok(())
    }
}

impl Radio for SoapyRadio {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        self.oscillators_hz = (receive_hz, transmit_hz);
        if let Some(transmitter) = &mut self.transmitter {
            transmitter.end_burst()?;
            // A LimeSDR needs its transmitter tuned first. A half-duplex radio's waits for the burst.
            if let Some(hz) = transmit_hz.filter(|_| !self.is_half_duplex) {
                transmitter.tune(hz)?;
            }
        }
        self.receiver.tune(receive_hz)?;
        match &mut self.transmitter {
            _ if self.receiver.is_running() => {}
            Some(transmitter) => transmitter.start_with(|| self.receiver.start())?,
            None => self.receiver.start()?,
        }
        Ok(self.clock.now_seconds())
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let end_seconds = self.transmitter.as_ref().and_then(Transmitter::burst_end_seconds);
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

    fn transmit(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault> {
        let (Some(transmitter), Some(hz)) = (&mut self.transmitter, self.oscillators_hz.1) else {
            return Err(Fault::Setting("it has no transmitter that is tuned".into()));
        };
        if !transmitter.can_make(start_seconds) {
            return Ok(());
        }
        if self.is_half_duplex {
            self.receiver.stop()?;
            transmitter.tune(hz)?;
        }
        transmitter.send(samples, start_seconds, self.receiver.stamp_seconds(start_seconds))
    }

    fn take_late_bursts(&mut self) -> u64 {
        self.transmitter.as_mut().map_or(0, Transmitter::take_late_bursts)
    }

    fn serial(&self) -> Option<String> {
        self.serial.clone()
    }

    fn take_calibration_seconds(&mut self) -> f64 {
        self.transmitter.as_mut().map_or(0.0, Transmitter::take_calibration_seconds)
    }

    fn refine(&self, profile: &mut Profile) {
        let delays = &mut profile.receive.delays;
        delays.buffer_samples = delays.buffer_samples.max(self.receiver.buffer_samples());
        profile.receive.range_hz = self.receiver.side.settings.range_hz.clone();
    }
}

/// The longest that the transmitter takes to return to one of `channels_hz`. It opens no stream and
/// connects no port, so nothing is sent.
pub(super) fn time_transmit_retune(
    profile: &Profile,
    channels_hz: &[f64],
) -> Result<Option<Duration>, Fault> {
    let Some(device) = &profile.transmit else { return Ok(None) };
    let side = Side::open(device, Direction::Tx, None)?;
    channels_hz.iter().try_for_each(|&hz| side.tune(hz))?;
    let mut longest = Duration::ZERO;
    for &hz in channels_hz {
        let asked = Instant::now();
        side.tune(hz)?;
        longest = longest.max(asked.elapsed());
    }
    Ok(Some(longest))
}
