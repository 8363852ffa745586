//! The front. It logs each step and tells the hooks; the parts behind it do the work.

mod admin;
mod enrollment;
mod factor;
mod login;
mod parts;
mod people;
mod session;
mod stores;

use std::sync::Arc;

use auth_store::{Store, Timestamp};
use futures_util::{StreamExt, stream::BoxStream};

use self::parts::{Parts, keep_house};
use crate::{
    Action, Config, Error, Event, HistoryEntry,
    accounts::{history, migration},
    records::{entries::Entries, history::Deed, secret::ServerSecret},
};

/// The protocols, joined to a store. Cloning is cheap, and only clones are equal. The [crate's front page](crate) has a whole login.
///
/// Any method that uses the store can fail with [`Error::Store`] or [`Error::Overloaded`], so the
/// methods list only their other errors.
#[derive(Clone, Debug)]
pub struct Service(
    Arc<Parts>,
    /// Who makes its changes.
    Arc<str>,
);

impl PartialEq for Service {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Service {
    /// Starts serving from `store`, and until the last clone is dropped, deletes its expired entries and
    /// takes its [census](Self::refresh_census) in the background. It needs a Tokio runtime with timers.
    ///
    /// It first [migrates](Self::migrate) the store of an earlier release.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `config` serves no protocol, has an empty signer secret, or has protocol
    /// parameters that this service cannot use.
    pub async fn open(store: Arc<dyn Store>, config: Config) -> Result<Self, Error> {
        config.check()?;
        if let Err(error) = config.check_upgrades() {
            tracing::warn!("{error}");
        }
        let clock = config.clock.clone();
        let entries = Entries { store, clock };
        if let Some(copy) = migration::run(&entries).await? {
            tracing::warn!(
                ?copy,
                "migrated the store, and kept a copy of it as it was: delete that once you will not go back"
            );
        }
        let secret = ServerSecret::load_or_create(&entries).await?;
        let parts = Arc::new(Parts::new(entries, config.into(), secret.into()));
        tokio::spawn(keep_house(
            Arc::downgrade(&parts),
            parts.config.sweep_seconds.get(),
        ));
        Ok(Self(parts, "application".into()))
    }

    /// A clone whose changes the [history](Self::history) puts down to `operator`, instead of `application`. A change that
    /// users make to their own account is always by `self`.
    #[must_use]
    pub fn acting_as(&self, operator: &str) -> Self {
        Self(self.0.clone(), operator.into())
    }

    fn deed(&self, action: Action) -> Deed<'_> {
        Deed(action, &self.1)
    }

    /// Every change to an account or an invitation, oldest first. Each was stored in one write with its entry. An entry
    /// outlives its account, until it is [too old](Config::with_history_days). Logins are not among them.
    pub fn history(&self) -> BoxStream<'_, Result<HistoryEntry, Error>> {
        history::read(&self.0.entries).boxed()
    }

    /// Reads one entry, to see whether the store answers.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn check_store(&self) -> Result<(), Error> {
        ServerSecret::load(&self.0.entries).await.map(drop)
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    /// The time on the service's [clock](Config::with_clock), by which sessions expire.
    pub fn now(&self) -> Timestamp {
        self.config().clock.now()
    }

    /// Calls `hook` for each login, failed login, registration, logout and change to an account on this service and its
    /// clones. Other nodes call their own hooks.
    ///
    /// ```
    /// use countersign_service::{Event, Service};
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
            .accounts
            .hooks
            .add(Arc::new(move |event| Box::pin(hook(event))));
    }
}
