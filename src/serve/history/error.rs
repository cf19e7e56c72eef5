//! Why a history cannot be used.

use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

/// Why a history cannot be opened, read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct HistoryError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("it is not an ordinary file")]
    NotAFile,
    #[error("its folder does not exist")]
    NoFolder,
    #[error("it may not be written")]
    ReadOnly,
    #[error("its folder, or a -wal or -shm file beside it, may not be written")]
    ReadOnlyFolder,
    #[error("it is not a farch history")]
    NotAHistory,
    #[error("its version is {found}, and this farch knows 1 to {newest}")]
    Version { found: i32, newest: i32 },
    #[error("a monitor began to write it while it was read; try again")]
    Changed,
    #[error("it holds several stations, and a report is of one")]
    SeveralStations,
    #[error("{rows} rows were not written: {why}")]
    Lost { rows: u64, why: String },
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Cause {
    pub fn of(self, path: &Path) -> HistoryError {
        HistoryError { path: path.into(), cause: self }
    }

    pub fn is(&self, code: ErrorCode) -> bool {
        matches!(self, Self::Sqlite(error) if error.sqlite_error_code() == Some(code))
    }
}
