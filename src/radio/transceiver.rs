//! The layer between any [`Radio`] and the rest of farch.

use serde::Serialize;

use super::guard::Guard;
use super::interlock::OpenRadio;
use super::timed_source::TimedSource;
use super::tuning::RadioTuning;
use super::tuning_history::TuningHistory;
use super::watchdog::Watchdog;
use super::{
    Clock, Device, Fault, Gap, Opener, Permit, Profile, Radio, Received, Refusal, TunedInterval,
    Tuning, backend,
};
use crate::dsp::psk::Waveform;
use crate::dsp::{Iq, IqBuffer, SampleSource};

/// A radio that delivers no samples for this long, beyond its own latency, has failed. A pulled
/// cable shows only as read timeouts. A shorter time would take a stalled host for a failure, and
/// a longer one would delay the error.
const RECEIVE_TIMEOUT_SECONDS: f64 = 1.5;
/// How often the interlock is polled while it keeps the radio closed. This bounds the delay before
/// the radio is opened again.
const INTERLOCK_POLL_SECONDS: f64 = 0.02;

/// How much longer than the radio's own delays a data burst may start after its CCA. It is twice what
/// the protocol allows, because the link times that, and this only catches a stale CCA.
const MAX_CCA_WAIT_SECONDS: f64 = 0.1;

/// A [`Fault`], with the name of the radio that had it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{radio}: {fault}")]
pub struct RadioError {
    /// The profile's name.
    pub radio: String,
    /// What went wrong.
    pub fault: Fault,
}

/// Totals over a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RadioCounts {
    /// The number of times that samples were lost.
    pub overflows: u64,
    /// Bursts dropped because they could not be on time.
    pub late_bursts: u64,
    /// Bursts that the profile's limits did not allow.
    pub refused_bursts: u64,
    /// The number of times that the radio was opened again after a fault.
    pub reconnects: u64,
}

/// When a burst's first sample is due at the antenna.
#[derive(Clone, Copy, Debug)]
pub enum BurstStart {
    /// At this time.
    At(f64),
    /// As soon as the radio can, which should take it `lead_seconds`. On a slow host the burst may
    /// start as late as `latest_seconds`, and after that it is dropped.
    Soon { lead_seconds: f64, latest_seconds: f64 },
}

/// Wraps a [`Radio`] with what every radio needs.
///
/// It labels samples with the tuning on which they were taken, corrects the LO for the crystal's
/// error, and reports a radio that stops delivering samples. It passes a burst to the radio only if
/// the user's consent and the profile's limits allow it.
pub struct Transceiver {
    profile: Profile,
    opener: Option<Opener>,
    clock: Clock,
    /// `None` after a fault, until it is opened again.
    radio: Option<Box<dyn Radio>>,
    /// Declared after `radio`, and so dropped after it: the interlock must not count the radio as
    /// closed until it is.
    open_radio: Option<OpenRadio>,
    /// Whether the interlock is keeping the radio closed.
    is_inhibited: bool,
    guard: Guard,
    /// Whether the transmitter has yet to calibrate since it was opened.
    needs_calibration: bool,
    warning: Option<String>,
    history: TuningHistory,
    current_tuning: Option<RadioTuning>,
    /// A retune that is waiting for a burst to end. Retuning earlier would move the rest of that
    /// burst to the new channel.
    pending_tuning: Option<RadioTuning>,
    /// When the transmitter is off again after the latest burst.
    keyed_until_seconds: f64,
    /// Times the wait since samples last arrived, or since the stream started.
    watchdog: Watchdog,
    counts: RadioCounts,
}

