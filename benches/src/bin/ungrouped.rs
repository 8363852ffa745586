//! `countersign serve` with its defaults, except that no two writes share a transaction or a flush.

use std::{env, future, io, net::Ipv4Addr, sync::Arc};

use anyhow::{Context, Result};
use auth_http::{Auth, Server};
use auth_store::SqliteOptions;
use countersign_service::{Config, Service};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<()> {
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .init();
    let path = env::args_os().nth(1).context("usage: ungrouped STORE")?;
    let store = Arc::new(SqliteOptions::new().max_group(1).open(path)?);
    let service = Service::open(auth_store::unlock(store, None).await?, Config::default()).await?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    let server = Server::new(Auth::new(service)).run(listener, future::pending());
    Ok(tokio::spawn(server).await?)
}
