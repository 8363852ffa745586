//! TCP connections to a server, directly or through the proxy that the environment names.

use std::{
    env,
    error::Error as StdError,
    net::IpAddr,
    pin::Pin,
    task::{Context, Poll},
};

use http::Uri;
use hyper_util::{
    client::{
        legacy::connect::{HttpConnector, proxy::Tunnel},
        proxy::matcher::{Intercept, Matcher},
    },
    rt::TokioIo,
};
use tokio::net::TcpStream;
use tower_service::Service;

use crate::{ErrorKind, error::Result};

type Failure = Box<dyn StdError + Send + Sync>;

/// Opens TCP connections as [`Client`](super::Client) does, for a protocol of your own, such as a WebSocket.
/// The default one uses no proxy.
#[derive(Clone, Debug, Default)]
pub struct Dialer(Option<Intercept>);

impl Dialer {
    /// Obeys `HTTPS_PROXY` and `NO_PROXY`. Only TLS goes through a proxy, which could otherwise read the proofs.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] if the proxy is needed, and is not an `http` URL. The error does not repeat
    /// the variable, since it may hold a password.
    pub fn from_env(server: &Uri) -> Result<Self> {
        let variable = |name: &str| {
            let values = [name.to_lowercase(), name.into()].map(env::var);
            values.into_iter().flatten().find(|value| !value.is_empty())
        };
        let is_proxied = server.scheme_str() == Some("https") && !is_loopback(server);
        let Some(proxy) = variable("HTTPS_PROXY").filter(|_| is_proxied) else {
            return Ok(Self(None));
        };
        let find = |proxy: &str, exceptions: &str| {
            let matcher = Matcher::builder().https(proxy).no(exceptions).build();
            matcher.intercept(server)
        };
        let exceptions = variable("NO_PROXY").unwrap_or_default();
        // The matcher's `*` covers no IP address. And a proxy that it cannot read looks like an
        // exception, so we ask with one that it can.
        if exceptions == "*" || find("http://proxy", &exceptions).is_none() {
            return Ok(Self(None));
        }
        match find(&proxy, "") {
            Some(found) if found.uri().scheme_str() == Some("http") => Ok(Self(Some(found))),
            _ => Err(ErrorKind::InvalidInput.because(
                "HTTPS_PROXY must be like http://host:3128, or NO_PROXY must list the server",
            )),
        }
    }

    /// Names `server`, and the proxy if there is one, for an error message.
    pub fn describe(&self, server: &str) -> String {
        match self.0.as_ref().and_then(|proxy| proxy.uri().authority()) {
            Some(proxy) => format!("{server} through the proxy {proxy} (HTTPS_PROXY)"),
            None => server.into(),
        }
    }

    /// Connects to the host and port of `server`.
    ///
    /// # Errors
    ///
    /// If it cannot be reached, or the proxy refuses.
    pub async fn connect(self, server: Uri) -> std::result::Result<TcpStream, Failure> {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let Some(proxy) = self.0 else {
            return Ok(tcp.call(server).await?.into_inner());
        };
        let mut tunnel = Tunnel::new(proxy.uri().clone(), tcp);
        if let Some(auth) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(auth.clone());
        }
        Ok(tunnel.call(server).await?.into_inner())
    }
}

impl Service<Uri> for Dialer {
    type Response = TokioIo<TcpStream>;
    type Error = Failure;
    type Future =
        Pin<Box<dyn Future<Output = std::result::Result<Self::Response, Failure>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<std::result::Result<(), Failure>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, server: Uri) -> Self::Future {
        let connecting = self.clone().connect(server);
        Box::pin(async { connecting.await.map(TokioIo::new) })
    }
}

pub(super) fn is_loopback(server: &Uri) -> bool {
    let host = server.host().unwrap_or_default().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost")
        || (host.parse()).is_ok_and(|address: IpAddr| address.to_canonical().is_loopback())
}
