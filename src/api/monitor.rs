//! A spectrum monitor, for a program.

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use super::run::{Pace, Run, RunOptions};
use super::source::Source;
use super::{Consent, Error, RadioConfig};
use crate::dsp::sensing::Resolution;
use crate::flow::blocks::sensing::{CALIBRATION, detector, sweep};
use crate::flow::blocks::{self, recording};
use crate::flow::{
    BadSetting, Event, EventKind, FlowgraphDescription, Resources, RunError, Stop, Summary,
};
use crate::input::{ChannelPlan, Frequency, FrequencyList};
use crate::recording::Recording;

/// A sweep stays on each tuning for at least this many windows, unless it is told otherwise.
const MIN_DWELL_WINDOWS: f64 = 4.0;
/// The `min_dwell` in `flowgraphs/monitor.toml`.
const MIN_DWELL: Duration = Duration::from_millis(4);

/// A spectrum monitor, running in the background: it reports when each channel is busy.
///
/// It never transmits. Dropping it stops it.
#[derive(Debug)]
#[must_use = "dropping a Monitor stops it"]
pub struct Monitor {
    run: Run,
}

/// The settings of a [`Monitor`].
#[derive(Debug, Default)]
#[must_use]
pub struct MonitorBuilder {
    source: Source,
    channels: Option<ChannelPlan>,
    width: Option<Frequency>,
    duration: Option<Duration>,
    dwell: Option<Duration>,
    window: Option<Duration>,
    fft: Option<usize>,
    overlap: Option<f64>,
    false_alarm: Option<f64>,
    margin_db: Option<f64>,
    calibration: Option<PathBuf>,
    wants_spectra: bool,
    wants_signals: bool,
    gap: Option<Duration>,
    ignored: Option<FrequencyList>,
    min_snr_db: Option<f64>,
    min_duration: Option<Duration>,
    signal_folder: Option<PathBuf>,
    record_limit_bytes: Option<u64>,
    options: RunOptions,
}

impl Monitor {
    /// A monitor with the default settings, which still needs a radio or a recording.
    pub fn builder() -> MonitorBuilder {
        MonitorBuilder::default()
    }

    /// Waits for each event in turn, until the run ends. A recording waits for a slow program. A
    /// radio does not: one that falls far behind loses events, and gets [`EventKind::Dropped`].
    pub fn events(&self) -> impl Iterator<Item = Event> {
        self.run.events.iter()
    }

    /// The next event, or `None` if none comes within `timeout` or the run has ended.
    pub fn next_event(&self, timeout: Duration) -> Option<Event> {
        self.run.events.recv_timeout(timeout).ok()
    }

    /// Whether the run has ended and every event has been taken.
    pub fn is_finished(&self) -> bool {
        self.run.is_finished()
    }

    /// Asks it to stop, and returns at once. The last events follow.
    pub fn stop(&self) {
        self.run.stop.request();
    }

    /// Waits until the run ends, and gives each channel's totals. Events that were not taken are
    /// discarded.
    pub fn join(mut self) -> Result<Summary, Error> {
        match self.run.join()? {
            Some(EventKind::MonitorSummary(summary)) => Ok(Arc::unwrap_or_clone(summary)),
            _ => Err(Error::Block(RunError {
                block: "detector".into(),
                cause: "it ended with no summary".into(),
            })),
        }
    }
}

impl MonitorBuilder {
    /// The radio: a name such as `"rtlsdr"`, a mock [`Air`](crate::radio::mock::Air), or a
    /// [`RadioConfig`]. It needs [`MonitorBuilder::channels`].
    pub fn radio(self, radio: impl Into<RadioConfig>) -> Self {
        Self { source: Source::Radio(Box::new(radio.into())), ..self }
    }

    /// Reads a recording in place of a radio, as fast as it can.
    pub fn file(self, path: impl Into<PathBuf>) -> Self {
        Self { source: Source::File(path.into()), ..self }
    }

    /// The same as [`MonitorBuilder::file`], for a recording that is already open. Open it
    /// yourself to state a rate, a centre or a format that the file does not.
    pub fn recording(self, recording: Recording) -> Self {
        Self { source: Source::Recording(recording.into()), ..self }
    }

    /// The channels to watch. By default a recording is watched on the channels of the run that
    /// made it, or else is divided into channels of equal width.
    pub fn channels(self, channels: impl Into<Option<ChannelPlan>>) -> Self {
        Self { channels: channels.into(), ..self }
    }

    /// Divides a recording into channels of this width, when no channels are named.
    pub fn width(self, width: impl Into<Option<Frequency>>) -> Self {
        Self { width: width.into(), ..self }
    }

