//! The first pass over a metadata file. It is a streaming serde visitor that keeps the `global`
//! object, and validates and summarises the captures without storing them.

use std::cell::Cell;
use std::fmt;
use std::io::{self, Read};

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::captures::CaptureSummary;
use super::object::{Object, is_misspelling};
use crate::recording::error::{ReadErrorKind, invalid};

/// The limit on what is held in memory at once: a key, the `global` object or one capture. The
/// `global` object of a plan with the most channels takes half of it.
const MAX_OBJECT_BYTES: u64 = 4 << 20;

#[derive(Default)]
pub(super) struct FirstPass {
    pub global: Option<Object>,
    pub captures: CaptureSummary,
    /// How many bytes come before the first capture, up to the opening bracket of the list.
    pub captures_offset: u64,
    /// Why a capture was rejected. It is kept here because serde would add the line number of the
    /// following capture to the message.
    capture_error: Option<ReadErrorKind>,
}

impl FirstPass {
    pub fn read(file: impl Read) -> Result<Self, ReadErrorKind> {
        let position = &Position { offset: Cell::new(0), limit: Cell::new(u64::MAX) };
        let mut pass = Self::default();
        let mut json = serde_json::Deserializer::from_reader(CountingReader { file, position });
        let parsed = json.deserialize_map(RootVisitor { pass: &mut pass, position });
        if let Some(cause) = pass.capture_error {
            return invalid(format!("capture {}: {cause}", pass.captures.count + 1));
        }
        parsed.and_then(|()| json.end())?;
        Ok(pass)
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
    file: R,
    position: &'a Position,
}

impl<R: Read> Read for CountingReader<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.position.offset.get() > self.position.limit.get() {
            return Err(io::Error::other("an object in it is larger than the limit of 4 MiB"));
        }
        let count = self.file.read(bytes)?;
        self.position.offset.update(|offset| offset + count as u64);
        Ok(count)
    }
}

/// Visits the file's top-level object.
struct RootVisitor<'a> {
    pass: &'a mut FirstPass,
    position: &'a Position,
}

impl<'de> Visitor<'de> for RootVisitor<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a SigMF object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self { pass, position } = self;
        while let Some(key) = position.bounded(|| map.next_key::<String>())? {
            let key = key.trim().to_ascii_lowercase();
            match key.as_str() {
                "global" if pass.global.is_none() => {
                    pass.global = Some(position.bounded(|| map.next_value())?)
                }
                "captures" if pass.captures.count == 0 => {
                    map.next_value_seed(CapturesVisitor { pass, position })?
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
    pass: &'a mut FirstPass,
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
        self.pass.captures_offset = self.position.offset.get();
        while let Some(object) = self.position.bounded(|| list.next_element())? {
            self.pass.capture_error = self.pass.captures.add(object).err();
            if let Some(cause) = &self.pass.capture_error {
                return Err(A::Error::custom(cause));
            }
        }
        Ok(())
    }
}
