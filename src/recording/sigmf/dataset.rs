//! Finds the samples of a SigMF recording that keeps them under a name of its own.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::metadata::Metadata;

/// The file that `core:dataset` names, if the metadata can be read and has that key.
pub fn dataset_path(meta: &Path) -> Option<PathBuf> {
    let bytes = meta.metadata().ok().filter(|status| status.is_file())?.len();
    Some(meta.with_file_name(Metadata::read(File::open(meta).ok()?, bytes).ok()?.dataset?))
}
