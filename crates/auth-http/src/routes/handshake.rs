//! bcrypt-session's login, which travels in headers.

use std::collections::BTreeMap;

use axum::{
    extract::{FromRequestParts, RawPathParams, Request, State},
    http::{HeaderMap, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use countersign_service::{Applicant, Fields, Proof, Protocol};
use percent_encoding::percent_encode_byte;
use serde_json::json;

use super::finish::{answer, detached, logged_in};
use crate::{
    Auth, Refusal, body, layer,
    origin::SameSite,
    peer::{OwnAddress, Peer},
};

/// What clients leave unescaped in a name, besides letters and digits.
const UNESCAPED: [&str; 5] = [
    // Our command line.
    "",
    // RFC 3986's unreserved characters.
    "-._~",
    // JavaScript's `encodeURIComponent`, and so our npm package.
    "-._~!'()*",
    // Go's `PathEscape`.
    "-._~$&+:=@",
    // All that a path segment may hold.
    "-._~!$&'()*+,;=:@",
];

/// The user that a same-site request names in its path.
pub(super) struct Named {
    applicant: Applicant,
    /// Decoded, but not normalised.
    id: String,
}

impl FromRequestParts<Auth> for Named {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, auth: &Auth) -> Result<Self, Refusal> {
        SameSite::check(parts, &auth.config)?;
        let params = RawPathParams::from_request_parts(parts, auth).await;
        let params = params
            .map_err(|_| Refusal::malformed("the name in the path is not percent-encoded UTF-8"))?;
        // The last, since a prefix may have parameters of its own.
        let (_, id) = params.iter().last().ok_or(Refusal::NOT_FOUND)?;
        let address = Peer::of(parts, &auth.config).address;
        Ok(Self {
            applicant: Applicant::new(Protocol::BcryptSession, id, address)?,
            id: id.into(),
        })
    }
}

pub(super) async fn start(
    State(auth): State<Auth>,
    _: OwnAddress,
    Named { applicant, .. }: Named,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let r1 = headers
        .get("x-r1")
        .and_then(|r1| r1.to_str().ok())
        .ok_or_else(|| Refusal::malformed("X-R1 is missing or is not text"))?;
    let started = auth
        .service
        .login_start(&applicant, &Fields::new(&json!({ "X-R1": r1 }))?)
        .await?;
    let challenge: BTreeMap<String, String> = started.fields().parse()?;
    Ok((
        StatusCode::ACCEPTED,
        [(header::CACHE_CONTROL, "no-store")],
        axum::response::AppendHeaders(challenge),
    )
        .into_response())
}

pub(super) async fn finish(
    State(auth): State<Auth>,
    Named { applicant, id }: Named,
    request: Request,
) -> Result<Response, Refusal> {
    let (parts, body) = request.into_parts();
    let target = layer::target(&parts, &auth.config);
    let request = layer::signed_request(&parts, &target, &body::read(body, &auth.config).await?);
    let request =
        spellings(&target, &id).fold(request, |request, other| request.with_other_target(&other));
    let attempt = request
        .session()
        .map_err(|error| Refusal::logged("login", Some(applicant.name()), None, error))?
        .to_owned();
    let service = auth.service.clone();
    let finished = detached(async move {
        service
            .login_finish(&applicant, &attempt, Proof::Signed(request))
            .await
    });
    answer(finished.await?, |login| {
        logged_in(&auth, login, &parts.headers, false)
    })
    .await
}

/// The targets that the client may have signed, if a proxy has spelled the name in its own way. They
/// are built from the decoded name, so none of them names another user.
fn spellings(target: &str, id: &str) -> impl Iterator<Item = String> {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let (route, _) = path.rsplit_once('/').unwrap_or_default();
    UNESCAPED.into_iter().map(move |unescaped| {
        let mut target = format!("{route}/");
        for byte in id.bytes() {
            if byte.is_ascii_alphanumeric() || unescaped.as_bytes().contains(&byte) {
                target.push(byte.into());
            } else {
                target.push_str(percent_encode_byte(byte));
            }
        }
        target + query
    })
}
