//! Reads a SigMF metadata file in passes, so that its captures are never all in memory. The first
//! validates and summarises them. A later one reads each capture as its samples are reached.

use std::io::{BufRead, BufReader, Cursor, Read, Seek};

use serde_json::Value;
use serde_json::error::Category;

use super::first_pass::FirstPass;
use super::schema::{EXTENSION, EXTENSION_VERSION, GLOBAL_KEYS, Global, MAX_META_BYTES};
use crate::input::names::{quote, same};
use crate::input::{ChannelPlan, text};
use crate::recording::Datatype;
use crate::recording::data_stream::DataStream;
use crate::recording::error::{ReadErrorKind, invalid};
use crate::recording::header::Header;

/// A file up to this size is read into memory, and may be in any encoding that a text editor saves.
/// A larger one is assumed to come from a program, and is streamed as UTF-8.
const MAX_IN_MEMORY_BYTES: u64 = 4 << 20;

/// SigMF's own extensions, which only describe the samples, and the two whose keys farch reads.
const KNOWN_EXTENSIONS: [&str; 9] = [
    "adsb",
    "antenna",
    "capture_details",
    "signal",
    "spatial",
    "traceability",
    "wifi",
    "sdrangel",
    EXTENSION,
];

/// A metadata file that has passed validation.
pub(in crate::recording) struct Metadata {
    header: Header,
    pub(super) global: Global,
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
        // Every value that farch uses is ASCII, which is the same in most code pages.
        let (text, has_errors) = text::decode("it", &contents)?;
        if text.trim().is_empty() {
            return invalid("it is empty");
        }
        let bytes = text.len() as u64;
        match Self::parse(Cursor::new(text), bytes) {
            Err(kind) if has_errors => invalid(format!("{kind}; it is also not UTF-8")),
            parsed => parsed,
        }
    }

    /// Pairs the header with its samples, and excludes any trailing bytes from their length.
    pub fn with_data(mut self, data: DataStream) -> (Header, DataStream) {
        let bytes = data.bytes.zip(self.global.trailing_bytes);
        self.header.data_bytes = bytes.map(|(all, trailing)| all.saturating_sub(trailing));
        (self.header, data)
    }

    fn parse(
        mut file: impl BufRead + Seek + Send + 'static,
        bytes: u64,
    ) -> Result<Self, ReadErrorKind> {
        let start = file.stream_position()?;
        let FirstPass { global, captures, captures_offset, .. } =
            FirstPass::read(file.by_ref().take(bytes))?;
        let Some(global) = global else {
            return invalid("it has no \"global\" object, so it is not SigMF metadata");
        };
        let global: Global = global.parse(GLOBAL_KEYS)?;
        if let Some(count) = global.num_channels.filter(|&count| count != 1) {
            return invalid(format!(
                "core:num_channels is {count}: farch reads recordings of one channel"
            ));
        }
        global.extensions.as_array().into_iter().flatten().try_for_each(check_extension)?;
        // SigMF counts sample indices from `core:offset`, but some writers count from zero.
        let offset = global.offset.filter(|&offset| offset <= captures.first_sample).unwrap_or(0);
        let mut header = Header {
            datatype: datatype(&global)?,
            channels: channels(&global)?,
            ..captures.into_header(file, start + captures_offset, offset)?
        };
        header.rate_hz = global.rate_hz.filter(|_| header.rate_fault.is_none());
        Ok(Self { header, global })
    }
}

fn datatype(global: &Global) -> Result<Option<Datatype>, ReadErrorKind> {
    match global.datatype.as_deref().map(str::parse::<Datatype>).transpose() {
        // SDRangel's 32-bit words hold 24 bits, whatever number its key gives.
        Ok(datatype) if global.sdrangel_bits.is_some() => {
            Ok(datatype.map(Datatype::with_24_bit_scale))
        }
        Ok(datatype) => Ok(datatype),
        Err(cause) => invalid(format!("core:datatype {cause}")),
    }
}

fn channels(global: &Global) -> Result<Option<ChannelPlan>, ReadErrorKind> {
    let stated = global.channels_hz.clone().zip(global.width_hz);
    let plan = stated.map(|(centers_hz, width_hz)| ChannelPlan::new(centers_hz, width_hz));
    plan.transpose().or_else(|cause| invalid(format!("farch:channels_hz: {cause}")))
}

/// Rejects another major version of the farch extension, and an unknown extension that is required,
/// since that may change how the samples are read.
fn check_extension(extension: &Value) -> Result<(), ReadErrorKind> {
    let field = |key: &str| {
        let mut fields = extension.as_object().into_iter().flatten();
        let value = fields.find(|(found, _)| same(found, key)).map(|(_, value)| value.to_string());
        value.unwrap_or_default().trim_matches(['"', ' ']).to_ascii_lowercase()
    };
    let (name, version) = (field("name"), field("version"));
    if name == EXTENSION && version.split('.').next() != EXTENSION_VERSION.split('.').next() {
        return invalid(format!(
            "it uses version {} of the {EXTENSION} extension, \
             and this farch reads {EXTENSION_VERSION}",
            quote(&version)
        ));
    }
    if field("optional") == "false" && !KNOWN_EXTENSIONS.contains(&name.as_str()) {
        return invalid(format!(
            "it requires the SigMF extension {}, which farch does not know; if the samples can be \
             read without it, mark it as optional in core:extensions",
            quote(&name)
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
