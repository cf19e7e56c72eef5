//! Opens a recording, and detects its format from the file's name and its first bytes.

use std::io::{self, Cursor, IsTerminal, Read};
use std::path::Path;

use super::data_stream::DataStream;
use super::error::{ReadErrorKind, invalid};
use super::header::Header;
use super::{Overrides, ReadError, Recording, programs, sigmf, unsupported, wav};

/// How much is read to detect the format. The furthest signature is tar's `ustar`, at offset 257.
const SIGNATURE_BYTES: u64 = 262;

/// Extensions that promise a header, and what to say of a file without it.
const EXPECTED_HEADERS: [(&str, &str); 5] = [
    ("wav", "it has no WAV header"),
    ("sdriq", "its SDRangel header is missing or damaged"),
    ("ziq", "it has no ZIQ header"),
    ("mat", "it is not a MAT-file of samples from SigDigger"),
    ("m", "it is not a script of samples from SigDigger"),
];

impl Recording {
    /// Opens either file of a SigMF pair, a SigMF archive, a WAV file, raw samples, or a recording
    /// in the format of SatDump, SDRangel, SigDigger or PortaPack. The path `-` is standard input,
    /// and `zmq://HOST:PORT` is a ZeroMQ publisher, such as GNU Radio's.
    pub fn open(path: &Path, overrides: &Overrides) -> Result<Self, ReadError> {
        if path == "-" {
            let name = "standard input";
            if io::stdin().is_terminal() {
                return Err(ReadErrorKind::Invalid("it is a terminal; pipe samples in".into())
                    .in_file(name));
            }
            return Self::from_reader(name, io::stdin(), overrides);
        }
        #[cfg(feature = "zmq")]
        if let Some(url) = path.to_str().filter(|text| super::zmq::is_url(text)) {
            return Self::subscribe(url, overrides);
        }
        let sigmf_meta = sigmf::meta_path(path);
        let name = sigmf_meta.as_deref().unwrap_or(path).display().to_string();
        let parts = match &sigmf_meta {
            Some(meta) => sigmf::open_pair(meta, path),
            None if sigmf::is_archive(path) => sigmf::open_archive(path),
            None => open_without_sigmf(path, overrides),
        };
        Self::from_parts(&name, parts, overrides)
    }

    /// Takes the samples of a ZeroMQ publisher. It connects at the first read.
    #[cfg(feature = "zmq")]
    pub(crate) fn subscribe(address: &str, overrides: &Overrides) -> Result<Self, ReadError> {
        let subscribe = || {
            let datatype = overrides.datatype.unwrap_or(crate::dsp::SampleFormat::F32.into());
            let subscriber = super::zmq::Subscriber::new(address, datatype)?;
            let name = subscriber.address.to_string();
            let header = Header { datatype: Some(datatype), ..Header::default() };
            // An address says nothing of the rate or the centre, as a file's name may.
            let recording = Self::new("", header, subscriber.into_data(), overrides)?;
            Ok::<_, ReadErrorKind>(recording.into_live(name))
        };
        subscribe().map_err(|kind| kind.in_file(address))
    }

    /// Reads raw samples, or samples after a header such as WAV's, from any reader. Like a file's
    /// name, `name` may give the rate, the centre and the datatype.
    pub fn from_reader(
        name: &str,
        reader: impl Read + Send + 'static,
        overrides: &Overrides,
    ) -> Result<Self, ReadError> {
        let data = DataStream { reader: Box::new(reader), bytes: None };
        Self::from_parts(name, detect_format(Path::new(name), data), overrides)
    }

    /// Reads SigMF samples from `data`. `meta` is the contents of the `.sigmf-meta` file.
    pub fn from_sigmf(
        name: &str,
        meta: &[u8],
        data: impl Read + Send + 'static,
        overrides: &Overrides,
    ) -> Result<Self, ReadError> {
        let data = DataStream { reader: Box::new(data), bytes: None };
        let metadata = sigmf::Metadata::read(Cursor::new(meta.to_vec()), meta.len() as u64);
        Self::from_parts(name, metadata.map(|metadata| metadata.with_data(data)), overrides)
    }

    fn from_parts(
        name: &str,
        parts: Result<(Header, DataStream), ReadErrorKind>,
        overrides: &Overrides,
    ) -> Result<Self, ReadError> {
        let opened = parts.and_then(|(header, data)| Self::new(name, header, data, overrides));
        opened.map_err(|kind| kind.in_file(name))
    }
}

/// Opens a file that has no SigMF metadata.
fn open_without_sigmf(
    path: &Path,
    overrides: &Overrides,
) -> Result<(Header, DataStream), ReadErrorKind> {
    let (header, data) = detect_format(path, DataStream::open(path)?)?;
    if header.datatype.is_none() && programs::portapack::is_capture(path) {
        return Ok((programs::portapack::read_metadata(path), data));
    }
    if header.datatype.or(overrides.datatype).is_none() {
        let missing =
            EXPECTED_HEADERS.iter().find(|(ending, _)| sigmf::has_extension(path, ending));
        let cause = missing.map(|(_, cause)| (*cause).to_owned());
        if let Some(cause) = cause.or_else(|| sigmf::missing_meta(path)) {
            return Err(ReadErrorKind::NoHeader(cause));
        }
    }
    Ok((header, data))
}

/// Reads a header if there is one, and rejects the known formats that cannot be read.
fn detect_format(path: &Path, mut data: DataStream) -> Result<(Header, DataStream), ReadErrorKind> {
    let mut start = Vec::new();
    data.reader.by_ref().take(SIGNATURE_BYTES).read_to_end(&mut start)?;
    if start.is_empty() {
        return invalid("it is empty");
    }
    if let Some(cause) = unsupported::refusal(path, &start) {
        return invalid(cause);
    }
    data.reader = Box::new(Cursor::new(start.clone()).chain(data.reader));
    if wav::has_signature(&start) {
        return wav::open(path, data);
    }
    programs::open(path, &start, data)
}
