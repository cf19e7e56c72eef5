//! The first pass over a metadata file. It is a streaming serde visitor that keeps the `global`
//! object, and validates and summarises the captures without storing them.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Read};

use jiff::Timestamp;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::captures::parse_capture;
use super::json_object::{JsonObject, datetime, is_misspelling};
use super::schema::key;
use crate::recording::error::{ReadErrorKind, invalid};
use crate::recording::header::Capture;

/// Bounds the memory for the set of centres. It equals the limit on channels in a plan.
const MAX_CENTERS: usize = 100_000;
/// The limit on what is held in memory at once: a key, the `global` object or one capture. The
/// `global` object of a plan with the most channels takes half of it.
const MAX_OBJECT_BYTES: u64 = 4 << 20;

/// The result of the first pass.
#[derive(Default)]
pub(super) struct MetadataSummary {
    pub global: Option<JsonObject>,
    /// The file offset just after the opening bracket of the list of captures.
    pub captures_position: u64,
    pub capture_count: u64,
    /// The first capture's sample index.
    pub first_sample: u64,
    pub last_capture: Option<Capture>,
    /// The first date that a capture states, and that capture.
    pub dated: Option<(Timestamp, Capture)>,
    /// A `core:datetime` that could not be read.
    pub bad_date: Option<String>,
    /// How many captures name the channel that they were tuned for.
    pub channel_count: u64,
    /// The sum of the captures' header bytes.
    pub header_bytes: u64,
    /// The distinct centre frequencies, as `f64` bit patterns.
    pub center_bits: BTreeSet<u64>,
    /// The rate that SDRangel gives the latest capture, and whether an earlier one had another.
    capture_rate_hz: Option<f64>,
    pub has_rate_change: bool,
    /// Why a capture was rejected. It is kept here because serde would add the line number of the
    /// following capture to the message.
    capture_error: Option<String>,
}

impl MetadataSummary {
    /// Reads the `bytes` of `file` that begin at its present offset, `start`.
    pub fn read(file: &mut dyn Read, start: u64, bytes: u64) -> Result<Self, ReadErrorKind> {
        let position = &Position { offset: Cell::new(start), limit: Cell::new(u64::MAX) };
        let mut summary = Self::default();
        // With `dyn Read`, every reader shares one compiled copy of the JSON parser.
        let reader: &mut dyn Read = &mut CountingReader { inner: file.take(bytes), position };
        let mut json = serde_json::Deserializer::from_reader(reader);
        let parsed = json.deserialize_map(RootVisitor { summary: &mut summary, position });
        if let Some(cause) = summary.capture_error {
            return invalid(format!("capture {}: {cause}", summary.capture_count + 1));
        }
        parsed.and_then(|()| json.end())?;
        Ok(summary)
    }

    fn add_capture(&mut self, object: &JsonObject) -> Result<(), String> {
        let capture = parse_capture(object, self.last_capture)?;
        match self.last_capture.replace(capture) {
            None => self.first_sample = capture.first_sample,
            Some(last) if last.center_hz.is_none() && capture.center_hz.is_some() => {
                return Err(format!("it has a {}, and the first capture has none", key::FREQUENCY));
            }
            Some(_) => {}
        }
        self.header_bytes = self.header_bytes.saturating_add(capture.header_bytes);
        self.center_bits.extend(capture.center_hz.map(f64::to_bits));
        if self.center_bits.len() > MAX_CENTERS {
            return Err(format!("it has more than the limit of {MAX_CENTERS} different centres"));
        }
        if let Some(rate_hz) = object.get_exact("sdrangel:sample_rate").and_then(Value::as_f64) {
            self.has_rate_change |=
                self.capture_rate_hz.replace(rate_hz).is_some_and(|hz| hz != rate_hz);
        }
        let stated = object.get_exact("core:datetime").filter(|value| !value.is_null());
        if let Some(value) = stated.filter(|_| self.dated.is_none()) {
            self.dated = datetime(value).zip(Some(capture));
            self.bad_date = self.dated.is_none().then(|| value.to_string());
        }
        self.channel_count += u64::from(capture.channel_hz.is_some());
        self.capture_count += 1;
        Ok(())
    }
}

/// The offset in the file, and the offset that the object being read must not pass.
struct Position {
    offset: Cell<u64>,
    limit: Cell<u64>,
}

impl Position {
    /// Calls `read`, which keeps what it reads in memory, under the limit on one object.
    fn bounded<T>(&self, read: impl FnOnce() -> T) -> T {
        self.limit.set(self.offset.get() + MAX_OBJECT_BYTES);
        let value = read();
        self.limit.set(u64::MAX);
        value
    }
}

/// Tracks the file offset while serde owns the reader. The offset is exact, because serde_json does
/// not read ahead.
struct CountingReader<'a, R> {
    inner: R,
    position: &'a Position,
}

impl<R: Read> Read for CountingReader<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.position.offset.get() > self.position.limit.get() {
            return Err(io::Error::other("an object in it is larger than the limit of 4 MiB"));
        }
        let count = self.inner.read(bytes)?;
        self.position.offset.update(|offset| offset + count as u64);
        Ok(count)
    }
}

/// Visits the file's top-level object.
struct RootVisitor<'a> {
    summary: &'a mut MetadataSummary,
    position: &'a Position,
}

impl<'de> Visitor<'de> for RootVisitor<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a SigMF object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self { summary, position } = self;
        while let Some(key) = position.bounded(|| map.next_key::<String>())? {
            let key = key.trim().to_ascii_lowercase();
            match key.as_str() {
                "global" if summary.global.is_none() => {
                    summary.global = Some(position.bounded(|| map.next_value())?)
                }
                "captures" if summary.capture_count == 0 => {
                    map.next_value_seed(CapturesVisitor { summary, position })?
                }
                "global" | "captures" => {
                    return Err(A::Error::custom(format!("{key:?} comes twice")));
                }
                _ if is_misspelling(&key, "captures") => {
                    let cause = format!("unknown key {key:?}; did you mean captures?");
                    return Err(A::Error::custom(cause));
                }
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}

/// Visits the list of captures, and adds each one to the summary.
struct CapturesVisitor<'a> {
    summary: &'a mut MetadataSummary,
    position: &'a Position,
}

impl<'de> DeserializeSeed<'de> for CapturesVisitor<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for CapturesVisitor<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of captures")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        self.summary.captures_position = self.position.offset.get();
        while let Some(object) = self.position.bounded(|| list.next_element())? {
            self.summary.capture_error = self.summary.add_capture(&object).err();
            if let Some(cause) = &self.summary.capture_error {
                return Err(A::Error::custom(cause));
            }
        }
        Ok(())
    }
}
