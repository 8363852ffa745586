//! Requests to one server, and its refusals.

use std::{error::Error as StdError, net::IpAddr, sync::Arc, time::Duration};

use auth_hash::SecretString;
use http::{HeaderMap, Method, Request, Response, Uri, header, request::Builder};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::{TokioExecutor, TokioTimer},
};
use serde::Deserialize;

use super::tls;
use crate::{
    Error, ErrorKind,
    error::{Refusal, Result},
    json,
};

/// For each exchange.
const TIMEOUT: Duration = Duration::from_secs(30);
/// Less than servers keep a connection, so that a request never meets one as it closes.
const KEEP_IDLE: Duration = Duration::from_secs(4);
/// The longest reply of the server's own routes.
pub(super) const MAX_MESSAGE: usize = 64 * 1024;

pub(super) type Reply = Response<Vec<u8>>;

#[derive(Clone)]
pub(super) struct Server {
    http: legacy::Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    base: Uri,
    /// Sent with every request.
    pub(super) headers: HeaderMap,
}

impl Server {
    /// An error does not repeat the URL, which may wrongly hold a password.
    pub(super) fn new(url: &str, certificates: Option<&[u8]>) -> Result<Self> {
        const EXPECTED: &str = "the URL must be like http://host:8080, with http or https";
        let invalid = |cause| ErrorKind::InvalidInput.because(cause);
        let base: Uri = url.parse().map_err(|_| invalid(EXPECTED))?;
        let authority = base.authority().ok_or_else(|| invalid(EXPECTED))?;
        if authority.as_str().contains('@') {
            return Err(invalid("the URL must not hold a name or a password"));
        }
        if authority.port().is_none() && authority.as_str() != authority.host() {
            return Err(invalid("the URL's port is not a number up to 65535"));
        }
        let tls = match base.scheme_str() {
            Some("https") => tls::tls_config(certificates)?,
            Some("http") => tls::trusting_nobody(),
            _ => return Err(invalid(EXPECTED)),
        };
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1();
        let http = legacy::Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(KEEP_IDLE)
            .build(connector.wrap_connector(tcp));
        Ok(Self {
            http,
            base,
            headers: HeaderMap::new(),
        })
    }

    pub(super) fn authority(&self) -> &str {
        self.base
            .authority()
            .map_or("", |authority| authority.as_str())
    }

    /// Whether nobody else can read the traffic: it has verified TLS, or stays on this machine.
    pub(super) fn is_private(&self) -> bool {
        let host = self
            .base
            .host()
            .unwrap_or_default()
            .trim_matches(['[', ']']);
        self.base.scheme_str() == Some("https")
            || host.eq_ignore_ascii_case("localhost")
            || host
                .parse()
                .is_ok_and(|address: IpAddr| address.is_loopback())
    }

    /// The path of one of the server's routes, with the URL's prefix.
    pub(super) fn target(&self, route: &str) -> String {
        format!("{}{route}", self.base.path().trim_end_matches('/'))
    }

    pub(super) fn request(&self, method: Method, route: &str) -> Builder {
        Request::builder().method(method).uri(self.target(route))
    }

    pub(super) async fn post(&self, route: &str, body: &SecretString) -> Result<Reply> {
        let request = self
            .request(Method::POST, route)
            .header(header::CONTENT_TYPE, "application/json");
        self.call(request, body.expose_bytes()).await
    }

    /// Gives only a reply in 2xx.
    pub(super) async fn call(&self, request: Builder, body: &[u8]) -> Result<Reply> {
        let request = request
            .body(body.into())
            .map_err(|error| ErrorKind::InvalidInput.because(error))?;
        accepted(self.send(request, MAX_MESSAGE).await?)
    }

    /// Sends a request whose URI is a path on this server.
    pub(super) async fn send(&self, mut request: Request<Vec<u8>>, limit: usize) -> Result<Reply> {
        let mut uri = self.base.clone().into_parts();
        uri.path_and_query = request.uri().path_and_query().cloned();
        *request.uri_mut() =
            Uri::from_parts(uri).map_err(|error| ErrorKind::InvalidInput.because(error))?;
        for (name, value) in &self.headers {
            request
                .headers_mut()
                .entry(name)
                .or_insert_with(|| value.clone());
        }
        let exchange = async {
            let reply = self
                .http
                .request(request.map(Full::from))
                .await
                .map_err(|error| {
                    let what = if error.is_connect() {
                        "cannot connect to"
                    } else {
                        "no HTTP answer from"
                    };
                    lost(format!("{what} {}", self.authority()), error.into())
                })?;
            let (head, body) = reply.into_parts();
            let body = Limited::new(body, limit).collect().await;
            let body =
                body.map_err(|error| lost("cannot read the server's answer".into(), error))?;
            Ok(Response::from_parts(head, body.to_bytes().into()))
        };
        tokio::time::timeout(TIMEOUT, exchange).await.map_err(|_| {
            ErrorKind::Network.because(format_args!(
                "the server did not answer within {} s",
                TIMEOUT.as_secs()
            ))
        })?
    }
}

fn lost(what: String, cause: Box<dyn StdError + Send + Sync>) -> Error {
    let mut error = ErrorKind::Network.because(what);
    error.source = Some(Arc::from(cause));
    error
}

pub(super) fn text_header<'a>(reply: &'a Reply, name: &str) -> Option<&'a str> {
    reply.headers().get(name)?.to_str().ok()
}

pub(super) fn body(reply: &Reply) -> Result<&str> {
    str::from_utf8(reply.body())
        .map_err(|_| ErrorKind::BadMessage.because("the server's answer is not UTF-8"))
}

pub(super) fn read<'a, T: Deserialize<'a>>(reply: &'a Reply) -> Result<T> {
    json::parse(
        body(reply)?,
        ErrorKind::BadMessage,
        "the server's answer is malformed",
    )
}

pub(super) fn accepted(reply: Reply) -> Result<Reply> {
    if reply.status().is_success() {
        Ok(reply)
    } else {
        Err(refusal(&reply))
    }
}

/// The reply may come from a proxy, and not be JSON.
pub(super) fn refusal(reply: &Reply) -> Error {
    #[derive(Deserialize)]
    struct Said {
        error: String,
        message: String,
    }
    let (status, said) = (reply.status(), read::<Said>(reply).ok());
    let mut error = ErrorKind::Refused.because(match &said {
        Some(Said { error, message }) => format!(
            "the server refused with {} {error}: {message}",
            status.as_u16()
        ),
        None => format!("the server answered {status}"),
    });
    error.refusal = Some(Box::new(Refusal {
        status: status.as_u16(),
        code: said.map(|said| said.error),
        retry_after: text_header(reply, "Retry-After")
            .and_then(|text| text.parse().ok())
            .map(Duration::from_secs),
    }));
    error
}
