//! The recording of one signal: its own band and time, cut from the wide stream.

use std::ops::Range;
use std::path::PathBuf;

use jiff::Timestamp;
use num_complex::Complex32;

use crate::dsp::Iq;
use crate::dsp::modem::ChannelFilter;
use crate::dsp::sensing::Signal;
use crate::flow::Samples;
use crate::recording::{
    Annotation, Chunk, GlobalMetadata, Recorder, SignalFolder, Timebase, WriteError,
};

/// The time that is kept before and after a signal, so that a decoder can settle.
pub(super) const PADDING_SECONDS: f64 = 0.02;
/// A longer signal is cut off, so that a carrier does not fill the folder.
const MAX_SECONDS: f64 = 10.0;
/// The pass band is this many times the signal's width, which keeps its skirts and allows for
/// drift.
const PASSBAND_WIDTHS: f64 = 2.0;
/// A pass band over this share of the sample rate leaves nothing to decimate, and is not filtered.
const MAX_FILTERED_SHARE: f64 = 0.375;
/// The space for the metadata, which is padded while it is open and exists twice when rewritten.
const METADATA_BYTES: u64 = 400_000;

/// Why a signal was not recorded in full.
#[derive(Debug, thiserror::Error)]
pub(super) enum ExcerptError {
    #[error("{0} others were being recorded")]
    TooMany(usize),
    #[error("the open recordings fill the limit")]
    Full,
    #[error("none of its samples could be written")]
    Empty,
    #[error(transparent)]
    Date(#[from] jiff::Error),
    #[error(transparent)]
    Write(#[from] WriteError),
}

pub(super) struct Excerpt {
    pub signal: Signal,
    /// The time that is still to be recorded.
    pub remaining_seconds: Range<f64>,
    path: PathBuf,
    recorder: Recorder,
    /// The filter, and the frequency that it shifts to 0 Hz.
    filter: Option<(ChannelFilter, f64)>,
    /// The time of the next output sample, if the input has no gap before it.
    next_seconds: Option<f64>,
    output_rate_hz: f64,
    reserved_bytes: u64,
}

impl Excerpt {
    /// Starts a recording. `stream` describes the wide stream, and `start` is the signal's date.
    pub fn create(
        signal: &Signal,
        stream: &GlobalMetadata,
        start: Timestamp,
        folder: &mut SignalFolder,
    ) -> Result<Self, ExcerptError> {
        let passband_hz = PASSBAND_WIDTHS * signal.width_hz.max(1.0);
        let filter = (passband_hz <= MAX_FILTERED_SHARE * stream.rate_hz)
            .then(|| (ChannelFilter::new(stream.rate_hz, passband_hz), signal.center_hz.round()));
        let rate_hz = filter.as_ref().map_or(stream.rate_hz, |(filter, _)| filter.output_rate_hz());
        let (path, destination) = folder.name(start, signal.center_hz, signal.number)?;
        if !folder.reserve(METADATA_BYTES) {
            return Err(ExcerptError::Full);
        }
        let recorder = Recorder::create(destination, GlobalMetadata { rate_hz, ..stream.clone() })
            .inspect_err(|_| folder.add(path.clone(), METADATA_BYTES))?;
        Ok(Self {
            signal: signal.clone(),
            remaining_seconds: signal.seconds.start - PADDING_SECONDS
                ..signal.seconds.start + MAX_SECONDS,
            path,
            recorder,
            filter,
            next_seconds: None,
            output_rate_hz: rate_hz,
            reserved_bytes: METADATA_BYTES,
        })
    }

    /// The name of its files, without the folder or the extension.
    pub fn name(&self) -> Option<String> {
        Some(self.path.file_name()?.to_string_lossy().into_owned())
    }

    /// Notes that the signal has ended, or is no longer taken for a signal.
    pub fn end(&mut self) {
        let end = &mut self.remaining_seconds.end;
        *end = end.min(self.signal.seconds.end + PADDING_SECONDS);
    }

    /// Leaves out what has not been recorded before `seconds`.
    pub fn skip_to(&mut self, seconds: f64) {
        if seconds > self.remaining_seconds.start {
            (self.remaining_seconds.start, self.next_seconds) = (seconds, None);
        }
    }

    /// Records the part of `samples` that is next, up to `until_seconds`.
    pub fn write(
        &mut self,
        samples: &Samples,
        until_seconds: f64,
        folder: &mut SignalFolder,
    ) -> Result<(), ExcerptError> {
        let end_seconds = self.remaining_seconds.end.min(until_seconds);
        let part = samples.index_at(self.remaining_seconds.start)..samples.index_at(end_seconds);
        if part.is_empty() {
            return Ok(());
        }
        let seconds = |index: usize| samples.start_seconds + index as f64 / samples.rate_hz;
        self.remaining_seconds.start = seconds(part.end);
        if 2.0 * (self.signal.center_hz - samples.center_hz).abs() > samples.rate_hz {
            self.next_seconds = None;
            return Ok(());
        }
        let next = self.next_seconds.filter(|_| !(samples.after_gap && part.start == 0));
        let start_seconds = next.unwrap_or(seconds(part.start));
        let (mut iq, mut center_hz) = (samples.iq().slice(part), samples.center_hz);
        let mut filtered: Vec<Complex32> = Vec::new();
        if let Some((filter, signal_hz)) = &mut self.filter {
            if next.is_none() {
                filter.restart(*signal_hz - center_hz);
            }
            filter.process(iq, &mut filtered);
            (iq, center_hz) = (Iq::F32(&filtered), *signal_hz);
        }
        self.next_seconds = Some(start_seconds + iq.len() as f64 / self.output_rate_hz);
        let bytes = iq.as_bytes().len() as u64;
        if !folder.reserve(bytes) {
            return Err(ExcerptError::Full);
        }
        self.reserved_bytes += bytes;
        // The recorder starts a new capture by itself where the time does not follow on.
        Ok(self
            .recorder
            .write(iq, Chunk { start_seconds, center_hz, channel_hz: None, after_gap: false })?)
    }

    /// Annotates the signal and closes the files. If there were no samples, they are deleted.
    pub fn finish(mut self, folder: &mut SignalFolder) -> Result<(), ExcerptError> {
        let Signal { center_hz, width_hz, seconds, snr_db, .. } = self.signal;
        let is_empty = self.recorder.end_seconds(Timebase::Stamped).is_none();
        let annotated = self.recorder.annotate(&Annotation {
            seconds,
            timebase: Timebase::Stamped,
            band_hz: center_hz - width_hz / 2.0..center_hz + width_hz / 2.0,
            label: "signal".into(),
            snr_db,
            bytes: Vec::new(),
        });
        let finished = annotated.and(self.recorder.finish());
        if is_empty {
            SignalFolder::delete(&self.path);
        }
        folder.add(self.path, self.reserved_bytes);
        if is_empty { Err(ExcerptError::Empty) } else { Ok(finished?) }
    }
}
