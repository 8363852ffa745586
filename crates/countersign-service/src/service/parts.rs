//! The parts behind the front: how they are joined, and their background work.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use auth_store::Timestamp;

use crate::{
    Config, Error,
    accounts::{
        decoys::Decoys, directory::Directory, history, invitations::Invitations, store::Accounts,
    },
    flows::{
        attempts::Attempts, enrollments::Enrollments, factors::Factors, logins::Logins,
        setups::Setups,
    },
    limits::{pool::Pool, throttle::Throttle},
    protocols::Protocols,
    records::{entries::Entries, secret::ServerSecret},
    sessions::store::Sessions,
};

#[derive(Debug)]
pub(super) struct Parts {
    pub(super) entries: Entries,
    pub(super) config: Arc<Config>,
    pub(super) protocols: Arc<Protocols>,
    pub(super) accounts: Accounts,
    pub(super) sessions: Arc<Sessions>,
    pub(super) decoys: Arc<Decoys>,
    pub(super) directory: Directory,
    pub(super) invitations: Arc<Invitations>,
    pub(super) factors: Arc<Factors>,
    pub(super) setups: Setups,
    pub(super) logins: Arc<Logins>,
    pub(super) enrollments: Enrollments,
}

impl Parts {
    /// Each part uses only those that are made before it.
    pub(super) fn new(entries: Entries, config: Arc<Config>, secret: Arc<ServerSecret>) -> Self {
        let pool = Arc::new(Pool::new(&config.limits));
        let protocols = Arc::new(Protocols::new(config.clone()));
        let throttle = Arc::new(Throttle::new(
            entries.store.clone(),
            config.clone(),
            secret.clone(),
        ));
        let accounts = Accounts {
            entries: entries.clone(),
            hooks: Arc::default(),
        };
        let attempts = Attempts {
            entries: entries.clone(),
            throttle: throttle.clone(),
            lifetime: config.attempt_lifetime(),
        };
        let sessions = Arc::new(Sessions::new(
            entries.clone(),
            accounts.clone(),
            secret.clone(),
            config.clone(),
        ));
        let decoys = Arc::new(Decoys::new(entries.clone(), protocols.clone(), secret));
        let directory = Directory {
            config: config.clone(),
            accounts: accounts.clone(),
            decoys: decoys.clone(),
        };
        let invitations = Arc::new(Invitations {
            config: config.clone(),
            entries: entries.clone(),
            accounts: accounts.clone(),
        });
        let factors = Arc::new(Factors {
            config: config.clone(),
            entries: entries.clone(),
            accounts: accounts.clone(),
            sessions: sessions.clone(),
        });
        let setups = Setups {
            entries: entries.clone(),
            accounts: accounts.clone(),
            sessions: sessions.clone(),
            factors: factors.clone(),
        };
        let logins = Arc::new(Logins {
            config: config.clone(),
            factors: factors.clone(),
            protocols: protocols.clone(),
            accounts: accounts.clone(),
            attempts: attempts.clone(),
            directory: directory.clone(),
            sessions: sessions.clone(),
            throttle: throttle.clone(),
            pool: pool.clone(),
        });
        let enrollments = Enrollments {
            config: config.clone(),
            protocols: protocols.clone(),
            accounts: accounts.clone(),
            attempts,
            directory: directory.clone(),
            invitations: invitations.clone(),
            logins: logins.clone(),
            throttle,
            pool,
        };
        Self {
            entries,
            config,
            protocols,
            accounts,
            sessions,
            decoys,
            directory,
            invitations,
            factors,
            setups,
            logins,
            enrollments,
        }
    }

    /// Deletes what has expired. A guess that was never finished is a failed login, and this is its only trace.
    async fn sweep(&self) -> Result<u64, Error> {
        let now = self.entries.clock.now();
        let guessers = self.logins.attempts.take_abandoned(now).await;
        let swept = self.entries.store.sweep(now).await;
        for guesser in guessers? {
            let _ = guesser.log::<()>("login", Err(Error::abandoned()));
            self.directory
                .tell_login(&guesser, Err(&Error::abandoned()))
                .await;
        }
        let kept = 86_400_000 * i64::from(self.config.history_days.get());
        let oldest = Timestamp::from_millis(now.as_millis().saturating_sub(kept));
        history::delete_before(&self.entries, oldest).await?;
        Ok(swept?)
    }
}

/// The number of accounts in a new census. An older one still serves, so a failure stops nothing.
pub(super) fn count_or_warn(census: Result<u64, Error>) -> u64 {
    let warn = |error: &Error| tracing::warn!(cause = ?error.to_string(), "cannot take the census");
    census.inspect_err(warn).unwrap_or(0)
}

pub(super) async fn keep_house(parts: Weak<Parts>, interval: Duration) {
    let mut next_census = Instant::now();
    loop {
        tokio::time::sleep(interval).await;
        let Some(parts) = parts.upgrade() else {
            return;
        };
        match parts.sweep().await {
            Ok(count) => tracing::debug!(count, "swept expired entries"),
            Err(error) => {
                tracing::warn!(cause = ?error.to_string(), "cannot sweep expired entries")
            }
        }
        if Instant::now() >= next_census {
            // A large store changes its proportions slowly, and is costly to count.
            let pause = Duration::from_millis(
                10 * count_or_warn(parts.decoys.refresh(&parts.accounts).await),
            );
            next_census = Instant::now() + pause.max(Duration::from_secs(60));
        }
    }
}
