use std::sync::Arc;

use crate::{Error, ErrorKind, Store};

/// Opens the store at `location`, creating it if need be.
///
/// `location` is `memory`, a `postgres://` or `postgresql://` URL, or the path of a SQLite file.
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
/// No error shows a URL's password.
pub async fn open(location: &str) -> Result<Arc<dyn Store>, Error> {
    open_location(location, true).await
}

/// Like [`open`], but never creates a SQLite file.
///
/// # Errors
///
/// As [`open`], and if the SQLite file is missing or empty.
pub async fn open_existing(location: &str) -> Result<Arc<dyn Store>, Error> {
    open_location(location, false).await
}

#[cfg_attr(not(feature = "sqlite"), expect(unused_variables))]
async fn open_location(location: &str, create: bool) -> Result<Arc<dyn Store>, Error> {
    let feature = match scheme(location).as_deref() {
        Some("postgres" | "postgresql") => "postgres",
        Some(other) => {
            return Err(Error::new(
                ErrorKind::Invalid,
                format!(
                    "there is no store for {other}:// URLs: \
                     give a SQLite path, `memory` or a postgres:// URL"
                ),
            ));
        }
        None if location == "memory" => "memory",
        None => "sqlite",
    };
    match feature {
        #[cfg(feature = "memory")]
        "memory" => Ok(Arc::new(crate::MemoryStore::new())),
        #[cfg(feature = "sqlite")]
        "sqlite" => {
            let options = crate::SqliteOptions::new().create(create);
            Ok(Arc::new(options.open(location)?))
        }
        #[cfg(feature = "postgres")]
        "postgres" => Ok(Arc::new(crate::PostgresStore::connect(location).await?)),
        _ => Err(Error::new(
            ErrorKind::Invalid,
            format!("this store needs a build with the `{feature}` feature of auth-store"),
        )),
    }
}

/// Anything that looks like a URL is kept from becoming a file name, since it may hold a password.
fn scheme(location: &str) -> Option<String> {
    let (scheme, _) = location.trim_start().split_once("://")?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-.:".contains(c));
    is_scheme.then(|| scheme.to_ascii_lowercase())
}