    /// Ends after this long. By default it runs to the recording's end, or until it is stopped.
    pub fn duration(self, duration: impl Into<Option<Duration>>) -> Self {
        Self { duration: duration.into(), ..self }
    }

    /// How long a sweep stays on each tuning. By default it is 100 ms, or less if there are over
    /// ten tunings, but always four windows or more.
    pub fn dwell(self, dwell: impl Into<Option<Duration>>) -> Self {
        Self { dwell: dwell.into(), ..self }
    }

    /// The time that each decision covers; about 1 ms by default. Longer finds weaker signals.
    pub fn window(self, window: impl Into<Option<Duration>>) -> Self {
        Self { window: window.into(), ..self }
    }

    /// The FFT's size. By default it suits the window and the channels' width.
    pub fn fft(self, bins: impl Into<Option<usize>>) -> Self {
        Self { fft: bins.into(), ..self }
    }

    /// The fraction of each FFT frame that the next one repeats, from 0 to 0.9; 0.5 by default.
    pub fn overlap(self, fraction: impl Into<Option<f64>>) -> Self {
        Self { overlap: fraction.into(), ..self }
    }

    /// The probability that a window of noise alone is called busy; 1e-6 by default.
    pub fn false_alarm(self, probability: impl Into<Option<f64>>) -> Self {
        Self { false_alarm: probability.into(), ..self }
    }

    /// How far a channel's power must rise over its noise floor; by default 1 dB, or 0 with a
    /// calibration.
    pub fn margin_db(self, margin_db: impl Into<Option<f64>>) -> Self {
        Self { margin_db: margin_db.into(), ..self }
    }

    /// Uses the noise floor in this calibration file, in place of an estimate.
    pub fn calibration(self, path: impl Into<PathBuf>) -> Self {
        Self { calibration: Some(path.into()), ..self }
    }

    /// Whether to report [`EventKind::Spectra`], for a waterfall or a CSV file.
    pub fn spectra(self, wants_spectra: bool) -> Self {
        Self { wants_spectra, ..self }
    }

    /// Whether to report [`EventKind::SignalStart`], [`EventKind::Signal`] and
    /// [`EventKind::SignalUpdate`].
    pub fn signals(self, wants_signals: bool) -> Self {
        Self { wants_signals, ..self }
    }

    /// The shortest pause that ends a signal; 20 ms by default.
    pub fn gap(self, gap: impl Into<Option<Duration>>) -> Self {
        Self { gap: gap.into(), ..self }
    }

    /// Neither reports nor records the signals on these frequencies. Their channels still count as
    /// busy.
    pub fn ignore(self, frequencies: impl Into<Option<FrequencyList>>) -> Self {
        Self { ignored: frequencies.into(), ..self }
    }

    /// The same for signals with a lower SNR than this.
    pub fn min_snr_db(self, snr_db: impl Into<Option<f64>>) -> Self {
        Self { min_snr_db: snr_db.into(), ..self }
    }

    /// The same for signals that are shorter than this.
    pub fn min_duration(self, duration: impl Into<Option<Duration>>) -> Self {
        Self { min_duration: duration.into(), ..self }
    }

    /// Writes each signal to this folder, as a SigMF recording cut to its band and its time.
    pub fn record_signals(self, folder: impl Into<PathBuf>) -> Self {
        Self { signal_folder: Some(folder.into()), ..self }
    }

    /// Deletes the oldest of those recordings to keep within this size. The folder remembers it,
    /// and `u64::MAX` lifts it. A folder that was never given a limit has none.
    pub fn record_limit_bytes(self, bytes: impl Into<Option<u64>>) -> Self {
        Self { record_limit_bytes: bytes.into(), ..self }
    }

    /// Writes the samples to `PATH.sigmf-data`, and the busy intervals to `PATH.sigmf-meta`.
    pub fn record(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.record = Some(path.into());
        self
    }

