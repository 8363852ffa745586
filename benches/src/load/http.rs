//! An HTTP client on one kept-alive connection.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    net::{Ipv4Addr, SocketAddr},
};

use anyhow::{Result, ensure};
use auth_hash::Password;
use http_body_util::{BodyExt, Full};
use hyper::{
    Request, Response, StatusCode,
    body::Bytes,
    client::conn::http1::{self, SendRequest},
    header,
    http::request::Builder,
};
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Login, PASSWORD, connect};

pub(crate) struct Http {
    sender: SendRequest<Full<Bytes>>,
    /// Only a server that trusts us as its proxy believes it.
    forwarded_for: Ipv4Addr,
}

impl Http {
    pub(crate) async fn connect(address: SocketAddr) -> Result<Self> {
        let (sender, connection) = http1::handshake(TokioIo::new(connect(address).await?)).await?;
        tokio::spawn(connection);
        Ok(Self {
            sender,
            forwarded_for: Ipv4Addr::LOCALHOST,
        })
    }

    /// Fails unless the reply has the `expected` status.
    pub(crate) async fn send(
        &mut self,
        request: Builder,
        body: String,
        expected: StatusCode,
    ) -> Result<Response<Bytes>> {
        let request = request
            .header(header::HOST, "127.0.0.1")
            .header("x-forwarded-for", self.forwarded_for.to_string());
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

/// chap logins, each of which rotates a record and opens a session.
pub(crate) struct ChapLogin(Http);

impl Login for ChapLogin {
    async fn prepare(address: SocketAddr) -> Result<Self> {
        Http::connect(address).await.map(Self)
    }

    async fn log_in(&mut self, name: &str) -> Result<()> {
        self.exchange(name).await.map(drop)
    }
}

impl ChapLogin {
    /// Gives the body of the last reply.
    async fn exchange(&mut self, name: &str) -> Result<Bytes> {
        #[derive(Deserialize)]
        struct Started {
            attempt: String,
            #[serde(flatten)]
            challenge: chap_core::Challenge,
        }
        let Self(http) = self;
        let mut hasher = DefaultHasher::new();
        name.hash(&mut hasher);
        http.forwarded_for = Ipv4Addr::from_bits(hasher.finish() as u32);
        let start = json!({ "username": name });
        let started = http
            .post("/chap/login/start", &start, StatusCode::OK)
            .await?;
        let Started { attempt, challenge } = serde_json::from_slice(&started)?;
        let proof = chap_core::Client::default().login(&challenge, &Password::new(PASSWORD)?)?;
        let finish = json!({
            "username": name,
            "attempt": attempt,
            "response": proof.response(),
            "cnonce": proof.cnonce(),
        });
        http.post("/chap/login/finish", &finish, StatusCode::OK)
            .await
    }
}

/// `GET /me`, with the bearer token of one login.
pub(crate) struct SessionCheck(ChapLogin, Option<String>);

impl Login for SessionCheck {
    async fn prepare(address: SocketAddr) -> Result<Self> {
        Ok(Self(ChapLogin::prepare(address).await?, None))
    }

    async fn log_in(&mut self, name: &str) -> Result<()> {
        let Self(login, authorization) = self;
        let authorization = match authorization {
            Some(authorization) => authorization,
            None => {
                let reply: Value = serde_json::from_slice(&login.exchange(name).await?)?;
                authorization.insert(format!(
                    "Bearer {}",
                    reply["session"].as_str().unwrap_or_default()
                ))
            }
        };
        let request = Request::get("/me").header(header::AUTHORIZATION, &*authorization);
        login
            .0
            .send(request, String::new(), StatusCode::OK)
            .await
            .map(drop)
    }
}
