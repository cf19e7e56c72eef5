//! The `radio` block. It is both a source and a sink, because a half-duplex radio needs one owner.

use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::flow::carrier_limit::CarrierLimit;
use crate::flow::resources::RadioAccess;
use crate::flow::setup::OpenedProfile;
use crate::flow::{
    Block, BlockError, BlockType, Burst, BurstSamples, Event, EventKind, Input, Output, Pool, Port,
    RadioCommand, Report, Samples, Setup, Step, Warning,
};
use crate::input::{ChannelPlan, Frequency};
use crate::radio::{
    Clock, Fault, Gain, GainControl, Profile, RadioCounts, RadioError, Refusal, Transceiver,
    TunedInterval, Tuning,
};

pub(super) const TYPE: BlockType = BlockType {
    name: "radio",
    about: "The radio that the run names: tunes, receives and, with consent, transmits",
    inputs: &[
        Port::of::<RadioCommand>("commands").feedback(),
        Port::of::<Burst>("bursts").optional().feedback(),
        Port::of::<Burst>("untimed_bursts").optional().feedback(),
    ],
    outputs: &[Port::of::<Samples>("samples"), Port::of::<Event>("events")],
    settings: &[],
    build,
};

/// The time between attempts to reopen a radio that has failed. A longer time delays recovery, and
/// a shorter one keeps the driver busy searching for the device.
const REOPEN_INTERVAL_SECONDS: f64 = 0.5;
/// A burst whose samples take more than this share of their air time to compute is in danger of
/// running out. The driver needs the rest.
const MAX_MODULATOR_LOAD: f64 = 0.7;
/// The least time between two reports of the counts.
const STATUS_INTERVAL_SECONDS: f64 = 1.0;

impl fmt::Display for RadioCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { overflows, late_bursts, refused_bursts, reconnects } = self;
        write!(
            f,
            "{overflows} overflows, {late_bursts} late bursts, {refused_bursts} refused bursts, \
             {reconnects} reconnects"
        )
    }
}

/// The `radio` block's last event.
impl Report for RadioCounts {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::RadioClosed(*self)
    }
}

/// The radio's state, which is reported when it changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct RadioStatus {
    is_lost: bool,
    counts: RadioCounts,
}

impl fmt::Display for RadioStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "radio: {}{}", if self.is_lost { "lost; " } else { "" }, self.counts)
    }
}

impl Report for RadioStatus {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Radio { is_connected: !self.is_lost, counts: self.counts }
    }
}

/// Automatic gain has changed the receive gain.
#[derive(Debug)]
struct GainChange {
    change_db: f64,
    /// How far it now is above the profile's.
    offset_db: f64,
}

impl fmt::Display for GainChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause =
            if self.change_db < 0.0 { "the samples clipped" } else { "the noise was too low" };
        write!(f, "gain: {:+} dB, since {cause}", self.change_db)
    }
}

impl Report for GainChange {
    fn json(&self) -> Option<serde_json::Value> {
        let Self { change_db, offset_db } = self;
        Some(serde_json::json!({"event": "gain", "change_db": change_db, "offset_db": offset_db}))
    }
}

struct RadioBlock {
    commands: Input<RadioCommand>,
    bursts: Input<Burst>,
    untimed_bursts: Input<Burst>,
    samples: Output<Samples>,
    events: Output<Event>,
    profile: Profile,
    opened_profile: OpenedProfile,
    access: RadioAccess,
    /// `None` before the block starts and after it finishes.
    transceiver: Option<Transceiver>,
    /// While the radio is disconnected, the time of the next attempt to reopen it.
    reopen_seconds: Option<f64>,
    has_warned_of_unsent_burst: bool,
    /// The last status that was reported, and when the counts are next looked at.
    status: (RadioStatus, f64),
    calibrated_gains: Arc<OnceLock<Vec<Gain>>>,
    gain_control: Option<GainControl>,
    carrier_limit: CarrierLimit,
    plan: Option<ChannelPlan>,
    pool: Pool,
    intervals: Vec<TunedInterval>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let profile = setup.resources().require_radio()?;
    setup.wiring.radios.push(setup.index);
    setup.set_output_rate_hz("samples", profile.receive.rate_hz);
    Ok(Box::new(RadioBlock {
        commands: setup.input("commands")?,
        bursts: setup.input("bursts")?,
        untimed_bursts: setup.input("untimed_bursts")?,
        samples: setup.output("samples")?,
        events: setup.output("events")?,
        profile: profile.clone(),
        opened_profile: Arc::clone(&setup.wiring.opened_profile),
        access: setup.resources().access.clone().unwrap_or_default(),
        transceiver: None,
        reopen_seconds: None,
        has_warned_of_unsent_burst: false,
        status: Default::default(),
        calibrated_gains: Arc::clone(&setup.wiring.calibrated_gains),
        gain_control: None,
        carrier_limit: setup.wiring.carrier_limit.clone(),
        plan: setup.resources().channels.clone(),
        pool: Pool::default(),
        intervals: Vec::new(),
    }))
}

