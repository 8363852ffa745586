//! What a connection string's parameters mean, completed from the environment as libpq does.

use std::{env, net::IpAddr, sync::Once, time::Duration};

use auth_hash::SecretString;
use tokio_postgres::{
    Config,
    config::{SslMode, TargetSessionAttrs},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    connection::PATIENCE,
    conninfo::{Parameters, invalid},
    failure::with_source,
    passfile, tls,
};
use crate::Error;

const VARIABLES: [(&str, &str); 14] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("dbname", "PGDATABASE"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requiressl", "PGREQUIRESSL"),
    ("service", "PGSERVICE"),
];

/// The default for each of several hosts, which leaves time for the next.
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Target {
    /// All but the server and its password.
    pub(super) config: Config,
    pub(super) servers: Vec<Server>,
    pub(super) tls: MakeRustlsConnect,
    /// `connect_timeout`, if it was given.
    timeout: Option<Duration>,
    pub(super) address: String,
    pub(super) fallback_warning: Once,
}

pub(super) struct Server {
    /// A name, an address, or the directory of a Unix socket.
    pub(super) host: String,
    pub(super) hostaddr: Option<IpAddr>,
    pub(super) port: u16,
    pub(super) password: Option<SecretString>,
}

/// Fills in what `parameters` leave out.
pub(super) fn complete(parameters: &mut Parameters) {
    for (key, variable) in VARIABLES {
        if let Some(value) = env::var(variable).ok().filter(|value| !value.is_empty()) {
            parameters.entry(key.into()).or_insert(value.into());
        }
    }
}

impl Target {
    /// `has_loose_password` says that the string had `password=`.
    pub(super) fn new(parameters: &Parameters, has_loose_password: bool) -> Result<Self, Error> {
        let get = |key: &str| parameters.get(key).map(SecretString::expose);
        let mut config = driver_config(parameters, has_loose_password)?;
        let asks_for_tls = get("ssl") == Some("true") || get("requiressl") == Some("1");
        let mode = match get("sslmode") {
            None | Some("disable" | "allow" | "prefer") if asks_for_tls => Some("require"),
            mode => mode,
        };
        let (mode, tls) = tls::configure(mode, get("sslrootcert"), get("sslsni") != Some("0"))?;
        config.ssl_mode(mode);
        if config.get_application_name().is_none() {
            config.application_name(get("fallback_application_name").unwrap_or("countersign"));
        }
        // A standby lags, and would report entries as absent.
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);

        let (user, database) = user_and_database(parameters);
        let mut servers = servers(parameters)?;
        let password = parameters.get("password");
        let file = password
            .is_none()
            .then(|| passfile::read(get("passfile")))
            .flatten();
        for server in &mut servers {
            let port = server.port.to_string();
            let find = |host| passfile::find(file.as_ref()?, [host, &port, &database, &user]);
            server.password = (password.cloned())
                .or_else(|| find(&server.host))
                .or_else(|| find("localhost").filter(|_| server.is_socket()));
        }
        Ok(Self {
            address: address(parameters),
            timeout: (config.get_connect_timeout())
                .map(|time| *time.min(&Duration::from_secs(3600))),
            fallback_warning: Once::new(),
            config,
            servers,
            tls,
        })
    }

    /// How long one address may take to give a connection.
    pub(super) fn timeout(&self, is_last: bool) -> Duration {
        (self.timeout).unwrap_or(if is_last { PATIENCE } else { SHORT_TIMEOUT })
    }

    /// How long a call waits for a connection.
    pub(super) fn patience(&self) -> Duration {
        PATIENCE.max(self.timeout(false) * self.servers.len() as u32)
    }
}

impl Server {
    pub(super) fn is_socket(&self) -> bool {
        self.host.starts_with('/') && self.hostaddr.is_none()
    }

    /// `base`, for this server at one of its addresses.
    pub(super) fn config(&self, base: &Config, address: Option<IpAddr>) -> Config {
        let mut config = base.clone();
        config.host(&self.host).port(self.port);
        if let Some(password) = &self.password {
            config.password(password.expose());
        }
        match address {
            Some(address) => config.hostaddr(address),
            // Like libpq, since a Unix socket has no TLS.
            None => config.ssl_mode(SslMode::Disable),
        };
        config
    }
}

/// `host:port/database`, for messages.
pub(super) fn address(parameters: &Parameters) -> String {
    let servers = servers(parameters).unwrap_or_default().into_iter();
    let hosts: Vec<_> = servers
        .map(|server| format!("{}:{}", server.host, server.port))
        .collect();
    format!("{}/{}", hosts.join(","), user_and_database(parameters).1)
}

