//! The flags that open a store.

use std::{
    env,
    num::NonZero,
    path::{self, Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use auth_http::HttpConfig;
use auth_store::{Location, SealKey, Store};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use countersign_service::{Config, Protocol, Service};

use crate::{config_file::Settings, terminal};

const DEFAULT_STORE: &str = "countersign.db";
const DEFAULT_CONNECTIONS: usize = 16;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Store")]
pub(crate) struct StoreArgs {
    /// A SQLite file, `memory`, a postgres:// URL or "host=… user=…" [default: countersign.db]
    #[arg(long, global = true, value_name = "STORE", env = "COUNTERSIGN_STORE", hide_env_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) store: Option<String>,

    /// A TOML file with the protocols, parameters and limits
    #[arg(long, global = true, value_name = "FILE", env = "COUNTERSIGN_CONFIG")]
    config: Option<PathBuf>,

    /// The key that seals the store
    #[arg(long, global = true, value_name = "FILE", env = "COUNTERSIGN_KEY_FILE")]
    key_file: Option<PathBuf>,
    #[arg(skip)]
    key: OnceLock<SealKey>,
}

impl StoreArgs {
    pub(crate) fn location(&self) -> Result<Location> {
        let location = Location::new(self.store.as_deref().unwrap_or(DEFAULT_STORE))?;
        Ok(location.with_max_connections(self.connections()?))
    }

    /// Reads the file once, since it may be a pipe.
    pub(crate) fn key(&self) -> Result<Option<SealKey>> {
        if let (None, Some(path)) = (self.key.get(), &self.key_file) {
            let _ = self.key.set(SealKey::read_file(path)?);
        }
        Ok(self.key.get().cloned())
    }

    pub(crate) fn config_path(&self) -> Option<&Path> {
        self.config.as_deref()
    }

    /// Reads the file once, since it may be a pipe.
    pub(crate) fn settings(&self) -> Result<&Settings> {
        static SETTINGS: OnceLock<Settings> = OnceLock::new();
        if let (None, Some(path)) = (SETTINGS.get(), &self.config) {
            let settings = Settings::read(path)?;
            return Ok(SETTINGS.get_or_init(|| settings));
        }
        Ok(SETTINGS.get_or_init(Settings::default))
    }

    /// For a command that soon ends, and so leaves the sweep and the census to the servers.
    pub(crate) fn config(&self) -> Result<Config> {
        Ok(self
            .settings()?
            .service
            .clone()
            .with_sweep_interval(Duration::from_secs(u32::MAX.into()))?)
    }

    pub(crate) fn server_config(&self) -> Result<Config> {
        self.settings()?.for_server()
    }

    pub(crate) fn http_config(&self) -> Result<HttpConfig> {
        Ok(self.settings()?.http.clone())
    }

    /// Creates the store if need be, and then says so: its location may have been mistyped.
    pub(crate) async fn open(&self, config: Config) -> Result<Service> {
        let (key, location) = (self.key()?, self.location()?);
        let store = location.open().await?;
        let is_new = !Service::exists_in(&*store).await?;
        let service = start(store, key, config).await?;
        if is_new && self.store.as_deref() != Some("memory") {
            let path = location.path().and_then(|path| path::absolute(path).ok());
            let place = path.map_or(location.to_string(), |path| path.display().to_string());
            note!("Created a new store at {}.", terminal::plain(&place));
        }
        Ok(service)
    }

    /// The most connections that a PostgreSQL store opens.
    pub(crate) fn connections(&self) -> Result<usize> {
        let limit = self.settings()?.store.max_connections;
        Ok(limit.map_or(DEFAULT_CONNECTIONS, NonZero::get))
    }

    /// For commands to which a new store could only be a mistyped location.
    pub(crate) async fn open_existing(&self, config: Config) -> Result<Service> {
        start(self.existing().await?, self.key()?, config).await
    }

    /// The store as it is, still sealed.
    pub(crate) async fn existing(&self) -> Result<Arc<dyn Store>> {
        let location = self.location()?;
        location.find().await?.with_context(|| {
            format!("there is no store at {location}: check --store or COUNTERSIGN_STORE. Only `serve`, `import`, `user add` and `restore` create one")
        })
    }

    /// The store if it is in use already, in any format. It writes nothing, not even a new store's first entry.
    pub(crate) async fn unlocked(&self) -> Result<Option<Arc<dyn Store>>> {
        let key = self.key()?;
        match self.location()?.find().await? {
            Some(store) if Service::exists_in(&*store).await? => {
                Ok(Some(auth_store::unlock(store, key).await?))
            }
            _ => Ok(None),
        }
    }

    /// Opens that store.
    pub(crate) async fn find(&self, config: Config) -> Result<Option<Service>> {
        let Some(store) = self.unlocked().await? else {
            return Ok(None);
        };
        refuse_old(store.clone()).await?;
        Ok(Some(
            Service::open(store, config).await?.acting_as(&operator()),
        ))
    }
}

pub(crate) async fn start(
    store: Arc<dyn Store>,
    key: Option<SealKey>,
    config: Config,
) -> Result<Service> {
    let store = auth_store::unlock(store, key).await?;
    refuse_old(store.clone()).await?;
    Ok(Service::open(store, config).await?.acting_as(&operator()))
}

/// Who runs this command, for the history.
pub(crate) fn operator() -> String {
    let name = env::var("SUDO_USER").ok().filter(|name| !name.is_empty());
    name.or_else(|| whoami::username().ok())
        .unwrap_or("unknown".into())
}

/// A migration stops the servers of the earlier release, so a cron job must not cause one.
pub(crate) async fn refuse_old(unlocked: Arc<dyn Store>) -> Result<()> {
    ensure!(
        !Service::needs_migration(unlocked).await?,
        "the store has the format of an earlier release, and was left as it is. Stop all servers, back it up, and then run `countersign migrate` or `countersign serve`"
    );
    Ok(())
}

/// Parses `--protocol`, and lists the names in the help.
pub(crate) fn protocol_parser() -> impl TypedValueParser<Value = Protocol> {
    PossibleValuesParser::new(Protocol::EVERY.iter().map(|protocol| protocol.name()))
        .try_map(|name| name.parse::<Protocol>())
}
