//! The routes of a user who is logged in.

use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderValue, StatusCode},
    response::{IntoResponse, Response},
};
use countersign_service::{Error, User};
use serde::{Deserialize, Serialize};

use crate::{
    Auth, LoggedIn, Refusal, body, cookie, extract::AnySession, origin::SameSite, peer::Peer, reply,
};

pub(super) async fn me(user: LoggedIn) -> Response {
    /// A `User` writes `groups` only if it has any.
    #[derive(Serialize)]
    struct Me<'a> {
        #[serde(flatten)]
        user: &'a User,
        #[serde(skip_serializing_if = "Option::is_none")]
        groups: Option<[(); 0]>,
    }
    let groups = user.groups().is_empty().then_some([]);
    reply::json(
        StatusCode::OK,
        &Me {
            user: &user,
            groups,
        },
    )
}

/// Ends the request's session and those of its cookies. It clears the cookie even if that is dead.
pub(super) async fn logout(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    session: Option<AnySession>,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let logged = |error| Refusal::logged("logout", None, peer.known_address(), error);
    let mut response = Refusal::UNAUTHORIZED.into_response();
    if let Some(AnySession(session)) = session {
        auth.service.logout(&session).await.map_err(logged)?;
        response = StatusCode::NO_CONTENT.into_response();
    }
    end_cookies(&auth, &headers, &mut response)
        .await
        .map_err(logged)?;
    Ok(cookie::clear(response, &auth.config, peer.secure))
}

/// Ends the sessions of the cookies in `sent`.
pub(super) async fn end_cookies(
    auth: &Auth,
    sent: &HeaderMap,
    reply: &mut Response,
) -> Result<(), Error> {
    for token in cookie::tokens(sent, &auth.config) {
        let end = async {
            auth.service
                .logout(&auth.service.authenticate_for_setup(token.into()).await?)
                .await
        };
        match end.await {
            Ok(()) | Err(Error::Unauthorized(_)) => {}
            Err(error) => return Err(error),
        }
    }
    if auth.config.gate.is_some() {
        // An application on this origin may have let the browser cache the user's pages.
        let cache = HeaderValue::from_static("\"cache\"");
        reply.headers_mut().insert("clear-site-data", cache);
    }
    Ok(())
}

/// Gives the user of a signed request a cookie, which a browser can show to the gate.
pub(super) async fn open_cookie(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    AnySession(session): AnySession,
) -> Result<Response, Refusal> {
    let login = auth.service.bearer_session(&session).await;
    let login = login.map_err(|error| {
        Refusal::logged(
            "cookie",
            Some(session.user().name()),
            peer.known_address(),
            error,
        )
    })?;
    Ok(cookie::set(
        StatusCode::NO_CONTENT.into_response(),
        &auth,
        &login,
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
        .map_err(|error| Refusal::logged("signing", Some(user.name()), None, error))?;
    tracing::info!(user = ?user.name(), outcome = %"passed", "signing");
    Ok(reply::json(StatusCode::OK, &proof))
}
