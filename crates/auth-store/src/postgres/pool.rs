//! Lends connections, and takes back only those whose work came to a good end. One that failed or
//! was cancelled may be inside a transaction, and closing it rolls that back.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{sync::Semaphore, time::Instant};

use super::{
    connection::{Connection, PATIENCE, before},
    failure::Result,
    url::Target,
};
use crate::Error;

const SIZE: usize = 16;
/// A write cannot be repeated, as it may have been applied. So a connection that has rested long
/// enough for the server to restart is tried out first.
const TRUSTED_REST: Duration = Duration::from_millis(100);
const PING_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Pool {
    target: Target,
    slots: Semaphore,
    /// With the time each came back, the latest last.
    idle: Mutex<Vec<(Connection, Instant)>>,
}

impl Pool {
    pub(super) fn new(target: Target) -> Self {
        Self {
            target,
            slots: Semaphore::new(SIZE),
            idle: Mutex::default(),
        }
    }

    pub(super) fn address(&self) -> &str {
        &self.target.address
    }

    pub(super) async fn run<T>(
        &self,
        work: impl AsyncFnOnce(&mut Connection) -> Result<T>,
    ) -> std::result::Result<T, Error> {
        let deadline = Instant::now() + PATIENCE;
        let attempt = async {
            let _slot = before(deadline, self.slots.acquire()).await?;
            let mut connection = self.connection(deadline).await?;
            connection.deadline = deadline;
            let value = work(&mut connection).await?;
            self.idle().push((connection, Instant::now()));
            Result::Ok(value)
        };
        attempt.await.map_err(|failure| failure.at(self.address()))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Connection, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn connection(&self, deadline: Instant) -> Result<Connection> {
        let latest = self.idle().pop();
        if let Some((mut connection, since)) = latest {
            if since.elapsed() < TRUSTED_REST && !connection.is_closed() {
                return Ok(connection);
            }
            connection.deadline = deadline.min(Instant::now() + PING_PATIENCE);
            if connection.script("").await.is_ok() {
                return Ok(connection);
            }
            // Those that have rested longer are no better.
            self.idle().retain(|(_, other)| *other > since);
        }
        Connection::open(&self.target, deadline).await
    }
}
