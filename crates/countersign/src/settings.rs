//! The flags that open a store, and the configuration file.

use std::{
    fs,
    num::NonZero,
    path::PathBuf,
    sync::{Arc, OnceLock},
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use auth_http::HttpConfig;
use auth_service::{Config, Protocol, Service};
use auth_store::{Location, SealKey, Store};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::{Deserialize, de::DeserializeOwned};
use zeroize::Zeroizing;

const DEFAULT_STORE: &str = "countersign.db";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Store")]
pub(crate) struct StoreArgs {
    /// A SQLite file, `memory`, a postgres:// URL or "host=… user=…" [default: countersign.db]
    #[arg(long, global = true, value_name = "STORE", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) store: Option<String>,

    /// A TOML file with the protocols, parameters and limits
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The key that seals the store
    #[arg(long, global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

/// The tables of the configuration file.
#[derive(Default)]
struct Settings {
    service: Config,
    http: HttpConfig,
    store: StoreSettings,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoreSettings {
    max_connections: Option<NonZero<usize>>,
}

impl StoreArgs {
    pub(crate) fn location(&self) -> Result<Location> {
        let location = Location::new(self.store.as_deref().unwrap_or(DEFAULT_STORE))?;
        Ok(match self.settings()?.store.max_connections {
            Some(limit) => location.with_max_connections(limit.get()),
            None => location,
        })
    }

    pub(crate) fn key(&self) -> Result<Option<SealKey>> {
        Ok(self.key_file.as_ref().map(SealKey::read_file).transpose()?)
    }

    /// Reads the file once, since it may be a pipe.
    fn settings(&self) -> Result<&Settings> {
        static SETTINGS: OnceLock<Settings> = OnceLock::new();
        if let (None, Some(path)) = (SETTINGS.get(), &self.config) {
            let bytes = fs::read(path)
                .map(Zeroizing::new)
                .map_err(anyhow::Error::from);
            let settings = bytes
                .and_then(|bytes| parse_config(&decode(&bytes)?))
                .with_context(|| path.display().to_string())?;
            return Ok(SETTINGS.get_or_init(|| settings));
        }
        Ok(SETTINGS.get_or_init(Settings::default))
    }

    /// For a command that soon ends, and so leaves the sweep and the census to the servers.
    pub(crate) fn config(&self) -> Result<Config> {
        Ok(self
            .server_config()?
            .with_sweep_interval(Duration::from_secs(u32::MAX.into()))?)
    }

    pub(crate) fn server_config(&self) -> Result<Config> {
        Ok(self.settings()?.service.clone())
    }

    pub(crate) fn http_config(&self) -> Result<HttpConfig> {
        Ok(self.settings()?.http.clone())
    }

    /// Creates the store if need be.
    pub(crate) async fn open(&self, config: Config) -> Result<Service> {
        let key = self.key()?;
        start(self.location()?.open().await?, key, config).await
    }

    /// For commands to which a new store could only be a mistyped location.
    pub(crate) async fn open_existing(&self, config: Config) -> Result<Service> {
        start(self.existing().await?, self.key()?, config).await
    }

    /// The store as it is, still sealed.
    pub(crate) async fn existing(&self) -> Result<Arc<dyn Store>> {
        let location = self.location()?;
        location
            .find()
            .await?
            .with_context(|| format!("there is no store at {location}"))
    }

    /// Opens the store if it is in use already. It writes nothing, not even a new store's first entry.
    pub(crate) async fn find(&self, config: Config) -> Result<Option<Service>> {
        let key = self.key()?;
        match self.location()?.find().await? {
            Some(store) if Service::exists_in(&*store).await? => {
                Ok(Some(start(store, key, config).await?))
            }
            _ => Ok(None),
        }
    }
}

pub(crate) async fn start(
    store: Arc<dyn Store>,
    key: Option<SealKey>,
    config: Config,
) -> Result<Service> {
    Ok(Service::open(auth_store::unlock(store, key).await?, config).await?)
}

/// Reads UTF-8 or UTF-16, as Notepad and PowerShell write them. Without a mark, TOML begins in ASCII.
fn decode(bytes: &[u8]) -> Result<Zeroizing<String>> {
    let invalid = || anyhow!("the file is neither UTF-8 nor UTF-16: save it as UTF-8");
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => {
            return Ok(Zeroizing::new(
                str::from_utf8(bytes).map_err(|_| invalid())?.into(),
            ));
        }
    };
    let (units, []) = bytes.as_chunks() else {
        return Err(invalid());
    };
    // All the room at once: growing would leave unwiped copies behind.
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    for letter in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(letter.map_err(|_| invalid())?);
    }
    Ok(text)
}

/// Errors name a line or a key, and never quote the line: it may hold the signer's secret.
fn parse_config(text: &str) -> Result<Settings> {
    let text = text.trim_start_matches('\u{feff}');
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|&c| c == b'\n')
            .count()
            + 1;
        anyhow!("line {line}: {}", error.message())
    })?;
    Ok(Settings {
        http: take(&mut table, "http")?,
        store: take(&mut table, "store")?,
        service: table.try_into().map_err(describe)?,
    })
}

fn take<T: DeserializeOwned + Default>(table: &mut toml::Table, name: &str) -> Result<T> {
    let value = table.remove(name).map(toml::Value::try_into).transpose();
    Ok(value
        .map_err(describe)
        .with_context(|| format!("in `{name}`"))?
        .unwrap_or_default())
}

fn describe(error: toml::de::Error) -> anyhow::Error {
    let message = error.to_string().trim().replace('\n', " ");
    match message.rsplit_once(", expected ") {
        Some((_, expected)) if message.starts_with("invalid type") => {
            anyhow!("expected {expected}")
        }
        _ => anyhow!(message),
    }
}

/// Parses `--protocol`, and lists the names in the help.
pub(crate) fn protocol_parser() -> impl TypedValueParser<Value = Protocol> {
    PossibleValuesParser::new(Protocol::ALL.iter().map(|protocol| protocol.name()))
        .try_map(|name| name.parse::<Protocol>())
}
