//! The `detector` block. It runs an [`EnergyDetector`] to find the busy intervals of every channel
//! that the samples cover.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::clipping::{self, ClippingDetector};
use super::rescan::RescanTimer;
use super::workers::Workers;
use super::{SignalStart, all_busy, settings};
use crate::dsp::sensing::{
    BusyCause, ClosedForm, DetectorSettings, EnergyDetector, Occupancy, Resolution, SignalFilter,
};
use crate::flow::{
    Block, BlockError, BlockType, Busy, Event, Input, Output, Port, Samples, Setup, Step, Summary,
    TypedSetting, Warning,
};
use crate::input::{ChannelPlan, Frequency, FrequencyList, units};
use crate::radio::Clock;

pub const WIDTH: TypedSetting<Frequency> = TypedSetting::new(
    "width",
    "The width of the channels that fill the band when none are named",
    |text| Ok(Frequency::from_hz(units::width_hertz(text)?)),
);
pub const WINDOW: TypedSetting<Duration> =
    TypedSetting::duration("window", "The time that each decision covers; about 1 ms if unset");
pub const FFT: TypedSetting<usize> = TypedSetting::new(
    "fft",
    "The FFT's size; chosen to suit the window and the width if unset",
    |text| Ok(units::count(text, Resolution::FFT_SIZES)?),
);
pub const OVERLAP: TypedSetting<f64> =
    TypedSetting::fraction("overlap", "The fraction by which consecutive FFT frames overlap")
        .or("0.5");
pub const FALSE_ALARM: TypedSetting<f64> = TypedSetting::fraction(
    "false_alarm",
    "The highest probability that a window of noise alone is called busy",
)
.or("1e-6");
pub const MARGIN: TypedSetting<f64> = TypedSetting::new(
    "margin",
    "The dB by which a channel's power must rise; 1 if unset, or 0 with a calibration",
    |text| Ok(units::decibels(text)?),
);
pub const GAP: TypedSetting<Duration> =
    TypedSetting::duration("gap", "The shortest pause that ends a signal").or("20ms");
pub const IGNORE: TypedSetting<FrequencyList> =
    TypedSetting::parsed("ignore", "The frequencies and ranges whose signals are not reported");
pub const MIN_SNR: TypedSetting<f64> =
    TypedSetting::new("min_snr", "The least SNR of a signal that is reported, in dB", |text| {
        Ok(units::decibels(text)?)
    });
pub const MIN_DURATION: TypedSetting<Duration> =
    TypedSetting::duration("min_duration", "The least duration of a signal that is reported")
        .or("0s");
pub const THREADS: TypedSetting<usize> = TypedSetting::new(
    "threads",
    "How many threads share the FFTs; more than 1 suits a recording, and delays the events",
    |text| Ok(units::count(text, 1..=MAX_THREADS)?),
)
.or("1");
/// The one thread that reads the samples and tests the channels cannot keep more than this busy.
pub const MAX_THREADS: usize = 16;

/// The least time between two updates on the signals. A fast sweep would give hundreds a second.
const UPDATE_SECONDS: f64 = 0.1;
/// A signal is taken to stay on through a retune or an overflow that is shorter than this.
const MAX_OUTAGE_SECONDS: f64 = 1.0;
const CALIBRATION_ADVICE: &str = ". If that is this radio's own noise, measure it with \
    `save_calibration` and `antenna_off`, and add `calibration` FILE";
const STARVED_WARNING: &str = "the samples hold less noise than one step of the converter, so \
    weak signals are missed and their channels look free; raise the receive gain";

pub const TYPE: BlockType = BlockType {
    name: "detector",
    about: "Finds the intervals in which each channel is busy, and reports the totals at the end",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[
        Port::of::<Busy>("stretches"),
        Port::of::<Event>("events"),
        Port::of::<Event>("spectra"),
        Port::of::<Event>("signals"),
    ],
    settings: &[
        WIDTH.setting,
        WINDOW.setting,
        FFT.setting,
        OVERLAP.setting,
        FALSE_ALARM.setting,
        MARGIN.setting,
        THREADS.setting,
        settings::CALIBRATION.setting,
        GAP.setting,
        IGNORE.setting,
        MIN_SNR.setting,
        MIN_DURATION.setting,
    ],
    build,
};