    /// Whether [`MonitorBuilder::record`] may replace files that exist.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.options.overwrite = overwrite;
        self
    }

    /// Shares the run's stop flag, so that another thread or a Ctrl-C handler can end it. The run
    /// also sets the flag itself when it fails or is dropped.
    pub fn stop_flag(mut self, stop: Stop) -> Self {
        self.options.stop = stop;
        self
    }

    /// Checks the settings, opens the radio or the file, and starts the monitor in the background.
    pub fn start(mut self) -> Result<Monitor, Error> {
        if self.duration == Some(Duration::ZERO) {
            return Err(BadSetting::new("duration", 0, "it must be above 0").into());
        }
        let mut flowgraph = self.flowgraph()?;
        let mut resources = Resources::default();
        resources.channels = self.channels.take();
        let pace = match std::mem::take(&mut self.source) {
            Source::Radio(radio) => {
                self.attach_radio(&radio, &mut flowgraph, &mut resources)?;
                Pace::RealTime
            }
            source => {
                let recording = source.into_recording()?;
                self.attach_recording(recording, &mut flowgraph, &mut resources)?;
                Pace::Offline
            }
        };
        Ok(Monitor { run: Run::start(flowgraph, resources, self.options, pace)? })
    }

    fn flowgraph(&self) -> Result<FlowgraphDescription, Error> {
        let mut flowgraph = blocks::monitor_flowgraph()?;
        flowgraph.set_typed("detector", &detector::WIDTH, self.width)?;
        flowgraph.set_typed("detector", &detector::WINDOW, self.window)?;
        flowgraph.set_typed("detector", &detector::FFT, self.fft)?;
        flowgraph.set_typed("detector", &detector::OVERLAP, self.overlap)?;
        flowgraph.set_typed("detector", &detector::FALSE_ALARM, self.false_alarm)?;
        flowgraph.set_typed("detector", &detector::MARGIN, self.margin_db)?;
        flowgraph.set_typed("detector", &CALIBRATION, self.calibration.clone())?;
        flowgraph.set_typed("detector", &detector::GAP, self.gap)?;
        flowgraph.set_typed("detector", &detector::IGNORE, self.ignored.clone())?;
        flowgraph.set_typed("detector", &detector::MIN_SNR, self.min_snr_db)?;
        flowgraph.set_typed("detector", &detector::MIN_DURATION, self.min_duration)?;
        let mut signals_port = "detector.signals";
        if let Some(folder) = &self.signal_folder {
            blocks::add_signal_recorder(&mut flowgraph, folder, self.record_limit_bytes)?;
            signals_port = "signal_recorder.recorded";
        }
        if self.wants_signals {
            flowgraph.connect(signals_port, "report.events")?;
        }
        if self.wants_spectra {
            flowgraph.connect("detector.spectra", "report.events")?;
        }
        Ok(flowgraph)
    }

    fn attach_radio(
        &self,
        radio: &RadioConfig,
        flowgraph: &mut FlowgraphDescription,
        resources: &mut Resources,
    ) -> Result<(), Error> {
        if resources.channels.is_none() {
            return Err(Error::NoChannels);
        }
        radio.attach(resources, Consent::Withheld)?;
        flowgraph.set_typed("sweep", &sweep::DWELL, self.dwell)?;
        flowgraph.set_typed("sweep", &sweep::MIN_DWELL, self.min_dwell(resources))?;
        Ok(flowgraph.set_typed("sweep", &sweep::DURATION, self.duration)?)
    }

    /// A few windows. It is `None` if the settings are wrong, which the detector then reports.
    fn min_dwell(&self, resources: &Resources) -> Option<Duration> {
        let rate_hz = resources.radio.as_ref()?.receive.rate_hz;
        let width_hz = resources.channels.as_ref()?.width_hz();
        let window_seconds = self.window.map(|window| window.as_secs_f64());
        // Without overlap the windows are longest.
        let resolution = Resolution::new(rate_hz, width_hz, window_seconds, self.fft, 0.0).ok()?;
        let dwell = Duration::try_from_secs_f64(MIN_DWELL_WINDOWS * resolution.window_seconds());
        Some(dwell.ok()?.max(MIN_DWELL))
    }

    fn attach_recording(
        &self,
        recording: Recording,
        flowgraph: &mut FlowgraphDescription,
        resources: &mut Resources,
    ) -> Result<(), Error> {
        flowgraph.remove_block("sweep")?;
        flowgraph.replace_block("source", "file")?;
        flowgraph.set_typed("source", &recording::DURATION, self.duration)?;
        let description = recording.description();
        // A pipe may be live, and its events should not wait for a queue of FFTs.
        let cores = available_parallelism().ok().filter(|_| description.end_seconds.is_some());
        let threads = cores.map(|cores| cores.get().min(detector::MAX_THREADS));
        flowgraph.set_typed("detector", &detector::THREADS, threads)?;
        if resources.channels.is_none() && self.width.is_none() {
            resources.channels.clone_from(&description.channels);
        }
        if let Some(plan) = &resources.channels {
            description.check_coverage(plan).map_err(|cause| Error::Channels(cause.to_string()))?;
        }
        resources.recording = Some(recording).into();
        Ok(())
    }
}
