//! What the targets in `fuzz/` run. It is here because most of the parsers are private.

pub mod burst;
pub mod flowgraph;
pub mod frame;
pub mod kiss;
pub mod programs;
pub mod psk;
pub mod sigmf;
pub mod units;
pub mod wav;
pub mod wire;

use std::fmt::Display;

use crate::dsp::IqBuffer;
use crate::recording::{ReadError, Recording};

/// Returns the value, if there is one. Otherwise it asserts that the error message is one line,
/// with no control characters that a terminal would act on.
fn accepted<T>(result: Result<T, impl Display>) -> Option<T> {
    let check = |message: String| {
        assert!(!message.is_empty() && !message.contains(char::is_control), "{message:?}");
    };
    result.map_err(|error| check(error.to_string())).ok()
}

/// Reads a recording to its end or its first error, and asserts that its rate, times and
/// frequencies are finite.
fn play(opened: Result<Recording, ReadError>) {
    let Some(mut recording) = accepted(opened) else { return };
    let rate_hz = recording.description().rate_hz;
    assert!(rate_hz.is_finite() && rate_hz > 0.0);
    let mut buffer = IqBuffer::default();
    while let Some(Some(chunk)) = accepted(recording.read(&mut buffer)) {
        assert!(chunk.start_seconds.is_finite() && chunk.center_hz.is_finite());
    }
}
