//! A connection that keeps no state on the server between transactions, unless it is sure that the
//! backend is its own. A pooler may give each transaction another backend, and ours to other clients.

use std::{collections::HashMap, time::Duration};

use tokio::{
    task::AbortHandle,
    time::{Instant, timeout, timeout_at},
};
use tokio_postgres::{
    Client, Row, Statement,
    types::{FromSqlOwned, ToSql, Type},
};

use super::{
    cancel::{Peer, process_id},
    failure::{Failure, Result},
};
use crate::ErrorKind;

/// How long a call may take, or each step of a long one.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

/// For a step that grows with the store.
pub(super) const LONG_PATIENCE: Duration = Duration::from_secs(3600);

/// An expression that makes our settings: for the rest of the transaction if `$local`, else for the session.
///
/// The server gives up on a lock a little before we do. Every statement in our functions is meant to
/// use an index, and a plan that was made while a table was small must still do so when it has grown.
/// A migrated store takes new entries only from a `countersign.writer`.
macro_rules! settings {
    ($local:literal) => {
        concat!(
            "concat(set_config('synchronous_commit', 'off', ",
            $local,
            "), set_config('lock_timeout', '4s', ",
            $local,
            "), set_config('plan_cache_mode', 'force_generic_plan', ",
            $local,
            "), set_config('countersign.writer', 'on', ",
            $local,
            "), set_config('jit', 'off', ",
            $local,
            "), set_config('enable_seqscan', 'off', ",
            $local,
            "), set_config('enable_bitmapscan', 'off', ",
            $local,
            "))"
        )
    };
}

/// A call of one of our functions, written in two ways.
pub(super) struct Call {
    pub(super) plain: &'static str,
    /// With our settings in its last argument. That is evaluated before the function runs, so the call
    /// needs no transaction block.
    pub(super) with_settings: &'static str,
}

macro_rules! call {
    ($start:literal, $last:literal) => {
        $crate::postgres::connection::Call {
            plain: concat!($start, ", ", $last, ")"),
            with_settings: concat!(
                $start,
                ", CASE WHEN ",
                $crate::postgres::connection::settings!(true),
                " <> '' THEN ",
                $last,
                " END)"
            ),
        }
    };
}
pub(super) use {call, settings};

const BEGIN: &str = concat!(
    "BEGIN ISOLATION LEVEL READ COMMITTED;
     SET LOCAL statement_timeout = '4s';
     SET LOCAL idle_in_transaction_session_timeout = '10s';
     SELECT ",
    settings!(true)
);

/// A parameter that knows its type, since an unprepared statement must name it.
pub(super) trait Value: ToSql + Sync {
    fn kind(&self) -> Type;
}

macro_rules! values {
    ($($rust:ty => $sql:ident),*) => {$(
        impl Value for $rust {
            fn kind(&self) -> Type {
                Type::$sql
            }
        }
    )*};
}

values! {
    bool => BOOL, i64 => INT8, &str => TEXT, &[u8] => BYTEA, Vec<&str> => TEXT_ARRAY,
    Vec<i64> => INT8_ARRAY, Vec<Option<i64>> => INT8_ARRAY,
    Vec<&[u8]> => BYTEA_ARRAY, Vec<Option<&[u8]>> => BYTEA_ARRAY
}

pub(super) type Values<'a> = &'a [&'a dyn Value];

/// A connection on which nothing waits past a deadline.
pub(super) struct Connection {
    client: Client,
    driver: AbortHandle,
    peer: Peer,
    /// `None` behind a pooler. Otherwise our settings hold for the whole session too.
    prepared: Option<HashMap<&'static str, Statement>>,
    /// Whether the database's default isolation is stricter than our functions are written for.
    is_too_strict: bool,
    /// Whether a request was sent and not answered.
    pub(super) is_waiting: bool,
    /// When the latest request was sent. An answer shows that the server was up then, however late we read it.
    pub(super) asked_at: Instant,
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

impl Connection {
    pub(super) async fn new(client: Client, driver: AbortHandle, peer: Peer) -> Result<Self> {
        let mut connection = Self {
            client,
            driver,
            peer,
            prepared: None,
            is_too_strict: false,
            is_waiting: false,
            asked_at: Instant::now(),
            deadline: Instant::now() + PATIENCE,
        };
        let sql =
            "SELECT current_setting('transaction_isolation') <> 'read committed', pg_backend_pid()";
        let row = connection
            .query(sql, &[])
            .await?
            .pop()
            .ok_or_else(damaged)?;
        connection.is_too_strict = column(&row, 0)?;
        if Some(column(&row, 1)?) == process_id(connection.client.cancel_token()).await {
            connection
                .script(concat!("SELECT ", settings!(false)))
                .await?;
            connection.prepared = Some(HashMap::new());
        }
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

    /// Opens a transaction under our settings.
    pub(super) async fn begin(&mut self) -> Result<()> {
        self.next_step().script(BEGIN).await
    }

    pub(super) async fn script(&mut self, sql: &str) -> Result<()> {
        (self.is_waiting, self.asked_at) = (true, Instant::now());
        let done = before(self.deadline, self.client.batch_execute(sql)).await?;
        self.is_waiting = false;
        Ok(done?)
    }

    /// One round trip, and one more to prepare. It returns only after the commit, if any.
    pub(super) async fn query(
        &mut self,
        sql: &'static str,
        values: Values<'_>,
    ) -> Result<Vec<Row>> {
        let kinds = values.iter().map(|value| value.kind());
        let values = values.iter().map(|&value| value as &(dyn ToSql + Sync));
        let (client, prepared) = (&self.client, &mut self.prepared);
        let run = async {
            let Some(prepared) = prepared else {
                let typed: Vec<_> = values.zip(kinds).collect();
                return client.query_typed(sql, &typed).await;
            };
            if !prepared.contains_key(sql) {
                let kinds: Vec<_> = kinds.collect();
                prepared.insert(sql, client.prepare_typed(sql, &kinds).await?);
            }
            let values: Vec<_> = values.collect();
            client.query(&prepared[sql], &values).await
        };
        (self.is_waiting, self.asked_at) = (true, Instant::now());
        let rows = before(self.deadline, run).await?;
        self.is_waiting = false;
        Ok(rows?)
    }

    /// Runs a [`call!`] as a transaction of its own, and gives its row, if any.
    pub(super) async fn call(&mut self, call: Call, values: Values<'_>) -> Result<Option<Row>> {
        let sql = if self.prepared.is_some() {
            call.plain
        } else {
            call.with_settings
        };
        if self.is_too_strict {
            self.script("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
        }
        let row = self.query(sql, values).await?.pop();
        if self.is_too_strict {
            self.script("COMMIT").await?;
        }
        Ok(row)
    }

    pub(super) async fn value<T: FromSqlOwned>(
        &mut self,
        sql: &'static str,
        values: Values<'_>,
    ) -> Result<T> {
        column(
            &self.query(sql, values).await?.pop().ok_or_else(damaged)?,
            0,
        )
    }

    /// Stops the request that is still running. A backend that waits, for a lock or a standby, does
    /// not notice that its client has left.
    pub(super) async fn cancel(&mut self) {
        // A cancellation is lost if it overtakes its request. A pooler passes one on only while we
        // stay connected.
        for _ in 0..3 {
            let cancelled = async {
                let _ = self.peer.cancel(self.client.cancel_token()).await;
                self.client.check_connection().await
            };
            if timeout(Duration::from_secs(1), cancelled).await.is_ok() {
                self.is_waiting = false;
                return;
            }
        }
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
