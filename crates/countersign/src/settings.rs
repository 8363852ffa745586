//! The flags that open a store, and the configuration file.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow};
use auth_http::HttpConfig;
use auth_service::{Config, Protocol, Service};
use auth_store::SealKey;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use zeroize::Zeroizing;

const DEFAULT_STORE: &str = "countersign.db";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Store")]
pub(crate) struct StoreArgs {
    /// A SQLite file, `memory`, or a postgres:// URL [default: countersign.db]
    #[arg(long, global = true, value_name = "STORE", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) store: Option<String>,

    /// A TOML file with the protocols, parameters and limits
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The key that seals the store
    #[arg(long, global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl StoreArgs {
    pub(crate) fn location(&self) -> &str {
        self.store.as_deref().unwrap_or(DEFAULT_STORE)
    }

    /// Whether the store is a SQLite file that is not there yet.
    pub(crate) fn is_absent(&self) -> bool {
        let location = self.location();
        location != "memory"
            && !location.contains("://")
            && matches!(Path::new(location).try_exists(), Ok(false))
    }

    pub(crate) fn key(&self) -> Result<Option<SealKey>> {
        Ok(self.key_file.as_ref().map(SealKey::read_file).transpose()?)
    }

    pub(crate) fn configs(&self) -> Result<(Config, HttpConfig)> {
        let Some(path) = &self.config else {
            return Ok(Default::default());
        };
        let text = fs::read_to_string(path)
            .map(Zeroizing::new)
            .map_err(anyhow::Error::from);
        text.and_then(|text| parse_config(&text))
            .with_context(|| path.display().to_string())
    }

    pub(crate) fn config(&self) -> Result<Config> {
        Ok(self.configs()?.0)
    }

    /// Creates the store if need be.
    pub(crate) async fn open(&self, config: Config) -> Result<Service> {
        let key = self.key()?;
        let store = auth_store::open(self.location()).await?;
        Ok(Service::open(auth_store::unlock(store, key).await?, config).await?)
    }

    /// For commands to which a new store could only be a mistyped path.
    pub(crate) async fn open_existing(&self, config: Config) -> Result<Service> {
        anyhow::ensure!(
            !self.is_absent(),
            "there is no store at {}",
            self.location()
        );
        self.open(config).await
    }
}

/// Errors name a line or a key, and never quote the line: it may hold the signer's secret.
fn parse_config(text: &str) -> Result<(Config, HttpConfig)> {
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|&c| c == b'\n')
            .count()
            + 1;
        anyhow!("line {line}: {}", error.message())
    })?;
    let http = table
        .remove("http")
        .map(toml::Value::try_into)
        .transpose()
        .map_err(describe)
        .context("in `http`")?;
    Ok((
        table.try_into().map_err(describe)?,
        http.unwrap_or_default(),
    ))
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
