//! WAMP over WebSocket. It authenticates, and does not route.

mod handshake;
mod request;
mod serializer;
mod session;
mod socket;

use axum::{
    Extension,
    extract::{State, WebSocketUpgrade, ws::rejection::WebSocketUpgradeRejection},
    http::{HeaderMap, header},
    response::Response,
};
use tokio::sync::watch;

pub use self::serializer::Serializer;
use self::socket::Socket;
use crate::{Auth, Refusal, peer::Peer};

/// A handshake's messages fit in this; the default would clear 128 KiB for every connection.
const READ_BUFFER: usize = 2048;

/// Turns true when the server begins to shut down.
#[derive(Clone, Debug)]
pub(crate) struct Stopping(pub(crate) watch::Receiver<bool>);

/// Any origin may connect: the socket uses no cookie and opens no HTTP session.
pub(crate) async fn upgrade(
    State(auth): State<Auth>,
    peer: Peer,
    stopping: Option<Extension<Stopping>>,
    headers: HeaderMap,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response, Refusal> {
    let upgrade = upgrade.map_err(|rejection| Refusal::malformed(rejection.body_text()))?;
    let offered = headers
        .get_all(header::SEC_WEBSOCKET_PROTOCOL)
        .iter()
        .filter_map(|line| line.to_str().ok());
    let serializer = offered
        .flat_map(|line| line.split(','))
        .find_map(|name| Serializer::from_subprotocol(name.trim()));
    let serializer = serializer.ok_or_else(|| {
        Refusal::malformed("offer the subprotocol wamp.2.json, wamp.2.msgpack or wamp.2.cbor")
    })?;
    let limit = auth.config.max_body_bytes;
    let upgrade = upgrade
        .protocols([serializer.subprotocol()])
        .max_frame_size(limit)
        .max_message_size(limit)
        .read_buffer_size(READ_BUFFER);
    Ok(upgrade.on_upgrade(async move |socket| {
        let mut socket = Socket::new(
            socket,
            serializer,
            auth.config.timeout(),
            stopping.map(|Extension(stopping)| stopping),
        );
        let end = match handshake::run(&auth, &mut socket, peer.address).await {
            Ok(connection) => session::run(&auth, &mut socket, &connection).await,
            Err(end) => end,
        };
        socket.close(end).await;
    }))
}
