//! The results of the checks, as they are printed.

use std::io;
use std::time::Instant;

use serde_json::{Value, json};

use crate::cli::output;

/// Prints the result of each check as it is made.
pub struct Checklist {
    json: bool,
    /// Whether the checks go to standard error, which leaves standard output to `--profile`.
    uses_stderr: bool,
    started: Instant,
    /// The text of each check so far.
    pub lines: Vec<String>,
}

impl Checklist {
    pub fn new(json: bool, uses_stderr: bool) -> Self {
        Self { json, uses_stderr, started: Instant::now(), lines: Vec::new() }
    }

    pub fn add(
        &mut self,
        check: &str,
        is_ok: bool,
        value: impl Into<Value>,
        text: impl AsRef<str>,
    ) -> io::Result<()> {
        let (value, text): (Value, _) = (value.into(), text.as_ref());
        let time = self.started.elapsed().as_secs_f64();
        let line = format!("{:4}  {check:9} {text}", if is_ok { "ok" } else { "NOTE" });
        self.lines.push(line.clone());
        if self.json {
            output::json(&json!({
                "event": "check", "time": time, "check": check, "ok": is_ok,
                "value": value, "text": text,
            }))
        } else if self.uses_stderr {
            output::note(line);
            Ok(())
        } else {
            output::line(output::escape_controls(&line))
        }
    }
}
