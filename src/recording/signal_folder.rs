//! A folder of signal recordings. If it has been given a size limit, it remembers that, and keeps
//! within it by deleting its oldest.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::{fs, io};

use jiff::Timestamp;
use jiff::civil::DateTime;

use super::{Destination, WriteError, sigmf};
use crate::files::{WriteMode, check_writable, resolve, write_whole};
use crate::input::units::{self, UnitError};
use crate::input::{document, text};

const PREFIX: &str = "signal_";
const LIMIT_FILE: &str = "record-limit.toml";
const LIMIT_KEY: &str = "record_limit";
const TIME_FORMAT: &str = "%Y%m%dT%H%M%S%.3fZ";
/// Files take whole blocks of the disk, commonly of this size.
const BLOCK_BYTES: u64 = 4096;

/// Counts, and may delete, only files with names of the form that it gives.
#[derive(Debug)]
pub(crate) struct SignalFolder {
    path: PathBuf,
    limit_bytes: u64,
    /// How many recordings this run has deleted.
    pub deleted: u64,
    /// The bytes of the finished recordings, and those reserved for the open ones.
    used_bytes: u64,
    /// The finished recordings, oldest first, each without its extension.
    recordings: VecDeque<(PathBuf, u64)>,
}

impl SignalFolder {
    /// The limit of a folder from which nothing is deleted.
    pub const NO_LIMIT: u64 = u64::MAX;
    const MIN_LIMIT_BYTES: u64 = 1_000_000;

    /// Parses a limit: a size, or `none`.
    pub fn parse_limit(text: &str) -> Result<u64, UnitError> {
        match text.trim().eq_ignore_ascii_case("none") {
            true => Ok(Self::NO_LIMIT),
            false => Self::check_limit(units::bytes(text)?),
        }
    }

    pub fn check_limit(bytes: u64) -> Result<u64, UnitError> {
        if bytes < Self::MIN_LIMIT_BYTES {
            units::refuse("it must be at least 1M")
        } else {
            Ok(bytes)
        }
    }

    /// Takes stock of what earlier runs left, and changes nothing. Without `limit_bytes`, the limit
    /// is the one that the folder remembers, if any.
    pub fn new(path: &Path, limit_bytes: Option<u64>) -> io::Result<Self> {
        let mut names = Vec::new();
        if path.try_exists()? {
            for entry in fs::read_dir(path)? {
                let name = entry?.file_name().to_string_lossy().into_owned();
                names.extend(
                    name.strip_suffix(".sigmf-meta").filter(|it| is_ours(it)).map(String::from),
                );
            }
        }
        names.sort();
        let existing = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        match check_writable(&existing.join(LIMIT_FILE)) {
            // The limit may yet make room.
            Err(cause) if cause.kind() != ErrorKind::StorageFull => return Err(cause),
            _ => {}
        }
        let limit_bytes = limit_bytes.map_or_else(|| read_limit(&path.join(LIMIT_FILE)), Ok)?;
        let recordings = VecDeque::new();
        let mut folder =
            Self { path: path.into(), limit_bytes, deleted: 0, used_bytes: 0, recordings };
        names.into_iter().for_each(|name| folder.add(path.join(name), 0));
        Ok(folder)
    }

    /// Makes the folder if need be, and applies and stores its limit.
    pub fn open(&mut self) -> Result<(), WriteError> {
        // This comes first, because a full disk has no room for the limit.
        self.reserve(0);
        let file = self.path.join(LIMIT_FILE);
        let opened = fs::create_dir_all(&self.path).and_then(|()| match self.limit_bytes {
            bytes if read_limit(&file).is_ok_and(|stored| stored == bytes) => Ok(()),
            Self::NO_LIMIT => fs::remove_file(&file),
            bytes => {
                let text = format!("version = 1\n{LIMIT_KEY} = {bytes}\n");
                write_whole(&file, text.as_bytes(), WriteMode::Replace)
            }
        });
        opened.map_err(|cause| WriteError::Io { path: self.path.clone(), cause })
    }

