//! Parses the capture segments of a metadata file, one at a time.

use std::io::{BufRead, Read};

use serde::Deserialize;

use super::json_object::{JsonObject, center, count, seconds};
use super::schema::key;
use crate::recording::error::invalid;
use crate::recording::header::{Capture, Captures};

/// Parses one capture. If it has no frequency, it inherits that of the previous capture.
pub(super) fn parse_capture(
    object: &JsonObject,
    previous: Option<Capture>,
) -> Result<Capture, String> {
    let first_sample = match (object.get(key::SAMPLE_START, count)?, previous) {
        (Some(sample), Some(Capture { first_sample, .. })) if sample < first_sample => {
            return Err(format!(
                "captures are out of order: sample {sample} follows {first_sample}"
            ));
        }
        (None, Some(_)) => return Err(format!("it has no {}", key::SAMPLE_START)),
        (sample, _) => sample.unwrap_or(0),
    };
    Ok(Capture {
        first_sample,
        header_bytes: object.get("core:header_bytes", count)?.unwrap_or(0),
        center_hz: object.get(key::FREQUENCY, center)?.or(previous.and_then(|last| last.center_hz)),
        channel_hz: object.get(key::CHANNEL, center)?,
        start_seconds: object.get(key::TIME, seconds)?,
        continues: object.get(key::DRIFT, seconds)?.is_some(),
    })
}

/// The second pass. `file` must be positioned just after the opening bracket of the list, which
/// holds `count` captures. `offset` is subtracted from each sample index.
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
        // With `dyn Read`, every reader shares one compiled copy of the JSON parser.
        let mut json = serde_json::Deserializer::from_reader(&mut file as &mut dyn Read);
        let object = JsonObject::deserialize(&mut json)?;
        let capture = *previous.insert(parse_capture(&object, previous).or_else(invalid)?);
        Ok(Capture { first_sample: capture.first_sample.saturating_sub(offset), ..capture })
    }))
}