struct DetectorBlock {
    samples: Input<Samples>,
    busy_intervals: Output<Busy>,
    events: Output<Event>,
    spectra: Output<Event>,
    signals: Output<Event>,
    /// The date of the run's time zero. A live radio has none, since its clock drifts from the
    /// host's, which may also be set during the run.
    epoch: Option<Timestamp>,
    last_update_seconds: f64,
    /// How often samples were lost since the last update on the signals.
    gaps: u64,
    /// A time with no samples that is this long ends every signal.
    max_outage_seconds: f64,
    detector: EnergyDetector,
    resolution: Resolution,
    width_hz: f64,
    gain_label: Option<String>,
    /// The receive gain of the last samples, and whether it has ever changed.
    gain_db: f64,
    has_gain_changed: bool,
    rescan: RescanTimer,
    next_rescan_check_seconds: f64,
    are_references_due: Arc<AtomicBool>,
    clipping: ClippingDetector,
    may_warn_of_starving: bool,
    /// When to check next whether a wide signal covers every channel.
    next_check_seconds: f64,
    /// Whether the last check found such a signal.
    had_wide_signal: bool,
    /// The current tuning, and the time from the run's first sample to its latest.
    received: Option<(Frequency, Range<f64>)>,
    margin_warning: Option<String>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let (radio, plan) = (setup.resources().radio.as_ref(), setup.resources().channels.as_ref());
    let rate_hz = setup.input_rate_hz("samples")?;
    setup.check_range(&WIDTH, Frequency::from_hz(1.0)..=Frequency::from_hz(1e12))?;
    setup.check_range(&FFT, Resolution::FFT_SIZES)?;
    setup.check_range(&FALSE_ALARM, DetectorSettings::FALSE_ALARMS)?;
    setup.check_range(&MARGIN, DetectorSettings::MARGINS_DB)?;
    let width_hz = plan.map(ChannelPlan::width_hz).or(setup.value(&WIDTH)?.map(Frequency::hz));
    let width_hz = width_hz.unwrap_or_else(|| DetectorSettings::fitting_width_hz(rate_hz));
    let resolution = Resolution::new(
        rate_hz,
        width_hz,
        setup.value(&WINDOW)?.map(|window| window.as_secs_f64()),
        setup.value(&FFT)?,
        setup.required(&OVERLAP)?,
    )?;
    let recording = setup.recording().filter(|it| it.rate_hz == rate_hz);
    recording.filter(|_| plan.is_none()).map_or(Ok(()), |it| it.check_channel_count(width_hz))?;
    // Another program may have left out the pauses between bursts.
    let skips_pauses =
        recording.is_some_and(|it| it.channels.is_none() && it.centers_hz.len() == 1);
    let outage_seconds = if skips_pauses { 0.0 } else { MAX_OUTAGE_SECONDS };
    let calibration = settings::calibration(setup, rate_hz)?;
    setup.check_range(&GAP, Duration::ZERO..=Duration::from_secs(60))?;
    setup.check_range(&MIN_SNR, -60.0..=200.0)?;
    let filter = SignalFilter {
        ignored: setup.value(&IGNORE)?.unwrap_or_default(),
        min_snr_db: setup.value(&MIN_SNR)?,
        min_seconds: setup.required(&MIN_DURATION)?.as_secs_f64(),
    };
    let margin_db = setup.value(&MARGIN)?;
    let spectra = setup.output("spectra")?;
    let settings = DetectorSettings {
        centers_hz: plan.map(|plan| plan.centers_hz().to_vec()),
        width_hz,
        resolution,
        false_alarm: setup.required(&FALSE_ALARM)?,
        margin_db: margin_db.unwrap_or(DetectorSettings::default_margin_db(calibration.is_some())),
        calibration,
        wants_spectra: spectra.is_connected(),
    };
    let is_threshold_set = setup.is_set(&FALSE_ALARM) || setup.is_set(&MARGIN);
    let margin_warning = ClosedForm::monitor_warning(&settings).filter(|_| is_threshold_set);
    let mut detector = EnergyDetector::new(settings);
    let signals = setup.output("signals")?;
    if signals.is_connected() {
        detector = detector.with_signals(setup.required(&GAP)?, filter);
    }
    if let threads @ 2.. = setup.required(&THREADS)? {
        let workers = Workers::spawn((1..threads).map(|_| detector.new_transform()))?;
        detector.set_queue(Box::new(workers));
    }
    Ok(Box::new(DetectorBlock {
        max_outage_seconds: setup.required(&GAP)?.as_secs_f64().max(outage_seconds),
        samples: setup.input("samples")?,
        busy_intervals: setup.output("stretches")?,
        events: setup.output("events")?,
        spectra,
        signals,
        epoch: setup
            .recording()
            .filter(|it| !it.is_live)
            .map(|it| it.epoch.unwrap_or_else(Timestamp::now)),
        last_update_seconds: 0.0,
        gaps: 0,
        detector,
        resolution,
        width_hz,
        gain_label: radio.map(|radio| settings::gain_label(&radio.receive.gains)),
        gain_db: 0.0,
        has_gain_changed: false,
        rescan: RescanTimer::default(),
        next_rescan_check_seconds: 0.0,
        are_references_due: Arc::clone(&setup.wiring.are_references_due),
        clipping: ClippingDetector::new(setup),
        may_warn_of_starving: !clipping::has_automatic_gain(setup),
        next_check_seconds: 0.0,
        had_wide_signal: false,
        received: None,
        margin_warning,
    }))
}