    /// What was deleted and why, for the user.
    pub fn describe_deleted(&self) -> String {
        let (path, megabytes) = (self.path.display(), self.limit_bytes as f64 / 1e6);
        format!(
            "the oldest recordings in {path} are deleted to keep within its limit of {megabytes} MB: \
             {} so far",
            self.deleted
        )
    }

    /// Whether a limit on `folder` could delete `file`.
    pub fn may_delete(folder: &Path, file: &Path) -> bool {
        let file = resolve(file);
        file.file_stem().is_some_and(|name| is_ours(&name.to_string_lossy()))
            && folder.canonicalize().is_ok_and(|folder| file.parent() == Some(&folder))
    }

    /// Names a new recording. The names sort by time.
    pub fn name(
        &self,
        start: Timestamp,
        center_hz: f64,
        number: u64,
    ) -> Result<(PathBuf, Destination), WriteError> {
        let (time, khz) = (start.strftime(TIME_FORMAT), (center_hz / 1e3).round() + 0.0);
        let path = self.path.join(format!("{PREFIX}{time}_{khz}kHz_{number}"));
        Ok((path.clone(), Destination::new(&path, false)?))
    }

    /// Sets space aside, after deleting old recordings if that helps. Returns whether it could.
    pub fn reserve(&mut self, bytes: u64) -> bool {
        if self.used_bytes + bytes > self.limit_bytes {
            let deletable_bytes: u64 = self.recordings.iter().map(|(_, bytes)| bytes).sum();
            if self.used_bytes - deletable_bytes + bytes > self.limit_bytes {
                return false;
            }
        }
        while self.used_bytes + bytes > self.limit_bytes
            && let Some((path, freed_bytes)) = self.recordings.pop_front()
        {
            Self::delete(&path);
            self.used_bytes -= freed_bytes;
            self.deleted += 1;
        }
        self.used_bytes += bytes;
        true
    }

    /// Counts a finished recording in place of the space that was reserved for it.
    pub fn add(&mut self, path: PathBuf, reserved_bytes: u64) {
        let sizes = sigmf::pair_paths(&path).map(|file| file.metadata().map_or(0, |it| it.len()));
        let bytes = sizes.map(|size| size.next_multiple_of(BLOCK_BYTES)).iter().sum();
        self.used_bytes = self.used_bytes - reserved_bytes + bytes;
        self.recordings.extend((bytes > 0).then_some((path, bytes)));
    }

    /// Deletes both files of a recording. The user may have moved them away already.
    pub fn delete(path: &Path) {
        sigmf::pair_paths(path).iter().for_each(|file| drop(fs::remove_file(file)));
    }
}

fn read_limit(file: &Path) -> io::Result<u64> {
    if !file.exists() {
        return Ok(SignalFolder::NO_LIMIT);
    }
    let text = text::read(file, document::MAX_BYTES).map_err(io::Error::other)?;
    let entries = document::parse(&file.display().to_string(), &text).map_err(io::Error::other)?;
    let limit =
        entries.iter().try_fold(SignalFolder::NO_LIMIT, |_, entry| match entry.is(LIMIT_KEY) {
            true => entry.parse(SignalFolder::parse_limit),
            false => Err(entry.unknown([LIMIT_KEY])),
        });
    limit.map_err(io::Error::other)
}

fn is_ours(name: &str) -> bool {
    let parts = Vec::from_iter(name.strip_prefix(PREFIX).unwrap_or_default().split('_'));
    let [time, frequency, number] = parts[..] else { return false };
    DateTime::strptime(TIME_FORMAT, time).is_ok()
        && frequency.strip_suffix("kHz").is_some_and(|khz| khz.parse::<i64>().is_ok())
        && number.parse::<u64>().is_ok()
}
