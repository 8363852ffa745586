//! From a setting to a store. A setting that is no path may hold a password, so it never becomes a
//! file name and no error repeats it.

use std::{
    path::{Component, Path},
    sync::Arc,
};

use crate::{
    Error, ErrorKind, Store,
    postgres_setting::{DEFAULT_CONNECTIONS, is_key_value, strip_scheme},
};

const UNKNOWN: &str = "the store's location must be a SQLite path, `memory`, a postgres:// URL or libpq's `host=db user=app` \
                       form, and not in quotes or a variable. If a file's name has `:` or `=`, put `./` before it";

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
    /// is. To use a file of such a name, begin it with `./`.
    pub fn new(setting: &str) -> Result<Self, Error> {
        let kind = if setting == "memory" {
            Kind::Memory
        } else if is_path(setting) {
            Kind::Sqlite
        } else if strip_scheme(setting).is_some() || is_key_value(setting) {
            Kind::Postgres
        } else {
            return Err(Error::new(ErrorKind::Invalid, UNKNOWN));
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
    pub fn path(&self) -> Option<&Path> {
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

/// Whether it begins like a path, and not like a URL, a list of settings, a quotation or a variable.
fn is_path(setting: &str) -> bool {
    let Some(Component::Normal(first)) = Path::new(setting).components().next() else {
        return true;
    };
    let first = first.to_string_lossy();
    !first.contains([':', '='])
        && !first
            .trim_start()
            .starts_with(['"', '\'', '`', '“', '‘', '$'])
}
