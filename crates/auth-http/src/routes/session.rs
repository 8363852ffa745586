//! The routes of a user who is logged in.

use axum::{
    body::Body,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use crate::{Auth, LoggedIn, Refusal, body, origin::SameSite, peer::Peer, reply};

pub(super) async fn me(user: LoggedIn) -> Response {
    reply::json(StatusCode::OK, &*user)
}

pub(super) async fn logout(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    LoggedIn(session): LoggedIn,
) -> Result<Response, Refusal> {
    auth.service
        .logout(&session)
        .await
        .map_err(|error| Refusal::logged("logout", error))?;
    Ok(reply::set_cookie(
        StatusCode::NO_CONTENT.into_response(),
        "",
        0,
        peer.secure,
    ))
}

pub(super) async fn sign(
    State(auth): State<Auth>,
    _: SameSite,
    user: LoggedIn,
    body: Body,
) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct ToSign {
        challenge: String,
    }
    let ToSign { challenge } = body::read_json(body, &auth.config).await?.parse()?;
    let proof = auth
        .service
        .sign_challenge(&user, &challenge)
        .map_err(|error| Refusal::logged("signing", error))?;
    tracing::info!(user = ?user.name(), outcome = %"passed", "signing");
    Ok(reply::json(StatusCode::OK, &proof))
}
