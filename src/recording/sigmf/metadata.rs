//! Reads a SigMF metadata file in two passes, so that its captures are never all in memory. The
//! first pass validates and summarises them. The second reads each one as its samples are reached.

use std::io::{BufRead, BufReader, Cursor, Read, Seek, SeekFrom};

use serde_json::Value;
use serde_json::error::Category;

use super::captures::stream_captures;
use super::first_pass::MetadataSummary;
use super::json_object::{JsonObject, center, count, flag, hertz, list, text};
use super::schema::{EXTENSION, EXTENSION_VERSION, MAX_META_BYTES, key};
use crate::input::names::quote;
use crate::input::{self, ChannelPlan};
use crate::recording::Datatype;
use crate::recording::data_stream::DataStream;
use crate::recording::error::{ReadErrorKind, invalid};
use crate::recording::header::{Capture, Header};

/// A file up to this size is read into memory, and may be in any encoding that a text editor saves.
/// A larger one is assumed to come from a program, and is streamed as UTF-8.
const MAX_IN_MEMORY_BYTES: u64 = 4 << 20;

/// A metadata file that has passed validation.
pub(in crate::recording) struct Metadata {
    header: Header,
    trailing_bytes: Option<u64>,
    /// The file that holds the samples, where it is not the `.sigmf-data` of the same name.
    pub(super) dataset: Option<String>,
    /// Whether `core:metadata_only` is set, which means that there is no data file.
    pub(super) is_metadata_only: bool,
}

impl Metadata {
    /// Reads the next `bytes` of `file`.
    pub fn read(
        file: impl Read + Seek + Send + 'static,
        bytes: u64,
    ) -> Result<Self, ReadErrorKind> {
        if bytes > MAX_META_BYTES {
            return invalid(format!("it is {bytes} bytes of metadata, and the limit is 8 GiB"));
        }
        if bytes > MAX_IN_MEMORY_BYTES {
            return Self::parse(BufReader::new(file), bytes);
        }
        let mut contents = Vec::new();
        file.take(bytes).read_to_end(&mut contents)?;
        let parse = |text: &str| Self::parse(Cursor::new(text.to_owned()), text.len() as u64);
        match input::text::decode("it", &contents) {
            Ok(text) if text.trim().is_empty() => invalid("it is empty"),
            Ok(text) => parse(&text),
            // Every value that farch uses is ASCII, which is the same in most code pages.
            Err(_) => parse(&String::from_utf8_lossy(&contents))
                .or_else(|kind| invalid(format!("{kind}; it is also not UTF-8, as it should be"))),
        }
    }

    /// Pairs the header with its samples, and excludes any trailing bytes from their length.
    pub fn with_data(mut self, data: DataStream) -> (Header, DataStream) {
        let bytes = data.bytes.zip(self.trailing_bytes);
        self.header.data_bytes = bytes.map(|(all, trailing)| all.saturating_sub(trailing));
        (self.header, data)
    }

    fn parse(
        mut file: impl BufRead + Seek + Send + 'static,
        bytes: u64,
    ) -> Result<Self, ReadErrorKind> {
        let start = file.stream_position()?;
        let summary = MetadataSummary::read(&mut file, start, bytes)?;
        let Some(global) = &summary.global else {
            return invalid("it has no \"global\" object, so it is not SigMF metadata");
        };
        let mut metadata = Self::from_global(global).or_else(invalid)?;
        // SigMF counts sample indices from `core:offset`, but some writers count from zero.
        let offset = global.get("core:offset", count).or_else(invalid)?;
        let offset = offset.filter(|&offset| offset <= summary.first_sample).unwrap_or(0);
        let header = &mut metadata.header;
        header.centers_hz = summary.center_bits.iter().copied().map(f64::from_bits).collect();
        header.centers_hz.sort_by(f64::total_cmp);
        header.header_bytes = summary.header_bytes;
        header.follows_channel = summary.channel_count == summary.capture_count.max(1);
        if summary.has_rate_change {
            header.rate_hz = None;
            header.rate_fault = Some("its sample rate changes between captures".into());
        }
        header.warning = summary.bad_date.map(|value| {
            format!("core:datetime is {}, which is not a date", quote(value.trim_matches('"')))
        });
        if let Some((date, capture)) = summary.dated {
            header.date = Some(date);
            header.dated_capture =
                Capture { first_sample: capture.first_sample - offset, ..capture };
        }
        if let Some(last) = summary.last_capture {
            header.last_capture = Capture { first_sample: last.first_sample - offset, ..last };
            file.seek(SeekFrom::Start(summary.captures_position))?;
            header.captures = Some(stream_captures(file, summary.capture_count, offset));
        }
        Ok(metadata)
    }

    fn from_global(global: &JsonObject) -> Result<Self, String> {
        let datatype = global.get(key::DATATYPE, text)?.map(str::parse::<Datatype>).transpose();
        let datatype = datatype.map_err(|cause| format!("{} {cause}", key::DATATYPE))?;
        // SDRangel's 32-bit words hold 24 bits, whatever number this key gives.
        let is_sdrangel = global.get_exact("sdrangel:rx_bits").is_some();
        let datatype =
            if is_sdrangel { datatype.map(Datatype::with_24_bit_scale) } else { datatype };
        global.get("core:num_channels", |value| match count(value)? {
            1 => Ok(()),
            _ => Err("farch reads recordings of one channel".into()),
        })?;
        global
            .get(key::EXTENSIONS, Ok)?
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .try_for_each(check_extension)?;
        let centers_hz =
            global.get(key::CHANNELS, |value| list(value)?.iter().map(center).collect())?;
        let plan = centers_hz.zip(global.get(key::WIDTH, hertz)?);
        let channels = plan.map(|(centers_hz, width_hz)| ChannelPlan::new(centers_hz, width_hz));
        let channels =
            channels.transpose().map_err(|cause| format!("{}: {cause}", key::CHANNELS))?;
        let rate_hz = global.get(key::RATE, hertz)?;
        Ok(Self {
            header: Header { datatype, rate_hz, channels, ..Header::default() },
            trailing_bytes: global.get("core:trailing_bytes", count)?,
            dataset: global.get("core:dataset", text)?.map(str::to_owned),
            is_metadata_only: global.get(key::METADATA_ONLY, flag)?.unwrap_or(false),
        })
    }
}

/// Rejects another major version of the farch extension. Other extensions are ignored, because
/// they do not change how the samples are read.
fn check_extension(extension: &Value) -> Result<(), String> {
    let version = extension["version"].as_str().unwrap_or_default().trim();
    let is_known = version.split('.').next() == EXTENSION_VERSION.split('.').next();
    if extension["name"] == EXTENSION && !is_known {
        return Err(format!(
            "it uses version {} of the {EXTENSION} extension, \
             and this farch reads {EXTENSION_VERSION}",
            quote(version)
        ));
    }
    Ok(())
}

impl From<serde_json::Error> for ReadErrorKind {
    fn from(error: serde_json::Error) -> Self {
        let cause = error.to_string();
        Self::Invalid(match error.classify() {
            Category::Syntax if cause.starts_with("expected") => format!(
                "it is not valid JSON, which has no comments, NaN or units outside quotes: {cause}"
            ),
            Category::Syntax | Category::Eof => format!("it is not valid JSON: {cause}"),
            Category::Data | Category::Io => cause,
        })
    }
}
