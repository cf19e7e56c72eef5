//! Writes a SigMF recording that stays valid however the run ends.
//!
//! The metadata is written ahead of the samples that it describes, so a crash cannot leave samples
//! under the wrong capture. A new capture begins at each gap, retune or correction to the time.

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::sigmf::{self, MetadataList, MetadataWriter};
use super::{Chunk, Datatype, Destination, WriteError};
use crate::dsp::{Iq, SampleFormat};
use crate::input::ChannelPlan;

/// A radio's timestamps are corrected while it runs. A step larger than this starts a new capture,
/// and a smaller one is taken to be the timestamp's rounding error.
const MAX_TIME_ERROR_SECONDS: f64 = 1e-8;

fn io_error(path: &Path) -> impl Fn(io::Error) -> WriteError {
    move |cause| WriteError::Io { path: path.into(), cause }
}

/// The metadata that applies to a whole recording: SigMF's `global` object.
#[derive(Clone, Debug, Default)]
pub struct GlobalMetadata {
    pub rate_hz: f64,
    pub channels: Option<ChannelPlan>,
    /// The radio and its gains.
    pub hardware: Option<String>,
    /// The date and time of the run's time zero, if the samples come from a real radio.
    pub epoch: Option<Timestamp>,
}

/// How a block measures time. The two ways diverge as the radio's clock drifts from the host's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timebase {
    /// By each buffer's timestamp, which follows the host's clock.
    Stamped,
    /// By counting samples since the last gap, which follows the radio's clock.
    Counted,
}

impl Timebase {
    /// Converts a timestamp to this timebase, given the drift since the last gap.
    fn convert(self, stamp_seconds: f64, drift_seconds: f64) -> f64 {
        if self == Self::Counted { stamp_seconds - drift_seconds } else { stamp_seconds }
    }
}

/// A region of time and frequency in which something was detected.
#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    /// When it was on the air.
    pub seconds: Range<f64>,
    pub timebase: Timebase,
    /// Its lower and upper edge.
    pub band_hz: Range<f64>,
    /// What was detected, such as `busy` or `beacon`.
    pub label: String,
    pub snr_db: f64,
    /// A frame's bytes after the sync word, at most 64.
    pub bytes: Vec<u8>,
}

/// A recording that is being written. Its memory does not grow with the run.
pub struct Recorder {
    destination: Destination,
    global: GlobalMetadata,
    metadata: MetadataWriter,
    data: File,
    format: Option<SampleFormat>,
    samples_written: u64,
    /// The index of the current capture's first sample, and that sample's time and tuning.
    capture: Option<(u64, Chunk)>,
    /// The sum of the corrections to the time since the last gap.
    drift_seconds: f64,
}

impl Recorder {
    pub fn create(destination: Destination, global: GlobalMetadata) -> Result<Self, WriteError> {
        let Destination { meta: meta_path, data: data_path, .. } = &destination;
        let meta = destination.create(meta_path).map_err(io_error(meta_path))?;
        let opened = MetadataWriter::new(meta_path.clone(), meta, global_object(&global))
            .map_err(io_error(meta_path))
            .and_then(|metadata| {
                Ok((metadata, destination.create(data_path).map_err(io_error(data_path))?))
            });
        let (metadata, data) = opened.inspect_err(|_| drop(fs::remove_file(meta_path)))?;
        Ok(Self {
            destination,
            global,
            metadata,
            data,
            format: None,
            samples_written: 0,
            capture: None,
            drift_seconds: 0.0,
        })
    }

    /// Appends samples without converting them. Every call must use the same sample format.
    pub fn write(&mut self, iq: Iq<'_>, chunk: Chunk) -> Result<(), WriteError> {
        if iq.is_empty() {
            return Ok(());
        }
        self.update_metadata(iq.format(), chunk).map_err(io_error(&self.destination.meta))?;
        if let Err(cause) = self.data.write_all(iq.as_bytes()) {
            // Half a sample would make the file invalid.
            let sample_bytes = Datatype::from(iq.format()).sample_bytes() as u64;
            let _ = self.data.set_len(self.samples_written * sample_bytes);
            return Err(io_error(&self.destination.data)(cause));
        }
        self.samples_written += iq.len() as u64;
        Ok(())
    }

    /// When the samples written so far end.
    pub fn end_seconds(&self, timebase: Timebase) -> Option<f64> {
        let (first, chunk) = self.capture?;
        let start_seconds = timebase.convert(chunk.start_seconds, self.drift_seconds);
        Some(start_seconds + (self.samples_written - first) as f64 / self.global.rate_hz)
    }

    /// Marks the part of the samples written so far that `annotation` covers, if there is any.
    /// Annotations may come in any order.
    pub fn annotate(&mut self, annotation: &Annotation) -> Result<(), WriteError> {
        self.add_annotation(annotation).map_err(io_error(&self.destination.meta))
    }

