//! Writes a file beside its place and renames it, so that it is there whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Linux follows this many symbolic links.
const MAX_LINKS: usize = 40;

/// What [`write_whole`] may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteMode {
    /// A file that exists is replaced, and keeps its permissions.
    Replace,
    /// A file that exists is an error of the kind `AlreadyExists`.
    New,
    /// As `New`, and only its owner can read it.
    Private,
}

/// Writes all of `bytes` to `path`, or else leaves it as it was. A symbolic link stays, and its
/// target is written. A pipe or a device is written in place.
pub fn write_whole(path: &Path, bytes: &[u8], mode: WriteMode) -> io::Result<()> {
    if mode != WriteMode::Replace && path.symlink_metadata().is_ok() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    if path.exists() && !path.is_file() {
        return fs::write(path, bytes);
    }
    let path = resolve(path);
    let mut file = temporary_beside(&path, mode)?;
    file.as_file_mut().write_all(bytes)?;
    file.as_file().sync_all()?;
    match mode {
        WriteMode::Replace => file.persist(path)?,
        WriteMode::New | WriteMode::Private => file.persist_noclobber(path)?,
    };
    Ok(())
}

/// Checks that [`write_whole`] has the right to write `path`, and leaves nothing behind.
pub fn check_writable(path: &Path) -> io::Result<()> {
    if path.exists() && !path.is_file() {
        return Ok(());
    }
    temporary_beside(&resolve(path), WriteMode::Replace).map(drop)
}

/// A file to be renamed to `path`. It is deleted if it is dropped instead.
pub(crate) fn temporary_beside(path: &Path, mode: WriteMode) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.read(true).write(true).create_new(true);
    if mode == WriteMode::Private {
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    let folder = path.parent().unwrap_or(path);
    let file = tempfile::Builder::new().prefix(".farch").make_in(folder, |it| options.open(it))?;
    if mode == WriteMode::Replace && path.is_file() {
        // A rename would also replace a file that is protected against writing.
        let old = File::options().write(true).open(path)?;
        // FAT has no permissions to set.
        let _ = file.as_file().set_permissions(old.metadata()?.permissions());
    }
    Ok(file)
}

/// The absolute path with no symbolic link in it. The file need not exist.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let links = std::iter::successors(Some(Path::new(".").join(path)), follow);
    let target = links.take(MAX_LINKS).last().unwrap_or_default();
    let in_real_folder = || Some(target.parent()?.canonicalize().ok()?.join(target.file_name()?));
    in_real_folder().unwrap_or(target)
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_replaced_file_keeps_its_link_and_its_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
        write_whole(&file, b"old", WriteMode::Private).unwrap();
        symlink("file", &link).unwrap();
        let refused = write_whole(&link, b"new", WriteMode::New).unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::AlreadyExists);
        write_whole(&link, b"new", WriteMode::Replace).unwrap();
        assert!(link.is_symlink() && fs::read(&file).unwrap() == b"new");
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }
}
