//! The `signal_recorder` block. It writes each signal that a detector finds as a small recording.
//!
//! The detector knows of a signal only some time after it began. So the block keeps the samples
//! back to the earliest time at which a signal that it has not been told of can start.
//!
//! It passes the detector's events on, with the name of each signal's recording.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};

use super::excerpt::{Excerpt, ExcerptError, PADDING_SECONDS};
use super::recorder::{describe_input, epoch};
use crate::dsp::sensing::{Signal, SignalUpdate};
use crate::flow::blocks::sensing::SignalStart;
use crate::flow::{
    Block, BlockError, BlockType, Event, EventKind, Input, Output, Port, Samples, Setup, Step,
    TypedSetting, Warning,
};
use crate::radio::Clock;
use crate::recording::{GlobalMetadata, SignalFolder, WriteError};

pub const FOLDER: TypedSetting<PathBuf> = TypedSetting::parsed(
    "record_signals",
    "The folder for the recordings, which is made if need be",
);
pub const LIMIT: TypedSetting<u64> = TypedSetting::new(
    "record_limit",
    "The size to which the oldest recordings are deleted, or none; the folder remembers it",
    |text| Ok(SignalFolder::parse_limit(text)?),
);

pub const TYPE: BlockType = BlockType {
    name: "signal_recorder",
    about: "Writes each signal that a detector finds as SigMF, cut to its band and its time",
    inputs: &[Port::of::<Samples>("samples"), Port::of::<Event>("signals")],
    outputs: &[Port::of::<Event>("events"), Port::of::<Event>("recorded")],
    settings: &[FOLDER.setting, LIMIT.setting],
    build,
};

/// Each open recording has a filter, which takes 1.4% of a core at 20 MS/s.
const MAX_OPEN: usize = 16;
/// A bound on memory, for a detector that falls far behind.
const MAX_KEPT_BYTES: usize = 256 << 20;
/// Of a pause in a signal, no more than this is kept waiting for the signal to go on.
const MAX_PAUSE_SECONDS: f64 = 0.25;
const WARNING_INTERVAL_SECONDS: f64 = 60.0;

struct SignalRecorderBlock {
    samples: Input<Samples>,
    signals: Input<Event>,
    events: Output<Event>,
    recorded: Output<Event>,
    /// The events that wait for the update that follows them, which opens their recordings.
    held: Vec<Event>,
    /// The name of each recording whose signal has not ended, by the signal's number.
    names: HashMap<u64, String>,
    folder: SignalFolder,
    stream: GlobalMetadata,
    /// The date of the run's time zero, which the files are named from.
    started: Timestamp,
    /// The recent samples. Their times are counted from the last gap, as the detector's are.
    kept: VecDeque<Samples>,
    kept_bytes: usize,
    undecided_seconds: f64,
    open: Vec<Excerpt>,
    /// The ongoing signals that have been seen, whether or not they are still being recorded.
    known: HashSet<u64>,
    failures: u64,
    /// The last write that failed. It fails the run, but only at its end.
    write_error: Option<WriteError>,
    /// How many deleted recordings the user has been told of.
    told_deleted: u64,
    next_warning_seconds: f64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let limit_bytes = setup.value(&LIMIT)?.map(SignalFolder::check_limit).transpose();
    let limit_bytes = limit_bytes.map_err(|cause| setup.setting_error(&LIMIT, cause))?;
    Ok(Box::new(SignalRecorderBlock {
        stream: describe_input(setup)?,
        folder: SignalFolder::new(&setup.required(&FOLDER)?, limit_bytes)
            .map_err(|cause| setup.setting_error(&FOLDER, cause))?,
        samples: setup.input("samples")?,
        signals: setup.input("signals")?,
        events: setup.output("events")?,
        recorded: setup.output("recorded")?,
        held: Vec::new(),
        names: HashMap::new(),
        started: Timestamp::UNIX_EPOCH,
        kept: VecDeque::new(),
        kept_bytes: 0,
        undecided_seconds: 0.0,
        open: Vec::new(),
        known: HashSet::new(),
        failures: 0,
        write_error: None,
        told_deleted: 0,
        next_warning_seconds: 0.0,
    }))
}

fn is_about_a_signal(event: &Event) -> bool {
    matches!(event.kind, EventKind::Signal(_) | EventKind::SignalStart { .. })
}

impl SignalRecorderBlock {
    fn keep(&mut self, mut samples: Samples) {
        match self.kept.back() {
            Some(last) if !samples.after_gap && last.center() == samples.center() => {
                samples.start_seconds = last.end_seconds();
            }
            _ => samples.after_gap = true,
        }
        self.kept_bytes += samples.iq().as_bytes().len();
        self.kept.push_back(samples);
    }

    /// Drops the samples that no signal can need, except the last, which the next are timed from.
    fn discard_old_samples(&mut self) {
        let starts = self.open.iter().map(|excerpt| excerpt.remaining_seconds.start);
        let needed_seconds = starts.fold(self.undecided_seconds - PADDING_SECONDS, f64::min);
        while self.kept.len() > 1
            && (self.kept[0].end_seconds() < needed_seconds || self.kept_bytes > MAX_KEPT_BYTES)
            && let Some(oldest) = self.kept.pop_front()
        {
            self.kept_bytes -= oldest.iq().as_bytes().len();
        }
    }