impl Transceiver {
    /// Opens the device that `profile` names, or the radio that `opener` makes. Without a permit
    /// its transmitter is never set up.
    pub fn open(
        mut profile: Profile,
        permit: Option<Permit>,
        opener: Option<Opener>,
        clock: Clock,
    ) -> Result<Self, RadioError> {
        profile.transmit = profile.transmit.filter(|_| permit.is_some());
        if let Some((permit, device)) = permit.as_ref().zip(profile.transmit.as_ref()) {
            let is_real = opener.is_none() && !profile.is_mock();
            permit.check_transmitter(device, is_real).map_err(|refusal| RadioError {
                radio: profile.name.clone(),
                fault: refusal.into(),
            })?;
            profile.limits = permit.limits.clone();
        }
        let mut transceiver = Self {
            guard: Guard(permit),
            needs_calibration: false,
            warning: None,
            profile,
            opener,
            clock,
            radio: None,
            open_radio: None,
            is_inhibited: false,
            history: TuningHistory::default(),
            current_tuning: None,
            pending_tuning: None,
            keyed_until_seconds: f64::NEG_INFINITY,
            watchdog: Watchdog::default(),
            counts: RadioCounts::default(),
        };
        transceiver.connect().map_err(|fault| transceiver.fail(fault))?;
        Ok(transceiver)
    }

    /// Opens the radio again after an error, which closed it.
    pub fn reopen(&mut self) -> Result<(), RadioError> {
        self.close();
        self.connect().map_err(|fault| self.fail(fault))?;
        self.counts.reconnects += 1;
        Ok(())
    }

