//! `farch decode`.

mod command;
#[path = "../common/mod.rs"]
mod common;
#[allow(dead_code, reason = "the unit tests use the rest")]
#[path = "../../src/dsp/modem/tests/signal.rs"]
mod signal;

use farch::dsp;
