//! The flags for signals and for what is kept of them.

use std::path::PathBuf;
use std::time::Duration;

use crate::input::{FrequencyList, units};
use crate::recording::SignalFolder;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Signals and history")]
pub struct WatchFlags {
    /// Report each transmission once, as a signal [default on a terminal, without --json]
    #[arg(long)]
    pub signals: bool,
    /// Report each channel's busy intervals instead [default otherwise]
    #[arg(long, conflicts_with = "signals")]
    pub intervals: bool,
    /// The shortest pause that ends a signal [default: 20ms]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    pub gap: Option<Duration>,
    /// Leave out the signals on these frequencies and ranges (433.92M,868M:868.6M); their channels
    /// still count as busy
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub ignore: Option<FrequencyList>,
    /// Leave out the signals with a lower SNR than this
    #[arg(long, value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    pub min_snr: Option<f64>,
    /// Leave out the signals that are shorter than this
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    pub min_duration: Option<Duration>,
    /// Write each signal to this folder, as a SigMF recording cut to its band and time
    #[arg(long, value_name = "DIR")]
    pub record_signals: Option<PathBuf>,
    /// Delete the oldest of those recordings to keep within this size. The folder remembers it;
    /// `none` lifts it [default: the folder's, or none]
    #[arg(long, value_name = "BYTES", value_parser = SignalFolder::parse_limit, requires = "record_signals")]
    pub record_limit: Option<u64>,
    /// Add the signals, the occupancy and a waterfall to this SQLite file, for `farch report`
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,
    /// Delete what is older than this from the history, which remembers it; `forever` keeps all
    /// [default: the history's, or forever]
    #[arg(long, value_name = "TIME", value_parser = retention, requires = "history")]
    pub retention: Option<Duration>,
}

impl WatchFlags {
    pub fn has_filter(&self) -> bool {
        self.ignore.is_some() || self.min_snr.is_some() || self.min_duration.is_some()
    }
}

fn retention(text: &str) -> anyhow::Result<Duration> {
    if text.trim().eq_ignore_ascii_case("forever") {
        return Ok(Duration::MAX);
    }
    let time = units::duration(text)?;
    anyhow::ensure!(!time.is_zero(), "it must be above 0");
    Ok(time)
}
