mod gate;
mod paths;
mod setters;

use std::{net::IpAddr, num::NonZero, time::Duration};

use axum::http::{HeaderValue, Uri};
use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de};

pub(crate) use self::gate::Sites;

/// The settings of the transport.
///
/// ```
/// use std::net::{IpAddr, Ipv4Addr};
///
/// let config = auth_http::HttpConfig::default()
///     .with_trusted_proxies([IpAddr::V4(Ipv4Addr::LOCALHOST)])
///     .with_allowed_origins(["https://app.example.org"])?;
/// # Ok::<(), countersign_service::Error>(())
/// ```
///
/// It also deserializes from the `[http]` table of `countersign`'s configuration file. Every key is
/// optional, and an unknown one is an error.
#[derive(Clone, Debug, Default, Deserialize)]
#[must_use]
#[serde(transparent)]
pub struct HttpConfig(#[serde(deserialize_with = "checked")] pub(crate) Settings);

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) realm: String,
    /// Empty, or with a slash at its start and none at its end.
    pub(crate) base_path: String,
    pub(crate) websocket_path: String,
    trusted_proxies: Vec<Proxy>,
    pub(crate) ignore_forwarded: bool,
    pub(crate) allowed_origins: Vec<Origin>,
    pub(crate) cookie_name: String,
    pub(crate) cookie_domain: Option<String>,
    pub(crate) secure_cookie: bool,
    #[serde(deserialize_with = "seconds")]
    timeout_seconds: Duration,
    #[serde(deserialize_with = "seconds")]
    pub(crate) keep_alive_seconds: Duration,
    #[serde(deserialize_with = "seconds")]
    ping_seconds: Duration,
    pub(crate) max_body_bytes: usize,
    pub(crate) max_connections: NonZero<usize>,
    pub(crate) max_connections_per_address: NonZero<usize>,
    #[serde(skip)]
    pub(crate) page_title: Option<String>,
    #[serde(skip)]
    pub(crate) home_url: Option<Uri>,
    #[serde(skip)]
    pub(crate) gate: Option<gate::Gate>,
}

impl Default for Settings {
    fn default() -> Self {
        const NOT_ZERO: &str = "defaults are not zero";
        Self {
            realm: "realm1".into(),
            base_path: String::new(),
            websocket_path: "/ws".into(),
            trusted_proxies: Vec::new(),
            ignore_forwarded: false,
            allowed_origins: Vec::new(),
            cookie_name: "countersign_session".into(),
            cookie_domain: None,
            secure_cookie: false,
            timeout_seconds: Duration::from_secs(10),
            keep_alive_seconds: Duration::from_secs(90),
            ping_seconds: Duration::from_secs(30),
            max_body_bytes: 64 * 1024,
            max_connections: NonZero::new(10_000).expect(NOT_ZERO),
            max_connections_per_address: NonZero::new(256).expect(NOT_ZERO),
            page_title: None,
            home_url: None,
            gate: None,
        }
    }
}

impl HttpConfig {
    /// The one WAMP realm.
    pub fn realm(&self) -> &str {
        &self.0.realm
    }

    /// The path of the WAMP WebSocket.
    pub fn websocket_path(&self) -> &str {
        &self.0.websocket_path
    }

    /// How many connections may be open at once.
    pub fn max_connections(&self) -> usize {
        self.0.max_connections.get()
    }

    /// How many of them one address may have, unless it is a trusted proxy.
    pub fn max_connections_per_address(&self) -> usize {
        self.0.max_connections_per_address.get()
    }
}

impl Settings {
    /// Checks what the types of the keys do not.
    fn check(mut self) -> Result<Self, String> {
        self.check_paths()?;
        self.check_cookie_domain()?;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        if self.cookie_name.is_empty() || !self.cookie_name.chars().all(is_plain) {
            return Err("`cookie_name` must be made of letters, digits and - . _".into());
        }
        Ok(self)
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.timeout_seconds
    }

    pub(crate) fn ping_interval(&self) -> Duration {
        self.ping_seconds
    }

    pub(crate) fn trusts(&self, address: IpAddr) -> bool {
        self.trusted_proxies
            .iter()
            .any(|Proxy(network)| network.contains(&address.to_canonical()))
    }
}

fn checked<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Settings, D::Error> {
    Settings::deserialize(deserializer)?
        .check()
        .map_err(de::Error::custom)
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    NonZero::<u32>::deserialize(deserializer)
        .map(|seconds| Duration::from_secs(seconds.get().into()))
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
struct Proxy(IpNet);

impl TryFrom<String> for Proxy {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(Self)
            .map_err(|_| format!("{text:?} is not an IP address or a network such as 10.0.0.0/8"))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Origin(pub(crate) HeaderValue);

impl TryFrom<String> for Origin {
    type Error = String;

    /// Gives the form that browsers send: lower case, with no default port and no slash.
    fn try_from(text: String) -> Result<Self, String> {
        let uri = text
            .to_ascii_lowercase()
            .parse::<Uri>()
            .ok()
            .filter(|uri| uri.path_and_query().is_none_or(|path| path == "/"));
        let origin = uri.and_then(|uri| {
            let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
            let authority =
                authority.trim_end_matches(if scheme == "https" { ":443" } else { ":80" });
            format!("{scheme}://{authority}")
                .parse()
                .ok()
                .filter(|_| !authority.contains(['*', '@']))
        });
        origin
            .map(Self)
            .ok_or_else(|| format!("{text:?} is not an origin such as https://app.example.org"))
    }
}
