//! Lends connections, and takes back only those whose work came to a good end. One that failed or
//! was cancelled may be inside a transaction, and closing it rolls that back.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    time::Duration,
};

use tokio::{
    runtime::Handle,
    sync::{Mutex as AsyncMutex, Notify},
    task::JoinHandle,
    time::{Instant, sleep, timeout},
};

use super::{
    connect::connect,
    connection::{Connection, PATIENCE, before},
    failure::{Failure, Result},
    target::Target,
};
use crate::Error;

/// A write cannot be repeated, as it may have been applied. So a connection that has rested long
/// enough for the server to restart is tried out first.
const TRUSTED_REST: Duration = Duration::from_millis(100);
const PING_PATIENCE: Duration = Duration::from_secs(1);
/// After this long unused, all connections but one are closed.
const MAX_REST: Duration = Duration::from_secs(10);
/// How long we make do with fewer connections after the server has refused one.
const RESTRAINT: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Pool {
    pub(super) target: Target,
    size: usize,
    state: Mutex<State>,
    /// Callers queue here, and only the first waits for `changed`.
    turn: AsyncMutex<()>,
    changed: Notify,
}

#[derive(Default)]
struct State {
    /// With the time each came back, the latest last.
    idle: Vec<(Connection, Instant)>,
    /// Those that are idle, lent, being opened or being cancelled.
    open: usize,
    /// Those of them that are being opened.
    opening: usize,
    /// Fewer than the size, and until when.
    lowered: Option<(usize, Instant)>,
}

/// One of the open connections. Dropping it closes the connection.
struct Lease {
    pool: Arc<Pool>,
    connection: Option<Connection>,
    /// False once its place in the count of open ones is given up, or has passed to another.
    is_counted: bool,
}

impl Pool {
    /// Opens the first connection, with all the time that the target allows.
    pub(super) async fn open(target: Target, size: usize) -> std::result::Result<Arc<Self>, Error> {
        let deadline = Instant::now() + PATIENCE;
        let first = loop {
            match connect(&target).await {
                Err(failure) if failure.is_full() && Instant::now() < deadline => {
                    sleep(RETRY_PAUSE).await
                }
                opened => break opened.map_err(|failure| failure.at(&target.address))?,
            }
        };
        let pool = Arc::new(Self {
            target,
            size,
            state: Mutex::new(State {
                idle: vec![(first, Instant::now())],
                open: 1,
                opening: 0,
                lowered: None,
            }),
            turn: AsyncMutex::default(),
            changed: Notify::new(),
        });
        tokio::spawn(release_idle(Arc::downgrade(&pool)));
        Ok(pool)
    }

