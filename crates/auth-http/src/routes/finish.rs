//! Running a finish, and answering it.

use axum::{
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};
use countersign_service::{CodeRequest, Fields, Finished, Login};
use serde::Serialize;
use serde_json::json;

use super::session::end_cookies;
use crate::{Auth, Refusal, cookie, layer, reply};

/// Runs a finish to its end even if the client hangs up, so that a proof that was seen is spent.
pub(super) async fn detached<T: Send + 'static>(
    finish: impl Future<Output = Result<T, countersign_service::Error>> + Send + 'static,
) -> Result<T, Refusal> {
    tokio::spawn(finish)
        .await
        .map_err(|_| Refusal::UNAVAILABLE)?
        .map_err(Refusal::of_finish)
}

/// Gives the reply of `done`, or asks for a code.
pub(super) async fn answer<T, F: Future<Output = Result<Response, Refusal>>>(
    finished: Finished<T>,
    done: impl FnOnce(T) -> F,
) -> Result<Response, Refusal> {
    match finished {
        Finished::Done(result) => done(result).await,
        Finished::CodeRequired(request) => code_required(&request).await,
    }
}

/// The reply is signed for a bcrypt session, and sets the cookie for any other. `sent` are the request's headers.
pub(super) async fn logged_in(
    auth: &Auth,
    login: Login,
    sent: &HeaderMap,
    secure: bool,
) -> Result<Response, Refusal> {
    let expires_at = login.expires_at().as_millis() / 1000;
    let mut body = json!({ "username": login.user().name(), "session": login.session(), "expires_at": expires_at });
    if let Some(protocol) = login.upgrade() {
        body["upgrade"] = protocol.name().into();
    }
    if auth.service.config().user_keys() {
        body["user_keys"] = true.into();
    }
    if let Some(sealed) = login.key_box() {
        body["key_box"] = sealed.into();
    }
    let mut response = reply::json(StatusCode::OK, &login.confirmation().clone().with(&body)?);
    // Only on request: a program with a cookie jar may keep its earlier sessions as tokens.
    if sent.contains_key("countersign-switch") && !cookie::tokens(sent, &auth.config).is_empty() {
        let ended = end_cookies(auth, sent, &mut response).await;
        ended.map_err(|error| Refusal::logged("logout", None, None, error))?;
    }
    Ok(match login.verified() {
        Some(verified) => layer::sign(response, false, verified).await,
        None => cookie::set(response, auth, &login, secure),
    })
}

/// The reply to a right proof that is not enough. The server's own proof is apart, since scram's is named `message` too.
async fn code_required(request: &CodeRequest) -> Result<Response, Refusal> {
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
