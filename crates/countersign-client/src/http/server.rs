//! Requests to one server.

use std::{error::Error as StdError, sync::Arc, time::Duration};

use http::{HeaderMap, HeaderValue, Request, Response, Uri, header};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper_rustls::HttpsConnector;
use hyper_util::{
    client::legacy,
    rt::{TokioExecutor, TokioTimer},
};
use rustls::ClientConfig;

use super::{
    dial::{self, Dialer},
    tls,
};
use crate::{
    Error, ErrorKind,
    error::{Interruption, Result},
    flow::{self, Reply},
};

const USER_AGENT: &str = concat!("countersign-client/", env!("CARGO_PKG_VERSION"));
/// For each exchange.
const TIMEOUT: Duration = Duration::from_secs(30);
/// Less than servers keep a connection, so that a request never meets one as it closes.
const KEEP_IDLE: Duration = Duration::from_secs(4);
/// The longest reply of the server's own routes.
pub(super) const MAX_MESSAGE: usize = 64 * 1024;

type Http = legacy::Client<HttpsConnector<Dialer>, Full<Bytes>>;

#[derive(Clone)]
pub(super) struct Server {
    http: Http,
    tls: Arc<ClientConfig>,
    dialer: Dialer,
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
        let (tls, dialer) = (Arc::new(tls), Dialer::default());
        let agent = (header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
        Ok(Self {
            http: pool(&dialer, &tls),
            tls,
            dialer,
            base,
            headers: HeaderMap::from_iter([agent]),
        })
    }

    pub(super) fn use_proxy_from_env(&mut self) -> Result<()> {
        self.dialer = Dialer::from_env(&self.base)?;
        self.http = pool(&self.dialer, &self.tls);
        Ok(())
    }

    pub(super) fn authority(&self) -> &str {
        self.base
            .authority()
            .map_or("", |authority| authority.as_str())
    }

    /// Whether nobody else can read the traffic: it has verified TLS, or stays on this machine.
    pub(super) fn is_private(&self) -> bool {
        self.base.scheme_str() == Some("https") || dial::is_loopback(&self.base)
    }

    /// What comes before the path of each of the server's routes.
    pub(super) fn prefix(&self) -> &str {
        self.base.path().trim_end_matches('/')
    }

    pub(super) async fn call(&self, request: flow::Request) -> Result<Reply> {
        let target = format!("{}{}", self.prefix(), request.route);
        let mut built = Request::builder().method(request.method).uri(target);
        for (name, value) in &request.headers {
            built = built.header(name, sensitive(value.expose())?);
        }
        let built = built.body(request.body.expose_bytes().into());
        let built = built.map_err(|error| ErrorKind::InvalidInput.because(error))?;
        Ok(reply(&self.send(built, MAX_MESSAGE).await?))
    }

    /// Sends a request whose URI is a path on this server.
    pub(super) async fn send(
        &self,
        mut request: Request<Vec<u8>>,
        limit: usize,
    ) -> Result<Response<Vec<u8>>> {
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
                    let server = self.dialer.describe(self.authority());
                    if error.is_connect() {
                        failed(
                            Interruption::Unsent,
                            &format!("cannot connect to {server}"),
                            error,
                        )
                    } else {
                        failed(
                            Interruption::Lost,
                            &format!("no HTTP answer from {server}"),
                            error,
                        )
                    }
                })?;
            let (head, body) = reply.into_parts();
            let body = Limited::new(body, limit).collect().await;
            let body = body.map_err(|error| {
                failed(Interruption::Lost, "cannot read the server's answer", error)
            })?;
            Ok(Response::from_parts(head, body.to_bytes().into()))
        };
        tokio::time::timeout(TIMEOUT, exchange).await.map_err(|_| {
            let seconds = TIMEOUT.as_secs();
            let cause = format!("that took too long: the server did not answer within {seconds} s");
            Error::interrupted(Interruption::TimedOut, cause)
        })?
    }
}

fn pool(dialer: &Dialer, tls: &Arc<ClientConfig>) -> Http {
    legacy::Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(KEEP_IDLE)
        .build((dialer.clone(), tls.clone()).into())
}

fn failed(
    how: Interruption,
    what: &str,
    cause: impl Into<Box<dyn StdError + Send + Sync>>,
) -> Error {
    let mut error = Error::interrupted(how, what);
    error.source = Some(Arc::from(cause.into()));
    error
}

/// As the flows read it, without the headers that are not text.
pub(super) fn reply(response: &Response<Vec<u8>>) -> Reply {
    let headers = (response.headers().iter())
        .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.into())));
    Reply {
        status: response.status().as_u16(),
        headers: headers.collect(),
        body: response.body().clone(),
    }
}

pub(super) fn sensitive(text: &str) -> Result<HeaderValue> {
    let mut value = HeaderValue::try_from(text)
        .map_err(|_| ErrorKind::BadMessage.because("the session's token cannot go in a header"))?;
    value.set_sensitive(true);
    Ok(value)
}
