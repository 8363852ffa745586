//! A listener that holds up without a proxy in front of it.

mod gate;
mod stream;
mod tls;
mod web;

use std::{
    fmt,
    io::{self, Write},
    net::SocketAddr,
    path::Path,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    extract::{ConnectInfo, Request},
    http::{Method, Uri},
    routing::any,
};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::watch,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use self::{gate::Gate, stream::Guarded, web::Page};
use crate::{Auth, Refusal, wamp::Stopping};

const MAX_HEAD: usize = 64 * 1024;
/// After a failed `accept`, usually for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves the routes of an [`Auth`] over HTTP/1.1, with the timeouts and connection limits of its
/// [`HttpConfig`](crate::HttpConfig).
///
/// ```no_run
/// # async fn serve(auth: auth_http::Auth) -> std::io::Result<()> {
/// let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
/// auth_http::Server::new(auth).run(listener, std::future::pending()).await;
/// # Ok(())
/// # }
/// ```
pub struct Server {
    auth: Auth,
    tls: Option<TlsAcceptor>,
    page: Page,
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server")
            .field("tls", &self.tls.is_some())
            .finish_non_exhaustive()
    }
}

impl Server {
    /// Plain HTTP, with no page.
    pub fn new(auth: Auth) -> Self {
        Self {
            auth,
            tls: None,
            page: Page::default(),
        }
    }

    /// Speaks TLS with the certificate chain and the private key of two PEM files.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, is not PEM, or the key does not belong to the certificate.
    pub fn with_tls(mut self, certificates: &Path, key: &Path) -> io::Result<Self> {
        self.tls = Some(tls::acceptor(certificates, key)?);
        Arc::make_mut(&mut self.auth.config).secure_cookie = true;
        Ok(self)
    }

    /// Serves the web files of `directory` at `/`, under a strict content security policy. They are
    /// read now, and subdirectories are left out.
    ///
    /// # Errors
    ///
    /// If the directory cannot be read, or has no `index.html`.
    pub fn with_page(self, directory: &Path) -> io::Result<Self> {
        Ok(Self {
            page: Page::read(directory)?,
            ..self
        })
    }

    /// Serves until `shutdown` completes, then lets the requests in flight finish.
    pub async fn run(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let (stop, stopping) = watch::channel(false);
        let gate = Gate::new(self.auth.config.clone());
        let page = self.page;
        let fallback = any(async move |method: Method, uri: Uri| page.answer(&method, &uri))
            .layer(self.auth.layer());
        let site = Arc::new(Site {
            app: self.auth.router().fallback_service(fallback),
            tls: self.tls,
            timeout: self.auth.config.timeout(),
        });
        let mut shutdown = pin!(shutdown);
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = &mut shutdown => break,
            };
            match accepted {
                Ok((socket, peer)) => match gate.enter(peer.ip()) {
                    Some(pass) => {
                        _ = tokio::spawn(site.clone().serve(
                            Guarded::new(socket, pass, site.timeout),
                            peer,
                            Stopping(stopping.clone()),
                        ))
                    }
                    None => site.turn_away(socket, peer),
                },
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
        drop((listener, stopping));
        stop.send_replace(true);
        // Every connection holds a receiver. Head, body and work get one timeout each.
        if timeout(3 * site.timeout, stop.closed()).await.is_err() {
            tracing::warn!("some connections did not finish before the shutdown");
        }
    }
}

struct Site {
    app: Router,
    tls: Option<TlsAcceptor>,
    timeout: Duration,
}

impl Site {
    async fn serve(self: Arc<Self>, stream: Guarded, peer: SocketAddr, stopping: Stopping) {
        match &self.tls {
            None => self.speak_http(stream, peer, stopping).await,
            Some(tls) => match timeout(self.timeout, tls.accept(stream)).await {
                Ok(Ok(stream)) => Box::pin(self.speak_http(stream, peer, stopping)).await,
                Ok(Err(error)) => tracing::debug!(%peer, %error, "TLS handshake failed"),
                Err(_) => tracing::debug!(%peer, "TLS handshake timed out"),
            },
        }
    }

    async fn speak_http(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: SocketAddr,
        stopping: Stopping,
    ) {
        let mut signal = stopping.0.clone();
        let service = service_fn(|request: Request<Incoming>| {
            let mut request = request.map(Body::new);
            request.extensions_mut().insert(ConnectInfo(peer));
            request.extensions_mut().insert(stopping.clone());
            self.app.clone().oneshot(request)
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(self.timeout)
            .max_buf_size(MAX_HEAD)
            .half_close(true);
        let mut connection = pin!(
            builder
                .serve_connection(TokioIo::new(stream), service)
                .with_upgrades()
        );
        let ended = tokio::select! {
            biased;
            ended = &mut connection => ended,
            () = async { _ = signal.wait_for(|stop| *stop).await } => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = ended {
            tracing::debug!(%peer, %error, "connection failed");
        }
    }

    /// Says why, if that takes no waiting and no handshake.
    fn turn_away(&self, socket: TcpStream, peer: SocketAddr) {
        tracing::debug!(%peer, "too many connections");
        if let (None, Ok(mut socket)) = (&self.tls, socket.into_std()) {
            let body = Refusal::UNAVAILABLE.body().to_string();
            let head = "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\ncontent-type: application/json";
            let _ = socket.write(
                format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes(),
            );
        }
    }
}
