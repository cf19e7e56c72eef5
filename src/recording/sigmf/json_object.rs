//! Lenient parsing of one JSON object in a metadata file, which may have been edited by hand. Keys
//! are case-insensitive, numbers may be quoted, and a misspelt key is reported.

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::Value;

use crate::input::names::quote;
use crate::input::units;
use crate::recording::{Overrides, date};

/// An object with its keys in lower case. Errors are text, and the caller adds the location.
#[derive(Default)]
pub(super) struct JsonObject(BTreeMap<String, Value>);

impl<'de> Deserialize<'de> for JsonObject {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for JsonObject {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, Value>()? {
            let key = key.trim().to_ascii_lowercase();
            if self.0.get(&key).is_some_and(|earlier| *earlier != value) {
                return Err(A::Error::custom(format!("{} has two different values", quote(&key))));
            }
            self.0.insert(key, value);
        }
        Ok(self)
    }
}

/// Whether `found` is `key` without its namespace, or within two edits of it. An edit is an
/// insertion, a deletion, a substitution or a transposition (optimal string alignment distance).
pub(super) fn is_misspelling(found: &str, key: &str) -> bool {
    let is_near = found.len().abs_diff(key.len()) <= 2 && strsim::osa_distance(found, key) <= 2;
    found != key && (is_near || key.strip_prefix("core:") == Some(found))
}

impl JsonObject {
    /// The value of another program's key, which nobody types and so nobody misspells.
    pub fn get_exact(&self, key: &str) -> Option<&Value> {
        self.0.get(key)
    }

    /// The value of `key`, parsed by `convert`. If the key is absent but a misspelling of it is
    /// present, that is an error. Otherwise the recording would be misread without a warning.
    pub fn get<'a, T>(
        &'a self,
        key: &str,
        convert: impl FnOnce(&'a Value) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let Some(value) = self.find(key)? else { return Ok(None) };
        convert(value).map(Some).map_err(|cause| {
            let shown = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            format!("{key} is {}: {cause}", quote(&shown))
        })
    }

    /// This is not generic, so that it is compiled only once.
    fn find(&self, key: &str) -> Result<Option<&Value>, String> {
        match self.0.get(key) {
            Some(Value::Null) => Ok(None),
            Some(value) => Ok(Some(value)),
            None => match self.0.keys().find(|found| is_misspelling(found, key)) {
                Some(found) => Err(format!("unknown key {}; did you mean {key}?", quote(found))),
                None => Ok(None),
            },
        }
    }
}

pub(super) fn text(value: &Value) -> Result<&str, String> {
    value.as_str().map(str::trim).ok_or_else(|| "it should be text".into())
}

pub(super) fn flag(value: &Value) -> Result<bool, String> {
    value.as_bool().ok_or_else(|| "it should be true or false".into())
}

pub(super) fn list(value: &Value) -> Result<&[Value], String> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| "it should be a list".into())
}

/// A number of hertz, or text such as `915 MHz`.
pub(super) fn hertz(value: &Value) -> Result<f64, String> {
    match value {
        Value::String(text) => units::hertz(text).map_err(|error| error.to_string()),
        _ => value.as_f64().ok_or_else(|| "it should be a number of hertz".into()),
    }
}

/// A centre frequency. A number is in hertz, as SigMF specifies, but text needs a unit.
pub(super) fn center(value: &Value) -> Result<f64, String> {
    match value {
        Value::String(text) => Overrides::parse_center(text).map_err(|error| error.to_string()),
        _ => hertz(value),
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

/// A whole number, which may be written as `4096.0` or as text. An `f64` is exact up to the limit.
pub(super) fn count(value: &Value) -> Result<u64, String> {
    let whole = number(value).filter(|n| n.fract() == 0.0 && (0.0..=1e15).contains(n));
    whole.map(|n| n as u64).ok_or_else(|| "it should be a whole number from 0 to 1e15".into())
}

/// A time in seconds from the start of a run.
pub(super) fn seconds(value: &Value) -> Result<f64, String> {
    let seconds = number(value).filter(|seconds| seconds.abs() <= 1e9);
    seconds.ok_or_else(|| "it should be a number of seconds, at most 1e9".into())
}

/// A date and time in ISO 8601. SigMF's are in UTC, so one without a zone is read as that.
pub(super) fn datetime(value: &Value) -> Option<Timestamp> {
    let text = value.as_str()?.trim();
    text.parse().map_or_else(|_| date::from_utc(text.parse().ok()?), date::plausible)
}
