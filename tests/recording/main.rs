//! Reading and writing recordings.

mod metadata;
mod raw;
mod support;
mod wav;
mod writing;
