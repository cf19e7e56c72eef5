//! Finds and opens a SigMF recording, which is either a pair of files or a tar archive of them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::metadata::Metadata;
use crate::input::names::quote;
use crate::recording::data_stream::DataStream;
use crate::recording::error::{ReadErrorKind, invalid};
use crate::recording::header::Header;

// File name extensions.
const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";
/// The limit on an archive's headers, which include names that are read into memory.
const MAX_HEADER_BYTES: u64 = 16 << 20;

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// A pair's metadata and data files, given either of them or the name that they share.
pub fn pair_paths(path: &Path) -> [PathBuf; 2] {
    // A shell's tab completion stops at `.sigmf-`, where the two names diverge.
    let has_sigmf_extension =
        [META, DATA, ARCHIVE, "sigmf-"].iter().any(|extension| has_extension(path, extension));
    let name = if has_sigmf_extension { path.with_extension("") } else { path.into() };
    [META, DATA].map(|extension| {
        let [lower, upper] = [extension, &extension.to_uppercase()]
            .map(|extension| name.with_added_extension(extension));
        if !lower.exists() && upper.exists() { upper } else { lower }
    })
}

pub fn is_archive(path: &Path) -> bool {
    has_extension(path, ARCHIVE)
}

/// The metadata file, if `path` is one of a pair or the name that a pair shares.
pub fn meta_path(path: &Path) -> Option<PathBuf> {
    if has_extension(path, META) {
        return Some(path.into());
    }
    let [meta, _] = pair_paths(path);
    (meta.exists() && (has_extension(path, DATA) || !path.is_file())).then_some(meta)
}

/// If `path` is a `.sigmf-data` file, the message that its metadata file is missing.
pub fn missing_meta(path: &Path) -> Option<String> {
    let [meta, _] = pair_paths(path);
    has_extension(path, DATA).then(|| format!("{} is missing", meta.display()))
}

/// The file that `core:dataset` names, if the metadata can be read and has that key.
pub fn dataset_path(meta: &Path) -> Option<PathBuf> {
    let (file, bytes) = open_regular_file(meta).ok()?;
    Some(meta.with_file_name(Metadata::read(file, bytes).ok()?.global.dataset?.trim()))
}

/// Opens a pair. `user_path` is the name that the user gave, which may be the data file's.
pub fn open_pair(meta: &Path, user_path: &Path) -> Result<(Header, DataStream), ReadErrorKind> {
    let (file, bytes) = open_regular_file(meta)?;
    let metadata = Metadata::read(file, bytes)?;
    let [_, data_path] = pair_paths(meta);
    let path = match metadata.global.dataset.as_deref().map(str::trim) {
        Some(name) if Path::new(name).file_name() != Some(name.as_ref()) => {
            return invalid(format!("core:dataset is {}, not a bare file name", quote(name)));
        }
        _ if has_extension(user_path, DATA) => user_path.into(),
        Some(name) => meta.with_file_name(name),
        None => data_path,
    };
    match DataStream::open(&path) {
        Ok(data) => Ok(metadata.with_data(data)),
        Err(_) if metadata.global.is_metadata_only => {
            invalid("it is metadata only, and holds no samples")
        }
        Err(kind) => invalid(format!("its samples should be in {}: {kind}", path.display())),
    }
}

/// Opens the only recording in a tar file, without extracting it.
pub fn open_archive(path: &Path) -> Result<(Header, DataStream), ReadErrorKind> {
    let (file, archive_bytes) = open_regular_file(path)?;
    let (mut meta, mut data) = (None, None);
    for entry in tar::Archive::new(Headers(file.take(MAX_HEADER_BYTES))).entries_with_seek()? {
        let entry = entry.or_else(|_| {
            invalid("it is damaged, not an uncompressed tar file, or has over 16 MiB of headers")
        })?;
        let name = entry.path()?;
        // macOS adds a hidden AppleDouble file, `._NAME`, beside each file.
        let is_apple_double =
            name.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
        let member = match (has_extension(&name, META), has_extension(&name, DATA)) {
            (true, _) if !is_apple_double => &mut meta,
            (_, true) if !is_apple_double => &mut data,
            _ => continue,
        };
        if !entry.header().entry_type().is_file() {
            return invalid("it holds a link or a sparse file; unpack it with tar first");
        }
        if member.replace((entry.raw_file_position(), entry.size())).is_some() {
            return invalid("it holds several recordings; unpack it with tar and name one");
        }
    }
    let Some(((meta_start, meta_bytes), (data_start, data_bytes))) = meta.zip(data) else {
        return invalid("it does not hold both a .sigmf-meta and a .sigmf-data file");
    };
    let open_at = |start| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(start)).map(|_| file)
    };
    let metadata = Metadata::read(open_at(meta_start)?, meta_bytes)?;
    let reader = Box::new(open_at(data_start)?.take(data_bytes));
    let (header, mut data) = metadata.with_data(DataStream { reader, bytes: Some(data_bytes) });
    data.bytes = Some(data_bytes.min(archive_bytes.saturating_sub(data_start)));
    Ok((header, data))
}

/// An archive whose limit counts only what is read from it, and not what is skipped.
struct Headers(io::Take<File>);

impl Read for Headers {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.0.limit() == 0 {
            Err(io::ErrorKind::FileTooLarge.into())
        } else {
            self.0.read(bytes)
        }
    }
}

impl Seek for Headers {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.get_mut().seek(position)
    }
}

/// Opens a regular file and returns its length. Anything else is refused, because opening a named
/// pipe would block for ever.
fn open_regular_file(path: &Path) -> Result<(File, u64), ReadErrorKind> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return invalid("it is not an ordinary file");
    }
    Ok((File::open(path)?, metadata.len()))
}
