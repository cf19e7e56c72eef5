//! Streams a recording's samples, one capture after another.

use std::io::{self, ErrorKind, Read};
use std::path::Path;

use super::data_stream::DataStream;
use super::datatype::replace_invalid_samples;
use super::error::{ReadErrorKind, ReadWarning, invalid};
use super::file_name::FileNameHints;
use super::header::Header;
use super::timeline::{Capture, Captures, Timeline};
use super::{Description, Overrides, ReadError};
use crate::dsp::IqBuffer;

/// The size of one read. It is large enough to amortise the system call, and small enough that the
/// samples are still in the CPU's cache when they are processed.
const CHUNK_BYTES: usize = 128 << 10;
/// The sign is checked on this many samples, since a recording may begin with zeros or a burst.
const SIGN_CHECK_SAMPLES: usize = 1 << 18;

/// An open recording.
pub struct Recording {
    description: Description,
    data: io::Take<Box<dyn Read + Send>>,
    /// Whether the header gave the length of `data`, so that a shorter file draws a warning.
    is_length_stated: bool,
    /// Whether `data` has reported that it ends sooner than the file says.
    is_cut_short: bool,
    captures: Option<Box<dyn Captures>>,
    timeline: Timeline,
    capture: Option<Capture>,
    next_capture: Option<Capture>,
    /// The index of the next sample.
    position: u64,
    /// The file's bytes. Between reads, the first `stored_bytes` are the start of a sample.
    stored: Vec<u8>,
    stored_bytes: usize,
    has_samples: bool,
    has_warned_of_invalid: bool,
    /// How many more samples are to be checked for the wrong sign.
    unchecked_sign_samples: usize,
    warnings: Vec<ReadWarning>,
}

/// The time and the tuning of some consecutive samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chunk {
    /// When the first sample was taken.
    pub start_seconds: f64,
    /// The centre frequency, which is 0 Hz at baseband.
    pub center_hz: f64,
    /// The channel that the radio was tuned for, when it was tuned for a single one.
    pub channel_hz: Option<f64>,
    /// Whether there is a discontinuity between the previous samples and these.
    pub after_gap: bool,
}

impl Recording {
    pub(super) fn new(
        name: &str,
        mut header: Header,
        data: DataStream,
        overrides: &Overrides,
    ) -> Result<Self, ReadErrorKind> {
        let mut warnings = Vec::new();
        let hints = FileNameHints::from_path(Path::new(name));
        let description = header.describe(name, &hints, overrides, data.bytes, &mut warnings)?;
        let mut recording = Self {
            timeline: Timeline::new(description.rate_hz),
            description,
            data: data.reader.take(header.data_bytes.unwrap_or(u64::MAX)),
            is_length_stated: header.data_bytes.is_some(),
            is_cut_short: false,
            next_capture: None,
            captures: header.captures,
            capture: None,
            position: 0,
            stored: vec![0; CHUNK_BYTES],
            stored_bytes: 0,
            has_samples: false,
            has_warned_of_invalid: false,
            unchecked_sign_samples: SIGN_CHECK_SAMPLES,
            warnings,
        };
        recording.next_capture = Some(recording.read_capture()?.unwrap_or_default());
        Ok(recording)
    }

    #[cfg(feature = "zmq")]
    pub(super) fn into_live(self, name: String) -> Self {
        Self { description: Description { name, is_live: true, ..self.description }, ..self }
    }

    /// Its rate, centres and length.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// Fills `buffer` with the next samples, all from one capture, or returns `None` at the end.
    /// On a pipe it waits for one sample, and then returns as many as have arrived.
    pub fn read(&mut self, buffer: &mut IqBuffer) -> Result<Option<Chunk>, ReadError> {
        self.next_chunk(buffer).map_err(|kind| kind.in_file(&self.description.name))
    }

    /// Takes the warnings that have arisen since the last call. Each is given only once.
    pub fn take_warnings(&mut self) -> impl Iterator<Item = String> {
        self.warnings.drain(..).map(|warning| format!("{}: {warning}", self.description.name))
    }

    /// Takes the oldest warning, without the recording's name.
    pub(crate) fn next_warning(&mut self) -> Option<ReadWarning> {
        (!self.warnings.is_empty()).then(|| self.warnings.remove(0))
    }

