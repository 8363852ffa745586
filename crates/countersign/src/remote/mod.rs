//! Reaching a WAMP router. `countersign-client` speaks HTTP.

pub(crate) mod wamp;

use std::{str::FromStr, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow};
use countersign_client::Dialer;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::TlsConnector;
use tokio_tungstenite::tungstenite::http::Uri;

/// For each exchange with the server.
const TIMEOUT: Duration = Duration::from_secs(30);
/// The longest frame.
const MAX_MESSAGE: usize = 64 * 1024;

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(crate) struct Url {
    uri: Uri,
    authority: String,
    is_secure: bool,
    is_websocket: bool,
}

impl FromStr for Url {
    type Err = &'static str;

    /// An error does not repeat the URL, which may wrongly hold a password.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "the URL must be like http://host:8080, with http, https, ws or wss";
        let uri: Uri = text.parse().map_err(|_| EXPECTED)?;
        let (is_secure, is_websocket) = match uri.scheme_str() {
            Some("http") => (false, false),
            Some("https") => (true, false),
            Some("ws") => (false, true),
            Some("wss") => (true, true),
            _ => return Err(EXPECTED),
        };
        let authority = uri.authority().ok_or(EXPECTED)?;
        if authority.as_str().contains('@') {
            return Err("the URL must not hold a name or a password");
        }
        if authority.port().is_none() && authority.as_str() != authority.host() {
            return Err("the URL's port is not a number up to 65535");
        }
        Ok(Self {
            authority: authority.to_string(),
            uri,
            is_secure,
            is_websocket,
        })
    }
}

impl Url {
    pub(crate) fn is_websocket(&self) -> bool {
        self.is_websocket
    }
}

pub(crate) struct Endpoint {
    url: Url,
    tls: Option<TlsConnector>,
}

impl Endpoint {
    pub(crate) fn new(url: Url, certificates: Option<&[u8]>) -> Result<Self> {
        let tls = url
            .is_secure
            .then(|| countersign_client::tls_config(certificates));
        Ok(Self {
            tls: tls.transpose()?.map(|config| Arc::new(config).into()),
            url,
        })
    }

    async fn connect(&self) -> Result<Box<dyn Stream>> {
        let Url {
            uri,
            authority,
            is_secure,
            ..
        } = &self.url;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        // A WebSocket begins as HTTP, and so takes the same proxy.
        let scheme = if *is_secure { "https" } else { "http" };
        let server: Uri = format!("{scheme}://{authority}").parse()?;
        let dialer = Dialer::from_env(&server)?;
        let failure = format!("cannot connect to {}", dialer.describe(authority));
        let socket = dialer.connect(server).await;
        let socket = socket.map_err(|error| anyhow::Error::from_boxed(error).context(failure))?;
        let Some(tls) = &self.tls else {
            return Ok(Box::new(socket));
        };
        let stream = tls.connect(host.to_owned().try_into()?, socket).await;
        Ok(Box::new(stream.with_context(|| {
            format!("no TLS connection to {authority} (--ca-file trusts a private certificate)")
        })?))
    }
}

async fn in_time<T>(exchange: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(TIMEOUT, exchange).await.map_err(|_| {
        anyhow!(
            "that took too long: the server did not answer within {} s",
            TIMEOUT.as_secs()
        )
    })?
}
