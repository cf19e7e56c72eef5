//! `farch monitor` and `farch report`, on synthetic signals.

mod alerts;
mod command;
#[path = "../common/mod.rs"]
mod common;
mod folder;
mod history;
mod history_file;
mod history_survey;
mod live;
mod output_files;
mod roc;
mod signal_recordings;
#[allow(dead_code, reason = "the unit tests use the rest")]
#[path = "../../src/dsp/sensing/tests/signals.rs"]
mod signals;