impl DetectorBlock {
    fn process(&mut self, samples: &Samples) {
        let (iq, seconds) = (samples.iq(), samples.start_seconds);
        self.clipping.inspect(iq, seconds, &self.events);
        let outage_seconds = self.received.as_ref().map_or(0.0, |(_, span)| seconds - span.end);
        if samples.after_gap && outage_seconds > self.max_outage_seconds {
            self.detector.finish();
            self.send_detections();
            self.send_signals();
        }
        let is_same_tuning = self.received.as_ref().is_some_and(|it| it.0 == samples.center());
        let change_db = samples.gain_db - std::mem::replace(&mut self.gain_db, samples.gain_db);
        if change_db != 0.0 {
            self.detector.change_gain(change_db, iq.format());
            self.has_gain_changed = true;
        }
        if !is_same_tuning || samples.after_gap || change_db != 0.0 {
            self.gaps += u64::from(is_same_tuning && change_db == 0.0);
            self.detector.start(iq, seconds, samples.center_hz);
        } else {
            self.detector.push(iq);
        }
        let first_seconds = self.received.as_ref().map_or(seconds, |(_, span)| span.start);
        self.received = Some((samples.center(), first_seconds..samples.end_seconds()));
        self.send_detections();
        let is_due = |seconds: f64| (seconds - self.last_update_seconds).abs() >= UPDATE_SECONDS;
        if self.detector.signals_seconds().is_some_and(is_due) {
            self.send_signals();
        }
        if seconds >= self.next_rescan_check_seconds {
            self.next_rescan_check_seconds = seconds + UPDATE_SECONDS;
            self.request_references_if_due(seconds);
        }
        if seconds >= self.next_check_seconds {
            self.next_check_seconds = seconds + all_busy::WARNING_DELAY_SECONDS;
            self.warn_of_wide_signal(seconds);
        }
    }

    fn request_references_if_due(&mut self, seconds: f64) {
        let is_raised = self.detector.is_raised();
        let is_busy = |channel: &Occupancy| channel.is_busy || channel.duty().is_none();
        let is_all_busy = is_raised && self.detector.occupancy().iter().all(is_busy);
        if self.rescan.is_due(seconds, is_raised, is_all_busy)
            | self.detector.take_need_for_references()
        {
            self.are_references_due.store(true, Ordering::Relaxed);
        }
    }

