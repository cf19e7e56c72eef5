//! Keeps a run from writing a file that it reads, or from writing one file twice.

use std::path::{Path, PathBuf};

use super::whole::resolve;

/// A file that a run would write, and also read or write for another purpose.
#[derive(Debug, thiserror::Error)]
#[error("{}: this run already uses that file", .0.display())]
pub struct InUse(PathBuf);

/// The files of one run. It sees through symbolic and hard links, and files need not exist yet.
/// Pipes and devices may be shared.
#[derive(Debug, Default)]
pub struct FilesInUse {
    read: Vec<PathBuf>,
    written: Vec<PathBuf>,
}

impl FilesInUse {
    pub fn read(&mut self, path: &Path) -> Result<(), InUse> {
        check_unused(path, &self.written)?;
        self.read.push(path.into());
        Ok(())
    }

    pub fn write(&mut self, path: &Path) -> Result<(), InUse> {
        check_unused(path, &self.read)?;
        check_unused(path, &self.written)?;
        self.written.push(path.into());
        Ok(())
    }
}

fn check_unused(path: &Path, others: &[PathBuf]) -> Result<(), InUse> {
    let is_same = |other: &PathBuf| match path.is_file() && other.is_file() {
        true => same_file::is_same_file(path, other).unwrap_or(resolve(path) == resolve(other)),
        false => !path.exists() && resolve(path) == resolve(other),
    };
    if others.iter().any(is_same) { Err(InUse(path.into())) } else { Ok(()) }
}
