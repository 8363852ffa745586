use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use auth_store::{Store, Timestamp};

use crate::{
    Config, Error, Event, Protocol,
    adapter::{self, ServerHalf},
    event::Hooks,
    pool::Pool,
    secret::{self, ServerSecret},
    session::SessionLocks,
    throttle::Throttle,
};

/// The protocols, joined to a store. Cloning is cheap. The [crate's front page](crate) has a whole login.
///
/// Any method that uses the store can fail with [`Error::Store`] or [`Error::Overloaded`], so the
/// methods list only their other errors.
#[derive(Clone, Debug)]
pub struct Service(pub(crate) Arc<Shared>);

#[derive(Debug)]
pub(crate) struct Shared {
    store: Arc<dyn Store>,
    config: Arc<Config>,
    adapters: HashMap<Protocol, Arc<dyn ServerHalf>>,
    pub(crate) secret: Arc<ServerSecret>,
    pub(crate) throttle: Arc<Throttle>,
    pub(crate) pool: Pool,
    pub(crate) session_locks: SessionLocks,
    pub(crate) hooks: Hooks,
}

impl Service {
    /// Starts serving from `store`, and deletes its expired entries in the background until the last
    /// clone is dropped. It needs a Tokio runtime with timers.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `config` serves no protocol, has an empty signer secret, or has protocol
    /// parameters that this service cannot use.
    pub async fn open(store: Arc<dyn Store>, config: Config) -> Result<Self, Error> {
        config.check()?;
        let config = Arc::new(config);
        let secret = Arc::new(ServerSecret::load_or_create(&*store).await?);
        let shared = Arc::new(Shared {
            throttle: Arc::new(Throttle::new(store.clone(), config.clone(), secret.clone())),
            secret,
            adapters: Protocol::ALL
                .iter()
                .map(|&protocol| (protocol, adapter::server(protocol, &config)))
                .collect(),
            pool: Pool::new(&config.limits),
            session_locks: SessionLocks::default(),
            hooks: Hooks::default(),
            store,
            config,
        });
        tokio::spawn(sweep(
            Arc::downgrade(&shared),
            shared.config.sweep_seconds.get(),
        ));
        Ok(Self(shared))
    }

    /// Whether a service has ever been opened on `store`. If not, it has no accounts, and
    /// [`open`](Self::open) would write its first entry.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn exists_in(store: &dyn Store) -> Result<bool, Error> {
        Ok(store.get(&secret::key(), Timestamp::now()).await?.is_some())
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    /// Calls `hook` for each login, failed login, registration and logout on this service and its
    /// clones. Other nodes call their own hooks.
    ///
    /// ```
    /// use auth_service::{Event, Service};
    ///
    /// fn audit(service: &Service) {
    ///     service.on_event(async |event| match event {
    ///         Event::Login { user, address, .. } => println!("{:?} from {address}", user.name()),
    ///         Event::FailedLogin { name, error, .. } => println!("{name:?}: {:?}", error.reason()),
    ///         _ => {}
    ///     });
    /// }
    /// ```
    ///
    /// The client is answered after the hook has finished, so a row that it writes at registration
    /// is there for the first request. A hook cannot refuse anything, and a crash can skip it. For a
    /// failed login, take equally long whether the name exists or not, or hand the work to a task.
    pub fn on_event<F>(&self, hook: impl Fn(Event) -> F + Send + Sync + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.0
            .hooks
            .add(Arc::new(move |event| Box::pin(hook(event))));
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
