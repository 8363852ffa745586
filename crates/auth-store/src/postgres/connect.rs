//! Tries a target's servers in turn, each within its timeout.

use std::{
    error::Error as _,
    hash::{BuildHasher, RandomState},
    io,
    net::IpAddr,
};

use tokio::{net::lookup_host, time::timeout};
use tokio_postgres::config::{LoadBalanceHosts, SslMode};

use super::{
    cancel::Peer,
    connection::Connection,
    failure::{Failure, Result, with_source},
    target::{Server, Target},
};
use crate::ErrorKind;

pub(super) async fn connect(target: &Target) -> Result<Connection> {
    let mut servers: Vec<_> = target.servers.iter().collect();
    if target.config.get_load_balance_hosts() == LoadBalanceHosts::Random {
        let order = RandomState::new();
        servers.sort_by_key(|server| order.hash_one((&server.host, server.port)));
    }
    let mut failure = Failure::Timeout;
    let mut servers = servers.into_iter().peekable();
    while let Some(server) = servers.next() {
        let is_last = servers.peek().is_none();
        let mut addresses = match timeout(target.timeout(is_last), resolve(server)).await {
            Ok(Ok(addresses)) => addresses.into_iter().peekable(),
            unresolved => {
                failure = unresolved
                    .ok()
                    .and_then(Result::err)
                    .unwrap_or(Failure::Timeout);
                continue;
            }
        };
        while let Some(address) = addresses.next() {
            let patience = target.timeout(is_last && addresses.peek().is_none());
            match timeout(patience, negotiate(target, server, address)).await {
                Ok(Ok(connection)) => return Ok(connection),
                // What a server said tells more than another's silence.
                _ if failure.is_from_server() => {}
                Ok(Err(refusal)) => failure = refusal,
                Err(_) => failure = Failure::Timeout,
            }
        }
    }
    Err(failure)
}

/// A Unix socket has the one address `None`.
async fn resolve(server: &Server) -> Result<Vec<Option<IpAddr>>> {
    if server.is_socket() || server.hostaddr.is_some() {
        return Ok(vec![server.hostaddr]);
    }
    match lookup_host((&*server.host, server.port)).await {
        Ok(found) => Ok(found.map(|socket| Some(socket.ip())).collect()),
        Err(error) => Err(Failure::Cause(ErrorKind::Unavailable, error.to_string())),
    }
}

async fn negotiate(
    target: &Target,
    server: &Server,
    address: Option<IpAddr>,
) -> Result<Connection> {
    let mut config = server.config(&target.config, address);
    let (client, driver) = match config.connect(target.tls.clone()).await {
        // As libpq does.
        Err(error) if config.get_ssl_mode() == SslMode::Prefer && is_handshake_failure(&error) => {
            target.fallback_warning.call_once(|| {
                let cause = with_source(&error);
                tracing::warn!(?cause, "TLS to PostgreSQL at {} failed, so plain text is tried; sslmode=require forbids that", target.address);
            });
            config
                .ssl_mode(SslMode::Disable)
                .connect(target.tls.clone())
                .await?
        }
        connected => connected?,
    };
    let peer = Peer {
        host: server.host.clone(),
        address,
        port: server.port,
        tls: target.tls.clone(),
    };
    Connection::new(client, tokio::spawn(driver).abort_handle(), peer).await
}

fn is_handshake_failure(error: &tokio_postgres::Error) -> bool {
    let io = error.source().and_then(|source| source.downcast_ref());
    io.and_then(io::Error::get_ref)
        .is_some_and(|inner| inner.is::<rustls::Error>())
}
