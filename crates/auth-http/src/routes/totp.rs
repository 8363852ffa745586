//! The second factor: asking for its code, and setting it up.

use axum::{
    body::Body,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use countersign_service::{CodeRequest, Fields, SecretString};
use qrcode::{Color, QrCode};
use serde::{Deserialize, Serialize};

use super::{detached, flow::logged_in};
use crate::{Auth, LoggedIn, Refusal, body, layer, origin::SameSite, peer::Peer, reply};

#[derive(Deserialize)]
struct Code {
    code: SecretString,
}

/// The reply to a right proof that is not enough. The server's own proof is apart, since scram's is named `message` too.
pub(super) async fn code_required(request: &CodeRequest) -> Result<Response, Refusal> {
    #[derive(Serialize)]
    struct More<'a> {
        #[serde(skip_serializing_if = "Option::is_none")]
        ticket: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        confirmation: Option<&'a Fields>,
    }
    let more = More {
        ticket: request.ticket(),
        confirmation: Some(request.confirmation()).filter(|proof| **proof != Fields::default()),
    };
    let refusal = Refusal::CODE_REQUIRED;
    let body = Fields::from_json(refusal.body().as_bytes())?.with(&more)?;
    let response = (refusal.into_response()).map(|_| body.expose().to_owned().into());
    Ok(match request.verified() {
        Some(verified) => layer::sign(response, false, verified).await,
        None => response,
    })
}

pub(super) async fn login_code(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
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
    logged_in(&auth, login, peer.secure).await
}

pub(super) async fn start(
    State(auth): State<Auth>,
    _: SameSite,
    user: LoggedIn,
) -> Result<Response, Refusal> {
    #[derive(Serialize)]
    struct Started<'a> {
        secret: &'a str,
        uri: &'a str,
        qr: Vec<SecretString>,
    }
    let issuer = auth.config.page_title.as_deref().unwrap_or("Countersign");
    let setup = auth.service.totp_start(user.session(), issuer).await;
    let setup = setup.map_err(|error| Refusal::logged("second factor", error))?;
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
    user: LoggedIn,
    body: Body,
) -> Result<StatusCode, Refusal> {
    let Code { code } = body::read_json(body, &auth.config).await?.parse()?;
    let finished = auth
        .service
        .totp_finish(user.session(), code.expose())
        .await;
    finished.map_err(|error| Refusal::logged("second factor", error))?;
    Ok(StatusCode::NO_CONTENT)
}

/// With `1` for a dark square. Names and titles are short enough for any address to fit.
fn qr_rows(uri: &str) -> Result<Vec<SecretString>, Refusal> {
    let code =
        QrCode::new(uri).map_err(|_| Refusal::internal("the address does not fit a QR code"))?;
    let row =
        |row: &[Color]| String::from_iter(row.iter().map(|color| color.select('1', '0'))).into();
    Ok(code.to_colors().chunks(code.width()).map(row).collect())
}
