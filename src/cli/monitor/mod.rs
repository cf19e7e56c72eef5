//! `farch monitor`: runs a [`Monitor`] on a radio or a recording, and shows its results as text, a
//! live view, a CSV file or a plot.

mod files;
mod live;
mod outputs;
mod plot;
mod table;
mod watch;
mod waterfall;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::dsp::sensing::Resolution;
use crate::input::units;
use crate::recording;
use crate::serve::history;
use crate::{ChannelPlan, Error, EventKind, Monitor, MonitorBuilder};

use super::exit::{Exit, Result, bad_input, failed, last_error};
use super::flags::{ChannelFlags, InputFlags, RadioFlags, RecordFlags};
use super::output_file::OutputFiles;
use super::services::{PreparedServices, ServiceFlags};
use super::signals::Signals;
use super::source::Source;
use super::summaries::Summaries;
use super::{demo, output};
use files::FileFlags;
use live::View;
use outputs::{Outputs, Screen};
use watch::WatchFlags;

/// Show which channels are in use, live or from a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch monitor --demo --web 8080
  farch monitor --radio rtlsdr --channels 433M:435M --web 8080 --history roof.db
  farch monitor --radio rtlsdr --channels 903M:923M:5M --width 400k
  farch monitor --radio hackrf --channels 1M:6G --duration 1m --csv power.csv
  farch monitor --input g001_868.3M_1000k.cu8 --plot waterfall.png
  farch monitor --input zmq://127.0.0.1:5555 --rate 2M --center 915M
  farch monitor --radio hackrf --channels ism915 --duration 1h --csv power.csv --json")]
