//! From a setting to a store. A setting that is no path may hold a password, so it never becomes a
//! file name and no error repeats it.

use std::{fs, sync::Arc};

use crate::{
    Error, ErrorKind, Store,
    postgres_setting::{DEFAULT_CONNECTIONS, is_key_value},
};

/// Opens the store at `location`, creating it if need be.
///
/// `location` is `memory`, the path of a SQLite file, or a PostgreSQL connection string: a
/// `postgres://` URL or libpq's `host=db user=app` form.
///
/// ```no_run
/// # async fn example() -> Result<(), auth_store::Error> {
/// let store = auth_store::open("countersign.db").await?;
/// # Ok(())
/// # }
/// ```
///
/// # Errors
///
/// - [`ErrorKind::Invalid`] if `location` is none of those, or this build lacks its feature.
/// - [`ErrorKind::Unavailable`] if the file or the server cannot be reached.
/// - [`ErrorKind::Corrupt`] or [`ErrorKind::NewerFormat`] if this release cannot read the store.
///
/// No error shows a password.
pub async fn open(location: &str) -> Result<Arc<dyn Store>, Error> {
    Location::new(location)?.open().await
}

/// Like [`open`], but creates nothing.
///
/// # Errors
///
/// As [`open`], and if the SQLite file is missing or empty, or the database holds no store.
pub async fn open_existing(location: &str) -> Result<Arc<dyn Store>, Error> {
    let location = Location::new(location)?;
    #[cfg(feature = "sqlite")]
    if let Some(path) = location.path() {
        return Ok(Arc::new(
            crate::SqliteOptions::new().create(false).open(path)?,
        ));
    }
    let missing = || {
        Error::new(
            ErrorKind::Invalid,
            format!("there is no store at {location}"),
        )
    };
    location.find().await?.ok_or_else(missing)
}

/// Where a store is, and how to reach it. [`open`] is the short way to use one.
///
/// It prints as `memory`, the file's path, or the database's host and name; never with a password.
#[derive(Clone, Debug)]
#[must_use]
pub struct Location {
    kind: Kind,
    text: auth_hash::SecretString,
    #[cfg_attr(not(feature = "postgres"), allow(dead_code))]
    max_connections: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Memory,
    Sqlite,
    Postgres,
}

impl Location {
    /// Reads a setting as [`open`] does.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Invalid`] if it is meant for another program, as `Host=db;User=app` or `sqlite:a.db`
    /// is. To create a file of such a name, begin it with `./`. One that exists is opened.
    pub fn new(setting: &str) -> Result<Self, Error> {
        let scheme = scheme(setting);
        let exists = || fs::metadata(setting).is_ok_and(|file| file.is_file() && file.len() > 0);
        let kind = match (scheme.as_deref(), fault(setting)) {
            (Some("postgres" | "postgresql"), _) => Kind::Postgres,
            (Some(other), _) => {
                return Err(refuse(&format!("there is no store for {other}:// URLs")));
            }
            (None, None) if setting == "memory" => Kind::Memory,
            (None, None) => Kind::Sqlite,
            (None, Some(_)) if exists() => {
                tracing::warn!(
                    "the store is a SQLite file whose name looks like a setting; \
                     if you meant another store, export the accounts and remove the file"
                );
                Kind::Sqlite
            }
            (None, Some(_)) if is_key_value(setting) => Kind::Postgres,
            (None, Some(fault)) => return Err(refuse(&format!("the store's location {fault}"))),
        };
        Ok(Self {
            kind,
            text: setting.into(),
            max_connections: DEFAULT_CONNECTIONS,
        })
    }

    /// Sets how many connections to PostgreSQL may be open at once: at least 1, and 16 by default.
    pub fn with_max_connections(self, limit: usize) -> Self {
        Self {
            max_connections: limit.max(1),
            ..self
        }
    }

    /// The file of a SQLite store.
    pub fn path(&self) -> Option<&std::path::Path> {
        (self.kind == Kind::Sqlite).then(|| self.text.expose().as_ref())
    }

    /// Opens the store, creating it if need be.
    ///
    /// # Errors
    ///
    /// As [`open`].
    pub async fn open(&self) -> Result<Arc<dyn Store>, Error> {
        match self.kind {
            #[cfg(feature = "memory")]
            Kind::Memory => Ok(Arc::new(crate::MemoryStore::new())),
            #[cfg(feature = "sqlite")]
            Kind::Sqlite => Ok(Arc::new(crate::SqliteStore::open(self.text.expose())?)),
            #[cfg(feature = "postgres")]
            Kind::Postgres => Ok(Arc::new(
                crate::PostgresStore::open(self.text.expose(), self.max_connections).await?,
            )),
            #[allow(unreachable_patterns, reason = "it depends on the features")]
            kind => {
                let feature = format!("{kind:?}").to_lowercase();
                let message =
                    format!("this store needs a build with the `{feature}` feature of auth-store");
                Err(Error::new(ErrorKind::Invalid, message))
            }
        }
    }

    /// Opens the store if there is one, and writes nothing.
    ///
    /// # Errors
    ///
    /// As [`open`].
    pub async fn find(&self) -> Result<Option<Arc<dyn Store>>, Error> {
        #[cfg(feature = "postgres")]
        if self.kind == Kind::Postgres {
            let found =
                crate::PostgresStore::find(self.text.expose(), self.max_connections).await?;
            return Ok(found.map(|store| Arc::new(store) as _));
        }
        #[cfg(feature = "sqlite")]
        if let Some(path) = self.path() {
            return Ok(crate::SqliteStore::find(path)?.map(|store| Arc::new(store) as _));
        }
        self.open().await.map(Some)
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.kind {
            Kind::Memory | Kind::Sqlite => f.write_str(self.text.expose()),
            #[cfg(feature = "postgres")]
            Kind::Postgres => f.write_str(&crate::postgres::address(self.text.expose())),
            #[cfg(not(feature = "postgres"))]
            Kind::Postgres => f.write_str("PostgreSQL"),
        }
    }
}

fn refuse(cause: &str) -> Error {
    let message = format!(
        "{cause}: give a SQLite path, `memory`, a postgres:// URL or libpq's key=value form"
    );
    Error::new(ErrorKind::Invalid, message)
}

fn scheme(setting: &str) -> Option<String> {
    let (scheme, _) = setting.trim_start().split_once("://")?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-.:".contains(c));
    is_scheme.then(|| scheme.to_ascii_lowercase())
}

/// Why `setting` is plainly no path. Only its start is judged, so `./` makes a path of anything.
fn fault(setting: &str) -> Option<&'static str> {
    let setting = setting.trim_start().to_ascii_lowercase();
    let start = setting.split(['/', '\\']).next().unwrap_or_default();
    let prefixes = [
        "file:",
        "jdbc:",
        "pgsql:",
        "postgres:",
        "postgresql:",
        "sqlite:",
        "sqlite3:",
    ];
    let has_prefix = prefixes.iter().any(|prefix| start.starts_with(prefix));
    Some(
        if start.starts_with(['"', '\'', '`', '\u{201c}', '\u{2018}']) {
            "is in quotes, which Docker's env files do not remove"
        } else if start.starts_with('$') {
            "is a variable that was not expanded"
        } else if start.contains('=') && !has_prefix {
            "is a list of settings in another form than libpq's"
        } else if start.trim_end() == ":memory:" {
            "is SQLite's name for a store in memory"
        } else if has_prefix
            || (start.contains(':') && start.contains('@'))
            || (start.len() > 2 && start.ends_with(':'))
        {
            "is a URL in a form that is not supported"
        } else {
            return None;
        },
    )
}