    fn apply(&mut self, update: &SignalUpdate) {
        let known = std::mem::take(&mut self.known);
        self.known.extend(update.ongoing.iter().map(|signal| signal.number));
        for excerpt in &mut self.open {
            let mut signals = update.ended.iter().chain(&update.ongoing);
            if let Some(signal) = signals.find(|signal| signal.number == excerpt.signal.number) {
                excerpt.signal = signal.clone();
            }
            if !self.known.contains(&excerpt.signal.number) {
                excerpt.end();
            }
        }
        self.undecided_seconds = update.undecided_seconds;
        self.record(update.seconds);
        let signals = update.ended.iter().chain(&update.ongoing);
        for signal in signals.filter(|signal| !known.contains(&signal.number)) {
            let opened = self.open(signal);
            self.check(opened, update.seconds);
            self.record(update.seconds);
        }
    }

    fn open(&mut self, signal: &Signal) -> Result<(), ExcerptError> {
        if self.open.len() >= MAX_OPEN {
            return Err(ExcerptError::TooMany(MAX_OPEN));
        }
        let start =
            self.started.checked_add(SignedDuration::try_from_secs_f64(signal.seconds.start)?)?;
        let mut excerpt = Excerpt::create(signal, &self.stream, start, &mut self.folder)?;
        if !self.known.contains(&signal.number) {
            excerpt.end();
        }
        self.names.extend(excerpt.name().map(|name| (signal.number, name)));
        self.open.push(excerpt);
        Ok(())
    }

    /// Sends the held events and then their update, with the recordings' names.
    fn pass_on(&mut self, mut update: SignalUpdate) {
        let name = |signal: &mut Signal| signal.recording = self.names.get(&signal.number).cloned();
        for mut event in self.held.drain(..) {
            if let Some(mut start) = event.get::<SignalStart>().cloned() {
                name(&mut start.signal);
                event = Event::new(event.time_seconds, start);
            } else if let Some(mut signal) = event.get::<Signal>().cloned() {
                name(&mut signal);
                event = Event::new(event.time_seconds, signal);
            }
            self.recorded.send(event);
        }
        update
            .started
            .iter_mut()
            .chain(&mut update.ended)
            .chain(&mut update.ongoing)
            .for_each(name);
        self.recorded.send(Event::new(update.seconds, update));
        self.names.retain(|number, _| self.known.contains(number));
    }

    /// Writes what is known to belong to each recording, and closes those that are complete.
    fn record(&mut self, now_seconds: f64) {
        let kept_seconds = self.kept.back().map_or(0.0, Samples::end_seconds);
        for mut excerpt in std::mem::take(&mut self.open) {
            let until_seconds = excerpt.signal.seconds.end + PADDING_SECONDS;
            let mut kept = self.kept.iter();
            let written =
                kept.try_for_each(|it| excerpt.write(it, until_seconds, &mut self.folder));
            let end_seconds = excerpt.remaining_seconds.end;
            excerpt.skip_to(self.undecided_seconds.min(kept_seconds) - MAX_PAUSE_SECONDS);
            if written.is_ok()
                && kept_seconds.min(until_seconds) < end_seconds
                && !excerpt.remaining_seconds.is_empty()
            {
                self.open.push(excerpt);
            } else {
                let number = excerpt.signal.number;
                let finished = excerpt.finish(&mut self.folder);
                if let Err(ExcerptError::Empty) = finished {
                    self.names.remove(&number);
                }
                self.check(written.and(finished), now_seconds);
            }
        }
    }

    /// A failure, such as a full disk, draws a warning and does not end the monitor.
    fn check(&mut self, result: Result<(), ExcerptError>, seconds: f64) {
        let Err(cause) = result else { return };
        self.failures += 1;
        if seconds >= self.next_warning_seconds {
            self.next_warning_seconds = seconds + WARNING_INTERVAL_SECONDS;
            let text =
                format!("a signal was not recorded in full ({} so far): {cause}", self.failures);
            self.events.send(Event::new(seconds, Warning(text)));
        }
        if let ExcerptError::Write(cause) = cause {
            self.write_error = Some(cause);
        }
    }

    fn tell_of_deleted(&mut self, seconds: f64) {
        if std::mem::replace(&mut self.told_deleted, self.folder.deleted) < self.folder.deleted {
            self.events.send(Event::new(seconds, Warning(self.folder.describe_deleted())));
        }
    }
}

impl Block for SignalRecorderBlock {
    fn start(&mut self, clock: &Clock) -> Result<(), BlockError> {
        self.started = self.stream.epoch.map_or_else(|| epoch(clock), Ok)?;
        if self.stream.hardware.is_some() {
            self.stream.epoch = Some(self.started);
        }
        Ok(self.folder.open()?)
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        // Samples come first, so that an update never runs ahead of those that it is about.
        while let Some(samples) = self.samples.receive() {
            self.keep(samples);
        }
        let event = self.signals.receive();
        match event.as_ref().and_then(Event::get::<SignalUpdate>) {
            Some(update) => {
                self.apply(update);
                self.pass_on(update.clone());
            }
            None => self.held.extend(event.clone().filter(is_about_a_signal)),
        }
        self.discard_old_samples();
        // A full folder deletes for every signal, so only the first and the total are told.
        if self.told_deleted == 0 {
            self.tell_of_deleted(now_seconds);
        }
        Ok(if event.is_some() { Step::Again } else { Step::WaitForInput })
    }

    fn finish(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        self.record(now_seconds);
        for excerpt in std::mem::take(&mut self.open) {
            let finished = excerpt.finish(&mut self.folder);
            self.check(finished, now_seconds);
        }
        if self.failures > 1 {
            let text = format!("{} signals were not recorded in full", self.failures);
            self.events.send(Event::new(now_seconds, Warning(text)));
        }
        self.tell_of_deleted(now_seconds);
        self.write_error.take().map_or(Ok(()), |cause| Err(cause.into()))
    }
}