#[command(mut_arg("channels", |channels| channels.value_name("LIST|RANGE|SPAN|BAND").help(
    "A list of centres (903M,908M), a range of them as FIRST:LAST:STEP (903M:923M:5M), a span to \
     fill with channels (88M:108M), or a band from hardware.toml (ism915)"
)))]
#[command(mut_arg("width", |width| width.help(
    "The width of each channel [default: the band's, one that suits the span, or 400k]"
)))]
#[command(mut_arg("center", |center| center.conflicts_with("radio")))]
#[command(mut_arg("format", |format| format.conflicts_with("radio")))]
pub struct Args {
    /// Read this recording instead of a radio; - is standard input, and zmq://HOST:PORT is GNU
    /// Radio's ZMQ PUB Sink
    #[arg(long, value_name = "FILE", conflicts_with = "radio")]
    input: Option<PathBuf>,
    /// Watch a simulated radio with some traffic on it, to try farch with no hardware
    #[arg(long, conflicts_with_all = ["radio", "input", "channels", "width", "rate", "center", "format"])]
    demo: bool,
    #[command(flatten)]
    input_flags: InputFlags,
    #[command(flatten)]
    channels: ChannelFlags,
    /// Stop after this long [default: at the recording's end, or at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    duration: Option<Duration>,
    /// When the channels need several tunings, the time spent on each [default: 100ms, or less
    /// in a wide sweep]
    #[arg(long, value_name = "TIME", value_parser = units::duration, conflicts_with = "input")]
    dwell: Option<Duration>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Print lines of text instead of the live view, even on a terminal
    #[arg(long)]
    plain: bool,
    #[command(flatten)]
    detector: DetectorFlags,
    #[command(flatten)]
    watch: WatchFlags,
    #[command(flatten)]
    files: FileFlags,
    #[command(flatten)]
    record: RecordFlags,
    #[command(flatten)]
    services: ServiceFlags,
    #[command(flatten)]
    radio: RadioFlags,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Detector")]
struct DetectorFlags {
    /// The integration time of each busy or free decision; a longer one finds weaker signals
    /// [default: about 1ms]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    window: Option<Duration>,
    /// The FFT size [default: chosen from --window and --width]
    #[arg(
        long,
        value_name = "BINS",
        value_parser = |text: &str| units::count(text, Resolution::FFT_SIZES)
    )]
    fft: Option<usize>,
    /// The overlap of successive FFT frames, from 0 to 0.9 [default: 0.5]
    #[arg(long, value_name = "FRACTION", value_parser = units::share)]
    overlap: Option<f64>,
    /// The highest probability that a window of noise alone is reported as busy [default: 1e-6]
    #[arg(long, alias = "pfa", value_name = "PROBABILITY", value_parser = units::share)]
    false_alarm: Option<f64>,
    /// How far a channel's power must exceed its noise floor to be busy [default: 1dB, or 0 with
    /// --calibration]
    #[arg(long, value_name = "DB", value_parser = units::decibels)]
    margin: Option<f64>,
    /// Use a noise floor from --save-calibration instead of estimating it
    #[arg(long, value_name = "FILE", conflicts_with = "save_calibration")]
    calibration: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<Exit> {
    let (builder, source) = args.source(args.builder())?;
    let has_terminal =
        io::stdout().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
    let is_live_view = has_terminal && source.is_live() && !args.json && !args.plain;
    let view = is_live_view.then(|| Arc::new(Mutex::new(View::new(&source.name, source.axis))));
    let screen = match &view {
        Some(view) => Screen::Live(Arc::clone(view)),
        None => Screen::progress(source.seconds),
    };
    let shows_signals =
        args.watch.signals || (io::stdout().is_terminal() && !args.json && !args.watch.intervals);
    let mut files = args.output_files()?;
    let outputs = Outputs {
        screen,
        json: args.json,
        files: args.files.open(&mut files, &source)?,
        summaries: Summaries::default(),
    };
    let services = args.prepare_services(&source, &mut files)?;
    let keeps_all = args.services.web.is_some() || args.watch.history.is_some();
    if args.watch.has_filter()
        && !(keeps_all || shows_signals || args.watch.record_signals.is_some())
    {
        output::warn("--ignore, --min-snr and --min-duration act only on signals; add --signals");
    }
    let signals = Signals::catch()?;
    let builder = builder
        .spectra(keeps_all || outputs.wants_spectra())
        .signals(keeps_all || shows_signals)
        .stop_flag(signals.stop.clone());

    let stop_on_failure = (!args.has_other_outputs()).then_some(&signals.stop);
    output::write_in_background(source.is_live(), stop_on_failure)?;
    let monitor = builder.start().map_err(|error| match error {
        Error::Channels(cause) if args.input.is_some() => {
            Error::Channels(cause + " (see --width and --center)")
        }
        error => error,
    })?;
    let mut services = services.start()?;
    let outputs = Arc::new(Mutex::new(outputs));
    let hook_outputs = Arc::clone(&outputs);
    signals.on_forced_exit(move || {
        let written = hook_outputs.lock().write_csv_and_plot();
        written.unwrap_or_else(|error| output::warn(format_args!("{error:#}")));
    });
    let outputs = || outputs.lock();
    let mut show_events = || {
        let mut shown = Ok(());
        for event in monitor.events() {
            services.add(&event);
            let is_summary = matches!(event.kind, EventKind::MonitorSummary(_));
            if !is_summary && is_chosen(&event.kind, args.watch.signals) {
                services.publish(&event);
            }
            // A failure stops the run, but its last events still complete the other outputs.
            if let Err(error) = outputs().handle(&event, is_chosen(&event.kind, shows_signals)) {
                monitor.stop();
                shown = Err(error);
            }
        }
        shown
    };
    let shown = match view {
        Some(view) => live::show_while(&view, &signals.stop, show_events),
        None => show_events(),
    };
    let result = monitor.join().map(drop);
    // The results are written even after a failure, because those from before it are still valid.
    let summary = outputs().summaries.last_json();
    let finished = outputs().finish(result.is_ok() && shown.is_ok());
    let published = services.finish(summary);
    let written = last_error([published, finished, shown]);
    last_error([written.map_err(failed), result.map_err(Into::into)])?;
    if !source.is_live() && has_terminal {
        args.services.keep_page(&signals);
    }
    Ok(Exit::Done)
}

/// Signals are reported in place of busy intervals.
fn is_chosen(event: &EventKind, wants_signals: bool) -> bool {
    match event {
        EventKind::Busy { .. } => !wants_signals,
        EventKind::Signal(_) | EventKind::SignalStart { .. } => wants_signals,
        _ => true,
    }
}

