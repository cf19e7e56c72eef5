//! The paths of a new recording. An existing file is overwritten only if the user allows it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf, is_separator};

use super::{WriteError, sigmf};

/// The two files of a SigMF recording that is yet to be written.
#[derive(Clone, Debug)]
pub struct Destination {
    pub(super) meta: PathBuf,
    pub(super) data: PathBuf,
    may_overwrite: bool,
}

impl Destination {
    /// Checks that `NAME.sigmf-meta` and `NAME.sigmf-data` can be created, and writes nothing.
    /// `path` is either of them, or the `NAME` that they share.
    pub fn new(path: &Path, may_overwrite: bool) -> Result<Self, WriteError> {
        let unfit = |path: &Path, cause| Err(WriteError::Unfit { path: path.into(), cause });
        let names_folder = path.to_string_lossy().ends_with(is_separator) || path.is_dir();
        if names_folder || path.file_name().is_none() {
            return unfit(path, "a recording needs a name of its own, as in captures/today");
        }
        if path == "-" {
            return unfit(path, "a recording is two files, and cannot go to standard output");
        }
        if path.parent().is_some_and(|folder| folder != "" && !folder.is_dir()) {
            return unfit(path, "its folder does not exist");
        }
        let [meta, data] = sigmf::pair_paths(path);
        if let Some(existing) =
            [&meta, &data].into_iter().find(|path| path.symlink_metadata().is_ok())
            && !may_overwrite
        {
            return Err(WriteError::Exists(existing.clone()));
        }
        if meta.exists() && !meta.is_file() {
            return unfit(&meta, "it is not an ordinary file");
        }
        // Resolve symbolic links, so that the target is replaced and the link is kept.
        let follow = |path: PathBuf| match path.canonicalize() {
            Ok(target) if path.is_symlink() => target,
            _ => path,
        };
        Ok(Self { meta: follow(meta), data: follow(data), may_overwrite })
    }

    /// Creates one of the two files. An existing one is unlinked rather than truncated, because
    /// another program may be reading it.
    pub(super) fn create(&self, path: &Path) -> io::Result<File> {
        match path.symlink_metadata() {
            Ok(old) if self.may_overwrite && old.is_file() => fs::remove_file(path)?,
            Ok(_) if self.may_overwrite => return File::create(path),
            _ => {}
        }
        File::create_new(path)
    }
}
