//! A WAMP client over WebSocket, in JSON.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    WebSocketStream, client_async_with_config,
    tungstenite::{ClientRequestBuilder, Message, protocol::WebSocketConfig},
};

use super::{PASSWORD, Work, connect};

const HELLO: u8 = 1;
const WELCOME: u8 = 2;
pub(crate) const ABORT: u8 = 3;
const CHALLENGE: u8 = 4;
const AUTHENTICATE: u8 = 5;
const GOODBYE: u8 = 6;

pub(crate) struct Wamp(WebSocketStream<TcpStream>);

impl Wamp {
    pub(crate) async fn connect(address: SocketAddr) -> Result<Self> {
        let request = ClientRequestBuilder::new(format!("ws://{address}/ws").parse()?)
            .with_sub_protocol("wamp.2.json");
        let config = WebSocketConfig::default().read_buffer_size(4096);
        let stream = connect(address).await?;
        let (socket, _) = client_async_with_config(request, stream, Some(config)).await?;
        Ok(Self(socket))
    }

    /// Gives the challenge.
    pub(crate) async fn hello(&mut self, name: &str) -> Result<String> {
        let details =
            json!({ "roles": { "caller": {} }, "authmethods": ["wampcra"], "authid": name });
        let reply = self
            .exchange(json!([HELLO, "realm1", details]), CHALLENGE)
            .await?;
        let challenge = reply[2]["challenge"].as_str();
        Ok(challenge.context("CHALLENGE has no challenge")?.into())
    }

    pub(crate) async fn authenticate(&mut self, signature: &str, expected: u8) -> Result<()> {
        let message = json!([AUTHENTICATE, signature, {}]);
        self.exchange(message, expected).await.map(drop)
    }

    /// Waits until the router has closed its side too, so that all its work is done.
    pub(crate) async fn close(mut self) -> Result<()> {
        self.0.close(None).await?;
        while self.0.next().await.transpose()?.is_some() {}
        Ok(())
    }

    async fn exchange(&mut self, message: Value, expected: u8) -> Result<Value> {
        self.0.send(Message::text(message.to_string())).await?;
        let reply = self.0.next().await.context("the router hung up")??;
        let reply: Value = serde_json::from_slice(&reply.into_data())?;
        ensure!(reply[0] == expected, "the router answered {reply}");
        Ok(reply)
    }
}

/// Whole connections: TCP, the upgrade, HELLO to WELCOME, GOODBYE and the close.
pub(crate) struct Handshake;

impl Work for Handshake {
    type Client = SocketAddr;

    async fn prepare(&self, address: SocketAddr) -> Result<SocketAddr> {
        Ok(address)
    }

    async fn run(&self, address: &mut SocketAddr, name: &str) -> Result<()> {
        let mut wamp = Wamp::connect(*address).await?;
        let proof = wamp_cra::Key::new(PASSWORD).sign(&wamp.hello(name).await?);
        wamp.authenticate(proof.signature(), WELCOME).await?;
        let goodbye = json!([GOODBYE, {}, "wamp.close.close_realm"]);
        wamp.exchange(goodbye, GOODBYE).await?;
        wamp.close().await
    }
}