    /// Removes the metadata's padding and syncs both files. A full disk may first be reported here.
    pub fn finish(mut self) -> Result<(), WriteError> {
        let Destination { meta, data, .. } = &self.destination;
        let is_regular_file = self.data.metadata().is_ok_and(|status| status.is_file());
        // Other tools cannot open an empty data file.
        if self.samples_written == 0 && is_regular_file {
            self.metadata.set_global("core:metadata_only", true.into()).map_err(io_error(meta))?;
            fs::remove_file(data).map_err(io_error(data))?;
        }
        self.metadata.finish().map_err(io_error(meta))?;
        let synced = if is_regular_file { self.data.sync_data() } else { Ok(()) };
        synced.map_err(io_error(data))
    }

    /// Records the datatype, and starts a new capture unless `chunk` continues the current one.
    fn update_metadata(&mut self, format: SampleFormat, chunk: Chunk) -> io::Result<()> {
        match self.format.replace(format) {
            None => self.metadata.set_global("core:datatype", datatype(format))?,
            Some(earlier) if earlier == format => {}
            Some(_) => return Err(io::Error::other("the sample format changed in mid-run")),
        }
        let tuning = |chunk: Chunk| (chunk.center_hz, chunk.channel_hz);
        let continues =
            !chunk.after_gap && self.capture.is_some_and(|(_, last)| tuning(last) == tuning(chunk));
        let error_seconds = |timebase| Some(chunk.start_seconds - self.end_seconds(timebase)?);
        let is_small = |seconds: f64| seconds.abs() <= MAX_TIME_ERROR_SECONDS;
        if continues && error_seconds(Timebase::Stamped).is_some_and(is_small) {
            return Ok(());
        }
        let drift_seconds = error_seconds(Timebase::Counted).filter(|_| continues);
        let date = self.global.epoch.and_then(|epoch| {
            epoch.checked_add(SignedDuration::try_from_secs_f64(chunk.start_seconds).ok()?).ok()
        });
        let capture = json!({
            "core:sample_start": self.samples_written,
            "core:frequency": chunk.center_hz,
            "core:datetime": date.map(|date| format!("{date:.6}")),
            "farch:time_seconds": chunk.start_seconds,
            "farch:channel_hz": chunk.channel_hz,
            "farch:drift_seconds": drift_seconds.map(|seconds| (seconds * 1e9).round() / 1e9),
        });
        self.metadata.insert(MetadataList::Captures, &without_nulls(capture))?;
        self.capture = Some((self.samples_written, chunk));
        self.drift_seconds = drift_seconds.unwrap_or(0.0);
        Ok(())
    }

    fn add_annotation(&mut self, annotation: &Annotation) -> io::Result<()> {
        let Annotation { seconds, timebase, band_hz, label, snr_db, bytes } = annotation;
        let start = self.sample_at(seconds.start, *timebase)?;
        let end = self.sample_at(seconds.end, *timebase)?;
        if start >= end {
            return Ok(());
        }
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        let row = json!({
            "core:sample_start": start,
            "core:sample_count": end - start,
            "core:freq_lower_edge": band_hz.start.round(),
            "core:freq_upper_edge": band_hz.end.round(),
            "core:label": label,
            "farch:snr_db": (snr_db * 10.0).round() / 10.0,
            "farch:hex": (!hex.is_empty()).then_some(hex),
        });
        self.metadata.insert(MetadataList::Annotations, &without_nulls(row))
    }

    /// The index of the sample taken at `seconds`. In a gap, it is the first sample after the gap.
    fn sample_at(&mut self, seconds: f64, timebase: Timebase) -> io::Result<u64> {
        let number = |value: &Value| value.as_f64().unwrap_or_default();
        let time = |row: &Value| {
            timebase
                .convert(number(&row["farch:time_seconds"]), number(&row["farch:drift_seconds"]))
        };
        let first = |row: &Value| row["core:sample_start"].as_u64().unwrap_or_default();
        let started_captures =
            self.metadata.partition_point(MetadataList::Captures, |row| time(row) > seconds)?;
        let Some(index) = started_captures.checked_sub(1) else { return Ok(0) };
        let capture = self.metadata.row(MetadataList::Captures, index)?.unwrap_or_default();
        let end = self
            .metadata
            .row(MetadataList::Captures, started_captures)?
            .map_or(self.samples_written, |next| first(&next));
        let offset_samples = ((seconds - time(&capture)) * self.global.rate_hz).round() as u64;
        Ok(first(&capture).saturating_add(offset_samples).min(end))
    }
}

fn datatype(format: SampleFormat) -> Value {
    Datatype::from(format).to_string().into()
}

fn global_object(global: &GlobalMetadata) -> Value {
    let channels = global.channels.as_ref();
    without_nulls(json!({
        // This is a placeholder until the first samples are written.
        "core:datatype": datatype(SampleFormat::F32),
        "core:sample_rate": global.rate_hz,
        "core:version": sigmf::VERSION,
        "core:recorder": concat!("farch ", env!("CARGO_PKG_VERSION")),
        "core:hw": global.hardware,
        "core:extensions": [
            { "name": sigmf::EXTENSION, "version": sigmf::EXTENSION_VERSION, "optional": true },
        ],
        "farch:channels_hz": channels.map(ChannelPlan::centers_hz),
        "farch:channel_width_hz": channels.map(ChannelPlan::width_hz),
    }))
}

fn without_nulls(mut object: Value) -> Value {
    if let Value::Object(fields) = &mut object {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
