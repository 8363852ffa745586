mod cancel;
mod connect;
mod connection;
mod conninfo;
mod entries;
mod failure;
mod migrate;
mod passfile;
mod pool;
mod setup;
mod target;
mod tls;

use std::{fmt, sync::Arc};

use async_trait::async_trait;

pub(crate) use self::setup::address;
use self::{
    connection::{call, column, damaged},
    pool::Pool,
};
use crate::{
    Batch, Batches, Charge, Counter, Entry, Error, Key, Migrated, Migration, Outcome, Rewrite,
    Store, Timestamp, postgres_setting::DEFAULT_CONNECTIONS, rules,
};

const SWEEP_COUNTERS: &str = "
    WITH deleted AS (
        DELETE FROM countersign_counter WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM countersign_counter WHERE expires_at <= $1
            LIMIT $2 FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    ) SELECT count(*) FROM deleted";

/// A store in a PostgreSQL database, which any number of nodes may share.
///
/// It needs a tokio runtime with I/O and time, and works through a pooler in transaction mode. It keeps
/// up to 16 connections, or as many as a [`Location`](crate::Location) says. A call that gets no answer is
/// cancelled after 5 seconds, and fails with [`Unavailable`](crate::ErrorKind::Unavailable).
pub struct PostgresStore {
    pool: Arc<Pool>,
}

impl PostgresStore {
    /// Connects to a `postgres://` URL or to libpq's `key=value` form, and creates the tables if they
    /// are missing. Parameters, `PGHOST` and its like, and the password file mean what they do to libpq.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::ErrorKind::Invalid) for a malformed string, and
    /// [`Unavailable`](crate::ErrorKind::Unavailable) if the server cannot be reached or refuses. No error
    /// shows the password.
    pub async fn connect(url: &str) -> Result<Self, Error> {
        Self::open(url, DEFAULT_CONNECTIONS).await
    }

    pub(crate) async fn open(location: &str, connections: usize) -> Result<Self, Error> {
        let (pool, found) = setup::find(location, connections).await?;
        if !found {
            pool.run(setup::create).await?;
        }
        Ok(Self { pool })
    }

    pub(crate) async fn find(location: &str, connections: usize) -> Result<Option<Self>, Error> {
        let (pool, found) = setup::find(location, connections).await?;
        Ok(found.then_some(Self { pool }))
    }
}

impl fmt::Debug for PostgresStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let address = &self.pool.target.address;
        f.debug_tuple("PostgresStore").field(address).finish()
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let sql = "SELECT value, version, expires_at FROM countersign_entry
                   WHERE space = $1 AND name = $2 AND (expires_at IS NULL OR expires_at > $3)";
        let (space, name) = (key.space().as_bytes(), key.name().as_bytes());
        self.pool
            .run(async |connection| {
                let rows = connection
                    .query(sql, &[&space, &name, &now.as_millis()])
                    .await?;
                rows.first().map(entries::entry).transpose()
            })
            .await
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        let now = now.as_millis();
        self.pool
            .run(async |connection| entries::list(connection, space, after, limit, now).await)
            .await
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        self.pool
            .run(async |connection| entries::commit(connection, batch, now.as_millis()).await)
            .await
    }

    async fn commit_all(&self, batches: Batches, now: Timestamp) -> Result<Outcome, Error> {
        self.pool
            .run(async |connection| entries::commit_all(connection, batches, now.as_millis()).await)
            .await
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let sql = call!(
            "SELECT value, version, expires_at FROM countersign_take($1, $2",
            "$3"
        );
        let (space, name) = (key.space().as_bytes(), key.name().as_bytes());
        self.pool
            .run(async |connection| {
                let row = connection
                    .call(sql, &[&space, &name, &now.as_millis()])
                    .await?;
                row.as_ref().map(entries::entry).transpose()
            })
            .await
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error> {
        rules::check_counters(counters)?;
        let (mut names, mut limits, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for counter in counters {
            names.push(counter.name().as_bytes());
            limits.push(i64::from(counter.limit()));
            ends.push(now.after(counter.window()).as_millis());
        }
        self.pool
            .run(async |connection| {
                let sql = call!(
                    "SELECT refused, ends FROM countersign_charge($1, $2, $3",
                    "$4"
                );
                let row = connection
                    .call(sql, &[&names, &limits, &ends, &now.as_millis()])
                    .await?
                    .ok_or_else(damaged)?;
                let mut ends = column::<Vec<i64>>(&row, 1)?
                    .into_iter()
                    .map(Timestamp::from_millis);
                let Some(place) = column::<Option<i64>>(&row, 0)? else {
                    return Ok(Charge::Accepted(ends.collect()));
                };
                let index = (place - 1) as usize;
                let until = ends.nth(index).ok_or_else(damaged)?;
                Ok(Charge::Refused { index, until })
            })
            .await
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error> {
        let (names, ends): (Vec<_>, Vec<_>) = charges
            .iter()
            .map(|(name, end)| (name.as_bytes(), end.as_millis()))
            .unzip();
        let sql = call!("SELECT FROM countersign_refund($1", "$2");
        self.pool
            .run(async |connection| connection.call(sql, &[&names, &ends]).await.map(drop))
            .await
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        let now = now.as_millis();
        self.pool
            .run(async |connection| {
                let mut total = 0;
                for sql in [entries::SWEEP, SWEEP_COUNTERS] {
                    // A transaction for each step, so that no row stays locked for long.
                    let mut deleted = entries::STEP;
                    while deleted == entries::STEP {
                        connection.begin().await?;
                        deleted = entries::sweep_step(connection, sql, now).await?;
                        connection.script("COMMIT").await?;
                        total += deleted as u64;
                    }
                }
                Ok(total)
            })
            .await
    }

    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        let now = now.as_millis();
        let outcome = self
            .pool
            .run(async |connection| entries::rewrite(connection, batch, &rewrite, now).await)
            .await?;
        if outcome == Outcome::Applied {
            let scrubbed = self.pool.run(entries::scrub).await;
            scrubbed.map_err(|error| rules::not_scrubbed(&error))?;
        }
        Ok(outcome)
    }

    async fn migrate(
        &self,
        migration: Box<dyn Migration>,
        now: Timestamp,
    ) -> Result<Migrated, Error> {
        self.pool
            .run(async |connection| migrate::run(connection, migration, now.as_millis()).await)
            .await
    }
}
