//! The parts of SigMF's schema that farch reads. Any number may be written in quotes.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::input::units::{self, UnitError};
use crate::recording::Overrides;

/// The largest metadata file. 8 GiB holds about three days of one capture every 20 ms.
pub const MAX_META_BYTES: u64 = 8 << 30;

/// The version of SigMF that is written.
pub const VERSION: &str = "1.2.0";
/// The SigMF extension that holds what a replay needs. The reader accepts any version of it with
/// the same major number.
pub const EXTENSION: &str = "farch";
pub const EXTENSION_VERSION: &str = "1.0.0";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Global {
    #[serde(rename = "core:datatype")]
    pub datatype: Option<String>,
    #[serde(rename = "core:sample_rate", deserialize_with = "hertz")]
    pub rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels", deserialize_with = "count")]
    pub num_channels: Option<u64>,
    #[serde(rename = "core:offset", deserialize_with = "count")]
    pub offset: Option<u64>,
    #[serde(rename = "core:trailing_bytes", deserialize_with = "count")]
    pub trailing_bytes: Option<u64>,
    /// The file that holds the samples, where it is not the `.sigmf-data` of the same name.
    #[serde(rename = "core:dataset")]
    pub dataset: Option<String>,
    #[serde(rename = "core:metadata_only")]
    pub is_metadata_only: bool,
    /// A list, or an object in early versions of SigMF.
    #[serde(rename = "core:extensions")]
    pub extensions: Value,
    #[serde(rename = "farch:channels_hz", deserialize_with = "centers")]
    pub channels_hz: Option<Vec<f64>>,
    #[serde(rename = "farch:channel_width_hz", deserialize_with = "hertz")]
    pub width_hz: Option<f64>,
    #[serde(rename = "sdrangel:rx_bits")]
    pub sdrangel_bits: Option<Value>,
}

/// One of the `captures`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Segment {
    #[serde(rename = "core:sample_start", deserialize_with = "count")]
    pub first_sample: Option<u64>,
    #[serde(rename = "core:header_bytes", deserialize_with = "count")]
    pub header_bytes: Option<u64>,
    #[serde(rename = "core:global_index", deserialize_with = "index")]
    pub global_index: Option<u64>,
    #[serde(rename = "core:frequency", deserialize_with = "center")]
    pub center_hz: Option<f64>,
    #[serde(rename = "core:datetime")]
    pub datetime: Option<Value>,
    #[serde(rename = "farch:channel_hz", deserialize_with = "center")]
    pub channel_hz: Option<f64>,
    #[serde(rename = "farch:time_seconds", deserialize_with = "seconds")]
    pub start_seconds: Option<f64>,
    #[serde(rename = "farch:drift_seconds", deserialize_with = "seconds")]
    pub drift_seconds: Option<f64>,
    #[serde(rename = "sdrangel:sample_rate")]
    pub sdrangel_rate: Value,
}

/// The keys of [`Global`] and [`Segment`] that are checked for misspellings.
pub const GLOBAL_KEYS: &[&str] = &[
    "core:datatype",
    "core:sample_rate",
    "core:num_channels",
    "core:offset",
    "core:trailing_bytes",
    "core:dataset",
    "core:metadata_only",
    "core:extensions",
    "farch:channels_hz",
    "farch:channel_width_hz",
];
pub const SEGMENT_KEYS: &[&str] = &[
    "core:sample_start",
    "core:header_bytes",
    "core:global_index",
    "core:frequency",
    "farch:channel_hz",
    "farch:time_seconds",
    "farch:drift_seconds",
];

/// A number of hertz, or text such as `2.4 MHz`.
fn hertz<'de, D: Deserializer<'de>>(json: D) -> Result<Option<f64>, D::Error> {
    frequency(Value::deserialize(json)?, units::hertz).map(Some)
}

/// A centre frequency. A number is in hertz, as SigMF specifies, but text needs a unit.
fn center<'de, D: Deserializer<'de>>(json: D) -> Result<Option<f64>, D::Error> {
    frequency(Value::deserialize(json)?, Overrides::parse_center).map(Some)
}

fn centers<'de, D: Deserializer<'de>>(json: D) -> Result<Option<Vec<f64>>, D::Error> {
    let list = Vec::deserialize(json)?.into_iter();
    list.map(|value| frequency(value, Overrides::parse_center).map(Some)).collect()
}

fn frequency<E: Error>(value: Value, parse: fn(&str) -> Result<f64, UnitError>) -> Result<f64, E> {
    match value {
        Value::String(text) => parse(&text).map_err(E::custom),
        _ => value.as_f64().ok_or_else(|| E::custom("it should be a number of hertz")),
    }
}

/// A whole number, which may be written as `4096.0`. An `f64` is exact up to the limit.
fn count<'de, D: Deserializer<'de>>(json: D) -> Result<Option<u64>, D::Error> {
    match number(Value::deserialize(json)?) {
        Some(count @ 0.0..=1e15) if count.fract() == 0.0 => Ok(Some(count as u64)),
        _ => Err(D::Error::custom("it should be a whole number from 0 to 1e15")),
    }
}

/// A count of samples, which some radios keep from 1970 and so need all 64 bits for.
fn index<'de, D: Deserializer<'de>>(json: D) -> Result<Option<u64>, D::Error> {
    let value = Value::deserialize(json)?;
    match value.as_u64().or_else(|| value.as_str()?.trim().parse().ok()) {
        None => count(value).map_err(D::Error::custom),
        exact => Ok(exact),
    }
}

fn seconds<'de, D: Deserializer<'de>>(json: D) -> Result<Option<f64>, D::Error> {
    match number(Value::deserialize(json)?) {
        Some(seconds @ -1e9..=1e9) => Ok(Some(seconds)),
        _ => Err(D::Error::custom("it should be a number of seconds, at most 1e9")),
    }
}

fn number(value: Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}
