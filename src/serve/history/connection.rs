//! Opens a history's file, to write it or to read it without a trace.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, MAIN_DB, OpenFlags};

use super::error::Cause;
use super::schema;
use crate::files::resolve;

/// How long to wait for another program that is writing.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The write-ahead log is cut back to this size after a long read has let it grow.
const MAX_LOG_BYTES: i64 = 8 << 20;
/// SQLite's way of reading files with no locks.
const NO_LOCK_VFS: &str = if cfg!(windows) { "win32-none" } else { "unix-none" };

/// A history's file, and the log, the log's index and the journal that SQLite may keep beside it.
pub(crate) fn paths(path: &Path) -> [PathBuf; 4] {
    let beside = |ending: &str| {
        let mut name = resolve(path).into_os_string();
        name.push(ending);
        PathBuf::from(name)
    };
    [path.into(), beside("-wal"), beside("-shm"), beside("-journal")]
}

/// Makes a history if the file is missing or empty, and migrates an older one. It changes no other
/// file.
pub(super) fn open_to_write(path: &Path) -> Result<Connection, Cause> {
    // SQLite's own message would not say why.
    if path.exists() && !path.is_file() {
        return Err(Cause::NotAFile);
    }
    if path.parent().is_some_and(|folder| folder != "" && !folder.is_dir()) {
        return Err(Cause::NoFolder);
    }
    // The whole path keeps SQLite from taking a name such as `:memory:` for something other than a
    // file.
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
    let mut connection = Connection::open_with_flags(resolve(path), flags)?;
    if connection.is_readonly(MAIN_DB)? {
        return Err(Cause::ReadOnly);
    }
    match prepare_to_write(&mut connection) {
        Err(cause) if cause.is(ErrorCode::ReadOnly) => Err(Cause::ReadOnlyFolder),
        prepared => prepared.map(|()| connection),
    }
}

fn prepare_to_write(connection: &mut Connection) -> Result<(), Cause> {
    connection.busy_timeout(LOCK_TIMEOUT)?;
    schema::migrate(connection)?;
    // With a write-ahead log, readers and the writer do not wait for each other, and a crash or a
    // power cut loses at most the last transactions.
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "NORMAL")?;
    connection.pragma_update(None, "journal_size_limit", MAX_LOG_BYTES)?;
    // This makes the log, by which a reader knows of a writer, and shows that it can be written.
    match connection.execute_batch("BEGIN IMMEDIATE; COMMIT").map_err(Cause::from) {
        Err(cause) if !cause.is(ErrorCode::DatabaseBusy) => Err(cause),
        _ => Ok(()),
    }
}

/// Runs `query` on a history of any version, and creates or changes no file.
pub(super) fn read(
    path: &Path,
    query: impl FnOnce(&Connection) -> rusqlite::Result<()>,
) -> Result<(), Cause> {
    let stamp = || path.metadata().and_then(|status| Ok((status.len(), status.modified()?)));
    if !path.metadata()?.is_file() {
        return Err(Cause::NotAFile);
    }
    let [_, log, index, _] = paths(path);
    let deadline = Instant::now() + LOCK_TIMEOUT;
    loop {
        let before = stamp()?;
        let (has_log, has_index) = (log.exists(), index.exists());
        let connection = connect(path, has_log, has_index)?;
        match schema::version(&connection) {
            // A monitor that is closing deletes its log, so the way to open is chosen anew.
            Err(cause) if cause.is(ErrorCode::DatabaseBusy) && Instant::now() < deadline => {
                std::thread::sleep(LOCK_POLL_INTERVAL);
                continue;
            }
            Err(cause) => return Err(cause),
            Ok(0) => return Err(Cause::NotAHistory),
            Ok(_) => {}
        }
        let done = query(&connection);
        let is_locked = has_log && has_index;
        if !is_locked && stamp()? != before {
            return Err(Cause::Changed);
        }
        return Ok(done?);
    }
}

/// SQLite makes a log and its index even to read, unless it is told otherwise.
fn connect(path: &Path, has_log: bool, has_index: bool) -> rusqlite::Result<Connection> {
    let options = match (has_log, has_index) {
        // A monitor is writing, or has crashed.
        (true, true) => "readonly_shm=1".into(),
        // A copy that left the index out. In exclusive mode, SQLite builds one in memory.
        (true, false) => format!("vfs={NO_LOCK_VFS}"),
        (false, _) => "immutable=1".into(),
    };
    let name = resolve(path).into_os_string().into_encoded_bytes();
    let escaped = String::from_iter(name.iter().map(|byte| format!("%{byte:02x}")));
    // One thread uses it, and a mutex would be taken for every value that is read.
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?;
    connection.busy_timeout(Duration::ZERO)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    if has_log && !has_index {
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    }
    Ok(connection)
}
