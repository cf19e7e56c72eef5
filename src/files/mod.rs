//! Writes files so that a kill, a full disk or a mistyped path destroys nothing.

mod in_use;
mod lines;
mod whole;

pub use in_use::{FilesInUse, InUse};
pub use lines::write_lines;
pub use whole::{WriteMode, check_writable, write_whole};
pub(crate) use whole::{resolve, temporary_beside};
