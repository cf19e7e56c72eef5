//! The sensing blocks, and what they report.

mod all_busy;
pub(crate) mod cca_settings;
mod clipping;
pub(crate) mod detector;
mod reports;
mod rescan;
mod sensor;
mod settings;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
mod workers;

pub(super) use reports::SignalStart;
pub(crate) use settings::CALIBRATION;

use crate::flow::BlockType;

pub(super) const TYPES: &[BlockType] = &[sensor::TYPE, detector::TYPE, sweep::TYPE];