impl RadioBlock {
    fn warn(&self, now_seconds: f64, text: &str) {
        let text = format!("{}: {text}", self.profile.name);
        self.events.send(Event::new(now_seconds, Warning(text)));
    }

    fn report_status(&mut self, transceiver: &mut Transceiver, now_seconds: f64) {
        let ((last, due_seconds), is_lost) = (self.status, self.reopen_seconds.is_some());
        if now_seconds >= due_seconds || is_lost != last.is_lost {
            let status = RadioStatus { is_lost, counts: transceiver.counts() };
            self.status = (status, now_seconds + STATUS_INTERVAL_SECONDS);
            if status != last {
                self.events.send(Event::new(now_seconds, status));
            }
        }
    }

    /// Warns of the first burst that a limit refuses.
    fn warn_if_refused(&mut self, now_seconds: f64, sent: Result<(), Refusal>) {
        match sent {
            Ok(()) | Err(Refusal::NotTuned(_)) => {}
            Err(_) if std::mem::replace(&mut self.has_warned_of_unsent_burst, true) => {}
            Err(reason) => self.warn(now_seconds, &format!("a burst was not sent: {reason}")),
        }
    }

    /// Applies the latest command, transmits the queued bursts, reopens the radio if that is due,
    /// and receives one buffer.
    fn poll(
        &mut self,
        transceiver: &mut Transceiver,
        now_seconds: f64,
    ) -> Result<Step, RadioError> {
        if let Some(text) = transceiver.take_warning() {
            self.warn(now_seconds, &text);
        }
        // Only the latest command counts, so a host that has fallen behind skips stale retunes.
        match std::iter::from_fn(|| self.commands.receive()).last() {
            Some(RadioCommand::Tune(tuning)) => transceiver.tune(tuning)?,
            Some(RadioCommand::Wideband { center_hz, channel_hz }) => {
                transceiver.tune_wideband(center_hz, channel_hz)?
            }
            Some(RadioCommand::Calibrate { hz, latest_seconds }) => {
                transceiver.calibrate(hz, latest_seconds)?;
            }
            Some(RadioCommand::Close) => return Ok(Step::Done),
            None if self.commands.has_ended() => return Ok(Step::Done),
            None => {}
        }
        while let Some(burst) = self.bursts.receive().or_else(|| self.untimed_bursts.receive()) {
            let sent = self.transmit(transceiver, burst, now_seconds)?;
            self.warn_if_refused(now_seconds, sent);
        }
        if let Some(reopen_seconds) = self.reopen_seconds {
            if now_seconds < reopen_seconds {
                return Ok(Step::WaitUntil(reopen_seconds));
            }
            transceiver.reopen()?;
            self.reopen_seconds = None;
            self.warn(now_seconds, "it is back");
        }
        self.receive(transceiver, now_seconds)
    }

    fn transmit(
        &self,
        transceiver: &mut Transceiver,
        Burst { samples, channel_hz, start }: Burst,
        now_seconds: f64,
    ) -> Result<Result<(), Refusal>, RadioError> {
        let mut waveform = match samples {
            BurstSamples::Frames(buffer) => {
                return transceiver.transmit(buffer.as_iq(), channel_hz, start);
            }
            BurstSamples::Data(waveform) => waveform,
        };
        let sent = transceiver.transmit_data(&mut waveform, channel_hz, start)?;
        Ok(sent.map(|load| {
            if load > MAX_MODULATOR_LOAD {
                self.carrier_limit.overload(now_seconds, waveform.bands_hz().len(), load);
            }
        }))
    }

