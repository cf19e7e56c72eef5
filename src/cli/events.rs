//! Prints events, for every command that runs a flowgraph.

use std::io;

use super::flag_names::with_flags;
use crate::{Event, EventKind};

use super::output;

/// Prints a warning to standard error, or a result to standard output as text or JSON. An event
/// that has no JSON form is only for the live views, and is not printed.
pub fn print(event: &Event, json: bool) -> io::Result<()> {
    if let EventKind::Warning(text) = &event.kind {
        output::warn(text);
        return Ok(());
    }
    match event.json() {
        Some(object) if json => output::json(&object),
        Some(_) => output::line(output::escape_controls(&with_flags(event))),
        None => Ok(()),
    }
}
