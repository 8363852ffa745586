use std::{net::IpAddr, num::NonZero, time::Duration};

use axum::http::{HeaderValue, Uri};
use ipnet::IpNet;
use serde::Deserialize;

/// The settings of the transport.
///
/// It deserializes from the `[http]` table of `countersign`'s configuration file. All keys are
/// optional, and an unknown one is an error.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpConfig {
    pub(crate) realm: String,
    trusted_proxies: Vec<Proxy>,
    pub(crate) allowed_origins: Vec<Origin>,
    pub(crate) secure_cookie: bool,
    timeout_seconds: NonZero<u32>,
    ping_seconds: NonZero<u32>,
    pub(crate) max_body_bytes: usize,
    max_connections: NonZero<usize>,
    max_connections_per_address: NonZero<usize>,
}

impl Default for HttpConfig {
    fn default() -> Self {
        const NOT_ZERO: &str = "defaults are not zero";
        Self {
            realm: "realm1".into(),
            trusted_proxies: Vec::new(),
            allowed_origins: Vec::new(),
            secure_cookie: false,
            timeout_seconds: NonZero::new(10).expect(NOT_ZERO),
            ping_seconds: NonZero::new(30).expect(NOT_ZERO),
            max_body_bytes: 64 * 1024,
            max_connections: NonZero::new(10_000).expect(NOT_ZERO),
            max_connections_per_address: NonZero::new(256).expect(NOT_ZERO),
        }
    }
}

impl HttpConfig {
    /// Marks the cookie `Secure`. Use it when your own server terminates TLS.
    #[must_use]
    pub fn with_secure_cookie(self) -> Self {
        Self {
            secure_cookie: true,
            ..self
        }
    }

    /// How many connections may be open at once.
    pub fn max_connections(&self) -> usize {
        self.max_connections.get()
    }

    /// How many of them one address may have, unless it is a trusted proxy.
    pub fn max_connections_per_address(&self) -> usize {
        self.max_connections_per_address.get()
    }

    pub(crate) fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.get().into())
    }

    pub(crate) fn ping_interval(&self) -> Duration {
        Duration::from_secs(self.ping_seconds.get().into())
    }

    pub(crate) fn trusts(&self, address: IpAddr) -> bool {
        self.trusted_proxies
            .iter()
            .any(|Proxy(network)| network.contains(&address.to_canonical()))
    }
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