    fn next_chunk(&mut self, buffer: &mut IqBuffer) -> Result<Option<Chunk>, ReadErrorKind> {
        let after_gap = self.enter_capture()?;
        let (capture, first) = (self.capture.unwrap_or_default(), self.position);
        let remaining = self.next_capture.map_or(u64::MAX, |next| next.first_sample - first);
        let max_samples = CHUNK_BYTES / self.description.datatype.sample_bytes();
        let count = self.fill(buffer, remaining.min(max_samples as u64) as usize)?;
        if count == 0 {
            return self.handle_end().map(|()| None);
        }
        self.position += count as u64;
        self.has_samples = true;
        if self.unchecked_sign_samples > 0 {
            self.unchecked_sign_samples = self.unchecked_sign_samples.saturating_sub(count);
            if let Some(format) = self.description.datatype.likelier_sign(buffer) {
                self.warnings.push(ReadWarning::WrongSign(format));
                self.unchecked_sign_samples = 0;
            }
        }
        let Description { rate_hz, ref centers_hz, .. } = self.description;
        if let Some(index) = replace_invalid_samples(buffer)
            && !std::mem::replace(&mut self.has_warned_of_invalid, true)
        {
            let seconds = capture.seconds_at(first + index as u64, rate_hz);
            self.warnings.push(ReadWarning::InvalidSamples(seconds));
        }
        // If the recording has one centre, the user may have overridden it. The channel then shifts
        // by the same amount.
        let stated_hz = capture.center_hz.unwrap_or(centers_hz[0]);
        let center_hz = if centers_hz.len() == 1 { centers_hz[0] } else { stated_hz };
        Ok(Some(Chunk {
            start_seconds: capture.seconds_at(first, rate_hz),
            center_hz,
            channel_hz: capture.channel_hz.map(|hz| hz + (center_hz - stated_hz)),
            after_gap,
        }))
    }

    /// Advances to the capture that holds the next sample. Returns whether a gap precedes it.
    fn enter_capture(&mut self) -> Result<bool, ReadErrorKind> {
        let mut after_gap = false;
        while let Some(next) = self.next_capture
            && (self.capture.is_none() || next.first_sample <= self.position)
        {
            // Samples before the first capture are skipped, because their frequency is unknown.
            let skipped_samples = next.first_sample.saturating_sub(self.position);
            let sample_bytes = self.description.datatype.sample_bytes() as u64;
            let skipped_bytes =
                skipped_samples.saturating_mul(sample_bytes).saturating_add(next.header_bytes);
            io::copy(&mut self.data.by_ref().take(skipped_bytes), &mut io::sink())?;
            self.position += skipped_samples;
            if skipped_samples > 0 {
                self.warnings.push(ReadWarning::BeforeFirstCapture(skipped_samples));
            }
            after_gap |= self.capture.replace(next).is_none() || !next.continues;
            self.next_capture = self.read_capture()?;
        }
        Ok(after_gap)
    }

    fn read_capture(&mut self) -> Result<Option<Capture>, ReadErrorKind> {
        let next = self.captures.as_mut().and_then(Iterator::next);
        next.map(|capture| self.timeline.place(capture?)).transpose()
    }

    /// Reads from one to `max_samples` samples, or none at the end.
    fn fill(&mut self, buffer: &mut IqBuffer, max_samples: usize) -> io::Result<usize> {
        let datatype = self.description.datatype;
        let sample_bytes = datatype.sample_bytes();
        while self.stored_bytes < sample_bytes {
            match self.data.read(&mut self.stored[self.stored_bytes..max_samples * sample_bytes]) {
                Ok(0) => break,
                Ok(count) => self.stored_bytes += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.is_cut_short = true;
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        let count = self.stored_bytes / sample_bytes;
        datatype.decode(&mut self.stored[..count * sample_bytes], buffer);
        self.stored.copy_within(count * sample_bytes..self.stored_bytes, 0);
        self.stored_bytes %= sample_bytes;
        Ok(count)
    }

    /// Checks for an empty or truncated file once the samples have run out.
    fn handle_end(&mut self) -> Result<(), ReadErrorKind> {
        if !self.has_samples {
            return invalid("it holds no samples");
        }
        if std::mem::take(&mut self.stored_bytes) > 0 {
            self.warnings.push(ReadWarning::PartialSample);
        }
        let lacks_bytes = std::mem::take(&mut self.is_length_stated) && self.data.limit() > 0;
        let lacks_bytes = std::mem::take(&mut self.is_cut_short) || lacks_bytes;
        if self.next_capture.take().is_some() || lacks_bytes {
            self.warnings.push(ReadWarning::EndsEarly(self.position));
        }
        self.data.set_limit(0);
        Ok(())
    }
}