    /// Reads one buffer, and sends one message for each tuned interval in it.
    fn receive(
        &mut self,
        transceiver: &mut Transceiver,
        now_seconds: f64,
    ) -> Result<Step, RadioError> {
        let (buffer, retry_seconds) =
            self.pool.fill(|buffer| transceiver.receive(buffer, &mut self.intervals));
        let mut wanted_db = None;
        for TunedInterval { range, start_seconds, tuning, after_gap, gain_db } in
            self.intervals.drain(..)
        {
            if let Some(control) = &mut self.gain_control
                && gain_db == transceiver.gain_db()
                && self.plan.as_ref().is_none_or(|plan| has_channel(plan, tuning, &self.profile))
            {
                let iq = buffer.as_iq().slice(range.clone());
                wanted_db = wanted_db.or(control.observe(iq, start_seconds));
            }
            self.samples.send(Samples {
                buffer: Arc::clone(&buffer),
                range,
                start_seconds,
                rate_hz: self.profile.receive.rate_hz,
                center_hz: tuning.center_hz(),
                channel_hz: tuning.channel_hz(),
                channel_count: 1,
                after_gap,
                gain_db,
            });
        }
        let step = retry_seconds?.map_or(Step::Again, Step::WaitUntil);
        self.adjust_gain(transceiver, wanted_db, now_seconds).map(|()| step)
    }

    fn adjust_gain(
        &mut self,
        transceiver: &mut Transceiver,
        wanted_db: Option<f64>,
        now_seconds: f64,
    ) -> Result<(), RadioError> {
        let Some(control) = &mut self.gain_control else { return Ok(()) };
        if let Some(change_db) = wanted_db.map_or(Ok(None), |db| transceiver.change_gain(db))? {
            control.record_change(change_db);
            if change_db != 0.0 {
                let change = GainChange { change_db, offset_db: transceiver.gain_db() };
                self.events.send(Event::new(now_seconds, change));
            }
        }
        if let Some(text) = control.take_warning() {
            self.warn(now_seconds, &text);
        }
        Ok(())
    }
}

/// Whether a tuning is for the plan. The signals on a noise reference must not set the gain.
fn has_channel(plan: &ChannelPlan, tuning: Tuning, profile: &Profile) -> bool {
    let is_captured = |hz: &f64| (hz - tuning.center_hz()).abs() <= profile.receive.rate_hz / 2.0;
    match tuning.channel_hz() {
        Some(hz) => plan.index_of(Frequency::from_hz(hz)).is_some(),
        None => plan.centers_hz().iter().any(is_captured),
    }
}

impl Block for RadioBlock {
    fn start(&mut self, clock: &Clock) -> Result<(), BlockError> {
        let device = &mut self.profile.receive;
        if let Some(gains) = self.calibrated_gains.get().filter(|_| device.has_automatic_gain) {
            (device.gains, device.has_automatic_gain) = (gains.clone(), false);
        }
        self.gain_control =
            device.has_automatic_gain.then(|| GainControl::new(device.rate_hz, device.format));
        let RadioAccess { opener, permit, .. } = self.access.clone();
        let transceiver = Transceiver::open(self.profile.clone(), permit, opener, clock.clone())
            .map_err(BlockError::Radio)?;
        self.opened_profile.get_or_init(|| transceiver.profile().clone());
        self.transceiver = Some(transceiver);
        Ok(())
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        // The transceiver is a local during the call, so that a panic drops it and switches the
        // transmitter off.
        let mut transceiver = self.transceiver.take().ok_or("it was not started")?;
        self.report_status(&mut transceiver, now_seconds);
        let step = self.poll(&mut transceiver, now_seconds);
        self.transceiver = Some(transceiver);
        match step {
            Ok(step) => Ok(step),
            Err(error) if self.access.reconnect && matches!(error.fault, Fault::Device(_)) => {
                if self.reopen_seconds.replace(now_seconds + REOPEN_INTERVAL_SECONDS).is_none() {
                    let text = format!("{error}; trying to open it again");
                    self.events.send(Event::new(now_seconds, Warning(text)));
                }
                Ok(Step::Again)
            }
            Err(error) => self.finish(now_seconds).and(Err(BlockError::Radio(error))),
        }
    }

    fn finish(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        if let Some(mut transceiver) = self.transceiver.take() {
            self.events.send(Event::new(now_seconds, transceiver.counts()));
        }
        Ok(())
    }
}
