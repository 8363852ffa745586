//! The configuration file.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    num::NonZero,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use auth_hash::{SecretBytes, SecretString, text};
use auth_http::{GateSite, HttpConfig};
use countersign_service::{Config, Role};
use serde::{Deserialize, de::DeserializeOwned};

/// Its tables.
#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) service: Config,
    pub(crate) http: HttpConfig,
    pub(crate) store: StoreSettings,
    /// The names of the gate's sites.
    pub(crate) sites: Vec<String>,
    /// Each role in a rule of the gate, with its site.
    pub(crate) site_roles: Vec<(String, Role)>,
    signer: Option<SignerFile>,
    /// A hash of each key's value, except in `gate.sites`. One value is a secret.
    keys: BTreeMap<String, u64>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoreSettings {
    pub(crate) max_connections: Option<NonZero<usize>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct PageSettings {
    title: Option<String>,
    home_url: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GateSettings {
    login_url: Option<String>,
    #[serde(default)]
    sites: BTreeMap<String, SiteSettings>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SiteSettings {
    roles: BTreeMap<String, Vec<Role>>,
    public: Vec<String>,
    preflight: bool,
    basic: bool,
}

impl GateSettings {
    fn roles(&self) -> Vec<(String, Role)> {
        let mut all = Vec::new();
        for (name, site) in &self.sites {
            for role in site.roles.values().flatten() {
                let pair = (name.clone(), role.clone());
                all.extend(Some(pair).filter(|pair| !all.contains(pair)));
            }
        }
        all
    }

    fn add_to(self, mut http: HttpConfig) -> Result<HttpConfig> {
        if let Some(url) = self.login_url {
            http = http.with_gate_login_url(&url).context("in `gate`")?;
        }
        for (name, site) in self.sites {
            http = (site.check())
                .and_then(|site| http.with_gate_site(&name, site))
                .with_context(|| format!("in the site {name:?} of `gate.sites`"))?;
        }
        Ok(http.with_gate())
    }
}

impl SiteSettings {
    fn check(self) -> Result<GateSite, countersign_service::Error> {
        let mut site = GateSite::default()
            .with_preflight(self.preflight)
            .with_basic(self.basic);
        for (prefix, roles) in self.roles {
            site = site.with_roles(&prefix, roles)?;
        }
        (self.public.iter()).try_fold(site, |site, prefix| site.with_public(prefix))
    }
}

/// `[signer]`, when it names a file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SignerFile {
    secret_file: PathBuf,
    max_age_seconds: Option<u64>,
}

impl Settings {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let mut settings =
            parse(read_text(path)?.expose()).with_context(|| path.display().to_string())?;
        if let Some(signer) = &mut settings.signer {
            signer.secret_file = path.with_file_name("").join(&signer.secret_file);
        }
        Ok(settings)
    }

    /// Whether the file has this key, such as `upgrade.to`, or the table `gate`.
    pub(crate) fn has(&self, key: &str) -> bool {
        self.keys.contains_key(key)
    }

    /// The keys outside `gate.sites` that `other` adds, lacks or changes.
    #[cfg_attr(not(unix), expect(dead_code))]
    pub(crate) fn changed_in<'a>(&'a self, other: &'a Self) -> BTreeSet<&'a String> {
        let all = self.keys.keys().chain(other.keys.keys());
        all.filter(|key| self.keys.get(*key) != other.keys.get(*key))
            .collect()
    }

    /// With the signer's secret, which only a server needs, and other users may be unable to read.
    pub(crate) fn for_server(&self) -> Result<Config> {
        let config = self.service.clone();
        config.check_upgrades()?;
        config.check_costs(config.preferred_protocol())?;
        let Some(SignerFile {
            secret_file,
            max_age_seconds,
        }) = &self.signer
        else {
            return Ok(config);
        };
        let text = read_text(secret_file).context("`signer.secret_file`")?;
        let secret = text.expose().trim_end_matches(['\r', '\n']);
        ensure!(
            !secret.is_empty(),
            "`signer.secret_file`: {} is empty",
            secret_file.display()
        );
        Ok(config.with_signer(secret, Duration::from_secs(max_age_seconds.unwrap_or(60)))?)
    }
}

fn read_text(path: &Path) -> Result<SecretString> {
    let bytes = SecretBytes::from(fs::read(path).with_context(|| path.display().to_string())?);
    text::decode(bytes.expose())
        .map_err(|error| anyhow!("{}: {error}; save the file as UTF-8", path.display()))
}

/// Errors name a line or a key, and never quote the line: it may hold the signer's secret.
fn parse(text: &str) -> Result<Settings> {
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|&c| c == b'\n')
            .count()
            + 1;
        anyhow!("line {line}: {}", error.message())
    })?;
    let (keys, mut sites, mut site_roles) = (fingerprints(&table), Vec::new(), Vec::new());
    let mut http: HttpConfig = take(&mut table, "http")?;
    if let Some(gate) = take::<Option<GateSettings>>(&mut table, "gate")? {
        (sites, site_roles) = (gate.sites.keys().cloned().collect(), gate.roles());
        http = gate.add_to(http)?;
    }
    let page: PageSettings = take(&mut table, "page")?;
    if let Some(url) = page.home_url {
        http = http.with_page_home_url(&url).context("in `page`")?;
    }
    if let Some(title) = page.title {
        http = http.with_page_title(title).context("in `page`")?;
    }
    let names_file = keys.contains_key("signer.secret_file");
    ensure!(
        !(names_file && keys.contains_key("signer.secret")),
        "in `signer`: give `secret` or `secret_file`, not both"
    );
    Ok(Settings {
        http,
        sites,
        site_roles,
        keys,
        signer: if names_file {
            take(&mut table, "signer")?
        } else {
            None
        },
        store: take(&mut table, "store")?,
        service: table.try_into().map_err(describe)?,
    })
}

fn fingerprints(file: &toml::Table) -> BTreeMap<String, u64> {
    let hash = |value: &toml::Value| {
        BuildHasherDefault::<DefaultHasher>::new().hash_one(format!("{value:?}"))
    };
    let mut keys = BTreeMap::from_iter(file.contains_key("gate").then(|| ("gate".to_owned(), 0)));
    for (name, value) in file {
        match value.as_table() {
            Some(table) => keys.extend(
                table
                    .iter()
                    .map(|(key, value)| (format!("{name}.{key}"), hash(value))),
            ),
            None => keys.extend([(name.clone(), hash(value))]),
        }
    }
    keys.remove("gate.sites");
    keys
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
