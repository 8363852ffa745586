//! Logins over HTTP, and single requests on a kept-alive connection.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    net::{Ipv4Addr, SocketAddr},
};

use anyhow::{Result, ensure};
use countersign_client::{Client, Password, Protocol, Session};
use http_body_util::{BodyExt, Full};
use hyper::{
    Request, Response, StatusCode,
    body::Bytes,
    client::conn::http1::{self, SendRequest},
    header,
    http::request::Builder,
};
use hyper_util::rt::TokioIo;
use serde_json::Value;

use super::{PASSWORD, Work, connect};

pub(crate) struct Http {
    sender: SendRequest<Full<Bytes>>,
}

impl Http {
    pub(crate) async fn connect(address: SocketAddr) -> Result<Self> {
        let (sender, connection) = http1::handshake(TokioIo::new(connect(address).await?)).await?;
        tokio::spawn(connection);
        Ok(Self { sender })
    }

    /// Fails unless the reply has the `expected` status.
    pub(crate) async fn send(
        &mut self,
        request: Builder,
        body: String,
        expected: StatusCode,
    ) -> Result<Response<Bytes>> {
        let request = request.header(header::HOST, "127.0.0.1");
        self.sender.ready().await?;
        let reply = self.sender.send_request(request.body(body.into())?).await?;
        let (head, body) = reply.into_parts();
        let body = body.collect().await?.to_bytes();
        ensure!(
            head.status == expected,
            "the server answered {}, not {expected}: {body:?}",
            head.status
        );
        Ok(Response::from_parts(head, body))
    }

    pub(crate) async fn post(
        &mut self,
        path: &str,
        body: &Value,
        expected: StatusCode,
    ) -> Result<Bytes> {
        let request = Request::post(path).header(header::CONTENT_TYPE, "application/json");
        let reply = self.send(request, body.to_string(), expected).await?;
        Ok(reply.into_body())
    }
}

/// For a server that is to ignore the address which each login claims.
pub(crate) const ONE_ADDRESS: &str = "http.ignore_forwarded = true";

/// chap logins, each of which rotates a record and opens a session.
pub(crate) struct ChapLogin;

impl Work for ChapLogin {
    type Client = Client;

    async fn prepare(&self, address: SocketAddr) -> Result<Client> {
        Ok(Client::new(&format!("http://{address}"))?.with_protocol(Protocol::Chap))
    }

    async fn run(&self, client: &mut Client, name: &str) -> Result<()> {
        log_in(client, name).await.map(drop)
    }
}

/// `GET /me`, with the bearer token of one login.
pub(crate) struct SessionCheck;

impl Work for SessionCheck {
    type Client = (Client, Option<Session>);

    async fn prepare(&self, address: SocketAddr) -> Result<Self::Client> {
        Ok((ChapLogin.prepare(address).await?, None))
    }

    async fn run(&self, (client, session): &mut Self::Client, name: &str) -> Result<()> {
        let session = match session {
            Some(session) => session,
            None => session.insert(log_in(client, name).await?),
        };
        Ok(session.me().await.map(drop)?)
    }
}

async fn log_in(client: &Client, name: &str) -> Result<Session> {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    // Only a server that trusts us as its proxy believes it.
    let address = Ipv4Addr::from_bits(hasher.finish() as u32).to_string();
    let client = client.clone().with_header("x-forwarded-for", &address)?;
    Ok(client.login(name, &Password::new(PASSWORD)?).await?)
}
