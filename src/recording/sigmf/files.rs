//! Finds and opens a SigMF recording, which is either a pair of files or a tar archive of them.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::metadata::Metadata;
use super::schema::Global;
use crate::input::names::quote;
use crate::recording::Datatype;
use crate::recording::data_stream::DataStream;
use crate::recording::error::{ReadErrorKind, invalid};
use crate::recording::header::Header;

// File name extensions.
const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";
/// Besides the names of datatypes, the extensions that people give raw samples in place of `DATA`.
const RAW: [&str; 5] = ["iq", "raw", "bin", "dat", "data"];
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
    if has_extension(path, DATA) || !path.is_file() {
        return meta.exists().then_some(meta);
    }
    // Raw samples in NAME.iq may be described by NAME.iq.sigmf-meta or NAME.sigmf-meta.
    let [stem_meta, _] = pair_paths(&path.with_extension(""));
    [meta, stem_meta].into_iter().find(|meta| is_raw(path) && describes(meta, path))
}

fn is_raw(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    RAW.contains(&extension.as_str()) || extension.parse::<Datatype>().is_ok()
}

/// Whether the extension of `raw` names another datatype than the metadata does. That is so of a
/// file that was converted to SigMF.
fn contradicts(raw: &Path, global: &Global) -> bool {
    let datatypes = [raw.extension().and_then(|it| it.to_str()), global.datatype.as_deref()]
        .map(|name| name?.parse::<Datatype>().ok());
    matches!(datatypes, [Some(named), Some(stated)] if named != stated)
}

/// Whether `meta` belongs to the file `raw` beside it, and not to some other. Metadata that cannot
/// be read does, so that its fault is told.
fn describes(meta: &Path, raw: &Path) -> bool {
    let [_, data] = pair_paths(meta);
    match read_global(meta) {
        Some(Global { dataset: Some(name), .. }) => raw.file_name() == Some(name.trim().as_ref()),
        Some(global) if global.is_metadata_only || contradicts(raw, &global) => false,
        _ => meta.exists() && !data.exists(),
    }
}

fn read_global(meta: &Path) -> Option<Global> {
    let (file, bytes) = open_regular_file(meta).ok()?;
    Some(Metadata::read(file, bytes).ok()?.global)
}

/// If `path` is a `.sigmf-data` file, the message that its metadata file is missing.
pub fn missing_meta(path: &Path) -> Option<String> {
    let [meta, _] = pair_paths(path);
    has_extension(path, DATA).then(|| format!("{} is missing", meta.display()))
}

/// The file that [`open_pair`] reads the samples from, if the metadata can be read.
pub fn dataset_path(meta: &Path, user_path: &Path) -> Option<PathBuf> {
    find_dataset(meta, &read_global(meta)?, user_path).ok()
}

fn find_dataset(meta: &Path, global: &Global, user_path: &Path) -> Result<PathBuf, ReadErrorKind> {
    let [_, data] = pair_paths(meta);
    match global.dataset.as_deref().map(str::trim) {
        Some(name) if Path::new(name).file_name() != Some(name.as_ref()) => {
            invalid(format!("core:dataset is {}, not a bare file name", quote(name)))
        }
        _ if has_extension(user_path, DATA) || (is_raw(user_path) && user_path.is_file()) => {
            Ok(user_path.into())
        }
        Some(name) => Ok(meta.with_file_name(name)),
        None if data.exists() || global.is_metadata_only => Ok(data),
        None => match &raw_files_beside(meta, global)[..] {
            [] => Ok(data),
            [only] => Ok(only.clone()),
            [first, second, ..] => invalid(format!(
                "its samples could be in {} or {}; name one",
                first.display(),
                second.display()
            )),
        },
    }
}

/// The files of raw samples that have the name of `meta`, with or without their own extension.
fn raw_files_beside(meta: &Path, global: &Global) -> Vec<PathBuf> {
    let folder = Path::new(".").join(meta.with_file_name(""));
    let entries = fs::read_dir(folder).into_iter().flatten().map_while(Result::ok);
    let paths = entries.map(|entry| meta.with_file_name(entry.file_name()));
    let shares_name =
        |path: &Path| [path.file_stem(), path.file_name()].contains(&meta.file_stem());
    let mut found =
        Vec::from_iter(paths.filter(|it| shares_name(it) && is_raw(it) && it.is_file()));
    found.retain(|raw| !contradicts(raw, global));
    found.sort();
    found
}

/// Opens a pair. `user_path` is the name that the user gave, which may be the data file's.
pub fn open_pair(meta: &Path, user_path: &Path) -> Result<(Header, DataStream), ReadErrorKind> {
    let (file, bytes) = open_regular_file(meta)?;
    let metadata = Metadata::read(file, bytes)?;
    let path = find_dataset(meta, &metadata.global, user_path)?;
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
