use std::{collections::HashMap, error::Error as _, io, time::Duration};

use tokio::{
    task::AbortHandle,
    time::{Instant, timeout_at},
};
use tokio_postgres::{
    Client, Row, Statement,
    config::SslMode,
    types::{FromSqlOwned, ToSql},
};

use super::{
    failure::{Failure, Result},
    url::Target,
};
use crate::ErrorKind;

/// How long a call may take in all, or each step of a long one.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

/// The server gives up a little before we do. Every statement is meant to use an index, and a plan
/// that was made while a table was small must still do so when it has grown.
pub(super) const SETTINGS: &str = "
    SET statement_timeout = '4s';
    SET lock_timeout = '4s';
    SET idle_in_transaction_session_timeout = '10s';
    SET default_transaction_isolation = 'read committed';
    SET synchronous_commit = off;
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off";

pub(super) type Values<'a> = &'a [&'a (dyn ToSql + Sync)];

/// A connection on which nothing waits past a deadline.
pub(super) struct Connection {
    client: Client,
    driver: AbortHandle,
    statements: HashMap<&'static str, Statement>,
    /// Whether a request was sent and not answered.
    is_waiting: bool,
    pub(super) deadline: Instant,
}

pub(super) async fn before<T>(deadline: Instant, work: impl Future<Output = T>) -> Result<T> {
    timeout_at(deadline, work)
        .await
        .map_err(|_| Failure::Timeout)
}

pub(super) fn column<T: FromSqlOwned>(row: &Row, index: usize) -> Result<T> {
    row.try_get(index).map_err(|_| damaged())
}

pub(super) fn damaged() -> Failure {
    let cause = "the tables do not hold what a store's do";
    Failure::Cause(ErrorKind::Corrupt, cause.into())
}

fn is_handshake_failure(error: &tokio_postgres::Error) -> bool {
    let io = error.source().and_then(|source| source.downcast_ref());
    io.and_then(io::Error::get_ref)
        .is_some_and(|inner| inner.is::<rustls::Error>())
}

impl Connection {
    pub(super) async fn open(target: &Target, deadline: Instant) -> Result<Self> {
        let Target { config, tls, .. } = target;
        let (client, driver) = match before(deadline, config.connect(tls.clone())).await? {
            // As libpq does.
            Err(error)
                if config.get_ssl_mode() == SslMode::Prefer && is_handshake_failure(&error) =>
            {
                let mut plain = config.clone();
                plain.ssl_mode(SslMode::Disable);
                before(deadline, plain.connect(tls.clone())).await??
            }
            connected => connected?,
        };
        let mut connection = Self {
            client,
            driver: tokio::spawn(driver).abort_handle(),
            statements: HashMap::new(),
            is_waiting: false,
            deadline,
        };
        connection.script(SETTINGS).await?;
        Ok(connection)
    }

    pub(super) fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    /// Allows the next step of a long call its own time.
    pub(super) fn next_step(&mut self) -> &mut Self {
        self.deadline = Instant::now() + PATIENCE;
        self
    }

    pub(super) async fn script(&mut self, sql: &str) -> Result<()> {
        self.is_waiting = true;
        let done = before(self.deadline, self.client.batch_execute(sql)).await?;
        self.is_waiting = false;
        Ok(done?)
    }

    /// One round trip, once the statement is prepared. It returns only after the commit, if any.
    pub(super) async fn query(
        &mut self,
        sql: &'static str,
        values: Values<'_>,
    ) -> Result<Vec<Row>> {
        self.is_waiting = true;
        if !self.statements.contains_key(sql) {
            let statement = before(self.deadline, self.client.prepare(sql)).await??;
            self.statements.insert(sql, statement);
        }
        let rows = self.client.query(&self.statements[sql], values);
        let rows = before(self.deadline, rows).await?;
        self.is_waiting = false;
        Ok(rows?)
    }

    pub(super) async fn row(&mut self, sql: &'static str, values: Values<'_>) -> Result<Row> {
        self.query(sql, values).await?.pop().ok_or_else(damaged)
    }

    pub(super) async fn value<T: FromSqlOwned>(
        &mut self,
        sql: &'static str,
        values: Values<'_>,
    ) -> Result<T> {
        column(&self.row(sql, values).await?, 0)
    }
}

/// The driver would otherwise wait for ever for an answer that a frozen server owes.
impl Drop for Connection {
    fn drop(&mut self) {
        if self.is_waiting {
            self.driver.abort();
        }
    }
}
