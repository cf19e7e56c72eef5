//! `--events FILE`: the JSON events, a line at a time, whatever else is printed.

use std::io::Write;
use std::path::PathBuf;

use serde_json::Value;

use super::output::{self, BackgroundWriter};
use super::output_file::LineFile;

pub struct EventFile {
    path: PathBuf,
    writer: BackgroundWriter,
    has_failed: bool,
}

impl EventFile {
    /// With `is_live`, lines are dropped if the disk is too slow. Otherwise `write` waits.
    pub fn create(mut file: LineFile, is_live: bool) -> anyhow::Result<Self> {
        file.flush()?;
        let path = file.path.clone();
        Ok(Self { path, writer: BackgroundWriter::new(file, is_live)?, has_failed: false })
    }

    /// Queues one event. A failure draws a warning, and does not end the run.
    pub fn write(&mut self, event: &Value) {
        if let Err(error) = self.writer.push(format!("{event}\n"))
            && !std::mem::replace(&mut self.has_failed, true)
        {
            output::warn(error);
        }
    }

    /// Writes the summary, and waits until all has been written. It is an error if a line was lost.
    pub fn finish(self, summary: Option<Value>) -> anyhow::Result<()> {
        summary.map_or(Ok(()), |summary| self.writer.push_unbounded(format!("{summary}\n")))?;
        self.writer.drain()?;
        let (path, lost) = (self.path.display(), self.writer.dropped());
        anyhow::ensure!(lost == 0, "{path} was written too slowly, and lost {lost} lines");
        Ok(())
    }
}
