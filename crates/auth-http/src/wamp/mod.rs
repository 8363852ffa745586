//! WAMP over WebSocket. It authenticates, and does not route.

mod handshake;
mod request;
mod serializer;
mod session;
mod socket;

use std::sync::Arc;

use axum::{
    extract::{FromRequestParts, State, WebSocketUpgrade},
    http::{header, request::Parts},
    response::{IntoResponse, Response},
};
use tokio::sync::watch;

pub use self::serializer::Serializer;
use self::socket::Socket;
use crate::{
    Auth, Refusal,
    capacity::Capacity,
    origin,
    peer::{OwnAddress, Peer},
};

/// A handshake's messages fit in this; the default would clear 128 KiB for every connection.
const READ_BUFFER: usize = 2048;

/// What our own listener adds to each request.
#[derive(Clone, Debug)]
pub(crate) struct Hosting {
    /// Turns true when the server begins to shut down.
    pub(crate) stopping: watch::Receiver<bool>,
    pub(crate) capacity: Arc<Capacity>,
}

/// Any origin may connect: the socket uses no cookie and opens no HTTP session.
pub(crate) async fn upgrade(
    State(auth): State<Auth>,
    _: OwnAddress,
    mut parts: Parts,
) -> Result<Response, Refusal> {
    let upgrade = match WebSocketUpgrade::from_request_parts(&mut parts, &auth).await {
        Ok(upgrade) => upgrade,
        Err(rejection) => {
            let refusal = Refusal::malformed(rejection.body_text());
            return Ok(([(header::SEC_WEBSOCKET_VERSION, "13")], refusal).into_response());
        }
    };
    let offered = parts
        .headers
        .get_all(header::SEC_WEBSOCKET_PROTOCOL)
        .iter()
        .filter_map(|line| line.to_str().ok());
    let serializer = offered
        .flat_map(|line| line.split(','))
        .find_map(|name| Serializer::from_subprotocol(name.trim()));
    let serializer = serializer.ok_or_else(|| {
        Refusal::malformed("offer the subprotocol wamp.2.json, wamp.2.msgpack or wamp.2.cbor")
    })?;
    let address = Peer::of(&parts, &auth.config).address;
    let is_foreign = origin::is_foreign(&parts, &auth.config);
    let hosting = parts.extensions.remove::<Hosting>();
    let mut place = None;
    if let Some(hosting) = &hosting {
        place = hosting.capacity.socket(address, is_foreign);
        if place.is_none() {
            tracing::debug!(%address, is_foreign, "too many WebSockets");
            return Err(Refusal::UNAVAILABLE);
        }
    }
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
            hosting.map(|hosting| hosting.stopping),
        );
        let end = match handshake::run(&auth, &mut socket, address, is_foreign).await {
            Ok(connection) => {
                // It is no longer anonymous. Another site may have accounts, so its sockets still count.
                place.take_if(|_| !is_foreign);
                session::run(&auth, &mut socket, &connection).await
            }
            Err(end) => end,
        };
        socket.close(end).await;
    }))
}
