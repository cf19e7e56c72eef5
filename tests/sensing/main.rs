//! The energy detector, its blocks and `farch monitor`, on synthetic signals.

mod cca;
mod command;
#[path = "../common/mod.rs"]
mod common;
mod detector;
mod folder;
mod gain;
mod history;
mod history_file;
mod images;
mod live;
mod output_files;
mod sensor;
mod signal_recordings;
mod signals;
mod sweep_csv;
mod transmissions;
