//! The client of `serve`'s HTTP interface.

use anyhow::{Context, Result, anyhow, bail};
use auth_service::{Client, Fields, Password, Proof, Protocol};
use http_body_util::{BodyExt, Full, Limited};
use hyper::{
    Method, Request, Response, StatusCode, body::Bytes, client::conn::http1, header,
    http::request::Builder,
};
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Endpoint, MAX_MESSAGE, in_time};
use crate::terminal::plain;

const UNUSABLE: &str = "cannot answer the server";

pub(crate) async fn register(
    endpoint: &Endpoint,
    client: &Client,
    user: &str,
    password: &Password,
) -> Result<()> {
    let enroll = |offer: &Fields| Ok(client.register(offer, password)?);
    two_steps(
        endpoint,
        &format!("/{}/register", client.protocol()),
        user,
        enroll,
        StatusCode::CREATED,
    )
    .await
    .map(drop)
}

/// Gives the server's answer.
pub(crate) async fn login(
    endpoint: &Endpoint,
    client: &Client,
    user: &str,
    password: &Password,
) -> Result<Value> {
    let reply = if client.protocol() == Protocol::BcryptSession {
        signed_login(endpoint, client, user, password).await?
    } else {
        let prove = |challenge: &Fields| match client
            .login(&Fields::default(), challenge, password, "")?
            .proof()
        {
            Proof::Fields(fields) => Ok(fields.clone()),
            _ => bail!("the proof is not made of fields"),
        };
        two_steps(
            endpoint,
            &format!("/{}/login", client.protocol()),
            user,
            prove,
            StatusCode::OK,
        )
        .await?
    };
    let answer = serde_json::from_slice(reply.body())
        .ok()
        .filter(|answer: &Value| answer["session"].is_string());
    answer.context("the server's answer has no session")
}

async fn two_steps(
    endpoint: &Endpoint,
    path: &str,
    user: &str,
    answer: impl FnOnce(&Fields) -> Result<Fields>,
    success: StatusCode,
) -> Result<Response<Bytes>> {
    #[derive(Deserialize)]
    struct Started {
        attempt: String,
    }
    let post = async |step: &str, fields: Fields, expected| {
        let request = request(endpoint, Method::POST, &format!("{path}/{step}"))
            .header(header::CONTENT_TYPE, "application/json");
        send(
            endpoint,
            request,
            fields.with(&json!({ "username": user }))?.expose(),
            expected,
        )
        .await
    };
    let started = Fields::from_json(
        post("start", Fields::default(), StatusCode::OK)
            .await?
            .body(),
    )
    .context(UNUSABLE)?;
    let Started { attempt } = started.parse().context(UNUSABLE)?;
    post(
        "finish",
        answer(&started)
            .context(UNUSABLE)?
            .with(&json!({ "attempt": attempt }))?,
        success,
    )
    .await
}

async fn signed_login(
    endpoint: &Endpoint,
    client: &Client,
    user: &str,
    password: &Password,
) -> Result<Response<Bytes>> {
    let path = format!("/auth/{}", utf8_percent_encode(user, NON_ALPHANUMERIC));
    let hello = client.hello(user)?;
    let start = request(endpoint, Method::GET, &path)
        .header("X-R1", hello.parse::<bcrypt_session::Hello>()?.r1());
    let started = send(endpoint, start, "", StatusCode::ACCEPTED).await?;
    let challenge = ["X-R2", "X-Salt", "X-Session"]
        .map(|name| (name.into(), text_header(&started, name).into()));
    let challenge = Fields::new(&serde_json::Map::from_iter(challenge))?;

    let answer = client
        .login(&hello, &challenge, password, &target(endpoint, &path))
        .context(UNUSABLE)?;
    let Proof::Signed(signed) = answer.proof() else {
        bail!("the proof is not a signed request")
    };
    let finish = signed.headers().fold(
        request(endpoint, Method::POST, &path),
        |finish, (name, value)| finish.header(name, value),
    );
    let reply = send(endpoint, finish, "", StatusCode::OK).await?;
    answer.check_reply(
        reply.status().as_u16(),
        reply.body(),
        text_header(&reply, "X-Auth"),
    )?;
    Ok(reply)
}

fn text_header<'a>(reply: &'a Response<Bytes>, name: &str) -> Option<&'a str> {
    reply.headers().get(name)?.to_str().ok()
}

fn target(endpoint: &Endpoint, path: &str) -> String {
    format!("{}{path}", endpoint.url.uri.path().trim_end_matches('/'))
}

fn request(endpoint: &Endpoint, method: Method, path: &str) -> Builder {
    Request::builder()
        .method(method)
        .uri(target(endpoint, path))
        .header(header::HOST, &endpoint.url.authority)
}

/// On a connection of its own, since a derivation may outlast the server's patience with an idle one.
async fn send(
    endpoint: &Endpoint,
    request: Builder,
    body: &str,
    expected: StatusCode,
) -> Result<Response<Bytes>> {
    let request = request.body(Full::new(Bytes::copy_from_slice(body.as_bytes())))?;
    let reply = in_time(async {
        let (mut sender, connection) =
            http1::handshake(TokioIo::new(endpoint.connect().await?)).await?;
        tokio::spawn(connection);
        let (head, body) = sender
            .send_request(request)
            .await
            .context("the server gave no HTTP answer")?
            .into_parts();
        let body = Limited::new(body, MAX_MESSAGE)
            .collect()
            .await
            .map_err(|error| anyhow!("cannot read the server's answer: {error}"))?;
        Ok(Response::from_parts(head, body.to_bytes()))
    });
    let reply = reply.await?;
    if reply.status() == expected {
        return Ok(reply);
    }
    #[derive(Deserialize)]
    struct Refusal {
        error: String,
        message: String,
    }
    match serde_json::from_slice(reply.body()) {
        Ok(Refusal { error, message }) => bail!(
            "the server refused with {} {}: {}",
            reply.status().as_u16(),
            plain(&error),
            plain(&message)
        ),
        Err(_) => bail!("the server answered {}, not {expected}", reply.status()),
    }
}
