//! The built-in blocks.

pub mod modem;
mod radio;
pub mod recording;
mod rendezvous;
mod report;
pub mod sensing;

pub use radio::RadioAccess;
pub(super) use rendezvous::NonceSeed;
pub use rendezvous::{Secret, link_blueprint, radio_timing};

use super::Kind;

/// Every built-in kind of block.
pub fn kinds() -> Vec<Kind> {
    [
        &[radio::KIND],
        recording::KINDS,
        sensing::KINDS,
        modem::KINDS,
        &[rendezvous::KIND, report::KIND],
    ]
    .concat()
}
