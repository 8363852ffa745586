//! The second factor: asking for its code, and setting it up.

use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header, uri::Authority},
    response::Response,
};
use countersign_service::{Error, SecretString, Session};
use qrcode::{Color, QrCode};
use serde::{Deserialize, Serialize};

use super::finish::{detached, logged_in};
use crate::{Auth, Refusal, body, extract::AnySession, origin::SameSite, peer::Peer, reply};

/// As for a title.
const MAX_ISSUER_LEN: usize = 100;

#[derive(Deserialize)]
struct Code {
    code: SecretString,
}

pub(super) async fn login_code(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct Ticket {
        ticket: SecretString,
    }
    let fields = body::read_json(body, &auth.config).await?;
    let (Ticket { ticket }, Code { code }) = (fields.parse()?, fields.parse()?);
    let service = auth.service.clone();
    let login = detached(async move {
        service
            .login_code(ticket.expose(), code.expose(), peer.address)
            .await
    })
    .await?;
    logged_in(&auth, login, &headers, peer.secure).await
}

pub(super) async fn start(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    AnySession(session): AnySession,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct Old {
        code: Option<SecretString>,
    }
    #[derive(Serialize)]
    struct Started<'a> {
        secret: &'a str,
        uri: &'a str,
        qr: Vec<SecretString>,
    }
    // Some apps overwrite an entry that has the same issuer and name.
    let host = headers
        .get(header::HOST)
        .and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let host = host
        .as_ref()
        .map(Authority::host)
        .filter(|host| host.len() <= MAX_ISSUER_LEN);
    let issuer = auth
        .config
        .page_title
        .as_deref()
        .or(host)
        .unwrap_or("Countersign");
    let setup = match body::read_optional_json(body, &auth.config)
        .await?
        .parse()?
    {
        Old { code: Some(code) } => {
            auth.service
                .totp_replace(&session, issuer, code.expose())
                .await
        }
        Old { code: None } => auth.service.totp_start(&session, issuer).await,
    };
    let setup = setup.map_err(|error| logged(&session, peer, error))?;
    let started = Started {
        secret: setup.secret(),
        uri: setup.uri(),
        qr: qr_rows(setup.uri())?,
    };
    Ok(reply::json(StatusCode::OK, &started))
}

pub(super) async fn finish(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    AnySession(session): AnySession,
    body: Body,
) -> Result<StatusCode, Refusal> {
    let Code { code } = body::read_json(body, &auth.config).await?.parse()?;
    let session = session.with_address(peer.address);
    let finished = auth.service.totp_finish(&session, code.expose()).await;
    finished.map_err(|error| logged(&session, peer, error))?;
    Ok(StatusCode::NO_CONTENT)
}

fn logged(session: &Session, peer: Peer, error: Error) -> Refusal {
    Refusal::logged(
        "second factor",
        Some(session.user().name()),
        peer.known_address(),
        error,
    )
    .of_code()
}

/// With `1` for a dark square. Names and titles are short enough for any address to fit.
fn qr_rows(uri: &str) -> Result<Vec<SecretString>, Refusal> {
    let code =
        QrCode::new(uri).map_err(|_| Refusal::internal("the address does not fit a QR code"))?;
    let row =
        |row: &[Color]| String::from_iter(row.iter().map(|color| color.select('1', '0'))).into();
    Ok(code.to_colors().chunks(code.width()).map(row).collect())
}
