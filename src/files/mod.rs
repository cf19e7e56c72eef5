//! Writes files so that a kill, a full disk or a mistyped path destroys nothing.

mod in_use;
mod lines;
mod whole;

pub(crate) use in_use::FilesInUse;
pub(crate) use lines::write_lines;
pub(crate) use whole::{WriteMode, check_writable, resolve, temporary_beside, write_whole};
