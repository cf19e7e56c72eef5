//! The two detectors, on synthetic signals.

mod cca;
mod detector;
mod gain;
mod hard_signals;
mod images;
pub(crate) mod signals;
mod sweep_csv;
mod transmissions;
