//! The `file` block, which reads a recording as fast as the graph can process it.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::duration::{Cutoff, DURATION};
use crate::flow::{
    Block, BlockError, BlockType, Event, Output, Pool, Port, Reporter, Resources, Samples, Setting,
    Setup, Step, TypedSetting, Warning,
};
use crate::input::units;
use crate::radio::Clock;
use crate::recording::{Overrides, ReadError, Recording};

/// The longest wait for data from a pipe, after which the scheduler can check the stop flag. It
/// equals the interval at which an idle block's thread checks that flag.
const PIPE_READ_TIMEOUT: Duration = Duration::from_millis(20);

pub const PATH: TypedSetting<PathBuf> =
    TypedSetting::parsed("path", "The recording, or - for standard input");

pub const TYPE: BlockType = BlockType {
    name: "file",
    about: "Reads a recording: SigMF, WAV, raw, or another SDR program's",
    inputs: &[],
    outputs: &[Port::of::<Samples>("samples"), Port::of::<Event>("events")],
    settings: &[
        PATH.setting,
        Setting { name: "rate", default: None, about: "The sample rate, if the file has none" },
        Setting {
            name: "center",
            default: None,
            about: "The centre frequency, if the file has none",
        },
        Setting {
            name: "format",
            default: None,
            about: "cu8, cs8, cs16 or cf32, if the file does not state it",
        },
        DURATION.setting,
    ],
    build,
};

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let overrides = overrides(setup)?;
    let Some(path) = setup.value(&PATH)? else {
        let opened = setup.resources().recording.take();
        return play(setup, opened.ok_or("it needs the setting \"path\"")?);
    };
    let recording = Recording::open(&path, &overrides)
        .map_err(|cause| setup.setting_error(&PATH, cause.with_advice()))?;
    check_and_play(setup, recording)
}

/// The settings `rate`, `center` and `format`.
pub fn overrides(setup: &Setup<'_>) -> Result<Overrides, BlockError> {
    Ok(Overrides {
        rate_hz: setup.optional("rate", units::hertz)?,
        center_hz: setup.optional("center", Overrides::parse_center)?,
        datatype: setup.optional("format", str::parse)?,
    })
}

/// Builds the source for a recording that has just been opened.
pub fn check_and_play(
    setup: &mut Setup<'_>,
    mut recording: Recording,
) -> Result<Box<dyn Block>, BlockError> {
    let Resources { reporter, channels, .. } = setup.resources();
    // These are told now, so that a check of the graph shows them too.
    let guessed = recording.description().guessed.clone();
    for text in guessed.into_iter().chain(recording.take_warnings()) {
        let event = Event::new(0.0, Warning(text));
        reporter.iter().try_for_each(|reporter| reporter.report(&event))?;
    }
    channels.iter().try_for_each(|plan| recording.description().check_coverage(plan))?;
    play(setup, recording)
}

fn play(setup: &mut Setup<'_>, recording: Recording) -> Result<Box<dyn Block>, BlockError> {
    setup.set_output_rate_hz("samples", recording.description().rate_hz);
    setup.wiring.recordings.push((setup.index, recording.description().clone()));
    let (cutoff, events) = (Cutoff::of(setup)?, setup.output::<Event>("events")?);
    let reader = SampleReader { recording, pool: Pool::default(), cutoff, now_seconds: 0.0 };
    Ok(Box::new(FileSource {
        reader: Some(reader),
        pipe: None,
        samples: setup.output("samples")?,
        reporter: setup.resources().reporter.clone().filter(|_| !events.is_connected()),
        events,
    }))
}

/// Reads a recording into pooled buffers, up to the cutoff.
struct SampleReader {
    recording: Recording,
    pool: Pool,
    cutoff: Cutoff,
    now_seconds: f64,
}

/// The samples and the warnings from one read. At the end of the recording the samples are `None`.
type ReadResult = Result<(Option<Samples>, Vec<Event>), ReadError>;

impl SampleReader {
    fn read(&mut self) -> ReadResult {
        let (buffer, chunk) = self.pool.fill(|buffer| self.recording.read(buffer));
        let rate_hz = self.recording.description().rate_hz;
        let samples = chunk?.and_then(|chunk| {
            self.now_seconds = chunk.start_seconds;
            self.cutoff.truncate(Samples {
                channel_count: 1,
                gain_db: 0.0,
                range: 0..buffer.as_iq().len(),
                buffer,
                start_seconds: chunk.start_seconds,
                rate_hz,
                center_hz: chunk.center_hz,
                channel_hz: chunk.channel_hz,
                after_gap: chunk.after_gap,
            })
        });
        let warnings = self.recording.take_warnings();
        Ok((samples, warnings.map(|text| Event::new(self.now_seconds, Warning(text))).collect()))
    }
}

struct FileSource {
    /// `None` if the reader has moved to a thread of its own. Its results then arrive through
    /// `pipe`.
    reader: Option<SampleReader>,
    pipe: Option<Receiver<ReadResult>>,
    samples: Output<Samples>,
    events: Output<Event>,
    /// Takes the warnings if `events` is not connected, so that a damaged file is never silent.
    reporter: Option<Reporter>,
}

impl Block for FileSource {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        // A read from a pipe can block for ever, so a detached thread does the reading.
        let is_pipe =
            |reader: &mut SampleReader| reader.recording.description().end_seconds.is_none();
        if let Some(mut reader) = self.reader.take_if(is_pipe) {
            let (sender, receiver) = crossbeam_channel::bounded(1);
            thread::Builder::new().spawn(move || while sender.send(reader.read()).is_ok() {})?;
            self.pipe = Some(receiver);
        }
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let result = match self.pipe.as_ref().map(|pipe| pipe.recv_timeout(PIPE_READ_TIMEOUT)) {
            Some(Err(RecvTimeoutError::Timeout)) => return Ok(Step::Again),
            Some(received) => received.ok(),
            None => self.reader.as_mut().map(SampleReader::read),
        };
        let (samples, events) =
            result.ok_or("the thread that reads the pipe has ended")?.map_err(BlockError::Read)?;
        for event in events {
            self.reporter.iter().try_for_each(|reporter| reporter.report(&event))?;
            self.events.send(event);
        }
        let Some(samples) = samples else { return Ok(Step::Done) };
        self.samples.send(samples);
        Ok(Step::Again)
    }
}
