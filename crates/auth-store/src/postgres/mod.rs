mod connection;
mod entries;
mod failure;
mod pool;
mod tls;
mod url;

use std::fmt;

use async_trait::async_trait;

use self::{
    connection::{Connection, column, damaged},
    failure::Failure,
    pool::Pool,
};
use crate::{
    Batch, Charge, Counter, Entry, Error, ErrorKind, Key, Outcome, Rewrite, Store, Timestamp, rules,
};

const FORMAT: i32 = 1;

const SWEEP_COUNTERS: &str = "
    WITH deleted AS (
        DELETE FROM countersign_counter WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM countersign_counter WHERE expires_at <= $1
            LIMIT $2 FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    ) SELECT count(*) FROM deleted";

/// A store in a PostgreSQL database, which any number of nodes may share.
///
/// It needs a tokio runtime with I/O and time, and keeps up to 16 connections. A call that gets no
/// answer fails with [`ErrorKind::Unavailable`] after 5 seconds; later calls connect afresh.
pub struct PostgresStore {
    pool: Pool,
}

impl PostgresStore {
    /// Connects to a `postgres://` URL, and creates the tables if they are missing.
    ///
    /// `sslmode` and `sslrootcert` mean what they do to libpq.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Invalid`] for a malformed URL, and [`ErrorKind::Unavailable`] if the server cannot
    /// be reached or refuses. No error shows the password.
    pub async fn connect(url: &str) -> Result<Self, Error> {
        let pool = Pool::new(url::parse(url)?);
        if tokio::runtime::Handle::try_current().is_err() {
            let message = "a PostgreSQL store needs a tokio runtime";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        pool.run(migrate).await?;
        Ok(Self { pool })
    }

    async fn find(
        &self,
        sql: &'static str,
        key: &Key,
        now: Timestamp,
    ) -> Result<Option<Entry>, Error> {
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
}

async fn migrate(connection: &mut Connection) -> failure::Result<()> {
    // Nodes that start together take turns. The number is "CSGN".
    let begin =
        "BEGIN; SET LOCAL synchronous_commit = on; SELECT pg_advisory_xact_lock(1129531214)";
    connection.script(begin).await?;
    let exists = "SELECT EXISTS (SELECT FROM pg_class
                  WHERE relname = 'countersign_format' AND pg_table_is_visible(oid))";
    if !connection.value::<bool>(exists, &[]).await? {
        connection.script(include_str!("schema.sql")).await?;
    }
    let version = "SELECT max(version) FROM countersign_format";
    match connection.value(version, &[]).await? {
        FORMAT => connection.script("COMMIT").await,
        newer if newer > FORMAT => Err(Failure::Cause(
            ErrorKind::NewerFormat,
            format!(
                "the store has format {newer}, from a newer release; this one reads format {FORMAT}"
            ),
        )),
        _ => Err(damaged()),
    }
}

impl fmt::Debug for PostgresStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let address = self.pool.address();
        f.debug_tuple("PostgresStore").field(&address).finish()
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let sql = "SELECT value, version, expires_at FROM countersign_entry
                   WHERE space = $1 AND name = $2 AND (expires_at IS NULL OR expires_at > $3)";
        self.find(sql, key, now).await
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        let sql = "SELECT value, version, expires_at, name FROM countersign_entry
                   WHERE space = $1 AND name >= $2 AND (expires_at IS NULL OR expires_at > $3)
                   ORDER BY name LIMIT $4";
        // The least name that comes after another is that name and a zero byte.
        let from = after.map_or_else(Vec::new, |name| [name.as_bytes(), b"\0"].concat());
        let (space, now) = (space.as_bytes(), now.as_millis());
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        self.pool
            .run(async |connection| {
                let rows = connection
                    .query(sql, &[&space, &from, &now, &limit])
                    .await?;
                let named = |row| Ok((entries::text(row, 3)?, entries::entry(row)?));
                rows.iter().map(named).collect()
            })
            .await
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        self.pool
            .run(async |connection| entries::commit(connection, batch, now.as_millis()).await)
            .await
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let sql = "SELECT value, version, expires_at FROM countersign_take($1, $2, $3)";
        self.find(sql, key, now).await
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
                let sql = "SELECT refused, ends FROM countersign_charge($1, $2, $3, $4)";
                let row = connection
                    .row(sql, &[&names, &limits, &ends, &now.as_millis()])
                    .await?;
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
        let sql = "SELECT FROM countersign_refund($1, $2)";
        self.pool
            .run(async |connection| connection.query(sql, &[&names, &ends]).await.map(drop))
            .await
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        let now = now.as_millis();
        self.pool
            .run(async |connection| {
                let entries = entries::sweep(connection, entries::SWEEP, now).await?;
                Ok(entries + entries::sweep(connection, SWEEP_COUNTERS, now).await?)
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
}
