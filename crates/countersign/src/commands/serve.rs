use std::{io, path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use auth_http::{Auth, HttpConfig, Server, Service};
use auth_store::MemoryStore;
use countersign_service::Config;
use tokio::net::{TcpListener, TcpSocket, lookup_host};

use super::review::Review;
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
    after_help = "The log goes to standard error. RUST_LOG sets its level: warn, info (the default) or debug. SIGHUP reads [gate.sites] and the TLS files again."
)]
pub(crate) struct Args {
    /// The address and port; port 0 takes any free one
    #[arg(
        long,
        default_value = super::DEFAULT_LISTEN,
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
    /// Fails as `serve` would for its settings and files, and touches no store.
    pub(super) async fn check(&self, config: Config, http: HttpConfig) -> Result<Service> {
        let service = Service::open(Arc::new(MemoryStore::new()), config).await?;
        drop(self.server(Auth::new(service.clone()).with_config(http))?);
        Ok(service)
    }

    fn server(&self, auth: Auth) -> Result<Server> {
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
    // From the start, or a reload during a migration would end the process.
    #[cfg(unix)]
    let hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    let (mut config, http) = (args.store.server_config()?, args.store.http_config()?);
    if args.open_registration {
        config = config.with_open_registration();
    }
    if args.no_throttle {
        config = config.without_throttle();
    }
    let http = fit_open_files(http, args.store.connections()?)?;

    // A migration stops any server of an earlier release, so first make sure that this one can take over.
    let listener = (listen(&args.listen).await)
        .with_context(|| format!("cannot listen on {}", args.listen))?;
    let service = match args.store.unlocked().await? {
        Some(store) => {
            if Service::needs_migration(store.clone()).await? {
                args.files.check(config.clone(), http.clone()).await?;
            }
            Service::open(store, config).await?
        }
        None => args.store.open(config).await?,
    };
    let auth = Auth::new(service.clone()).with_config(http);
    let server = args.files.server(auth.clone())?;
    let scheme = if args.files.tls_cert.is_some() {
        "https"
    } else {
        "http"
    };
    let shutdown = shutdown_signal()?;
    #[cfg(unix)]
    super::reload::on_hangup(hangups, auth, server.tls_reloader(), args.store.clone());
    let census = tokio::spawn(async move {
        if let Err(error) = review(&service, &args.store).await {
            tracing::warn!(cause = ?error.to_string(), "cannot go through the accounts");
        }
    });
    let _ = tokio::time::timeout(CENSUS_PATIENCE, census).await;
    say!("listening on {scheme}://{}", listener.local_addr()?)?;
    // On a worker, so that accepting a connection wakes no other thread.
    tokio::spawn(server.run(listener, shutdown)).await?;
    tracing::info!("stopped");
    Ok(())
}

/// Takes the census, and logs what `config check` would say.
async fn review(service: &Service, store: &StoreArgs) -> Result<()> {
    service.refresh_census().await?;
    let Review { faults, notes, .. } = Review::of(service, store.settings()?).await?;
    faults.iter().for_each(|fault| tracing::error!("{fault}"));
    notes.iter().for_each(|note| tracing::warn!("{note}"));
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

#[cfg(not(unix))]
fn shutdown_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
