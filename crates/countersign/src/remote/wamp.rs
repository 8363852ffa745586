//! Joining a WAMP router over WebSocket.

use std::{fmt, time::Duration};

use anyhow::{Context, Result, anyhow, bail};
use auth_http::Serializer;
use countersign_service::{Client, Fields, Password, Proof};
use futures_util::{SinkExt, StreamExt};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio_tungstenite::{
    WebSocketStream, client_async_with_config,
    tungstenite::{
        self, ClientRequestBuilder, Message as Frame, http::header::SEC_WEBSOCKET_PROTOCOL,
        protocol::WebSocketConfig,
    },
};
use wamp_cra::{
    join,
    wire::{Abort, Hello, Message, reason},
};

use super::{Endpoint, MAX_MESSAGE, Stream, in_time};
use crate::terminal::plain;

const GOODBYE: u8 = 6;

/// A 503, with its `Retry-After`.
#[derive(Debug)]
pub(crate) struct Busy(pub(crate) Duration);

impl fmt::Display for Busy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the server answered 503, and is busy")
    }
}

/// Joins the realm, leaves it again, and gives what WELCOME said.
pub(crate) async fn login(
    endpoint: &Endpoint,
    client: &Client,
    realm: &str,
    user: &str,
    password: &Password,
) -> Result<Value> {
    let mut router = in_time(Router::connect(endpoint)).await?;
    let (joining, hello) = join::start(Hello::new(realm, user));
    let challenged = router
        .exchange(&hello, |reply| joining.receive(reply))
        .await?;

    let answer = client
        .login(
            &Fields::default(),
            &Fields::new(challenged.challenge())?,
            password,
            "",
        )
        .context("cannot answer the router")?;
    let Proof::Fields(proof) = answer.proof() else {
        bail!("the proof is not made of fields")
    };
    let (authenticating, authenticate) = challenged.answer(proof.parse()?);
    let welcome = router
        .exchange(&authenticate, |reply| authenticating.receive(reply))
        .await?;

    // The login has passed, however the leaving goes.
    let _ = tokio::time::timeout(Duration::from_secs(1), router.leave()).await;
    Ok(
        json!({ "authid": welcome.authid(), "authrole": welcome.authrole(), "authprovider": welcome.authprovider(), "session": welcome.session() }),
    )
}

fn explain(error: wamp_cra::Error) -> anyhow::Error {
    match error {
        wamp_cra::Error::Aborted(abort) => {
            let message = abort
                .message()
                .map(|message| format!(": {}", plain(message)))
                .unwrap_or_default();
            anyhow!("the router refused with {}{message}", plain(abort.reason()))
        }
        error => anyhow::Error::from(error).context("cannot answer the router"),
    }
}

struct Router {
    socket: WebSocketStream<Box<dyn Stream>>,
    serializer: Serializer,
}

impl Router {
    async fn connect(endpoint: &Endpoint) -> Result<Self> {
        let offer = |request: ClientRequestBuilder, serializer: &Serializer| {
            request.with_sub_protocol(serializer.subprotocol())
        };
        let request = ClientRequestBuilder::new(endpoint.url.uri.clone()).with_header(
            "User-Agent",
            concat!("countersign/", env!("CARGO_PKG_VERSION")),
        );
        let request = Serializer::ALL.iter().fold(request, offer);
        let config = WebSocketConfig::default()
            .max_message_size(Some(MAX_MESSAGE))
            .max_frame_size(Some(MAX_MESSAGE));
        let upgraded =
            client_async_with_config(request, endpoint.connect().await?, Some(config)).await;
        let (socket, reply) = upgraded.map_err(|error| {
            if let tungstenite::Error::Http(reply) = &error
                && let Some(to) = reply.headers().get("Location")
            {
                return anyhow!(
                    "the server answered with a redirect to {to:?}, which is not followed"
                );
            }
            if let tungstenite::Error::Http(reply) = &error
                && reply.status() == 503
                && let Some(wait) = reply.headers().get("Retry-After")
                && let Some(seconds) = wait.to_str().ok().and_then(|wait| wait.parse().ok())
            {
                return anyhow!(Busy(Duration::from_secs(seconds)));
            }
            anyhow!("there is no WAMP WebSocket at that URL, whose path is often /ws: {error}")
        })?;
        let chosen = reply
            .headers()
            .get(SEC_WEBSOCKET_PROTOCOL)
            .and_then(|name| Serializer::from_subprotocol(name.to_str().ok()?));
        Ok(Self {
            socket,
            serializer: chosen.context("the router chose none of WAMP's subprotocols")?,
        })
    }

    /// Sends `message`, and gives the reply to `step`.
    async fn exchange<T>(
        &mut self,
        message: &Message,
        step: impl FnOnce(Message) -> Result<T, wamp_cra::Error>,
    ) -> Result<T> {
        let outcome = step(self.ask(message).await?);
        if let Err(wamp_cra::Error::Malformed(cause)) = outcome {
            self.abort(cause).await;
        }
        outcome.map_err(explain)
    }

    async fn leave(&mut self) -> Result<()> {
        let reply: Value = self
            .ask(&json!([GOODBYE, {}, "wamp.close.close_realm"]))
            .await?;
        // PHP writes an empty dictionary as an empty list.
        let has_details = reply[1].is_object() || reply[1] == json!([]);
        if reply[0] == GOODBYE && !(has_details && reply[2].is_string()) {
            self.abort("GOODBYE must have details and a reason").await;
        }
        Ok(self.socket.close(None).await?)
    }

    async fn ask<T: DeserializeOwned>(&mut self, message: &impl Serialize) -> Result<T> {
        let frame = in_time(async {
            self.send(message).await?;
            self.receive().await
        });
        let frame = frame.await?;
        let reply = self.serializer.decode(&frame);
        if let Err(error) = &reply {
            self.abort(&error.to_string()).await;
        }
        reply.context("the router's message is malformed")
    }

    /// Tells the router that it broke the protocol, if it still listens.
    async fn abort(&mut self, cause: &str) {
        let abort = Message::Abort(Abort::new(reason::PROTOCOL_VIOLATION, cause));
        let _ = in_time(async {
            self.send(&abort).await?;
            Ok(self.socket.close(None).await?)
        })
        .await;
    }

    async fn send(&mut self, message: &impl Serialize) -> Result<()> {
        let bytes = self.serializer.encode(message)?;
        let frame = if self.serializer == Serializer::Json {
            Frame::text(String::from_utf8(bytes)?)
        } else {
            Frame::binary(bytes)
        };
        self.socket
            .send(frame)
            .await
            .context("cannot write to the router")
    }

    async fn receive(&mut self) -> Result<Vec<u8>> {
        loop {
            match self
                .socket
                .next()
                .await
                .transpose()
                .context("cannot read from the router")?
            {
                Some(frame @ (Frame::Text(_) | Frame::Binary(_))) => {
                    return Ok(frame.into_data().into());
                }
                None | Some(Frame::Close(_)) => bail!("the router closed the connection"),
                Some(_) => {}
            }
        }
    }
}
