use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use auth_store::{Store, Timestamp};

use crate::{
    Config, Error, Protocol,
    adapter::{self, ServerHalf},
    pool::Pool,
    secret::ServerSecret,
    session::SessionLocks,
};

/// The protocols, joined to a store. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Service(pub(crate) Arc<Shared>);

#[derive(Debug)]
pub(crate) struct Shared {
    store: Arc<dyn Store>,
    config: Config,
    adapters: HashMap<Protocol, Arc<dyn ServerHalf>>,
    pub(crate) secret: ServerSecret,
    pub(crate) pool: Pool,
    pub(crate) session_locks: SessionLocks,
}

impl Service {
    /// Starts serving from `store`, and sweeps it in the background until the last clone is dropped.
    ///
    /// It needs a Tokio runtime with timers.
    pub async fn open(store: Arc<dyn Store>, config: Config) -> Result<Self, Error> {
        config.check()?;
        let shared = Arc::new(Shared {
            secret: ServerSecret::load_or_create(&*store).await?,
            adapters: Protocol::ALL
                .iter()
                .map(|&protocol| (protocol, adapter::server(protocol, &config)))
                .collect(),
            pool: Pool::new(&config.limits),
            session_locks: SessionLocks::default(),
            store,
            config,
        });
        tokio::spawn(sweep(
            Arc::downgrade(&shared),
            shared.config.sweep_seconds.get(),
        ));
        Ok(Self(shared))
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    pub(crate) fn store(&self) -> &dyn Store {
        &*self.0.store
    }

    /// For administration, which also handles protocols that are not served.
    pub(crate) fn adapter(&self, protocol: Protocol) -> &Arc<dyn ServerHalf> {
        &self.0.adapters[&protocol]
    }

    pub(crate) fn served(&self, protocol: Protocol) -> Result<&Arc<dyn ServerHalf>, Error> {
        if self.config().protocols().contains(&protocol) {
            Ok(self.adapter(protocol))
        } else {
            Err(Error::NotServed(protocol))
        }
    }
}

async fn sweep(shared: Weak<Shared>, interval: Duration) {
    loop {
        tokio::time::sleep(interval).await;
        let Some(shared) = shared.upgrade() else {
            return;
        };
        match shared.store.sweep(Timestamp::now()).await {
            Ok(count) => tracing::debug!(count, "swept expired entries"),
            Err(error) => {
                tracing::warn!(cause = ?error.to_string(), "cannot sweep expired entries")
            }
        }
    }
}

/// The time since the Unix epoch, as `wamp-cra` takes it.
pub(crate) fn unix_time() -> Duration {
    Timestamp::now().since(Timestamp::from_millis(0))
}
