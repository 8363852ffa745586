//! Reads a libpq URL. No error quotes it, as it may hold a password.

use std::{env, time::Duration};

use percent_encoding::percent_decode_str;
use tokio_postgres::{
    Config,
    config::{Host, SslMode, TargetSessionAttrs},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{failure::with_source, tls};
use crate::{Error, ErrorKind};

pub(super) struct Target {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    /// `host:port/database`, for messages.
    pub(super) address: String,
}

pub(super) fn invalid(cause: &str) -> Error {
    let message = format!("the PostgreSQL URL is not usable: {cause}");
    Error::new(ErrorKind::Invalid, message)
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

pub(super) fn parse(url: &str) -> Result<Target, Error> {
    let rest = (url.strip_prefix("postgres://"))
        .or_else(|| url.strip_prefix("postgresql://"))
        .ok_or_else(|| invalid("it must begin with postgres:// or postgresql://"))?;
    // Otherwise part of a password would be taken for a host or user, and be shown as one.
    if let Some((credentials, _)) = rest.rsplit_once('@')
        && credentials.contains(['@', '/', '?'])
    {
        return Err(invalid(
            "in a user, password or parameter, write @ as %40, / as %2F and ? as %3F",
        ));
    }

    // The driver knows only some of libpq's TLS parameters.
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let (mut mode, mut roots) = (variable("PGSSLMODE"), variable("PGSSLROOTCERT"));
    let mut others = Vec::new();
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let decode = |text| Some(percent_decode_str(text).decode_utf8_lossy().into_owned());
        match parameter.split_once('=') {
            Some(("sslmode", text)) => mode = decode(text),
            Some(("sslrootcert", text)) => roots = decode(text),
            _ => others.push(parameter),
        }
    }
    let parsed = format!("{base}?{}", others.join("&")).parse();
    let mut config: Config = parsed.map_err(|error| {
        if query.contains("password=") {
            invalid("a port or parameter is malformed or unknown")
        } else {
            invalid(&with_source(&error))
        }
    })?;
    fill_in(&mut config);

    let is_local = !config
        .get_hosts()
        .iter()
        .any(|host| matches!(host, Host::Tcp(_)));
    let (mode, tls) = tls::configure(mode.as_deref(), roots.as_deref())?;
    // Like libpq, since a Unix socket has no TLS.
    config.ssl_mode(if is_local { SslMode::Disable } else { mode });
    Ok(Target {
        address: address(&config),
        config,
        tls,
    })
}

fn fill_in(config: &mut Config) {
    if config.get_hosts().is_empty() {
        for address in config.get_hostaddrs().to_vec() {
            config.host(address.to_string());
        }
    }
    if config.get_hosts().is_empty() {
        config.host("localhost");
    }
    if let (None, Some(password)) = (config.get_password(), variable("PGPASSWORD")) {
        config.password(password);
    }
    if config.get_application_name().is_none() {
        config.application_name("countersign");
    }
    // Leaves time for a second host.
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(Duration::from_secs(2));
    }
    // A standby lags, and would report entries as absent.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
}

fn address(config: &Config) -> String {
    let hosts = config.get_hosts().iter().enumerate().map(|(index, host)| {
        let ports = config.get_ports();
        let port = ports.get(index).or(ports.first()).unwrap_or(&5432);
        match host {
            Host::Tcp(name) => format!("{name}:{port}"),
            #[cfg(unix)]
            Host::Unix(path) => format!("{}:{port}", path.display()),
        }
    });
    let hosts = hosts.collect::<Vec<_>>().join(",");
    format!("{hosts}/{}", config.get_dbname().unwrap_or_default())
}
