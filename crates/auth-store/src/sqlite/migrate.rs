//! Runs a migration, keeps a copy, and shuts earlier releases out.

use std::path::Path;

use rusqlite::{Connection, functions::FunctionFlags};

use super::{
    backup, entries,
    failure::{Failure, Result},
    file::sibling,
    writer::Transaction,
};
use crate::{
    Migrated, Outcome, Timestamp,
    migration::{PAGE, Walk},
};

/// An earlier release does not define this function, so it cannot prepare an `INSERT` any more. The name is what its
/// error shows.
const FUNCTION: &str = "needs_countersign_0_2";

pub(super) fn admit(writer: &Connection) -> Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_INNOCUOUS;
    Ok(writer.create_scalar_function(FUNCTION, 0, flags, |_| Ok(true))?)
}

pub(super) fn run(
    transaction: &Transaction<'_>,
    path: &Path,
    walk: &mut Walk,
    now: Timestamp,
) -> Result<Migrated> {
    while let Some((space, after)) = walk.place() {
        let page = entries::list(transaction.connection, space, after, PAGE, now)?;
        let batch = walk.step(page).map_err(Failure::Caller)?;
        if entries::apply(transaction, batch.writes(), now)? != Outcome::Applied {
            return Ok(Migrated::Conflict);
        }
    }
    transaction.connection.execute_batch(&format!(
        "CREATE TRIGGER IF NOT EXISTS no_earlier_release BEFORE INSERT ON entry BEGIN SELECT {FUNCTION}(); END"
    ))?;
    // Until the commit, another connection still sees the store as it was. A migration that fails leaves no copy.
    let copy = sibling(path, &format!(".before-migration-{}", now.as_millis()));
    backup::write(path, &copy).map_err(Failure::Caller)?;
    Ok(Migrated::Applied(Some(copy)))
}
