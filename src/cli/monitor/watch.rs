//! The flags for signals and for what is kept of them.

use std::path::PathBuf;
use std::time::Duration;

use crate::input::units;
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

fn retention(text: &str) -> anyhow::Result<Duration> {
    if text.trim().eq_ignore_ascii_case("forever") {
        return Ok(Duration::MAX);
    }
    let time = units::duration(text)?;
    anyhow::ensure!(!time.is_zero(), "it must be above 0");
    Ok(time)
}