impl Args {
    fn builder(&self) -> MonitorBuilder {
        let mut builder = Monitor::builder()
            .duration(self.duration)
            .dwell(self.dwell)
            .window(self.detector.window)
            .fft(self.detector.fft)
            .overlap(self.detector.overlap)
            .false_alarm(self.detector.false_alarm)
            .margin_db(self.detector.margin)
            .gap(self.watch.gap)
            .ignore(self.watch.ignore.clone())
            .min_snr_db(self.watch.min_snr)
            .min_duration(self.watch.min_duration)
            .record_limit_bytes(self.watch.record_limit)
            .overwrite(self.record.overwrite);
        if let Some(path) = &self.detector.calibration {
            builder = builder.calibration(path);
        }
        if let Some(folder) = &self.watch.record_signals {
            builder = builder.record_signals(folder);
        }
        if let Some(path) = &self.record.record {
            builder = builder.record(path);
        }
        builder
    }

    /// The files that the run reads, and those that the library writes for it.
    fn output_files(&self) -> Result<OutputFiles> {
        let inputs = self.input.iter().flat_map(|path| recording::paths_read(path));
        let inputs = inputs.chain(self.radio.inputs()).chain(self.services.inputs());
        let inputs = inputs.chain(self.detector.calibration.clone());
        let mut files = OutputFiles::new(inputs, self.record.overwrite)?;
        files.reserve("--history", self.watch.history.iter().flat_map(|it| history::paths(it)))?;
        files.reserve_recording(self.record.record.as_deref())?;
        Ok(files)
    }

    /// Whether the results go anywhere besides standard output.
    fn has_other_outputs(&self) -> bool {
        let paths = [&self.record.record, &self.watch.record_signals, &self.watch.history];
        self.files.has_any() || self.services.has_any() || paths.iter().any(|it| it.is_some())
    }

    fn prepare_services(
        &self,
        source: &Source,
        files: &mut OutputFiles,
    ) -> Result<PreparedServices> {
        let mut station = source.station(&self.services.name());
        if let (Some(input), Some(_)) = (&self.input, &self.watch.history) {
            station.fingerprint = history::fingerprint(&recording::paths_read(input))?;
        }
        let mut services = self.services.prepare(station, files)?;
        if let Some(path) = &self.watch.history {
            services.add_history(path, self.watch.retention)?;
        }
        Ok(services)
    }

    /// The channels that the user named. A band or a range with gaps between them draws a note.
    fn note_gaps(&self, plan: Option<ChannelPlan>) -> Option<ChannelPlan> {
        let is_list = self.channels.channels.iter().any(|text| text.contains([',', ';']));
        plan.iter().filter(|_| !is_list).filter_map(table::coverage_note).for_each(output::note);
        plan
    }

    /// Gives the monitor its radio or its recording, and its channels.
    fn source(&self, builder: MonitorBuilder) -> Result<(MonitorBuilder, Source)> {
        if let Some(path) = &self.input {
            let plan = self.note_gaps(self.channels.plan_in_recording(&self.radio)?);
            let recording = self.input_flags.open(path)?;
            let source = Source::recording(recording.description(), plan.is_some(), self.duration);
            return Ok((
                builder.recording(recording).channels(plan).width(self.channels.width),
                source,
            ));
        }
        if self.demo {
            let plan = demo::plan()?;
            let source = Source::radio(demo::NAME.into(), &plan);
            return Ok((builder.radio(demo::radio()).channels(plan), source));
        }
        if self.radio.radio.is_none() {
            return Err(bad_input(
                "say what to watch: --radio NAME (such as rtlsdr) or --input FILE, or try --demo",
            ));
        }
        let mut radio = self.radio.config(self.input_flags.rate())?;
        if self.files.save_calibration.is_some() {
            // A calibration belongs to one gain.
            radio = radio.automatic_gain(false);
        }
        let profile = radio.profile()?;
        let plan = match self.note_gaps(self.channels.plan_with_spans(&self.radio)?) {
            Some(plan) => plan,
            None if profile.is_mock() => self.channels.mock_plan()?,
            None => return Err(Error::NoChannels.into()),
        };
        if !profile.is_mock() {
            self.files.confirm_antenna_off()?;
        }
        let source = Source::radio(profile.name, &plan);
        Ok((builder.radio(radio).channels(plan), source))
    }
}
