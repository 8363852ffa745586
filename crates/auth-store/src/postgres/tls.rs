//! libpq's `sslmode` and `sslrootcert`, on rustls.

use std::{env, fmt::Display, fs, path::PathBuf};

use auth_tls::{Check, Roots};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::invalid;
use crate::Error;

pub(super) fn configure(
    mode: Option<&str>,
    roots: Option<&str>,
    sends_name: bool,
) -> Result<(SslMode, MakeRustlsConnect), Error> {
    let mode = match (mode, roots) {
        (None | Some("verify-full"), Some("system")) => "verify-full",
        // Anyone can get a certificate from a public authority, so only the name proves anything.
        (_, Some("system")) => return Err(invalid("sslrootcert=system needs sslmode=verify-full")),
        (mode, _) => mode.unwrap_or("prefer"),
    };
    let (negotiation, roots) = match mode {
        "disable" => (SslMode::Disable, None),
        "allow" | "prefer" => (SslMode::Prefer, find_roots(roots)?),
        "require" => (SslMode::Require, find_roots(roots)?),
        "verify-ca" | "verify-full" => {
            let missing = || {
                invalid(&format!(
                    "{mode} needs sslrootcert=FILE or sslrootcert=system"
                ))
            };
            (
                SslMode::Require,
                Some(find_roots(roots)?.ok_or_else(missing)?),
            )
        }
        _ => {
            return Err(invalid(
                "sslmode must be disable, allow, prefer, require, verify-ca or verify-full",
            ));
        }
    };
    let mut config = match roots {
        None => Check::Nothing,
        Some(roots) if mode == "verify-full" => Check::IssuerAndName(roots),
        Some(roots) => Check::Issuer(roots),
    }
    .into_config();
    config.enable_sni = sends_name;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok((negotiation, MakeRustlsConnect::new(config)))
}

fn find_roots(named: Option<&str>) -> Result<Option<Roots>, Error> {
    let usual = || {
        let path = env::home_dir()?.join(".postgresql/root.crt");
        path.exists().then_some(path)
    };
    let Some(path) = named.map(PathBuf::from).or_else(usual) else {
        return Ok(None);
    };
    let unusable = |cause: &str| invalid(&format!("sslrootcert {} {cause}", path.display()));
    let unreadable = |error: &dyn Display| unusable(&format!("cannot be read: {error}"));
    let roots = if named == Some("system") {
        Roots::of_system()
    } else {
        let file = fs::read(&path).map_err(|error| unreadable(&error))?;
        Roots::from_pem(&file).map_err(|error| unreadable(&error))?
    };
    if roots.is_empty() {
        return Err(unusable("holds no PEM certificate"));
    }
    Ok(Some(roots))
}
