//! The frames of a WAMP-CRA handshake on the server's own stack, with no login behind them: nothing
//! is parsed, stored, hashed or logged.

use std::net::Ipv4Addr;

use anyhow::Result;
use axum::{
    Router,
    extract::ws::{Message, WebSocket, WebSocketUpgrade},
    routing::get,
};
use futures_util::SinkExt;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::net::TcpListener;

const CHALLENGE: &str = r#"[4,"wampcra",{"challenge":"{\"authid\":\"user-9e3779b97f4a7c15\",\"authrole\":\"user\",\"authmethod\":\"wampcra\",\"authprovider\":\"countersign\",\"nonce\":\"aaaaaaaaaaaaaaaaaaaaaaaa\",\"timestamp\":\"2014-06-22T16:36:25.448Z\",\"session\":1000000000000000}"}]"#;
const WELCOME: &str = r#"[2,1000000000000000,{"authid":"user-9e3779b97f4a7c15","authmethod":"wampcra","authprovider":"countersign","authrole":"user","roles":{"broker":{},"dealer":{}}}]"#;
const GOODBYE: &str = r#"[6,{},"wamp.close.goodbye_and_out"]"#;

async fn converse(mut socket: WebSocket) -> Result<()> {
    for reply in [CHALLENGE, WELCOME] {
        socket.recv().await.transpose()?;
        socket.send(Message::text(reply)).await?;
    }
    socket.recv().await.transpose()?;
    socket.feed(Message::text(GOODBYE)).await?;
    socket.send(Message::Close(None)).await?;
    while socket.recv().await.transpose()?.is_some() {}
    Ok(())
}

async fn serve(listener: TcpListener) -> Result<()> {
    let upgrade = async |upgrade: WebSocketUpgrade| {
        let upgrade = upgrade.protocols(["wamp.2.json"]).read_buffer_size(2048);
        upgrade.on_upgrade(async |socket| _ = converse(socket).await)
    };
    let service = TowerToHyperService::new(Router::new().route("/ws", get(upgrade)).with_state(()));
    loop {
        let (socket, _) = listener.accept().await?;
        socket.set_nodelay(true)?;
        let connection =
            http1::Builder::new().serve_connection(TokioIo::new(socket), service.clone());
        tokio::spawn(connection.with_upgrades());
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    tokio::spawn(serve(listener)).await?
}