    /// The profile, as the open device has corrected it.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub(crate) fn describe(&self) -> Vec<(String, String)> {
        self.radio.as_ref().map_or(Vec::new(), |radio| radio.describe())
    }

    pub(crate) fn take_warning(&mut self) -> Option<String> {
        self.warning.take().or_else(|| self.radio.as_mut()?.take_warning())
    }

    pub fn counts(&mut self) -> RadioCounts {
        self.counts.late_bursts += self.radio.as_mut().map_or(0, |radio| radio.take_late_bursts());
        self.counts
    }

    /// Retunes at once, or as soon as the current burst has ended.
    pub fn tune(&mut self, tuning: Tuning) -> Result<(), RadioError> {
        self.pending_tuning = Some(tuning.into());
        self.retune().map_err(|fault| self.fail(fault))
    }

    /// As [`Transceiver::tune`], with the receive LO at `center_hz` and the transmitter on the
    /// channel at `channel_hz`.
    pub(crate) fn tune_wideband(
        &mut self,
        center_hz: f64,
        channel_hz: f64,
    ) -> Result<(), RadioError> {
        let receive = Tuning::Center { hz: center_hz };
        self.pending_tuning = Some(RadioTuning { receive, transmit_hz: Some(channel_hz) });
        self.retune().map_err(|fault| self.fail(fault))
    }

    /// How far the receive gain is above the profile's.
    pub(crate) fn gain_db(&self) -> f64 {
        self.history.gain_db
    }

    /// Changes the receive gain by about `db`, and returns the change that was made. It is `None`
    /// if the radio is not receiving.
    pub(crate) fn change_gain(&mut self, db: f64) -> Result<Option<f64>, RadioError> {
        let (now_seconds, old_db) = (self.clock.now_seconds(), self.gain_db());
        let tuning = self.current_tuning.filter(|_| now_seconds >= self.keyed_until_seconds);
        let (Some(radio), Some(tuning)) = (&mut self.radio, tuning) else { return Ok(None) };
        let new_db = radio.set_receive_gain(old_db + db).map_err(|fault| self.fail(fault))?;
        if new_db != old_db {
            let jitter_seconds = self.profile.receive.delays.jitter_seconds;
            let end_seconds = self.clock.now_seconds() + jitter_seconds;
            self.history.gain_db = new_db;
            self.history.blank(now_seconds - jitter_seconds..end_seconds, tuning.receive);
        }
        Ok(Some(new_db - old_db))
    }

    /// Reads into `buffer`, and appends its tuned intervals to `intervals`. If no samples are
    /// ready, it returns the time at which to call again.
    pub fn receive(
        &mut self,
        buffer: &mut IqBuffer,
        intervals: &mut Vec<TunedInterval>,
    ) -> Result<Option<f64>, RadioError> {
        self.apply_interlock().map_err(|fault| self.fail(fault))?;
        if self.is_inhibited {
            return Ok(Some(self.clock.now_seconds() + INTERLOCK_POLL_SECONDS));
        }
        self.retune().and_then(|()| self.read(buffer, intervals)).map_err(|fault| self.fail(fault))
    }

    /// Calibrates a transmitter that needs it, on the channel at `hz`, which must just have been
    /// found free. That radiates, so it happens only if the guard would admit a burst as long.
    /// Returns whether it did.
    pub(crate) fn calibrate(&mut self, hz: f64, latest_seconds: f64) -> Result<bool, RadioError> {
        self.apply_interlock().map_err(|fault| self.fail(fault))?;
        let (start_seconds, allowed_seconds) =
            (self.clock.now_seconds(), self.profile.calibration_seconds());
        let tuning = self.tuning_for(hz).filter(|_| self.needs_calibration);
        let (Some(radio), Some(tuning)) = (&mut self.radio, tuning) else { return Ok(false) };
        let is_on_time = (self.keyed_until_seconds..=latest_seconds).contains(&start_seconds);
        if !is_on_time || self.guard.admit(hz, 0.0..allowed_seconds).is_err() {
            return Ok(false);
        }
        self.needs_calibration = false;
        let calibrated = radio.calibrate();
        self.keyed_until_seconds = self.clock.now_seconds();
        self.guard.charge(0.0, self.keyed_until_seconds - start_seconds - allowed_seconds);
        self.history.blank(start_seconds..self.keyed_until_seconds, tuning.receive);
        calibrated.map(|()| true).map_err(|fault| self.fail(fault))
    }

    /// The tuning, if it is for the channel at `hz` and is not about to change.
    fn tuning_for(&self, hz: f64) -> Option<RadioTuning> {
        let tuning = self.current_tuning.filter(|_| self.pending_tuning.is_none());
        tuning.filter(|tuning| tuning.is_for_channel(hz))
    }

    /// Sends a burst on the channel at `hz` if that is allowed; if not, the inner error says why.
    pub fn transmit(
        &mut self,
        mut samples: Iq<'_>,
        hz: f64,
        start: BurstStart,
    ) -> Result<Result<(), Refusal>, RadioError> {
        self.send(&mut samples, hz, start)
    }

    /// The same for a data burst, with the LO on the channel at `hz`. It gives the time that the samples
    /// took to compute, as a share of their air time.
    pub(crate) fn transmit_data(
        &mut self,
        waveform: &mut Waveform,
        hz: f64,
        start: BurstStart,
    ) -> Result<Result<f64, Refusal>, RadioError> {
        let (BurstStart::At(latest_seconds) | BurstStart::Soon { latest_seconds, .. }) = start;
        let profile = &self.profile;
        let delay_seconds = profile.latency_seconds() + profile.lead_seconds().unwrap_or(0.0);
        let sensed_seconds = latest_seconds - delay_seconds - MAX_CCA_WAIT_SECONDS..latest_seconds;
        let bands_hz = waveform.bands_hz().map(|band| band.map(|offset_hz| hz + offset_hz));
        if let Err(refusal) = self.guard.check_bands(bands_hz.chain([[hz; 2]]), sensed_seconds) {
            self.counts.refused_bursts += 1;
            return Ok(Err(refusal));
        }
        let rate_hz = profile.transmit.as_ref().map_or(0.0, |device| device.rate_hz);
        let mut source = TimedSource::new(waveform, self.clock.clone());
        Ok(self.send(&mut source, hz, start)?.map(|()| source.load(rate_hz)))
    }

    fn send(
        &mut self,
        samples: &mut dyn SampleSource,
        hz: f64,
        start: BurstStart,
    ) -> Result<Result<(), Refusal>, RadioError> {
        // The slack is how late the burst may be.
        let (start_seconds, slack_seconds) = match start {
            BurstStart::At(seconds) => (seconds, None),
            BurstStart::Soon { lead_seconds, latest_seconds } => {
                let due_seconds = (self.clock.now_seconds() + lead_seconds).min(latest_seconds);
                (due_seconds, Some(latest_seconds - due_seconds))
            }
        };
        // A calibration that was not allowed before, or that a reopening has undone, takes the place
        // of a burst. The burst's channel has just been found free.
        if self.calibrate(hz, start_seconds + slack_seconds.unwrap_or(0.0))? {
            return Ok(Ok(()));
        }
        let Some(device) = &self.profile.transmit else { return Ok(Err(Refusal::NoConsent(hz))) };
        let current_tuning = self.tuning_for(hz);
        let (Some(radio), Some(tuning)) = (&mut self.radio, current_tuning) else {
            self.counts.late_bursts += 1;
            return Ok(Err(Refusal::NotTuned(hz)));
        };
        let now_seconds = self.clock.now_seconds();
        let end_seconds = start_seconds + samples.remaining() as f64 / device.rate_hz;
        let jitter_seconds = self.profile.jitter_seconds();
        // Air time includes LO leakage, which lasts from the moment that the transmitter is given a
        // burst until the host switches it off. The times are relative to now.
        let keyed_seconds = 0.0..end_seconds.max(now_seconds) + jitter_seconds - now_seconds;
        let slack_seconds =
            slack_seconds.map(|wanted| self.guard.allowed_slack(keyed_seconds.end, wanted));
        if let Err(refusal) = self.guard.admit(hz, keyed_seconds) {
            self.counts.refused_bursts += 1;
            return Ok(Err(refusal));
        }
        let sent = match slack_seconds {
            Some(slack_seconds) => {
                let latest_seconds = start_seconds + slack_seconds;
                radio.transmit_streamed(samples, latest_seconds).unwrap_or_else(|| {
                    let whole = samples.read(usize::MAX);
                    let due_seconds = start_seconds + (self.clock.now_seconds() - now_seconds);
                    radio.transmit_soon(whole, due_seconds.min(latest_seconds), latest_seconds)
                })
            }
            None => radio.transmit(samples.read(usize::MAX), start_seconds).map(|()| start_seconds),
        };
        let delay_seconds = sent.map_err(|fault| self.fail(fault))? - start_seconds;
        self.keyed_until_seconds = end_seconds + delay_seconds + jitter_seconds;
        self.history.blank(now_seconds - jitter_seconds..self.keyed_until_seconds, tuning.receive);
        self.guard.charge(self.keyed_until_seconds - self.clock.now_seconds(), delay_seconds);
        Ok(Ok(()))
    }

    /// Opens the radio, unless the interlock forbids that.
    fn connect(&mut self) -> Result<(), Fault> {
        let entered = self.guard.interlock().map(|interlock| interlock.enter());
        self.is_inhibited = matches!(entered, Some(None));
        self.open_radio = entered.flatten();
        if !self.is_inhibited {
            let radio = self.radio.insert(match &self.opener {
                Some(open) => open(&self.profile, &self.clock)?,
                None => backend::open(&self.profile, &self.clock)?,
            });
            radio.refine(&mut self.profile);
            if self.history.gain_db != 0.0 {
                self.history.gain_db = radio.set_receive_gain(self.history.gain_db)?;
            }
            self.needs_calibration = self.profile.calibration_seconds() > 0.0;
            let serial = radio.serial();
            let loaded = self.guard.load_air_time(&self.profile, serial.as_deref(), &self.clock);
            if let Err(cause) = loaded {
                self.warning = Some(format!(
                    "its earlier air time is unknown, so it counts as all spent: {cause}"
                ));
            }
        }
        Ok(())
    }

    /// Closes or reopens the radio as the interlock requires. Closing the device is the only way
    /// that switches off every driver and drops all that it has queued.
    fn apply_interlock(&mut self) -> Result<(), Fault> {
        let is_inhibited = self.guard.interlock().is_some_and(|interlock| interlock.is_inhibited());
        if is_inhibited && self.radio.is_some() {
            self.close();
            self.is_inhibited = true;
        }
        if self.is_inhibited && !is_inhibited { self.connect() } else { Ok(()) }
    }

    /// Applies the pending tuning, unless a burst is still on the air.
    fn retune(&mut self) -> Result<(), Fault> {
        let now_seconds = self.clock.now_seconds();
        let Some(radio) = &mut self.radio else { return Ok(()) };
        let Some(tuning) = self.pending_tuning.take_if(|_| now_seconds >= self.keyed_until_seconds)
        else {
            return Ok(());
        };
        let Profile { receive, transmit, .. } = &self.profile;
        tuning.receive.check(receive)?;
        let corrected = |hz: f64, device: &Device| hz / (1.0 + device.error_ppm * 1e-6);
        // The transmit LO leaks, so it is tuned only to channels on which bursts are permitted.
        let transmit =
            tuning.transmit_hz.zip(transmit.as_ref()).filter(|&(hz, _)| self.guard.permits(hz));
        let was_tuned = self.current_tuning.replace(tuning).is_some();
        let settled_seconds = radio.tune(
            corrected(tuning.receive.center_hz(), receive),
            transmit.map(|(hz, device)| corrected(hz, device)),
        )?;
        let jitter_seconds = receive.delays.jitter_seconds;
        self.history
            .blank(now_seconds - jitter_seconds..settled_seconds + jitter_seconds, tuning.receive);
        if !was_tuned {
            self.watchdog = Watchdog::starting_at(settled_seconds);
        }
        Ok(())
    }

    /// Reads and labels one buffer, or returns the time at which to call again.
    fn read(
        &mut self,
        buffer: &mut IqBuffer,
        intervals: &mut Vec<TunedInterval>,
    ) -> Result<Option<f64>, Fault> {
        let Some(radio) = self.radio.as_mut().filter(|_| self.current_tuning.is_some()) else {
            return Ok(Some(f64::INFINITY));
        };
        let call_seconds = self.clock.now_seconds();
        match radio.receive(buffer)? {
            Received::Samples { start_seconds, gap } => {
                self.watchdog = Watchdog::starting_at(call_seconds);
                self.counts.overflows += u64::from(gap == Some(Gap::Overflow));
                if gap.is_some() {
                    self.history.mark_gap();
                }
                self.history.label(
                    start_seconds,
                    buffer.as_iq().len(),
                    self.profile.receive.rate_hz,
                    intervals,
                );
                Ok(None)
            }
            Received::Nothing { retry_seconds } => {
                self.watchdog.defer_to(self.keyed_until_seconds);
                if self.watchdog.waited_seconds(call_seconds)
                    > RECEIVE_TIMEOUT_SECONDS + self.profile.latency_seconds()
                {
                    return Err(Fault::Device(
                        "it has stopped delivering samples; was it unplugged?".into(),
                    ));
                }
                Ok(Some(if self.pending_tuning.is_some() {
                    retry_seconds.min(self.keyed_until_seconds)
                } else {
                    retry_seconds
                }))
            }
        }
    }

    /// Closes the radio, and keeps its tuning to be applied when it is opened again.
    fn close(&mut self) {
        // Collects the radio's count of late bursts before it is lost.
        self.counts();
        self.radio = None;
        self.open_radio = None;
        self.pending_tuning = self.pending_tuning.or(self.current_tuning.take());
        self.history.clear();
    }

    /// Closes the radio after a fault, which also switches its transmitter off.
    fn fail(&mut self, fault: Fault) -> RadioError {
        self.close();
        RadioError { radio: self.profile.name.clone(), fault }
    }
}