    /// Warns once, when two checks in a row find every channel busy under a wide signal.
    fn warn_of_wide_signal(&mut self, seconds: f64) {
        let mut observed = self.detector.occupancy();
        observed.retain(|channel| channel.duty().is_some());
        let reference_hz = self.detector.wide_signal_reference_hz();
        let reference_hz = reference_hz.filter(|_| observed.iter().all(|channel| channel.is_busy));
        let had_wide_signal = std::mem::replace(&mut self.had_wide_signal, reference_hz.is_some());
        let levels_db = observed
            .iter()
            .filter_map(|channel| Some(channel.power_dbfs()? - channel.floor_dbfs()?));
        if had_wide_signal
            && let Some((reference_hz, db)) = reference_hz.zip(levels_db.reduce(f64::min))
        {
            let cause = BusyCause::WideSignal { reference_hz };
            let mut warning = all_busy::warning(&format!("on average {db:.1} dB or more"), cause);
            warning.0 += CALIBRATION_ADVICE;
            self.events.send(Event::new(seconds, warning));
            self.next_check_seconds = f64::INFINITY;
        }
    }

    fn send_signals(&mut self) {
        let Some(mut update) = self.detector.take_signals() else { return };
        (self.last_update_seconds, update.gaps) = (update.seconds, std::mem::take(&mut self.gaps));
        for signal in &update.started {
            let start =
                SignalStart { signal: signal.clone(), date: self.date(signal.seconds.start) };
            self.signals.send(Event::new(signal.seconds.end, start));
        }
        for signal in &update.ended {
            self.signals.send(Event::new(signal.seconds.end, signal.clone()));
        }
        self.signals.send(Event::new(update.seconds, update));
    }

    fn date(&self, seconds: f64) -> Timestamp {
        let latest_seconds = self.received.as_ref().map_or(0.0, |(_, span)| span.end);
        let (date, at_seconds) =
            self.epoch.map_or_else(|| (Timestamp::now(), latest_seconds), |epoch| (epoch, 0.0));
        let offset = SignedDuration::try_from_secs_f64(seconds - at_seconds);
        offset.and_then(|offset| date.checked_add(offset)).unwrap_or(date)
    }

    fn send_detections(&mut self) {
        if self.detector.is_starved() && std::mem::take(&mut self.may_warn_of_starving) {
            let seconds = self.received.as_ref().map_or(0.0, |(_, span)| span.end);
            self.events.send(Event::new(seconds, Warning(STARVED_WARNING.into())));
        }
        let detections = self.detector.take_detections();
        for interval in detections.busy_intervals {
            let busy = Busy {
                channel_hz: interval.channel_hz,
                width_hz: self.width_hz,
                start_seconds: interval.seconds.start,
                end_seconds: interval.seconds.end,
                snr_db: interval.snr_db,
            };
            self.busy_intervals.send(busy);
            self.events.send(Event::new(busy.end_seconds, busy));
        }
        for spectra in detections.spectra {
            let seconds = spectra.rows.last().map_or(0.0, |row| row.seconds.end);
            self.spectra.send(Event::new(seconds, spectra));
        }
    }
}

impl Block for DetectorBlock {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        if let Some(text) = self.margin_warning.take() {
            self.events.send(Event::new(0.0, Warning(text)));
        }
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        self.process(&samples);
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.detector.finish();
        self.send_detections();
        self.send_signals();
        let span = self.received.take().map(|(_, span)| span).unwrap_or_default();
        let summary = Summary {
            seconds: span.end - self.detector.start_seconds().unwrap_or(span.start),
            width_hz: self.width_hz,
            resolution: self.resolution,
            channels: self.detector.occupancy(),
            calibration: self
                .detector
                .calibration()
                .filter(|_| !self.has_gain_changed)
                .map(|floor| floor.with_gain(self.gain_label.take())),
        };
        self.events.send(Event::new(span.end, summary));
        Ok(())
    }
}
