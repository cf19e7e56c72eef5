//! The Signal Metadata Format (SigMF): samples in one file, and JSON metadata in another.

mod captures;
mod dataset;
mod files;
mod first_pass;
mod json_object;
mod metadata;
mod metadata_writer;
mod schema;

pub(super) use dataset::dataset_path;
pub(super) use files::{
    has_extension, is_archive, meta_path, missing_meta, open_archive, open_pair, pair_paths,
};
pub(super) use metadata::Metadata;
pub(super) use metadata_writer::{MetadataList, MetadataWriter};
pub(super) use schema::{EXTENSION, EXTENSION_VERSION, VERSION, key};