fn user_and_database(parameters: &Parameters) -> (String, String) {
    let get = |key| parameters.get(key).map(|value| value.expose().to_owned());
    let user = get("user").unwrap_or_else(|| whoami::username().unwrap_or_default());
    (user.clone(), get("dbname").unwrap_or(user))
}

fn servers(parameters: &Parameters) -> Result<Vec<Server>, Error> {
    let [hosts, addresses, ports] =
        ["host", "hostaddr", "port"].map(|key| parameters.get(key).map(SecretString::expose));
    let hosts: Vec<_> = hosts.or(addresses).unwrap_or_default().split(',').collect();
    let addresses: Vec<_> = addresses
        .into_iter()
        .flat_map(|list| list.split(','))
        .collect();
    let ports: Vec<_> = ports.unwrap_or_default().split(',').collect();
    if ![1, hosts.len()].contains(&ports.len()) || ![0, hosts.len()].contains(&addresses.len()) {
        return Err(invalid("the numbers of hosts, addresses and ports differ"));
    }
    let server = |(index, host): (usize, &&str)| {
        let hostaddr = addresses
            .get(index)
            .map(|address| address.parse())
            .transpose();
        Ok(Server {
            host: if host.is_empty() { "localhost" } else { host }.into(),
            hostaddr: hostaddr.map_err(|_| invalid("`hostaddr` is not an IP address"))?,
            port: match *ports.get(index).unwrap_or(&ports[0]) {
                "" => 5432,
                port => port
                    .parse()
                    .map_err(|_| invalid("the port is not a number"))?,
            },
            password: None,
        })
    };
    hosts.iter().enumerate().map(server).collect()
}

/// Sorts the parameters: those for the driver, those read above, and those that we do not have.
fn driver_config(parameters: &Parameters, has_loose_password: bool) -> Result<Config, Error> {
    let mut pairs = String::new();
    for (key, value) in parameters {
        let mut pass_on = |key| {
            let value = value.expose().replace('\\', r"\\").replace('\'', r"\'");
            pairs += &format!("{key}='{value}' ");
        };
        let ignore = |why| tracing::warn!("the PostgreSQL parameter `{key}` is ignored: {why}");
        match (key.as_str(), value.expose()) {
            ("keepalives_count", _) => pass_on("keepalives_retries"),
            (
                "application_name"
                | "channel_binding"
                | "connect_timeout"
                | "dbname"
                | "keepalives"
                | "keepalives_idle"
                | "keepalives_interval"
                | "keepalives_retries"
                | "load_balance_hosts"
                | "options"
                | "sslnegotiation"
                | "tcp_user_timeout"
                | "user",
                _,
            ) => pass_on(key),
            (
                "fallback_application_name"
                | "host"
                | "hostaddr"
                | "passfile"
                | "password"
                | "port"
                | "sslmode"
                | "sslrootcert",
                _,
            )
            | ("requiressl" | "sslsni", "0" | "1")
            | ("ssl", "true")
            | ("gssencmode", "disable")
            | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2")
            | ("target_session_attrs", "any" | "primary" | "read-write") => {}
            ("target_session_attrs", "prefer-standby" | "read-only" | "standby") => {
                ignore("the store needs a server that accepts writes")
            }
            ("client_encoding", "auto" | "utf8" | "UTF8" | "utf-8" | "UTF-8") => {}
            ("client_encoding", _) => ignore("the store sends only bytes and UTF-8"),
            ("gssencmode", "prefer") | ("gssdelegation" | "gsslib" | "krbsrvname", _) => {
                ignore("GSSAPI is not supported")
            }
            ("sslcert" | "sslkey" | "sslpassword", _) | ("sslcertmode", "allow" | "disable") => {
                ignore("client certificates are not supported")
            }
            ("sslcompression", _) => ignore("TLS compression is not supported"),
            // Ignoring these could drop a protection, or choose another database.
            (
                "gssencmode"
                | "replication"
                | "require_auth"
                | "requirepeer"
                | "requiressl"
                | "service"
                | "ssl"
                | "ssl_max_protocol_version"
                | "ssl_min_protocol_version"
                | "sslcertmode"
                | "sslcrl"
                | "sslcrldir"
                | "sslsni"
                | "target_session_attrs",
                _,
            ) => {
                let variable = VARIABLES.iter().find(|(known, _)| known == key);
                let or = variable.map(|(_, name)| format!(" (or {name})"));
                return Err(invalid(&format!(
                    "`{key}`{} is not supported, or not with this value",
                    or.unwrap_or_default()
                )));
            }
            // It may be the tail of a password that was not quoted or escaped.
            _ if has_loose_password => return Err(invalid("a parameter is unknown")),
            _ => return Err(invalid(&format!("the parameter {key:?} is unknown"))),
        }
    }
    pairs.parse().map_err(|error| invalid(&with_source(&error)))
}
