use std::{io, path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use auth_http::{Auth, HttpConfig, Server, Service};
use tokio::net::{TcpListener, TcpSocket, lookup_host};

use super::config::lockout;
use crate::settings::StoreArgs;

/// Empty unless the build was given a page.
const PAGE: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/page.rs"));
/// File descriptors for the runtime, the log and SQLite.
const SPARE_FILES: usize = 64;
/// Connections that the kernel holds until they are accepted.
const BACKLOG: u32 = 4096;
/// A large store is served with its last census until the new one is taken.
const CENSUS_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(
    after_help = "The log goes to standard error. RUST_LOG sets its level: warn, info (the default) or debug."
)]
pub(crate) struct Args {
    /// The address and port; port 0 takes any free one
    #[arg(
        long,
        default_value = "127.0.0.1:8080",
        value_name = "ADDRESS",
        env = "COUNTERSIGN_LISTEN"
    )]
    listen: String,

    /// Let anyone register
    #[arg(long)]
    open_registration: bool,

    /// Do not limit failed logins and registrations
    #[arg(long)]
    no_throttle: bool,

    #[command(flatten)]
    files: Files,

    #[command(flatten)]
    store: StoreArgs,
}

/// The files that a server reads besides its configuration.
#[derive(clap::Args)]
pub(super) struct Files {
    /// Serve the login page in this directory at /, instead of any that is built in
    #[arg(long, value_name = "DIR")]
    web: Option<PathBuf>,

    /// Speak TLS with this PEM certificate chain. SIGHUP reads it and its key again
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The PEM private key of --tls-cert
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Files {
    pub(super) fn server(&self, service: &Service, http: HttpConfig) -> Result<Server> {
        let auth = Auth::new(service.clone()).with_config(http);
        let mut server = Server::new(auth).with_embedded_page(PAGE);
        if let (Some(certificates), Some(key)) = (&self.tls_cert, &self.tls_key) {
            server = server.with_tls(certificates, key)?;
        }
        if let Some(directory) = &self.web {
            server = server
                .with_page(directory)
                .context("cannot serve the page: start from `web` in the archive, or from what `cargo xtask web` builds")?;
        }
        ensure!(
            !server.lacks_page(),
            "[gate] needs a login page, and this binary has none. Use the binary from `cargo xtask dist`, give --web the folder from `cargo xtask web`, or set `login_url` in [gate]"
        );
        Ok(server)
    }
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let (mut config, http) = (args.store.server_config()?, args.store.http_config()?);
    if args.open_registration {
        config = config.with_open_registration();
    }
    if args.no_throttle {
        config = config.without_throttle();
    }
    let http = fit_open_files(http, args.store.connections()?)?;

    let service = args.store.open(config).await?;
    let server = args.files.server(&service, http)?;
    let scheme = if args.files.tls_cert.is_some() {
        "https"
    } else {
        "http"
    };
    let shutdown = shutdown_signal()?;
    #[cfg(unix)]
    reload_on_hangup(server.tls_reloader())?;
    let listener = listen(&args.listen)
        .await
        .with_context(|| format!("cannot listen on {}", args.listen))?;
    let census = tokio::spawn(async move {
        let counted = async {
            service.refresh_census().await?;
            service.locked_out().await
        };
        match counted.await {
            Ok(counts) => counts
                .into_iter()
                .for_each(|count| tracing::warn!("{}", lockout(&service, count))),
            Err(error) => tracing::warn!(cause = ?error.to_string(), "cannot take the census"),
        }
    });
    let _ = tokio::time::timeout(CENSUS_PATIENCE, census).await;
    say!("listening on {scheme}://{}", listener.local_addr()?)?;
    // On a worker, so that accepting a connection wakes no other thread.
    tokio::spawn(server.run(listener, shutdown)).await?;
    tracing::info!("stopped");
    Ok(())
}

/// Raises the limit on open files. If that is not enough, it lowers the limits on connections, so
/// that visitors cannot take the store's sockets.
fn fit_open_files(http: HttpConfig, store_connections: usize) -> Result<HttpConfig> {
    // Cancelling a call to PostgreSQL takes a second socket.
    let for_store = store_connections.saturating_mul(2);
    let wanted = http.max_connections();
    let needed = wanted.saturating_add(for_store).saturating_add(SPARE_FILES);
    let files = rlimit::increase_nofile_limit(needed as u64);
    let files = files.map_or(usize::MAX, |files| files.try_into().unwrap_or(usize::MAX));
    // A pool that is set far larger than it gets must not stop the server from starting.
    let spare = for_store.min(files / 2) + SPARE_FILES;
    let max_connections = files.saturating_sub(spare);
    if max_connections >= wanted {
        return Ok(http);
    }
    ensure!(
        max_connections > 1,
        "the limit of {files} open files leaves none for connections, since the store may need {spare}: raise `ulimit -n`"
    );
    tracing::warn!(
        files,
        max_connections,
        "`max_connections` is lowered to fit the limit on open files"
    );
    let mut share = http.max_connections_per_address();
    // Where one address could not take all before, it must not now.
    if share < wanted {
        share = share.min(max_connections / 2);
    }
    Ok(http
        .with_max_connections(max_connections)?
        .with_max_connections_per_address(share)?)
}

async fn listen(address: &str) -> io::Result<TcpListener> {
    let address = lookup_host(address)
        .await?
        .next()
        .ok_or(io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    // On Windows this flag would let another program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Listens from now on, so that no signal after the first line of output is missed.
#[cfg(unix)]
fn shutdown_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("finishing the requests in flight");
    })
}

#[cfg(unix)]
fn reload_on_hangup(tls: Option<auth_http::TlsReloader>) -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut hangups = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            match tls.as_ref().map(auth_http::TlsReloader::reload) {
                Some(Ok(())) => tracing::info!("reloaded the TLS certificate"),
                Some(Err(error)) => {
                    tracing::error!(cause = ?error.to_string(), "keeping the old TLS certificate")
                }
                None => tracing::info!("SIGHUP reloads only a TLS certificate, and there is none"),
            }
        }
    });
    Ok(())
}

#[cfg(not(unix))]
fn shutdown_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