    pub(super) async fn run<T>(
        self: &Arc<Self>,
        work: impl AsyncFnOnce(&mut Connection) -> Result<T>,
    ) -> std::result::Result<T, Error> {
        let attempt = async {
            let mut lease = self.lease().await?;
            let result = work(lease.connection().next_step()).await;
            if result.is_ok() {
                lease.give_back();
            } else if let Some(cancelling) = lease.cancel() {
                // A program that ends on this error would never send the cancellation.
                let _ = timeout(Duration::from_millis(250), cancelling).await;
            }
            result
        };
        attempt
            .await
            .map_err(|failure| failure.at(&self.target.address))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn limit(&self, state: &State) -> usize {
        let lowered = state.lowered.filter(|(_, until)| Instant::now() < *until);
        lowered.map_or(self.size, |(limit, _)| limit)
    }

    async fn lease(self: &Arc<Self>) -> Result<Lease> {
        let deadline = Instant::now() + self.target.patience();
        let mut refusal = None;
        loop {
            let found = before(deadline, self.next_idle(&mut refusal)).await;
            let (mut lease, since) =
                found.map_err(|timeout| refusal.take().unwrap_or(timeout))??;
            let connection = lease.connection();
            if connection.asked_at.elapsed() < TRUSTED_REST && !connection.is_closed() {
                return Ok(lease);
            }
            connection.deadline = Instant::now() + PING_PATIENCE;
            if connection.script("").await.is_ok() {
                return Ok(lease);
            }
            // There is nothing to cancel. Those that have rested longer are no better.
            lease.connection = None;
            self.close_idle(|rested| rested <= since, 0);
        }
    }

    /// Waits for a connection to come back, and meanwhile opens another if there is room. The
    /// server's last refusal of one too many is left in `refusal`.
    async fn next_idle(
        self: &Arc<Self>,
        refusal: &mut Option<Failure>,
    ) -> Result<(Lease, Instant)> {
        let _turn = self.turn.lock().await;
        let mut opening = None;
        loop {
            {
                let mut state = self.state();
                if let Some((connection, since)) = state.idle.pop() {
                    return Ok((self.lend(Some(connection)), since));
                }
                if opening.is_none() && state.open < self.limit(&state) {
                    state.open += 1;
                    state.opening += 1;
                    drop(state);
                    // In a task of its own, so that it is of use even if this caller is served sooner.
                    opening = Some(tokio::spawn(self.lend(None).fill()));
                }
            }
            let Some(task) = &mut opening else {
                self.changed.notified().await;
                continue;
            };
            let opened = tokio::select! {
                opened = task => opened.unwrap_or(Err(Failure::Timeout)),
                () = self.changed.notified() => continue,
            };
            opening = None;
            match opened {
                Err(failure) if failure.is_full() => {
                    *refusal = Some(failure);
                    let _ = timeout(RETRY_PAUSE, self.changed.notified()).await;
                }
                opened => opened?,
            }
        }
    }

    fn lend(self: &Arc<Self>, connection: Option<Connection>) -> Lease {
        Lease {
            pool: self.clone(),
            connection,
            is_counted: true,
        }
    }

    /// Closes the idle connections that came back at a time that `is_old`, but for the latest `kept`.
    fn close_idle(&self, is_old: impl Fn(Instant) -> bool, kept: usize) {
        let mut state = self.state();
        let old = state.idle.partition_point(|(_, since)| is_old(*since));
        let count = old.min(state.idle.len().saturating_sub(kept));
        state.idle.drain(..count);
        state.open -= count;
    }
}

async fn release_idle(pool: Weak<Pool>) {
    loop {
        sleep(MAX_REST / 4).await;
        let Some(pool) = pool.upgrade() else { return };
        pool.close_idle(|since| since.elapsed() >= MAX_REST, 1);
    }
}

impl Lease {
    fn connection(&mut self) -> &mut Connection {
        self.connection
            .as_mut()
            .expect("only a lease that is being filled is empty")
    }

    async fn fill(mut self) -> Result<()> {
        let pool = &self.pool;
        let opened = connect(&pool.target).await;
        pool.state().opening -= 1;
        if opened.as_ref().is_err_and(Failure::is_full) {
            let mut state = pool.state();
            (state.open, self.is_counted) = (state.open - 1, false);
            // One fewer than we have, which is left for commands such as `user list`.
            let limit = state.open.saturating_sub(1).clamp(1, pool.limit(&state));
            if state
                .lowered
                .replace((limit, Instant::now() + RESTRAINT))
                .is_none()
            {
                tracing::warn!(
                    "PostgreSQL at {} refuses more connections, so fewer are used; set `max_connections` in [store]",
                    pool.target.address
                );
            }
        }
        self.connection = Some(opened?);
        self.give_back();
        Ok(())
    }

    fn give_back(mut self) {
        let mut state = self.pool.state();
        // Making room for one that is being opened would hide its refusal, and so the true limit.
        if state.open - state.opening <= self.pool.limit(&state) {
            state.idle.extend(
                self.connection
                    .take()
                    .map(|connection| (connection, Instant::now())),
            );
        } else {
            state.open -= 1;
        }
        self.is_counted = false;
    }

    /// Cancels a request that is still running, and only then closes its connection.
    fn cancel(&mut self) -> Option<JoinHandle<()>> {
        let mut connection = self
            .connection
            .take_if(|connection| connection.is_waiting)?;
        let (runtime, place) = (Handle::try_current().ok()?, self.pool.lend(None));
        self.is_counted = false;
        Some(runtime.spawn(async move {
            connection.cancel().await;
            drop((connection, place));
        }))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.cancel();
        if self.is_counted {
            self.pool.state().open -= 1;
        }
        self.pool.changed.notify_one();
    }
}
