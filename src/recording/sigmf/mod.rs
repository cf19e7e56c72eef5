//! The Signal Metadata Format (SigMF): samples in one file, and JSON metadata in another.

mod captures;
mod files;
mod first_pass;
mod metadata;
mod metadata_writer;
mod object;
mod schema;

pub(super) use files::{
    dataset_path, has_extension, is_archive, meta_path, missing_meta, open_archive, open_pair,
    pair_paths,
};
pub(super) use metadata::Metadata;
pub(super) use metadata_writer::{MetadataList, MetadataWriter};
pub(super) use schema::{EXTENSION, EXTENSION_VERSION, VERSION};
