//! Checks and summarises the captures of a metadata file, and reads them again one at a time.

use std::collections::BTreeSet;
use std::io::{self, BufRead, Seek, SeekFrom};

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;

use super::object::Object;
use super::schema::{SEGMENT_KEYS, Segment};
use crate::recording::date;
use crate::recording::error::{ReadErrorKind, ReadWarning, invalid};
use crate::recording::header::Header;
use crate::recording::timeline::{Capture, Captures};

/// Bounds the memory for the set of centres. It equals the limit on channels in a plan.
const MAX_CENTERS: usize = 100_000;

/// What the captures so far have shown.
#[derive(Default)]
pub(super) struct CaptureSummary {
    pub count: u64,
    /// The first capture's sample index.
    pub first_sample: u64,
    last: Option<Capture>,
    /// The first capture that has a date.
    dated: Option<Capture>,
    /// The first centre that is stated, if the first capture has none.
    assumed_center_hz: Option<f64>,
    /// The first `core:datetime` that could not be read.
    bad_date: Option<String>,
    /// How many captures name the channel that they were tuned for.
    channel_count: u64,
    header_bytes: u64,
    /// The distinct centre frequencies, as `f64` bit patterns.
    center_bits: BTreeSet<u64>,
    /// The rate that SDRangel gives the latest capture, and whether an earlier one had another.
    rate_hz: Option<f64>,
    has_rate_change: bool,
}

impl CaptureSummary {
    pub fn add(&mut self, object: Object) -> Result<(), ReadErrorKind> {
        let segment = object.parse(SEGMENT_KEYS)?;
        let capture = to_capture(&segment, self.last)?;
        match self.last.replace(capture) {
            None => self.first_sample = capture.first_sample,
            Some(Capture { center_hz: None, .. }) => self.assumed_center_hz = capture.center_hz,
            Some(_) => {}
        }
        self.header_bytes = self.header_bytes.saturating_add(capture.header_bytes);
        self.center_bits.extend(capture.center_hz.map(f64::to_bits));
        if self.center_bits.len() > MAX_CENTERS {
            return invalid(format!(
                "it has more than the limit of {MAX_CENTERS} different centres"
            ));
        }
        if let Some(rate_hz) = segment.sdrangel_rate.as_f64() {
            self.has_rate_change |= self.rate_hz.replace(rate_hz).is_some_and(|hz| hz != rate_hz);
        }
        if capture.date.is_some() {
            self.dated.get_or_insert(capture);
        } else if let Some(value) = segment.datetime {
            self.bad_date.get_or_insert_with(|| value.to_string().replace('"', ""));
        }
        self.channel_count += u64::from(capture.channel_hz.is_some());
        self.count += 1;
        Ok(())
    }

    /// What the captures say of the recording. `offset` is subtracted from each sample index. They
    /// are read again from `file`, in which the list's opening bracket ends at `list_position`.
    pub fn into_header(
        self,
        file: impl BufRead + Seek + Send + 'static,
        list_position: u64,
        offset: u64,
    ) -> io::Result<Header> {
        let Self { count, assumed_center_hz, .. } = self;
        let mut captures = CaptureStream {
            file,
            list_position,
            count,
            offset,
            assumed_center_hz,
            previous: None,
            read: 0,
        };
        captures.rewind()?;
        let mut centers_hz = Vec::from_iter(self.center_bits.into_iter().map(f64::from_bits));
        centers_hz.sort_by(f64::total_cmp);
        let warnings = [
            self.bad_date.map(ReadWarning::BadDate),
            assumed_center_hz.map(ReadWarning::FirstCenterAssumed),
        ];
        Ok(Header {
            centers_hz,
            captures: Some(Box::new(captures)),
            header_bytes: self.header_bytes,
            follows_channel: self.channel_count == count.max(1),
            last_capture: shifted(self.last.unwrap_or_default(), offset),
            date: self.dated.and_then(|capture| capture.date),
            dated_capture: shifted(self.dated.unwrap_or_default(), offset),
            rate_fault: self.has_rate_change.then(|| "the rate changes between captures".into()),
            warnings: warnings.into_iter().flatten().collect(),
            ..Header::default()
        })
    }
}

/// The passes after the first.
struct CaptureStream<F> {
    file: F,
    list_position: u64,
    count: u64,
    offset: u64,
    assumed_center_hz: Option<f64>,
    previous: Option<Capture>,
    /// How many have been read since the last rewind.
    read: u64,
}

impl<F: BufRead> CaptureStream<F> {
    fn read_next(&mut self) -> Result<Capture, ReadErrorKind> {
        self.read += 1;
        if self.previous.is_some() {
            self.file.skip_until(b',')?;
        }
        let object =
            Object::deserialize(&mut serde_json::Deserializer::from_reader(&mut self.file))?;
        // The first pass has checked the spelling.
        let mut capture = to_capture(&object.parse(&[])?, self.previous)?;
        capture.center_hz = capture.center_hz.or(self.assumed_center_hz);
        self.previous = Some(capture);
        Ok(shifted(capture, self.offset))
    }
}

impl<F: BufRead> Iterator for CaptureStream<F> {
    type Item = Result<Capture, ReadErrorKind>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.read < self.count).then(|| self.read_next())
    }
}

impl<F: BufRead + Seek + Send> Captures for CaptureStream<F> {
    fn rewind(&mut self) -> io::Result<()> {
        (self.previous, self.read) = (None, 0);
        self.file.seek(SeekFrom::Start(self.list_position)).map(drop)
    }
}

/// A capture with no frequency has that of the one before it.
fn to_capture(segment: &Segment, previous: Option<Capture>) -> Result<Capture, ReadErrorKind> {
    if let Some(Capture { first_sample: last, .. }) = previous {
        let Some(sample) = segment.first_sample else {
            return invalid("it has no core:sample_start");
        };
        if sample < last {
            return invalid(format!("captures are out of order: sample {sample} follows {last}"));
        }
    }
    Ok(Capture {
        first_sample: segment.first_sample.unwrap_or(0),
        header_bytes: segment.header_bytes.unwrap_or(0),
        center_hz: segment.center_hz.or(previous.and_then(|last| last.center_hz)),
        channel_hz: segment.channel_hz,
        global_index: segment.global_index,
        date: segment.datetime.as_ref().and_then(parse_date),
        start_seconds: segment.start_seconds,
        continues: segment.drift_seconds.is_some(),
    })
}

fn shifted(capture: Capture, offset: u64) -> Capture {
    Capture { first_sample: capture.first_sample.saturating_sub(offset), ..capture }
}

/// A date and time in ISO 8601. SigMF's are in UTC, so one without a zone is read as that.
fn parse_date(value: &Value) -> Option<Timestamp> {
    let text = value.as_str()?.trim();
    text.parse().map_or_else(|_| date::from_utc(text.parse().ok()?), date::plausible)
}
