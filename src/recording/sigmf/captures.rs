//! Checks and summarises the captures of a metadata file, and reads them again one at a time.

use std::collections::BTreeSet;
use std::io::BufRead;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;

use super::object::Object;
use super::schema::{SEGMENT_KEYS, Segment};
use crate::recording::date;
use crate::recording::error::{ReadErrorKind, ReadWarning, invalid};
use crate::recording::header::{Capture, Captures, Header};

/// Bounds the memory for the set of centres. It equals the limit on channels in a plan.
const MAX_CENTERS: usize = 100_000;

/// What the captures so far have shown.
#[derive(Default)]
pub(super) struct CaptureSummary {
    pub count: u64,
    /// The first capture's sample index.
    pub first_sample: u64,
    last: Option<Capture>,
    /// The first date that a capture states, and that capture.
    dated: Option<(Timestamp, Capture)>,
    /// A `core:datetime` that could not be read.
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
        if self.last.replace(capture).is_none() {
            self.first_sample = capture.first_sample;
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
        if let Some(value) = segment.datetime.filter(|_| self.dated.is_none()) {
            self.dated = parse_date(&value).zip(Some(capture));
            self.bad_date = self.dated.is_none().then(|| value.to_string().replace('"', ""));
        }
        self.channel_count += u64::from(capture.channel_hz.is_some());
        self.count += 1;
        Ok(())
    }

    /// What the captures say of the recording. `offset` is subtracted from each sample index.
    pub fn into_header(self, offset: u64) -> Header {
        let mut centers_hz = Vec::from_iter(self.center_bits.into_iter().map(f64::from_bits));
        centers_hz.sort_by(f64::total_cmp);
        Header {
            centers_hz,
            header_bytes: self.header_bytes,
            follows_channel: self.channel_count == self.count.max(1),
            last_capture: shifted(self.last.unwrap_or_default(), offset),
            date: self.dated.map(|(date, _)| date),
            dated_capture: shifted(self.dated.unwrap_or_default().1, offset),
            rate_fault: self.has_rate_change.then(|| "the rate changes between captures".into()),
            warning: self.bad_date.map(ReadWarning::BadDate),
            ..Header::default()
        }
    }
}

/// The second pass. `file` must be positioned just after the opening bracket of the list, which
/// holds `count` captures.
pub(super) fn stream_captures(
    mut file: impl BufRead + Send + 'static,
    count: u64,
    offset: u64,
) -> Captures {
    let mut previous = None;
    Box::new((0..count).map(move |_| {
        if previous.is_some() {
            file.skip_until(b',')?;
        }
        let object = Object::deserialize(&mut serde_json::Deserializer::from_reader(&mut file))?;
        // The first pass has checked the spelling.
        let capture = to_capture(&object.parse(&[])?, previous)?;
        previous = Some(capture);
        Ok(shifted(capture, offset))
    }))
}

/// A capture with no frequency has that of the one before it.
fn to_capture(segment: &Segment, previous: Option<Capture>) -> Result<Capture, ReadErrorKind> {
    if let Some(Capture { first_sample: last, center_hz, .. }) = previous {
        let Some(sample) = segment.first_sample else {
            return invalid("it has no core:sample_start");
        };
        if sample < last {
            return invalid(format!("captures are out of order: sample {sample} follows {last}"));
        }
        if center_hz.is_none() && segment.center_hz.is_some() {
            return invalid("it has a core:frequency, and the first capture has none");
        }
    }
    Ok(Capture {
        first_sample: segment.first_sample.unwrap_or(0),
        header_bytes: segment.header_bytes.unwrap_or(0),
        center_hz: segment.center_hz.or(previous.and_then(|last| last.center_hz)),
        channel_hz: segment.channel_hz,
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
