//! The built-in blocks.

pub mod modem;
pub mod recording;
mod report;
pub mod sensing;

use super::Kind;

/// Every built-in kind of block.
pub fn kinds() -> Vec<Kind> {
    [recording::KINDS, sensing::KINDS, modem::KINDS, &[report::KIND]].concat()
}
