//! Checks, creates and migrates a history's schema.

use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use super::error::Cause;

/// Each takes a history from the version that is its index to the next.
const MIGRATIONS: [&str; 2] = [include_str!("schema.sql"), include_str!("schema-2.sql")];
const VERSION: i32 = MIGRATIONS.len() as i32;
/// "FRCH", in the header of the file.
const APPLICATION_ID: i32 = 0x4652_4348;
/// Occupancy is totalled over periods of this length. Every time zone's hours are whole periods.
pub(super) const PERIOD_SECONDS: i64 = 300;

/// The version of a history, or why the file cannot be used as one. An empty file has version 0.
pub(super) fn version(connection: &Connection) -> Result<usize, Cause> {
    let query = "SELECT application_id, user_version, NOT EXISTS (SELECT 1 FROM sqlite_schema)
        FROM pragma_application_id, pragma_user_version";
    match connection.query_row(query, [], |row| <(i32, i32, bool)>::try_from(row)) {
        Ok((0, 0, true)) => Ok(0),
        Ok((APPLICATION_ID, version @ 1..=VERSION, _)) => Ok(version as usize),
        Ok((APPLICATION_ID, found, _)) => Err(Cause::Version { found, newest: VERSION }),
        Err(cause) if cause.sqlite_error_code() != Some(ErrorCode::NotADatabase) => {
            Err(cause.into())
        }
        _ => Err(Cause::NotAHistory),
    }
}

/// Makes an empty file or an older history into one of the present version, in one transaction.
pub(super) fn migrate(connection: &mut Connection) -> Result<(), Cause> {
    if version(connection)? == MIGRATIONS.len() {
        return Ok(());
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    // Another monitor may have done it meanwhile.
    for migration in &MIGRATIONS[version(&transaction)?..] {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", VERSION)?;
    Ok(transaction.commit()?)
}
