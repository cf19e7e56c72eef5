//! The files that make up a recording.

use std::path::{Path, PathBuf};

use super::{programs, sigmf};

/// The files that [`Recording::open`](super::Recording::open) may read for `path`, with the main
/// one first. Standard input has none.
pub fn paths_read(path: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    if let Some(meta) = sigmf::meta_path(path) {
        paths.extend(sigmf::pair_paths(&meta));
        paths.extend(sigmf::dataset_path(&meta, path).filter(|data| !paths.contains(data)));
    }
    if path != "-" && !paths.iter().any(|known| known == path) {
        paths.push(path.into());
    }
    if programs::portapack::is_capture(path) {
        paths.extend(["TXT", "txt"].map(|extension| path.with_extension(extension)));
    }
    paths.retain(|path| path.is_file());
    paths
}

/// The files that a [`Recorder`](super::Recorder) writes for `path`.
pub fn paths_written(path: &Path) -> [PathBuf; 2] {
    sigmf::pair_paths(path)
}
