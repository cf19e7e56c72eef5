//! One JSON object of a metadata file, which may have been edited by hand. Keys may be in any
//! letter case, and one that is misspelt or has two values is reported.

use std::fmt;

use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error, MapAccess, Visitor};
use serde_json::{Map, Value};

use crate::input::names::quote;
use crate::recording::error::{ReadErrorKind, invalid};

/// An object with its keys in lower case.
#[derive(Default)]
pub(super) struct Object(Map<String, Value>);

impl Object {
    /// Reads it as a `T`. A misspelling of one of `keys` is an error, because the recording would
    /// otherwise be misread with no warning.
    pub fn parse<T: DeserializeOwned>(mut self, keys: &[&str]) -> Result<T, ReadErrorKind> {
        for key in keys.iter().filter(|&&key| !self.0.contains_key(key)) {
            if let Some(found) = self.0.keys().find(|found| is_misspelling(found, key)) {
                return invalid(format!("unknown key {}; did you mean {key}?", quote(found)));
            }
        }
        self.0.retain(|_, value| !value.is_null());
        serde_path_to_error::deserialize(&self.0).or_else(|error| {
            let key = error.path().to_string();
            let value = self.0.get(&key).unwrap_or_default();
            let shown = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            invalid(format!("{key} is {}: {}", quote(&shown), error.inner()))
        })
    }
}

/// Whether `found` is `key` without its namespace, or within two edits of it by optimal string
/// alignment distance.
pub(super) fn is_misspelling(found: &str, key: &str) -> bool {
    let is_near = found.len().abs_diff(key.len()) <= 2 && strsim::osa_distance(found, key) <= 2;
    found != key && (is_near || key.strip_prefix("core:") == Some(found))
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object {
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
