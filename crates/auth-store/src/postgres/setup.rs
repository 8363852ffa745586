//! Finds the store in a database, or creates it.

use std::sync::Arc;

use super::{
    connection::{Connection, damaged},
    conninfo,
    failure::{Failure, Result},
    pool::Pool,
    target::{self, Target},
};
use crate::{Error, ErrorKind};

const FORMAT: i32 = 1;

/// `host:port/database`, for messages.
pub(crate) fn address(location: &str) -> String {
    let mut parameters = conninfo::parse(location).unwrap_or_default();
    target::complete(&mut parameters);
    target::address(&parameters)
}

/// Connects, and says whether the database holds a store.
pub(super) async fn find(
    location: &str,
    size: usize,
) -> std::result::Result<(Arc<Pool>, bool), Error> {
    let mut parameters = conninfo::parse(location)?;
    target::complete(&mut parameters);
    let target = Target::new(&parameters, location.contains("password"))?;
    if tokio::runtime::Handle::try_current().is_err() {
        let message = "a PostgreSQL store needs a tokio runtime";
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    let pool = Pool::open(target, size).await?;
    let found = pool.run(has_store).await?;
    Ok((pool, found))
}

async fn has_store(connection: &mut Connection) -> Result<bool> {
    let has_table =
        "SELECT EXISTS (SELECT FROM pg_class WHERE relname = $1 AND pg_table_is_visible(oid))";
    // In this order, since another node may create both in between.
    let has_entries: bool = connection.value(has_table, &[&"countersign_entry"]).await?;
    if !connection
        .value::<bool>(has_table, &[&"countersign_format"])
        .await?
    {
        let cause = "a table countersign_entry already exists, and is not a store's";
        return if has_entries {
            Err(Failure::Cause(ErrorKind::Corrupt, cause.into()))
        } else {
            Ok(false)
        };
    }
    let version = "SELECT max(version) FROM countersign_format";
    match connection.value(version, &[]).await? {
        FORMAT => Ok(true),
        newer if newer > FORMAT => Err(Failure::Cause(
            ErrorKind::NewerFormat,
            format!(
                "the store has format {newer}, from a newer release; this one reads format {FORMAT}"
            ),
        )),
        _ => Err(damaged()),
    }
}

pub(super) async fn create(connection: &mut Connection) -> Result<()> {
    connection.begin().await?;
    // Nodes that start together take turns. The number is "CSGN".
    connection
        .script("SELECT pg_advisory_xact_lock(1129531214)")
        .await?;
    if !has_store(connection).await? {
        connection.script(include_str!("schema.sql")).await?;
    }
    connection
        .script("SET LOCAL synchronous_commit = on; COMMIT")
        .await
}
