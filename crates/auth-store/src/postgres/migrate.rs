//! Runs a migration, and shuts earlier releases out.

use tokio::time::Instant;

use super::{
    connection::{Connection, LONG_PATIENCE},
    entries::{self, Plan},
    failure::{Failure, Result},
};
use crate::{
    Durability, Migrated, Migration, Outcome,
    migration::{PAGE, Walk},
};

/// Another node may be migrating the store.
const LOCK: &str = "
    SET LOCAL statement_timeout = 0;
    SET LOCAL lock_timeout = 0;
    LOCK TABLE countersign_entry IN EXCLUSIVE MODE";

/// Refuses an `INSERT` unless its connection has set `countersign.writer`, which earlier releases do not.
const SHUT_OUT: &str = "
    CREATE OR REPLACE FUNCTION countersign_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'the store has been migrated, and needs Countersign 0.2';
    END $$;
    DO $$ BEGIN
        CREATE TRIGGER no_earlier_release BEFORE INSERT ON countersign_entry
            WHEN (current_setting('countersign.writer', true) IS DISTINCT FROM 'on')
            EXECUTE FUNCTION countersign_refuse();
    EXCEPTION WHEN duplicate_object THEN END $$";

pub(super) async fn run(
    connection: &mut Connection,
    migration: Box<dyn Migration>,
    now: i64,
) -> Result<Migrated> {
    connection.begin().await?;
    connection.deadline = Instant::now() + LONG_PATIENCE;
    connection.script(LOCK).await?;
    let mut walk = Walk::new(migration);
    while let Some((space, after)) = walk.place() {
        let page = entries::list(connection.next_step(), space, after, PAGE, now).await?;
        let batch = walk.step(page).map_err(Failure::Final)?;
        if Plan::new(&batch).apply(connection, now).await? != Outcome::Applied {
            return Ok(Migrated::Conflict);
        }
    }
    connection.next_step().script(SHUT_OUT).await?;
    entries::finish(connection, Durability::Flushed).await?;
    Ok(Migrated::Applied(None))
}
