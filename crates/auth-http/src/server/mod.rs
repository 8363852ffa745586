//! A listener that holds up without a proxy in front of it.

mod front;
mod pace;
mod stream;
mod tls;
mod web;

use std::{
    convert::Infallible,
    fmt,
    io::{self, Write},
    net::SocketAddr,
    path::Path,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use axum::{
    body::Body,
    extract::{ConnectInfo, Request},
};
use countersign_service::Place;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::watch,
    time::{sleep, timeout},
};

pub use self::tls::TlsReloader;
use self::{front::Front, pace::Pace, stream::Guarded, web::Page};
use crate::{Auth, Refusal, capacity::Capacity, wamp::Hosting};

const MAX_HEAD: usize = 64 * 1024;
/// After a failed `accept`, usually for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves the routes of an [`Auth`], and `/readyz`, over HTTP/1.1, with the timeouts and connection limits of its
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
    tls: Option<TlsReloader>,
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
        self.tls = Some(TlsReloader::new(certificates, key)?);
        Arc::make_mut(&mut self.auth.config).secure_cookie = true;
        Ok(self)
    }

    /// What reloads the files of [`with_tls`](Self::with_tls), if it was called.
    pub fn tls_reloader(&self) -> Option<TlsReloader> {
        self.tls.clone()
    }

    /// Like [`with_page`](Self::with_page), from names and contents that are part of the program.
    #[must_use]
    pub fn with_embedded_page(self, files: &[(&str, &'static [u8])]) -> Self {
        Self {
            page: Page::embedded(files),
            ..self
        }
    }

    /// Serves the web files of `directory` at `/`, under a strict content security policy. They are
    /// read now, and subdirectories are left out.
    ///
    /// # Errors
    ///
    /// If the directory cannot be read, has no `index.html`, or lacks a file that its `files.txt` lists.
    pub fn with_page(self, directory: &Path) -> io::Result<Self> {
        Ok(Self {
            page: Page::read(directory)?,
            ..self
        })
    }

    /// Whether it has a gate that sends visitors to its login page, and no such page.
    pub fn lacks_page(&self) -> bool {
        self.auth.config.uses_own_page() && !self.page.has("/")
    }

    /// Serves until `shutdown` completes, then lets the requests in flight finish.
    pub async fn run(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let (stop, stopping) = watch::channel(false);
        let config = &self.auth.config;
        let capacity = Capacity::new(config.clone());
        let site = Arc::new(Site {
            front: Front::new(&self.auth, self.page),
            tls: self.tls,
            timeout: config.timeout(),
            keep_alive: config.keep_alive_seconds,
        });
        let mut shutdown = pin!(shutdown);
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = &mut shutdown => break,
            };
            match accepted {
                Ok((socket, peer)) => match capacity.connection(peer.ip()) {
                    Some(place) => {
                        let hosting = Hosting {
                            stopping: stopping.clone(),
                            capacity: capacity.clone(),
                        };
                        let is_proxy = config.trusts(peer.ip());
                        tokio::spawn(site.clone().serve(
                            site.guard(socket, place, is_proxy),
                            peer,
                            hosting,
                        ));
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
    front: Front,
    tls: Option<TlsReloader>,
    timeout: Duration,
    keep_alive: Duration,
}

impl Site {
    fn guard(&self, socket: TcpStream, place: Place, is_proxy: bool) -> Guarded {
        // The idle connections of an office's browsers must not use up its share.
        let idle = if place.is_crowded() && !is_proxy {
            self.keep_alive.min(self.timeout)
        } else {
            self.keep_alive
        };
        Guarded::new(socket, place, Pace::new(self.timeout, idle), self.timeout)
    }

    async fn serve(self: Arc<Self>, stream: Guarded, peer: SocketAddr, hosting: Hosting) {
        let pace = &stream.pace.clone();
        match &self.tls {
            None => self.speak_http(stream, pace, peer, hosting).await,
            Some(tls) => match timeout(self.timeout, tls.acceptor().accept(stream)).await {
                Ok(Ok(stream)) => Box::pin(self.speak_http(stream, pace, peer, hosting)).await,
                Ok(Err(error)) => tracing::debug!(%peer, %error, "TLS handshake failed"),
                Err(_) => tracing::debug!(%peer, "TLS handshake timed out"),
            },
        }
    }

    async fn speak_http(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        pace: &Pace,
        peer: SocketAddr,
        hosting: Hosting,
    ) {
        let mut signal = hosting.stopping.clone();
        let service = service_fn(|request: Request<Incoming>| {
            pace.serve();
            let mut request = request.map(Body::new);
            request.extensions_mut().insert(ConnectInfo(peer));
            request.extensions_mut().insert(hosting.clone());
            async {
                let response = self.front.answer(request).await;
                pace.rest();
                Ok::<_, Infallible>(response)
            }
        });
        pace.expect_head();
        let mut builder = http1::Builder::new();
        builder
            .header_read_timeout(None)
            .max_buf_size(MAX_HEAD)
            .half_close(true);
        let mut connection = pin!(
            builder
                .serve_connection(TokioIo::new(stream), service)
                .with_upgrades()
        );
        let served = async {
            tokio::select! {
                biased;
                ended = &mut connection => ended,
                () = async { _ = signal.wait_for(|stop| *stop).await } => {
                    connection.as_mut().graceful_shutdown();
                    connection.await
                }
            }
        };
        let ended = tokio::select! {
            biased;
            ended = served => ended,
            () = pace.expired() => Ok(()),
        };
        if let Err(error) = ended {
            tracing::debug!(%peer, %error, "connection failed");
        }
    }

    /// Says why, if that takes no waiting and no handshake.
    fn turn_away(&self, socket: TcpStream, peer: SocketAddr) {
        tracing::debug!(%peer, "too many connections");
        if let (None, Ok(mut socket)) = (&self.tls, socket.into_std()) {
            let body = Refusal::UNAVAILABLE.body();
            let head = "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\ncontent-type: application/json";
            let _ = socket.write(
                format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes(),
            );
        }
    }
}
